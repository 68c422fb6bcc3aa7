"""Reading ``replicates.csv`` at the speed of pandas, while a damaged line costs one row alone."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from simulations._errors import StudyError
from simulations._store.rows import (
    FIXED_COLUMNS,
    METHOD_ID_LENGTH,
    NEVER_EMPTY,
    ROWS,
    STATUSES,
    Layout,
)
from tclust.io import spreadsheet_safe

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_BYTES = 2**22
_STREAM_LENGTH = 10
_STREAM = re.compile(f"[a-z2-7]{{{_STREAM_LENGTH}}}")
_NUMBER = r'(?:{0}|"(?:{0})?")?'.format(
    r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+|inf)|nan"
)
_TEXT = r'(?:[^",\r\0]++|"(?:[^"\r\0]++|"")*+")?+'


class Kind(NamedTuple):
    """What many stored rows have in common: the first part of ``data_id``, and cells by column."""

    stream: str
    cells: dict[str, str]

    @property
    def tags(self) -> set[str]:
        """The added measures that these rows have."""
        return set(self.cells.get("measure_ids", "").split())


class StoredRows:
    """The undamaged rows of a folder's file.

    Parameters
    ----------
    folder : Path
    numbers : list of str
        The columns that must hold numbers, if the file has them.
    shared : list of str
        Further columns that tell one `Kind` from another.

    Attributes
    ----------
    header : bytes
    columns : list of str
    kinds : list of Kind
    arrays : dict of ndarray
        For each row: its ``kind`` (an index), ``replicate``, ``message`` and numbers, and the
        ``start`` and ``length`` of its line.
    """

    def __init__(self, folder: Path, numbers: Sequence[str], shared: Sequence[str] = ()) -> None:
        self.path = folder / ROWS
        self._kinds: dict[tuple[str, ...], int] = {}
        blocks = defaultdict(list)
        with self.path.open("rb") if self.path.exists() else io.BytesIO() as file:
            self.header = file.readline()
            self.columns = self._check_header()
            self._numbers = [name for name in ["replicate", *numbers] if name in self.columns]
            shared = ["method", "method_id", "status", "measure_ids", *shared]
            self._shared = [name for name in dict.fromkeys(shared) if name in self.columns]
            for start, block in _blocks(file):
                for name, array in self._read(start, block).items():
                    blocks[name].append(array)
        self.arrays: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(0, int))
        self.arrays |= {name: np.concatenate(blocks.pop(name)) for name in list(blocks)}
        self.kinds = [Kind(k[0], dict(zip(self._shared, k[1:], strict=True))) for k in self._kinds]

    def where(self, flags: Sequence[bool]) -> np.ndarray:
        """Turn a flag for each kind into one for each row."""
        return np.array(flags, bool)[self.arrays["kind"]]

    def places(self, layout: Layout) -> list[list[tuple[int, int]]]:
        """Return the scenarios and methods of a design that each kind of row belongs to."""
        found = defaultdict(list)
        for m, method in enumerate(layout.manifest.methods):
            name = spreadsheet_safe(method.name)
            for s, scenario in enumerate(layout.manifest.scenarios):
                found[layout.streams[s], name, method.setting(scenario.name).id].append((s, m))
        return [found[k.stream, k.cells["method"], k.cells["method_id"]] for k in self.kinds]

    def arrange(
        self, shape: tuple[int, int, int], places: list[list[tuple[int, int]]]
    ) -> np.ndarray:
        """Return the index of each slot's last row, or -1, given each kind's places."""
        kind, replicate = self.arrays["kind"], self.arrays["replicate"]
        index = np.full(shape, -1)
        # A kind has several places only if scenarios differ in nothing but their names.
        for i in range(max(map(len, places), default=0)):
            s, m = np.array([pairs[i] if i < len(pairs) else (-1, -1) for pairs in places]).T
            rows = np.flatnonzero((s >= 0)[kind] & (replicate < shape[1]))
            slots = (s * shape[1] * shape[2] + m)[kind[rows]] + replicate[rows] * shape[2]
            np.maximum.at(index.reshape(-1), slots, rows)
        return index

    def lines(self, rows: np.ndarray) -> Iterator[bytes]:
        """Yield the lines of some rows."""
        if len(rows):
            with self.path.open("rb") as file:
                for start in self.arrays["start"][rows]:
                    file.seek(start)
                    yield file.readline().removesuffix(b"\n") + b"\n"

    def _check_header(self) -> list[str]:
        text = self.header.decode("utf-8-sig", "replace")
        if not text.endswith("\n") and ",".join(FIXED_COLUMNS).startswith(text[:100]):
            return []  # the header itself was cut short
        columns = [name.strip() for name in next(csv.reader(text.splitlines()), [])]
        for name in [*FIXED_COLUMNS[FIXED_COLUMNS.index("replicate") :], "data_id", "method_id"]:
            if name not in columns and text.endswith("\n"):
                raise StudyError(
                    f"{self.path} has no column {name!r}. Restore it, or use another folder."
                )
        return columns

    def _read(self, start: int, block: bytes) -> dict[str, np.ndarray]:
        ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
        lengths = np.diff(ends, prepend=0)
        frame = self._parse(block, len(ends))
        arrays = {name: frame[name].to_numpy() for name in [*self._numbers, "message"]}
        arrays |= {"start": start + ends - lengths, "length": lengths}
        with np.errstate(invalid="ignore"):
            arrays["replicate"] = replicate = arrays["replicate"].astype(np.int64)
        data_id = frame["data_id"].to_numpy().astype("S32")
        stream = data_id.astype(f"S{_STREAM_LENGTH}")
        arrays["kind"] = self._classify(frame, stream)
        distinct, inverse = np.unique(replicate, return_inverse=True)
        suffixes = np.array([b"-%d" % number for number in distinct.tolist()])
        whole = (arrays["kind"] >= 0) & (data_id == np.strings.add(stream, suffixes[inverse]))
        has_rates = np.isfinite([arrays[name] for name in NEVER_EMPTY]).all(axis=0)
        whole &= (replicate >= 0) & (has_rates | (frame["status"] != "ok").to_numpy())
        return {name: array[whole] for name, array in arrays.items()}

    def _parse(self, block: bytes, n_lines: int) -> "pd.DataFrame":
        """Return a row for each line. That of a line which pandas might misread is empty."""
        with suppress(ValueError):
            if b"\0" not in block and (block.isascii() or block.decode()):
                frame = self._read_csv(block)
                if len(frame) == n_lines:
                    return frame
        fields = [_NUMBER if name in self._numbers else _TEXT for name in self.columns]
        is_whole = re.compile(",".join(fields).encode() + b"\r?").fullmatch
        lines = block.split(b"\n")[:-1]
        kept = [line if is_whole(line) and _is_utf8(line) else b"" for line in lines]
        return self._read_csv(b"\n".join([*kept, b""]))

    def _read_csv(self, block: bytes) -> "pd.DataFrame":
        import pandas as pd  # late, since the processes that fit import this package too

        types: dict[str, Any] = dict.fromkeys(["message", *self._shared], object)
        types |= dict.fromkeys(self._numbers, float) | {"data_id": "S32"}
        # Before pandas 3.1, the default can be wrong in the last digit.
        is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exact: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}
        return pd.read_csv(
            io.BytesIO(self.header + block),
            usecols=list(types),
            dtype=types,
            index_col=False,
            keep_default_na=False,
            na_values={name: ["", "nan"] for name in self._numbers},
            skip_blank_lines=False,
            low_memory=False,
            **exact,
        )

    def _classify(self, frame: "pd.DataFrame", stream: np.ndarray) -> np.ndarray:
        """Return each row's kind, or -1 if its identifiers or its status are damaged."""
        # Neighbours mostly share their stream, so only the rows where it changes are sorted.
        changes = np.append(True, stream[1:] != stream[:-1])
        streams = np.unique(stream[changes], return_inverse=True)[1][changes.cumsum() - 1]
        codes = (
            frame.groupby([streams, *self._shared], sort=False, dropna=False).ngroup().to_numpy()
        )
        first = np.unique(codes, return_index=True)[1]
        shared = [map(str, frame[name].to_numpy()[first]) for name in self._shared]
        kinds = []
        for key in zip(np.char.decode(stream[first], "latin-1").tolist(), *shared, strict=True):
            stream_, _, method_id, status, *_ = key
            valid = status in STATUSES and len(method_id) == METHOD_ID_LENGTH
            is_whole = valid and _STREAM.fullmatch(stream_)
            kinds.append(self._kinds.setdefault(key, len(self._kinds)) if is_whole else -1)
        return np.array(kinds, np.int32)[codes]


def _blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Yield pieces of whole lines, each with its position in the file."""
    start = file.tell()
    while block := file.read(_BLOCK_BYTES) + file.readline():
        yield start, block if block.endswith(b"\n") else block + b"\n"
        start += len(block)


def _is_utf8(line: bytes) -> bool:
    return line.isascii() or line.decode(errors="ignore").encode() == line
