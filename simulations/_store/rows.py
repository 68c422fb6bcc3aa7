"""The lines of ``replicates.csv``: one for each fit.

A row never spans lines and ends with two identifiers of known form, so a torn write is
recognised and costs that row alone.
"""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulations._digest import digest
from simulations._store.manifest import SCENARIO_COLUMNS, Manifest, is_added
from simulations.protocols import Measure
from tclust.io import spreadsheet_safe

if TYPE_CHECKING:
    import pandas as pd

ROWS = "replicates.csv"
METHOD_ID_LENGTH = 8
STATUSES = ("ok", "error", "timeout", "no_data")
# Every file of format 1 has these columns, in this order. Other measures follow them.
RESULT_COLUMNS = (
    "status",
    "misclassification",
    "outlier_error",
    "ari",
    "objective",
    "seconds",
    "message",
    "clusters",
)
FIXED_COLUMNS = (*SCENARIO_COLUMNS, "replicate", "method", *RESULT_COLUMNS)
NEVER_EMPTY = ("misclassification", "outlier_error")  # in the row of a successful fit

# A row has one column for all its errors and warnings. Only its start tells what each is about.
MESSAGE_SEPARATOR = " | "
NO_DATA_MARK = "No data: "
FAILED_MEASURE_MARK = "Measure '"

ROUNDING_AT_ZERO = 1e-10  # a difference that should be 0 has no correct digit at all
_RELATIVE_ROUNDING = 1e-5  # some measures are stored to six digits, of which the last may differ
_MAX_MESSAGE_LENGTH = 2000  # so that a program's long output does not fill the file
_TAG_LENGTH = 6  # short, since every row has the tags of all added measures
# The end of a message, from the first failure of a measure on.
_FAILED_MEASURES = re.compile(f"(^|{re.escape(MESSAGE_SEPARATOR)}){FAILED_MEASURE_MARK}.*")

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
    data_checksum : str
        If a user's function drew the data: a hash of the rows, a dash, and one of the other facts.
    """

    status: str
    values: Mapping[str, float] = {}
    objective: float = math.nan
    seconds: float = math.nan
    message: str = ""
    failed: Mapping[str, str] = {}
    labels: bytes = b""
    data_checksum: str = ""


class RowIds(NamedTuple):
    """The cells that identify the rows of scenario `s` and method `m` in a file.

    `stream` is the first part of ``data_id``, and `method` the name as it is written.
    """

    s: int
    m: int
    stream: str
    method: str
    method_id: str


class RowFormat:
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
    pairs : list of (int, int)
        The indices of each scenario, and of each method that applies to it.
    """

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.numbers = [measure.name for measure in manifest.measures] + ["objective", "seconds"]
        self.tags = {each.name: measure_tag(each) for each in manifest.measures if is_added(each)}
        self.columns = _columns_of(manifest)
        self.header = _csv_line(self.columns)
        self.streams = [scenario.stream(manifest.seed) for scenario in manifest.scenarios]
        self.pairs = [(s, m) for s, m in np.argwhere(manifest.applies).tolist()]
        self._descriptions: dict[tuple[int, int], dict[str, str]] = {}

    def description(self, s: int, m: int) -> dict[str, str]:
        """Return the cells that all rows of a scenario and a method have in common."""
        if (s, m) not in self._descriptions:
            scenario = self.manifest.scenarios[s]
            method = self.manifest.methods[m]
            values = self.manifest.scenario_values[s] | self.manifest.method_values[m]
            values["method_id"] = method.setting(scenario.name).id
            self._descriptions[s, m] = {name: _cell(value) for name, value in values.items()}
        return self._descriptions[s, m]

    def row_ids(self) -> list[RowIds]:
        """Return the ids that this design's rows have."""
        ids = []
        for s, m in self.pairs:
            cells = self.description(s, m)
            ids.append(RowIds(s, m, self.streams[s], cells["method"], cells["method_id"]))
        return ids

    def label_key(self, slot: Slot) -> tuple[str, str]:
        """Return a fit's ``data_id`` and ``method_id``."""
        s, replicate, m = slot
        return f"{self.streams[s]}-{replicate}", self.description(s, m)["method_id"]

    def line(self, slot: Slot, result: FitResult) -> bytes:
        """Return a fit's line of the file."""
        s, replicate, m = slot
        data_id, _ = self.label_key(slot)
        tags = [tag for name, tag in self.tags.items() if name in result.values]
        values = {
            **result.values,
            "replicate": replicate,
            "status": result.status,
            "objective": result.objective,
            "seconds": result.seconds,
            "message": _message(result),
            "data_checksum": result.data_checksum,
            "measure_ids": " ".join(tags),
            "data_id": data_id,
        }
        cells = self.description(s, m) | {name: _cell(value) for name, value in values.items()}
        return _csv_line(cells.get(name, "") for name in self.columns)

    def parse(self, line: bytes) -> FitResult:
        """Read a line that `line` has written."""
        cells = split_line(self.columns, line)
        row_tags = cells.get("measure_ids", "").split()
        added_measures = [name for name, tag in self.tags.items() if tag in row_tags]
        return self.result(cells, added_measures)

    def result(self, cells: Mapping[str, str], added_measures: Collection[str]) -> FitResult:
        """Return what a row's cells hold. Of the added measures, only those named count."""
        values = {}
        for name in self.numbers:
            if name not in self.tags or name in added_measures:
                values[name] = float(cells.get(name) or "nan")
        objective = values.pop("objective")
        seconds = values.pop("seconds")
        message = _FAILED_MEASURES.sub("", cells["message"])  # those are tried again
        checksum = cells.get("data_checksum", "")
        return FitResult(
            cells["status"], values, objective, seconds, message, data_checksum=checksum
        )


def same_numbers(
    first: ArrayLike, second: ArrayLike, at_zero: float = ROUNDING_AT_ZERO
) -> np.ndarray:
    """Flag the results that differ by no more than two processors' rounding. NaN equals NaN."""
    return np.isclose(first, second, rtol=_RELATIVE_ROUNDING, atol=at_zero, equal_nan=True)


def rows_checksum(data_checksum: str) -> str:
    """Return the part of a ``data_checksum`` that is about the rows and their groups."""
    return data_checksum.partition("-")[0]


def slots_of(flags: np.ndarray) -> Iterator[Slot]:
    """Return the slots that an array of a design's shape flags."""
    s, replicate, m = (indices.tolist() for indices in np.nonzero(flags))
    return zip(s, replicate, m, strict=True)


def split_line(columns: Sequence[str], line: bytes) -> dict[str, str]:
    """Return the cells of an undamaged line, by column."""
    cells = next(csv.reader([line.decode()]))
    return dict(zip(columns, cells, strict=False))


def measure_tag(measure: Measure) -> str:
    """Return a measure's entry in ``measure_ids``. Those that every run has need none."""
    if not is_added(measure):
        return ""
    return digest([measure.name, measure.id], _TAG_LENGTH)


def has_tag(measure_ids: "pd.Series", tags: Set[str]) -> np.ndarray:
    """Flag the rows whose ``measure_ids`` hold one of some tags."""
    cells = [cell for cell in measure_ids.unique() if not tags.isdisjoint(cell.split())]
    return measure_ids.isin(cells).to_numpy()


def _columns_of(manifest: Manifest) -> tuple[str, ...]:
    columns = list(FIXED_COLUMNS)
    columns += [measure.name for measure in manifest.measures if measure.name not in FIXED_COLUMNS]
    columns += manifest.varied_columns
    if any(scenario.source.source_id for scenario in manifest.scenarios):
        columns.append("data_checksum")
    if any(is_added(measure) for measure in manifest.measures):
        columns.append("measure_ids")
    return (*columns, "data_id", "method_id")


def _message(result: FitResult) -> str:
    """Return a row's message: that of the fit, and then the first line of each measure's error."""
    parts = [result.message] if result.message else []
    for name, error in result.failed.items():
        parts.append(f"{FAILED_MEASURE_MARK}{name}' failed: {error.splitlines()[0]}")
    return MESSAGE_SEPARATOR.join(_one_line(part) for part in parts)


def _one_line(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return " ".join(printable.split())[:_MAX_MESSAGE_LENGTH]


def _cell(value: Any) -> str:
    """Write a value so that it reads back exactly. None and NaN are empty."""
    if value is None:
        return ""
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return repr(float(value)).removesuffix(".0")  # NumPy's own repr would name the type
    if isinstance(value, str):
        text = value if value.isprintable() else _one_line(value)
        return spreadsheet_safe(text)
    return str(value)


def _csv_line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
