"""Delimited text. The csv module gives the cells as typed, and pandas gives the numbers."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from tclust.io._cells import Row, is_comment, is_empty, is_missing, is_number
from tclust.io._errors import TableError, check_shape, quoted
from tclust.io._grid import Grid, missing_values, pick

WHITESPACE = " "

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", WHITESPACE: "space"}
_HEAD_BYTES = 1024**2
_PANDAS_IS_EXACT = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)


def open_text(data: bytes, encoding: str, delimiter: str | None, file: Path | None) -> Grid:
    """Find the dialect of UTF-8 text from its first lines. `file` holds the same bytes."""
    csv.field_size_limit(2**31 - 1)  # Real files have cells above the default of 128 KiB.
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if len(data) > _HEAD_BYTES and head.count("\n") > 1:
        head = head.rpartition("\n")[0]
    lines = list(islice(filter(str.strip, io.StringIO(head, newline="")), 200))
    if not lines:
        raise TableError("there is nothing in it.")
    declared = re.match(r'"?sep=([^\r\n])"?[,;\t]*[\r\n]', lines[0], re.I)  # Excel writes this.
    given = delimiter or (declared and declared[1])
    char = _named_delimiter(given) if given else _find_delimiter(lines)
    mark = re.escape(char)
    return TextGrid(
        data=data,
        file=file,
        encoding=encoding,
        line_end=next((end for end in ("\r\n", "\r") if lines[0].endswith(end)), "\n"),
        delimiter=char,
        declares_delimiter=bool(declared),
        space_before_quotes=bool(re.search(rf'{mark} +"[^"{mark}\r\n]', head)),
    )


def _split(lines: Iterable[str], delimiter: str, skip_spaces: bool = True) -> Iterator[list[str]]:
    if delimiter != WHITESPACE:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=skip_spaces)
    spaced = (line.replace("\t", " ") for line in lines)
    # Keep a comment in one piece, and drop the cell that a space at the line's end makes.
    return (
        [" ".join(row)] if row[:1] == ["#"] else row[:-1] if row[-1:] == [""] else row
        for row in csv.reader(spaced, delimiter=" ", skipinitialspace=True)
    )


def _named_delimiter(name: str) -> str:
    known = {word: char for char, word in _DELIMITERS.items()} | {"\\t": "\t", "whitespace": " "}
    char = known.get(name.lower(), name)
    if len(char) != 1 or not char.isascii() or char.isalnum() or char in '"\r\n.':
        raise TableError(
            f"--delimiter {quoted(name)} cannot separate columns. "
            f"Give one punctuation mark, or one of: {', '.join(_DELIMITERS.values())}."
        )
    return char


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that cuts these lines into the most regular table of numbers."""
    scores: dict[str, tuple[bool, bool, float]] = {}
    widths: dict[str, list[int]] = {}
    for char in _DELIMITERS:
        rows = [row for row in _split(lines, char) if not is_empty(row)]
        widths[char] = [len(row) for row in rows]
        rows = rows[len(rows) // 2 :]  # These are surely below any title.
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
        if width > 1:
            numbers = [is_number(c) for row in rows for c in row[-50:] if not is_missing(c)]
            share = sum(numbers) / max(len(numbers), 1)
            scores[char] = share > 0, count >= 0.7 * len(rows), share
    # Tabs that are doubled to align the columns act as spaces do.
    doubled = any(re.search(r"\S\t\t+\S", line) for line in lines)
    if doubled and {min(widths["\t"], default=0)} == set(widths[WHITESPACE]) != set(widths["\t"]):
        return WHITESPACE
    if any(all(scores[char]) for char in "\t;|" if char in scores):
        scores.pop(WHITESPACE, None)  # Spaces also occur inside text, as in "Sample 12".
    if not scores:
        return ";" if any("," in line and '"' not in line for line in lines) else ","
    best = max(scores, key=lambda char: scores[char])
    first, *rest = [line.strip() for line in lines]
    values = [line for line in rest if not is_missing(line)]
    if best not in first and not is_number(first) and values and all(map(is_number, values)):
        example = next((line for line in values if best in line), values[0])
        raise TableError(
            f"is {quoted(example)} one number or two? Pass --delimiter semicolon if the file "
            f"has a single column, or --delimiter {_DELIMITERS[best]} if it has more."
        )
    return best


@dataclass(kw_only=True)
class TextGrid(Grid):
    """A grid that stays UTF-8 text, and is split again whenever its rows are needed."""

    data: bytes
    file: Path | None = None
    space_before_quotes: bool = False

    def rows(self) -> Iterator[Row]:
        return self._split(self._lines())

    def pick(self, numbers: Iterable[int]) -> Iterator[tuple[int, Row]]:
        if b'"' in self.data:  # A quoted cell may span lines, so every row must be parsed.
            return super().pick(numbers)
        return ((n, next(self._split([line]))) for n, line in pick(self._lines(), numbers))

    def frame(self, start: int, width: int, decimal: str | None, text: int | None) -> pd.DataFrame:
        data = self.data
        if b"\r" in data and re.search(rb"\r(?!\n)", data):  # pandas miscounts such rows.
            data = re.sub(rb"\r\n?", b"\n", data)
        check_shape(data.count(b"\n") - start, width)
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame: Any = pd.read_csv(
                    **self._pandas_input(data, start),
                    sep=r"\s+" if self.delimiter == WHITESPACE else self.delimiter,
                    header=None,
                    names=range(width + 1),  # The spare column shows rows that are too long.
                    decimal=decimal or "\x01",  # If unknown, both "1.5" and "1,5" stay text.
                    dtype=None if text is None else {text: object},
                    na_values={**missing_values(width, text), width: [""]},
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=self.space_before_quotes,
                )
            aligned = isinstance(frame.index, pd.RangeIndex) and frame.pop(width).isna().all()
        except (pd.errors.ParserError, OverflowError) as error:
            if "EOF inside string" in str(error):
                row = sum(1 for _ in self.rows())
                raise TableError(
                    f'a quote (") in row {row} is never closed. Close it or remove it.'
                ) from None
            aligned = False
        if not aligned:
            frame = super().frame(start, width, decimal, text)
        frame.index = pd.RangeIndex(start, start + len(frame))
        if self.delimiter == WHITESPACE:
            for number, cells in self.pick(frame[frame[width - 1].isna()].dropna(how="all").index):
                if len(cells) < width:
                    raise TableError(
                        f"row {number + 1} has {len(cells)} of {width} cells, and spaces do not "
                        "show which is missing. Write NA there, or correct --delimiter."
                    )
        return frame

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return _split(lines, self.delimiter, self.space_before_quotes)

    def _pandas_input(self, data: bytes, start: int) -> dict[str, Any]:
        """The arguments that make pandas read from row `start`, with comments as empty rows."""
        stream = io.BytesIO(data)
        list(islice(self._split(map(bytes.decode, stream)), start))
        head = data[: stream.tell()]
        simple = head.count(b"\n") <= 1 and head.count(b'"') % 2 == 0 and not head.isspace()
        options: dict[str, Any] = {"filepath_or_buffer": stream, "compression": None}
        if data.find(b"#", len(head)) >= 0:
            body = re.sub(rb"(?m)^ *#.*", self._without_comment, stream.read())
            options.update(filepath_or_buffer=io.BytesIO(body))
        elif self.file and simple and data is self.data:
            # pandas 3.1 reads on several threads, but only when it is given the file's name.
            options.update(filepath_or_buffer=self.file, skiprows=start)
        # Before 3.1, pandas' fast parser may miss the last bit, and it counts leading zeros among
        # its 17 digits. Use the slow one where that is cheap or is needed.
        tiny = rb"0[.,]0{9}0*[1-9]"
        if not _PANDAS_IS_EXACT and (len(data) < 2**24 or re.search(tiny, data[:_HEAD_BYTES])):
            options.update(float_precision="round_trip")
        return options

    def _without_comment(self, line: re.Match[bytes]) -> bytes:
        # An odd quote may end a cell that began on an earlier line, so that line must stay.
        comment = line[0].count(b'"') % 2 == 0 and is_comment(next(self._split([line[0].decode()])))
        return b"" if comment else line[0]
