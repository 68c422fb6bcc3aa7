"""The parts of a printed summary that both commands share."""

import math
import shutil
import textwrap
from collections import defaultdict
from pathlib import Path

from tabulate import tabulate

from tclust._cli._data import Data
from tclust._cli._job import STANDARD_STREAM
from tclust.io._messages import listed

_LABEL_WIDTH = 13  # The longest label, "Columns used", and a space.

# Text follows the terminal's width, within the range in which it is easy to read.
_NARROWEST = 40
WIDEST = 100
_MOST_NAMES = 12  # of columns


def counted(number: int, noun: str) -> str:
    """The number with its noun, as in ``1 row`` and ``2,000 rows``."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def rounded(value: float, spread: float, digits: int = 3) -> str:
    """Round to the spread's first digits, so that 1000000.2 and 1000000.7 can differ."""
    # Without an exponent, very small or large numbers would need too many digits.
    if not (1e-5 < spread < 1e12 and abs(value) < 1e15):
        return f"{value:.6g}"
    n_decimals = max(digits - 1 - math.floor(math.log10(spread)), 0)
    return f"{value:z.{n_decimals}f}"


def field(label: str, text: str) -> str:
    """A label and its text, which is wrapped and indented to stay beside the label."""
    terminal = shutil.get_terminal_size(fallback=(WIDEST, 24))
    return textwrap.fill(
        text,
        width=min(max(terminal.columns, _NARROWEST), WIDEST),
        initial_indent=label.ljust(_LABEL_WIDTH),
        subsequent_indent=" " * _LABEL_WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
    )


def describe_data(file: str, data: Data) -> list[str]:
    """Which rows and columns were used, which were passed over, and how the file was read."""
    table = data.table
    source = "standard input" if file == STANDARD_STREAM else Path(file).name
    rows = counted(len(table.values), "row")
    n_dropped = len(table.typed.complete) - len(table.values)
    if n_dropped:
        rows += f", and {n_dropped:,} left out for missing values"

    lines = [field("Data", f"{source}: {rows}")]
    if table.notes:
        lines.append(field("Read with", "; ".join(table.notes)))
    lines.append(field("Columns used", listed(table.columns, _MOST_NAMES)))
    lines.append(field("Passed over", _grouped_by_reason(table.passed_over) or "none"))
    if data.scaled:
        lines.append(field("Scaling", "each column by its median and MAD"))
    return lines


def _grouped_by_reason(passed_over: list[tuple[str, str]]) -> str:
    """A text such as ``id (ID); site, name (text)``."""
    names_by_reason = defaultdict(list)
    for name, reason in passed_over:
        names_by_reason[reason].append(name)
    groups = [
        f"{listed(names, _MOST_NAMES)} ({reason})" for reason, names in names_by_reason.items()
    ]
    return "; ".join(groups)


def aligned(rows: list[list[str]]) -> list[str]:
    """A table's lines, with the first column to the left and the others to the right."""
    alignment = ["left"] + ["right"] * (len(rows[0]) - 1)
    text = tabulate(
        rows, tablefmt="plain", colalign=alignment, disable_numparse=True, preserve_whitespace=True
    )
    return text.splitlines()


def joined(sections: list[list[str]]) -> str:
    """The sections that have lines, with an empty line between them."""
    return "\n\n".join("\n".join(lines) for lines in sections if lines)
