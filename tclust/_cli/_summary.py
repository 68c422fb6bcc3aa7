"""The parts of a printed summary that both commands share."""

import shutil
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

from tabulate import tabulate

from tclust._cli._data import Data

_LABEL_WIDTH = 13


def counted(number: int, noun: str) -> str:
    """``1 row``, ``2,000 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def field(label: str, text: str) -> str:
    """A label and its text, wrapped to the terminal below itself."""
    return textwrap.fill(
        text,
        width=min(max(shutil.get_terminal_size((100, 24)).columns, 40), 100),
        initial_indent=label.ljust(_LABEL_WIDTH),
        subsequent_indent=" " * _LABEL_WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
    )


def describe_data(file: str, data: Data) -> list[str]:
    """Which rows and columns were used, which were passed over, and how the file was read."""
    table = data.table
    rows = counted(len(table.values), "row")
    if dropped := len(table.typed.complete) - len(table.values):
        rows += f", and {dropped:,} left out for missing values"
    by_reason = defaultdict(list)
    for name, reason in table.passed_over:
        by_reason[reason].append(name)
    passed = "; ".join(f"{', '.join(names)} ({reason})" for reason, names in by_reason.items())
    lines = [field("Data", f"{'standard input' if file == '-' else Path(file).name}: {rows}")]
    if table.notes:
        lines.append(field("Read with", "; ".join(table.notes)))
    lines += [
        field("Columns used", ", ".join(table.columns)),
        field("Passed over", passed or "none"),
    ]
    if data.scaled:
        lines.append(field("Scaling", "each column by its median and MAD"))
    return lines


def aligned(rows: list[list[str]]) -> list[str]:
    """A table's lines, with the first column to the left and the others to the right."""
    alignment = ["left", *["right"] * (len(rows[0]) - 1)]
    options: dict[str, Any] = {"disable_numparse": True, "preserve_whitespace": True}
    return tabulate(rows, tablefmt="plain", colalign=alignment, **options).splitlines()
