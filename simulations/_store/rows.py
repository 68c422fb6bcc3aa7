"""``replicates.csv``: one line for each fit.

A row never spans lines and ends with two identifiers of known form, so a torn write is
recognised and costs that row alone.
"""

import csv
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from simulations._errors import StudyError
from simulations._store.manifest import Manifest

ROWS = "replicates.csv"
METHOD_ID_LENGTH = 8
STATUSES = ("ok", "error", "timeout")
DISTANCES = ("mean_error", "covariance_error", "weight_error")
NUMBERS = ("misclassification", "outlier_error", "ari", "objective", "seconds", "clusters")

_PLACE = ("scenario", "model", "dimension", "weights", "n", "replicate", "method")
_RESULT = ("status", *NUMBERS[:-1], "message", "clusters")
_IDS = ("data_id", "method_id")
_DATA_ID = re.compile(r"([a-z2-7]+)-([0-9]+)")
_LONGEST_MESSAGE = 500

Slot = tuple[int, int, int]
"""A fit's place in a design: the indices of its scenario, replicate and method."""


class Outcome(NamedTuple):
    """What one fit gave. A number that it did not give is NaN."""

    status: str
    misclassification: float = math.nan
    outlier_error: float = math.nan
    ari: float = math.nan
    objective: float = math.nan
    seconds: float = math.nan
    message: str = ""
    clusters: float = math.nan
    mean_error: float = math.nan
    covariance_error: float = math.nan
    weight_error: float = math.nan


class StoredRow(NamedTuple):
    """A whole row as it was read, with the position of its line in the file."""

    stream: str
    replicate: int
    method: str
    method_id: str
    outcome: Outcome
    offset: int
    line: bytes


class Layout:
    """How the fits of one design are written as lines, and recognised among stored rows."""

    def __init__(self, manifest: Manifest) -> None:
        from tclust.io import spreadsheet_safe  # late, since it loads pandas

        self._safe = spreadsheet_safe
        self._manifest = manifest
        self._results = _RESULT + (DISTANCES if manifest.config.get("population") else ())
        self.columns = _PLACE + self._results + _IDS
        self.header = _line(self.columns)
        self._streams = [scenario.stream(manifest.seed) for scenario in manifest.scenarios]
        self._ids = [[m.setting(s.name).id for m in manifest.methods] for s in manifest.scenarios]
        self._cells: dict[tuple[str, str, str], list[tuple[int, int]]] = {}
        for s, stream in enumerate(self._streams):
            for m, method in enumerate(manifest.methods):
                key = stream, spreadsheet_safe(method.name), self._ids[s][m]
                self._cells.setdefault(key, []).append((s, m))

    def slots(self, row: StoredRow) -> list[Slot]:
        """Return the places that a row fills: none if it is of another design."""
        if row.replicate >= self._manifest.replicates:
            return []
        cells = self._cells.get((row.stream, row.method, row.method_id), [])
        return [(s, row.replicate, m) for s, m in cells]

    def values(self, slot: Slot, outcome: Outcome) -> list[object]:
        """Return a fit's value for each column."""
        s, replicate, m = slot
        scenario, method = self._manifest.scenarios[s], self._manifest.methods[m]
        place = scenario.name, scenario.model, scenario.dimension, scenario.weights, scenario.n
        ids = f"{self._streams[s]}-{replicate}", self._ids[s][m]
        return [*place, replicate, method.name, *outcome[: len(self._results)], *ids]

    def line(self, slot: Slot, outcome: Outcome) -> bytes:
        """Return a fit's line of the file."""
        if outcome.message:
            printable = "".join(c if c.isprintable() else " " for c in outcome.message)
            outcome = outcome._replace(message=" ".join(printable.split())[:_LONGEST_MESSAGE])
        return _line(tuple(map(self._cell, self.values(slot, outcome))))

    def _cell(self, value: object) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else repr(value).removesuffix(".0")
        return self._safe(value) if isinstance(value, str) else str(value)


def read_rows(path: Path) -> Iterator[StoredRow]:
    """Yield the whole rows of a file one at a time, passing over torn and damaged lines."""
    if not path.exists():
        return
    with path.open("rb") as file:
        first = file.readline()
        header = [name.strip() for name in first.decode("utf-8-sig", "replace").split(",")]
        header = [name.strip('"') for name in header]
        if lacking := [name for name in ("method", *_RESULT, *_IDS) if name not in header]:
            if first.endswith(b"\n") or not _line(_PLACE + _RESULT).startswith(first[:100]):
                raise StudyError(
                    f"{path} has no column {lacking[0]!r}. Restore it, or use another folder."
                )
            return
        offset = len(first)
        for line in file:
            if row := _parse(header, line, offset):
                yield row
            offset += len(line)


def _parse(header: list[str], line: bytes, offset: int) -> StoredRow | None:
    try:
        cells = dict(zip(header, next(csv.reader([line.decode()])), strict=True))
        numbers = {name: float(cells.get(name) or "nan") for name in NUMBERS + DISTANCES}
    except (ValueError, csv.Error):
        return None
    outcome = Outcome(cells["status"], message=cells["message"], **numbers)
    data_id = _DATA_ID.fullmatch(cells["data_id"])
    if not data_id or len(cells["method_id"]) != METHOD_ID_LENGTH or not _is_sound(outcome):
        return None
    stream, replicate = data_id[1], int(data_id[2])
    return StoredRow(stream, replicate, cells["method"], cells["method_id"], outcome, offset, line)


def _is_sound(outcome: Outcome) -> bool:
    if outcome.status == "ok":
        return math.isfinite(outcome.misclassification + outcome.outlier_error)
    return outcome.status in STATUSES


def _line(cells: tuple[str, ...]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
