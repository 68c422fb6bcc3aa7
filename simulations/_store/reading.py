"""Reading ``replicates.csv`` at the speed of pandas, while a damaged line costs one row alone."""

import csv
import io
import itertools
import math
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
_MOST_THREADS = 6
_SHORTEST_LINE = 40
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
    layout : Layout
        The design that the rows are read for.
    stored : Layout, optional
        The design that they were written for. Give it to find lines rather than to read values.

    Attributes
    ----------
    header : bytes
    columns : list of str
    kinds : list of Kind
    arrays : dict of ndarray
        For each row: its ``kind`` (an index), ``replicate``, and either its numbers or, with
        `stored`, the ``start`` and ``length`` of its line.
    messages : Series
    """

    def __init__(self, folder: Path, layout: Layout, stored: Layout | None = None) -> None:
        # Late, since the processes that fit import this package too.
        import pandas as pd
        from joblib import Parallel, cpu_count, delayed

        self.path, self._layout, self._stored = folder / ROWS, layout, stored
        kinds: dict[tuple[str, ...], int] = {}
        messages, count = [pd.Series(dtype=str)], 0
        self.arrays: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(0, int))
        with self.path.open("rb") if self.path.exists() else io.BytesIO() as file:
            self.header = file.readline()
            self.columns = self._check_header()
            numbers = ["replicate", *(stored or layout).numbers]
            self._numbers = [name for name in numbers if name in self.columns]
            self._widths = self._text_widths()
            size = self.path.stat().st_size if self.header else 0
            expected = min(math.prod(layout.manifest.shape), size // _SHORTEST_LINE)
            threads = min(cpu_count(), _MOST_THREADS, 1 + size // _BLOCK_BYTES)
            parallel = Parallel(threads, "threading", return_as="generator", batch_size=1)
            for keys, arrays in parallel(delayed(self._read)(*block) for block in _blocks(file)):
                codes = [kinds.setdefault(key, len(kinds)) if key else -1 for key in keys]
                arrays["kind"] = np.array(codes, np.int32)[arrays["kind"]]
                messages += [] if stored else [arrays.pop("message")]
                for name, array in arrays.items():
                    self._store(name, array, count, expected)
                count += len(arrays["kind"])
        self.arrays.update({name: array[:count] for name, array in self.arrays.items()})
        self.messages = pd.concat(messages, ignore_index=True)
        self.kinds = [Kind(key[0], dict(zip(self._widths, key[1:], strict=True))) for key in kinds]

    def where(self, flags: Sequence[bool]) -> np.ndarray:
        """Turn a flag for each kind into one for each row."""
        return np.array(flags, bool)[self.arrays["kind"]]

    def places(self) -> list[list[tuple[int, int]]]:
        """Return the scenarios and methods of the design that each kind of row belongs to."""
        layout, found = self._layout, defaultdict(list)
        for m, method in enumerate(layout.manifest.methods):
            name = spreadsheet_safe(method.name)
            for s, scenario in enumerate(layout.manifest.scenarios):
                found[layout.streams[s], name, method.setting(scenario.name).id].append((s, m))
        return [found[k.stream, k.cells["method"], k.cells["method_id"]] for k in self.kinds]

    def arrange(self, places: list[list[tuple[int, int]]]) -> np.ndarray:
        """Return the index of each slot's last row, or -1, given each kind's places."""
        kind, replicate = self.arrays["kind"], self.arrays["replicate"]
        index = np.full(shape := self._layout.manifest.shape, -1)
        # A kind has several places only if scenarios differ in nothing but their names.
        for i in range(max(map(len, places), default=0)):
            s, m = np.array([pairs[i] if i < len(pairs) else (-1, -1) for pairs in places]).T
            slots = (s * shape[1] * shape[2] + m)[kind] + replicate * shape[2]
            rows = np.flatnonzero((s >= 0)[kind] & (replicate < shape[1]))
            np.maximum.at(index.reshape(-1), slots[rows], rows)
        return index

    def lines(self, rows: np.ndarray) -> Iterator[bytes]:
        """Yield the lines of some rows."""
        if len(rows):
            with self.path.open("rb") as file:
                for start in self.arrays["start"][rows]:
                    file.seek(start)
                    yield file.readline().removesuffix(b"\n") + b"\n"

    def _store(self, name: str, block: np.ndarray, start: int, expected: int) -> None:
        """Copy a block's values to their place, so that the column is never held twice."""
        column, end = self.arrays[name], start + len(block)
        if len(column) < end or not start:
            self.arrays[name] = np.empty(expected if end <= expected else 2 * end, block.dtype)
            self.arrays[name][:start] = column[:start]
        self.arrays[name][start:end] = block

    def _check_header(self) -> list[str]:
        text = self.header.decode("utf-8-sig", "replace")
        if not text.endswith("\n") and ",".join(FIXED_COLUMNS).startswith(text[:100]):
            return []  # the header itself was cut short
        columns = next(csv.reader(text.splitlines()), [])
        for name in [*FIXED_COLUMNS[FIXED_COLUMNS.index("replicate") :], "data_id", "method_id"]:
            if name not in columns and text.endswith("\n"):
                raise StudyError(
                    f"{self.path} has no column {name!r}. Restore it, or use another folder."
                )
        return columns

    def _text_widths(self) -> dict[str, int]:
        """Return the bytes to read of each shared column: more than the design's longest cell."""
        manifest = self._layout.manifest
        cells = [self._layout.description(s, 0) for s in range(len(manifest.scenarios))]
        cells += [self._layout.description(0, m) for m in range(len(manifest.methods))]
        described = list(cells[0]) if self._stored else ["method", "method_id"]
        longest = {"status": 7, "measure_ids": 7 * (len(self.columns) - len(FIXED_COLUMNS))}
        longest |= {name: max(len(row[name].encode()) for row in cells) for name in described}
        return {name: 8 * (size // 8 + 1) for name, size in longest.items() if name in self.columns}

    def _read(self, start: int, block: bytes) -> tuple[list[tuple[str, ...]], dict[str, Any]]:
        """Return a block's kinds of row, which are empty where damaged, and its whole rows."""
        frame = self._parse(block, _count(block, "\n"))
        data_id = np.asarray(frame["data_id"], "S32")
        texts = [data_id.astype(f"S{_STREAM_LENGTH}").astype("S16")]
        texts += [np.asarray(frame[name], f"S{size}") for name, size in self._widths.items()]
        kind, first = _group(texts)
        cells = ([cell.decode(errors="replace") for cell in text[first].tolist()] for text in texts)
        keys = [key if self._is_valid(key) else () for key in zip(*cells, strict=True)]
        replicate = _replicates(data_id)
        whole = np.array(list(map(bool, keys)))[kind]
        whole &= (replicate >= 0) & (replicate == frame["replicate"].to_numpy())
        has_rates = np.isfinite([frame[name] for name in NEVER_EMPTY]).all(axis=0)
        whole &= has_rates | np.array(["ok" not in key[1:2] for key in keys])[kind]
        arrays: dict[str, Any]
        if self._stored:
            ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
            lengths = np.diff(ends, prepend=0)
            arrays = {"start": start + ends - lengths, "length": lengths}
        else:
            arrays = {name: frame[name].to_numpy() for name in self._numbers[1:]}
            arrays["message"] = frame["message"].astype(str)
        arrays |= {"kind": kind, "replicate": replicate}
        return keys, arrays if whole.all() else {name: a[whole] for name, a in arrays.items()}

    def _is_valid(self, key: tuple[str, ...]) -> bool:
        cells = dict(zip(self._widths, key[1:], strict=True))
        has_ids = _STREAM.fullmatch(key[0]) and len(cells["method_id"]) == METHOD_ID_LENGTH
        return bool(has_ids) and cells["status"] in STATUSES

    def _parse(self, block: bytes, n_lines: int) -> "pd.DataFrame":
        """Return a row for each line. That of a line which pandas might misread is empty."""
        # pandas overlooks surplus cells, which do no harm unless the line is to stay in the file.
        check_cells = self._stored and b'"' not in block
        is_even = not check_cells or _count(block, ",") == n_lines * (len(self.columns) - 1)
        with suppress(ValueError):
            if is_even and b"\0" not in block and (block.isascii() or block.decode()):
                frame = self._read_csv(block)
                if len(frame) == n_lines:
                    return frame
        fields = [_NUMBER if name in self._numbers else _TEXT for name in self.columns]
        is_whole = re.compile(",".join(fields).encode() + b"\r?").fullmatch
        lines = block.split(b"\n")[:-1]
        kept = [line if is_whole(line) and _is_utf8(line) else b"" for line in lines]
        return self._read_csv(b"\n".join([*kept, b""]))

    def _read_csv(self, block: bytes) -> "pd.DataFrame":
        import pandas as pd

        types: dict[str, Any] = {name: f"S{size}" for name, size in self._widths.items()}
        types |= dict.fromkeys(self._numbers, float) | {"data_id": "S32"}
        # Before pandas 3.1, the default can be wrong in the last digit.
        is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exact: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}
        return pd.read_csv(
            io.BytesIO(self.header.decode(errors="replace").encode() + block),
            usecols=[*types, "message"],
            dtype={name: np.dtype(kind) for name, kind in types.items()},
            index_col=False,
            keep_default_na=False,
            na_values={name: ["", "nan"] for name in self._numbers},
            skip_blank_lines=False,
            low_memory=False,
            **exact,
        )


def _group(texts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of some columns of bytes, and return where each first occurs."""
    import pandas as pd

    codes, first = np.zeros(len(texts[0]), np.int64), np.zeros(1, np.int64)
    for text in texts:
        for word in text.view(np.int64).reshape(len(text), -1).T:
            if (word != word[first].take(codes)).any():
                parts = pd.factorize(word)[0]
                codes = pd.factorize(codes * len(codes) + parts)[0] if len(first) > 1 else parts
                first = np.maximum.accumulate(codes).searchsorted(np.arange(codes.max() + 1))
    return codes, first


def _replicates(data_id: np.ndarray) -> np.ndarray:
    """Return the number that each ``data_id`` ends in, or -1."""
    dash, *places = data_id.view(np.uint8).reshape(len(data_id), -1).T[_STREAM_LENGTH:]
    number, valid = np.zeros(len(data_id), np.int64), (dash == ord("-")) & (places[0] > 0)
    for characters in itertools.takewhile(np.any, map(np.ascontiguousarray, places[:15])):
        digits, ended = characters - np.uint8(ord("0")), characters == 0
        valid &= ended | (digits < 10)
        number = np.where(ended, number, 10 * number + digits)
    return np.where(valid, number, -1)


def _blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Yield pieces of whole lines, each with its position in the file."""
    # Once glibc has freed this much at one go, it reuses the parser's buffers from block to block.
    # Asking the system for them each time takes a quarter of the time of reading.
    bytes(31 * 2**20)
    start = file.tell()
    while True:
        file.seek(start + _BLOCK_BYTES)  # finding the end first saves a copy of the block
        size = _BLOCK_BYTES + len(file.readline())
        file.seek(start)
        if not (block := file.read(size)):
            return
        yield start, block if block.endswith(b"\n") else block + b"\n"
        start += len(block)


def _count(block: bytes, character: str) -> int:
    """Count as ``bytes.count`` does, but let other threads run."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _is_utf8(line: bytes) -> bool:
    return line.isascii() or line.decode(errors="ignore").encode() == line
