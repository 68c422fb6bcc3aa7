"""Delimited text. The csv module gives the cells as typed, and pandas gives the numbers."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from tclust.io._cells import Row, is_comment
from tclust.io._chunks import read_csv
from tclust.io._delimiters import WHITESPACE, delimiter_from_name, find_delimiter, split_lines
from tclust.io._grid import Grid, items_at, missing_values
from tclust.io._limits import MIB, check_shape
from tclust.io._messages import Advice, TableError

# The part of a text from which its dialect is found.
_HEAD_BYTES = MIB
_HEAD_LINES = 200

_LARGEST_CELL = 2**31 - 1  # Real files have cells above the csv module's default of 128 KiB.
_SEP_LINE = re.compile(r'"?sep=(?P<delimiter>[^\r\n])"?[,;\t]*[\r\n]', re.IGNORECASE)  # Excel's.

# With this as its decimal mark, pandas leaves both "1.5" and "1,5" as text.
_NO_DECIMAL = "\x01"

_PANDAS_VERSION = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_SLOW_PARSER_BYTES = 16 * MIB  # Up to this size, nobody notices pandas' slow parser of floats.
_MANY_LEADING_ZEROS = re.compile(rb"0[.,]0{9}0*[1-9]")


def open_text(data: bytes, encoding: str, delimiter: str | None, file: Path | None) -> Grid:
    """Find the dialect of UTF-8 text from its first lines. `file` holds the same bytes."""
    csv.field_size_limit(_LARGEST_CELL)  # The csv module has one limit for the whole process.

    # Take the first lines that are not blank, without a last one that is cut off.
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if len(data) > _HEAD_BYTES and head.count("\n") > 1:
        head = head.rpartition("\n")[0]
    filled_lines = filter(str.strip, io.StringIO(head, newline=""))
    lines = list(islice(filled_lines, _HEAD_LINES))
    if not lines:
        raise TableError("there is nothing in it.")

    sep_line = _SEP_LINE.match(lines[0])
    if delimiter:
        delimiter = delimiter_from_name(delimiter)
    elif sep_line:
        delimiter = delimiter_from_name(sep_line["delimiter"])
    else:
        delimiter = find_delimiter(lines)

    return TextGrid(
        data=data,
        file=file,
        encoding=encoding,
        line_end=_line_end(lines[0]),
        delimiter=delimiter,
        declares_delimiter=bool(sep_line),
        space_before_quotes=_has_space_before_quotes(head, delimiter),
    )


def _line_end(line: str) -> str:
    for ending in ("\r\n", "\r"):
        if line.endswith(ending):
            return ending
    return "\n"


def _has_space_before_quotes(text: str, delimiter: str) -> bool:
    """Whether cells are written as in ``1, "a"``, where the quote counts only without the space."""
    escaped = re.escape(delimiter)
    return bool(re.search(rf'{escaped} +"[^"{escaped}\r\n]', text))


@dataclass(kw_only=True)
class TextGrid(Grid):
    """A grid that stays UTF-8 text, and is split again whenever its rows are needed."""

    data: bytes
    file: Path | None = None  # A file that holds exactly these bytes.
    space_before_quotes: bool = False

    def rows(self) -> Iterator[Row]:
        return self._split(self._lines())

    def rows_at(self, numbers: Iterable[int]) -> Iterator[tuple[int, Row]]:
        # A quoted cell may span lines. Without one, only the wanted lines need to be split.
        if b'"' in self.data:
            return super().rows_at(numbers)
        lines = items_at(self._lines(), numbers)
        return ((number, self._split_one(line)) for number, line in lines)

    def frame(
        self, start: int, width: int, decimal: str | None, text_column: int | None
    ) -> pd.DataFrame:
        frame = self._parse_with_pandas(start, width, decimal, text_column)
        if frame is None:
            # This is slow, but it either reads an irregular row or says what is wrong with it.
            frame = super().frame(start, width, decimal, text_column)
        frame.index = pd.RangeIndex(start, start + len(frame))
        if self.delimiter == WHITESPACE:
            self._check_no_short_rows(frame, width)
        return frame

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return split_lines(lines, self.delimiter, self.space_before_quotes)

    def _split_one(self, line: str) -> list[str]:
        return next(self._split([line]))

    def _parse_with_pandas(
        self, start: int, width: int, decimal: str | None, text_column: int | None
    ) -> pd.DataFrame | None:
        """The rows from `start` on, or None if pandas cannot fit them into `width` columns."""
        # pandas miscounts rows that end in a lone carriage return.
        data = self.data
        if b"\r" in data and re.search(rb"\r(?!\n)", data):
            data = re.sub(rb"\r\n?", b"\n", data)
        n_rows = data.count(b"\n") - start
        check_shape(n_rows, width)

        spare_column = width  # It has values only in rows that are too long.
        source, n_rows_to_skip = self._pandas_source(data, start)
        options: dict[str, Any] = {
            "skiprows": n_rows_to_skip,
            "compression": None,
            "sep": r"\s+" if self.delimiter == WHITESPACE else self.delimiter,
            "header": None,
            "names": range(width + 1),
            "decimal": decimal or _NO_DECIMAL,
            "dtype": None if text_column is None else {text_column: object},
            "na_values": {**missing_values(width, text_column), spare_column: [""]},
            "keep_default_na": False,
            "skip_blank_lines": False,
            "skipinitialspace": self.space_before_quotes,
        }
        if _needs_slow_float_parser(data):
            options["float_precision"] = "round_trip"

        try:
            frame = read_csv(source, options, n_rows)
        except (pd.errors.ParserError, OverflowError) as error:
            if "out of memory" in str(error):
                raise MemoryError from None
            if "EOF inside string" not in str(error):
                return None
            last_row = sum(1 for _ in self.rows())
            raise TableError(
                f'a quote (") in row {last_row} is never closed. Close it or remove it.'
            ) from None

        # If the first row is too long even for the spare column, pandas makes an index of it.
        if not isinstance(frame.index, pd.RangeIndex):
            return None
        if frame[spare_column].notna().any():
            return None
        del frame[spare_column]
        return frame

    def _pandas_source(self, data: bytes, start: int) -> tuple[Path | io.BytesIO, int]:
        """What pandas reads, with comments as empty rows, and the rows to skip to reach `start`."""
        # Move a stream past the title and the header.
        stream = io.BytesIO(data)
        rows = self._split(map(bytes.decode, stream))
        for _ in range(start):
            next(rows, None)
        skipped = data[: stream.tell()]

        if data.find(b"#", len(skipped)) >= 0:
            body = re.sub(rb"(?m)^ *#.*", self._without_comment, stream.read())
            return io.BytesIO(body), 0

        # pandas 3.1 reads on several threads, but only when it is given the file's name.
        if self.file and data is self.data and _pandas_can_skip(skipped):
            return self.file, start
        return stream, 0

    def _without_comment(self, match: re.Match[bytes]) -> bytes:
        """Nothing if the matched line is a comment, and otherwise the line."""
        line = match[0]

        # An odd quote may end a cell that began on an earlier line, so that line must stay.
        if _has_paired_quotes(line) and is_comment(self._split_one(line.decode())):
            return b""
        return line

    def _check_no_short_rows(self, frame: pd.DataFrame, width: int) -> None:
        """Refuse a row with too few cells. Spaces cannot show an empty cell."""
        lacks_last_value = frame[width - 1].isna()
        doubtful_rows = frame[lacks_last_value].dropna(how="all").index
        for number, cells in self.rows_at(doubtful_rows):
            if len(cells) < width:
                message = Advice(
                    "row {row} has {count} of {width} cells, and spaces do not show which is "
                    "missing. Write NA there, or correct {delimiter}.",
                    row=number + 1,
                    count=len(cells),
                    width=width,
                )
                raise TableError(message)


def _has_paired_quotes(text: bytes) -> bool:
    return text.count(b'"') % 2 == 0


def _pandas_can_skip(text: bytes) -> bool:
    """Whether the text is nothing or one ordinary line, which pandas surely counts as we do."""
    return text.count(b"\n") <= 1 and _has_paired_quotes(text) and not text.isspace()


def _needs_slow_float_parser(data: bytes) -> bool:
    """Whether to ask pandas for its exact parser of floats.

    Before pandas 3.1, the fast parser may miss the last bit, and it counts leading zeros among
    its 17 digits. So the slow one is used where it is cheap, or where many digits would be lost.
    """
    if _PANDAS_VERSION >= (3, 1):
        return False
    return len(data) < _SLOW_PARSER_BYTES or bool(_MANY_LEADING_ZEROS.search(data[:_HEAD_BYTES]))
