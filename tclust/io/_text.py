"""A delimited text file as a grid. Its numbers are read in one pass of pandas' C parser."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from tclust.io import _limits
from tclust.io._delimiter import (
    declared_delimiter,
    find_delimiter,
    named_delimiter,
    split_lines,
)
from tclust.io._errors import TableError
from tclust.io._grid import (
    WHITESPACE,
    Body,
    Dialect,
    Row,
    frame_from_rows,
    is_comment,
    pick_rows,
)
from tclust.io._source import Decoded

_HEAD_BYTES = 1024**2
_HEAD_LINES = 200
_ALWAYS_EXACT_BYTES = 16 * 1024**2
_PANDAS_IS_EXACT = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)
_LINE_END = re.compile(rb"\r\n|\r|\n")
_MAYBE_COMMENT = re.compile(rb"\n *#[^\n]*")

# With a decimal mark that no file has, pandas leaves "1.5" and "1,5" alike as text.
_NO_DECIMAL = "\x01"


def open_text(decoded: Decoded, delimiter: str | None, file: Path | None) -> "TextGrid":
    """Find the dialect of a text table from its first lines. `file` holds the very same bytes."""
    # The csv module's own limit, 128 KiB a cell, is below what real files hold.
    csv.field_size_limit(2**31 - 1)
    head = decoded.data[:_HEAD_BYTES].decode("utf-8", errors="ignore")
    if len(decoded.data) > _HEAD_BYTES and head.count("\n") > 1:
        head = head.rpartition("\n")[0]
    lines = list(islice(filter(str.strip, io.StringIO(head, newline="")), _HEAD_LINES))
    if not lines:
        raise TableError("there is nothing in it.")
    declared = declared_delimiter(lines[0])
    given = delimiter or declared
    char = named_delimiter(given) if given else find_delimiter(lines)
    if char != WHITESPACE and '"' not in lines[-1]:
        _limits.check_shape(1, lines[-1].count(char) + 1)
    line_end = next((end for end in ("\r\n", "\r") if lines[0].endswith(end)), "\n")
    dialect = Dialect(char, decoded.encoding, line_end, declared is not None)
    padded = re.search(rf'{re.escape(char)} +"[^"{re.escape(char)}\r\n]', head) is not None
    return TextGrid(decoded.data, dialect, char, padded, file)


@dataclass(frozen=True)
class TextGrid:
    """UTF-8 text. The csv module gives cells as they were typed, and pandas gives numbers."""

    data: bytes
    dialect: Dialect
    delimiter: str
    padded: bool
    file: Path | None

    def rows(self) -> Iterator[Row]:
        """Every row, as it was typed."""
        return self._split(self._lines())

    def pick(self, numbers: Iterable[int]) -> dict[int, Row]:
        """The rows with these numbers; the others are parsed only if quotes may join lines."""
        if b'"' in self.data:
            return pick_rows(self.rows(), numbers)
        lines = pick_rows(self._lines(), numbers)
        return {number: next(self._split([str(line)])) for number, line in lines.items()}

    def frame(self, body: Body) -> pd.DataFrame:
        """The body, indexed by row number. Cells that are not plainly numbers stay text."""
        _limits.check_shape(self._unix_data.count(b"\n") - body.start, body.width)
        frame = self._parse_quickly(body)
        if frame is None:
            frame = frame_from_rows(self.rows(), body)
        if self.delimiter == WHITESPACE:
            self._refuse_short_rows(frame)
        return frame

    @cached_property
    def _unix_data(self) -> bytes:
        """The data without lone carriage returns, on which pandas miscounts rows."""
        if b"\r" in self.data and re.search(rb"\r(?!\n)", self.data):
            return _LINE_END.sub(b"\n", self.data)
        return self.data

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return split_lines(lines, self.delimiter, padded=self.padded)

    def _stream_from(self, row: int) -> io.BytesIO:
        """The data from this row on, with comments emptied so that rows keep their numbers."""
        data = self._unix_data
        stream = io.BytesIO(data)
        for _ in islice(self._split(line.decode("utf-8") for line in stream), row):
            pass
        if data.find(b"#", stream.tell()) < 0:
            return stream
        stream = io.BytesIO(_MAYBE_COMMENT.sub(self._without_comment, b"\n" + stream.read()))
        stream.seek(1)
        return stream

    def _without_comment(self, line: re.Match[bytes]) -> bytes:
        text = line[0][1:].decode("utf-8")
        # An odd quote may end a cell that began on an earlier line, so that line must stay.
        comment = text.count('"') % 2 == 0 and is_comment(next(self._split([text])))
        return b"\n" if comment else line[0]

    def _is_plain(self, stream: io.BytesIO) -> bool:
        """Whether `stream` is the data unchanged, past rows that pandas counts as we do."""
        head = self.data[: stream.tell()]
        simple = head.count(b"\n") <= 1 and head.count(b'"') % 2 == 0 and not head.isspace()
        return simple and stream.getvalue() == self.data

    def _parse_quickly(self, body: Body) -> pd.DataFrame | None:
        """One pass of the C parser, or None if it cannot align the rows."""
        stream = self._stream_from(body.start)
        # pandas 3.1 reads a file on several threads, but only if it is given the file's name.
        by_name = self.file if self._is_plain(stream) else None
        # pandas does not notice every row that is too long; a spare column does.
        missing = body.missing_values()
        missing[body.width] = [""]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                frame: pd.DataFrame = pd.read_csv(
                    by_name or stream,
                    skiprows=body.start if by_name else 0,
                    compression=None,
                    sep=r"\s+" if self.delimiter == WHITESPACE else self.delimiter,
                    header=None,
                    names=range(body.width + 1),
                    decimal=body.decimal or _NO_DECIMAL,
                    dtype=None if body.text_column is None else {body.text_column: object},
                    na_values=missing,
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=self.padded,
                    **self._precision(),
                )
        except (pd.errors.ParserError, OverflowError) as error:
            if "EOF inside string" in str(error):
                raise TableError(
                    f'a quote (") in row {sum(1 for _ in self.rows())} is never closed. '
                    "Close it or remove it."
                ) from None
            return None
        if not isinstance(frame.index, pd.RangeIndex) or frame.iloc[:, -1].notna().any():
            return None
        frame = frame.iloc[:, :-1]
        frame.index = pd.RangeIndex(body.start, body.start + len(frame))
        return frame

    def _precision(self) -> dict[str, Any]:
        """Ask an older pandas for its slow, exact parser where that is cheap or is needed.

        Before 3.1 the fast one may miss the last bit, and it counts leading zeros among the
        17 digits that it reads.
        """
        if _PANDAS_IS_EXACT:
            return {}
        exact = len(self.data) < _ALWAYS_EXACT_BYTES or re.search(
            rb"0[.,]0{9}0*[1-9]", self.data[:_HEAD_BYTES]
        )
        return {"float_precision": "round_trip"} if exact else {}

    def _refuse_short_rows(self, frame: pd.DataFrame) -> None:
        """Between spaces an empty cell leaves no trace, so its neighbours would shift."""
        suspects = frame[frame.iloc[:, -1].isna()].dropna(how="all")
        for number, row in self.pick(suspects.index).items():
            if len(row) < frame.shape[1]:
                raise TableError(
                    f"row {number + 1} has {len(row)} of {frame.shape[1]} cells, and spaces do "
                    "not show which is missing. Write NA there, or correct --delimiter."
                )
