"""The lines of ``replicates.csv``: one for each fit.

A row never spans lines and ends with two identifiers of known form, so a torn write is
recognised and costs that row alone.
"""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from simulations._digest import digest
from simulations._store.manifest import SCENARIO_COLUMNS, Manifest
from simulations.protocols import Measure
from tclust.io import spreadsheet_safe

ROWS = "replicates.csv"
METHOD_ID_LENGTH = 8
STATUSES = ("ok", "error", "timeout", "no_data")
# Every file of format 1 has these columns, in this order. Other measures follow them.
FIXED_COLUMNS = (
    *SCENARIO_COLUMNS,
    *("replicate", "method", "status", "misclassification", "outlier_error", "ari"),
    *("objective", "seconds", "message", "clusters"),
)
NEVER_EMPTY = ("misclassification", "outlier_error")  # in the row of a successful fit

_LONGEST_MESSAGE = 2000
_FAILED_MEASURES = re.compile(r"(^| \| )Measure '.*")

Slot = tuple[int, int, int]
"""A fit's place in a design: the indices of its scenario, replicate and method."""


class FitResult(NamedTuple):
    """What one fit gave.

    Attributes
    ----------
    status : {"ok", "error", "timeout", "no_data"}
    values : mapping
        By measure. NaN means that it does not apply. A measure that failed, or is still to be
        computed, has no entry.
    objective, seconds : float
    message : str
        Why the fit failed, or its warnings.
    failed : mapping
        The error of each measure that failed. Its first line goes into the row's message.
    labels : bytes
        The compressed labels, from which further measures can be computed.
    """

    status: str
    values: Mapping[str, float] = {}
    objective: float = math.nan
    seconds: float = math.nan
    message: str = ""
    failed: Mapping[str, str] = {}
    labels: bytes = b""


class Layout:
    """The columns of one design, and how its fits are written as lines.

    Attributes
    ----------
    columns : tuple of str
    header : bytes
    numbers : list of str
        The columns that hold a fit's numbers.
    tags : dict
        For each measure that the study added, what ``measure_ids`` holds once a row has it.
    streams : list of str
        For each scenario, the first part of ``data_id``.
    """

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        names = [measure.name for measure in manifest.measures]
        self.numbers = [*names, "objective", "seconds"]
        self.tags = {m.name: measure_tag(m) for m in manifest.measures if m.id}
        ids = ["measure_ids"] * bool(self.tags) + ["data_id", "method_id"]
        self.columns = (*dict.fromkeys([*FIXED_COLUMNS, *names]), *manifest.varied_columns, *ids)
        self.header = _line(self.columns)
        self.streams = [scenario.stream(manifest.seed) for scenario in manifest.scenarios]
        self._descriptions: dict[tuple[int, int], dict[str, str]] = {}

    def description(self, s: int, m: int) -> dict[str, str]:
        """Return the cells that all rows of a scenario and a method have in common."""
        if (s, m) not in self._descriptions:
            scenario, method = self.manifest.scenarios[s], self.manifest.methods[m]
            values = self.manifest.scenario_values[s] | self.manifest.method_values[m]
            values["method_id"] = method.setting(scenario.name).id
            self._descriptions[s, m] = {name: _cell(value) for name, value in values.items()}
        return self._descriptions[s, m]

    def line(self, slot: Slot, result: FitResult) -> bytes:
        """Return a fit's line of the file."""
        s, replicate, m = slot
        values = {
            **result.values,
            "replicate": replicate,
            "status": result.status,
            "objective": result.objective,
            "seconds": result.seconds,
            "message": _message(result),
            "measure_ids": " ".join(tag for k, tag in self.tags.items() if k in result.values),
            "data_id": f"{self.streams[s]}-{replicate}",
        }
        cells = self.description(s, m) | {name: _cell(value) for name, value in values.items()}
        return _line(cells.get(name, "") for name in self.columns)

    def parse(self, columns: Sequence[str], line: bytes) -> FitResult:
        """Read an undamaged line, without the measures that this design lacks or has changed."""
        cells = dict(zip(columns, next(csv.reader([line.decode()])), strict=False))
        present = cells.get("measure_ids", "").split()
        values = {
            name: float(cells.get(name) or "nan")
            for name in self.numbers
            if name not in self.tags or self.tags[name] in present
        }
        objective, seconds = values.pop("objective"), values.pop("seconds")
        message = _FAILED_MEASURES.sub("", cells["message"])  # those are tried again
        return FitResult(cells["status"], values, objective, seconds, message)


def measure_tag(measure: Measure) -> str:
    """Return a measure's entry in ``measure_ids``. Those that every run has need none."""
    return digest([measure.name, measure.id], 6) if measure.id else ""


def _message(result: FitResult) -> str:
    failures = [
        f"Measure '{name}' failed: {text.splitlines()[0]}" for name, text in result.failed.items()
    ]
    return " | ".join(_one_line(part) for part in [result.message, *failures] if part)


def _one_line(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return " ".join(printable.split())[:_LONGEST_MESSAGE]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        return spreadsheet_safe(value if value.isprintable() else _one_line(value))
    return "" if value is None else str(value)


def _line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
