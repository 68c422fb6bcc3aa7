"""Reading ``replicates.csv`` with pandas, so that a damaged line costs one row alone."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulations._errors import StudyError
from simulations._store.rows import (
    METHOD_ID_LENGTH,
    NEVER_EMPTY,
    RESULT_COLUMNS,
    ROWS,
    STATUSES,
    RowIds,
)

if TYPE_CHECKING:
    import pandas as pd

NO_LINE = -1  # in place of an index into `RowFile.lines`, for a slot that has no row

# Release 0.2 kept the file's last lines here while it put them in order. If it was killed then,
# this file is still there, and is read as the end of the rows.
TAIL_FILE_OF_RELEASE_0_2 = f".{ROWS}.tail"

_REQUIRED = ("replicate", "method", *RESULT_COLUMNS, "data_id", "method_id")
_OPTIONAL = ("data_checksum", "measure_ids")

# A data_id is a stream in base 32, a dash, and a replicate that a float can hold exactly.
_STREAM_LENGTH = 10
_DATA_ID = f"[a-z2-7]{{{_STREAM_LENGTH}}}-[0-9]{{1,15}}"
# This takes the place of a damaged data_id. Its replicate is -1.
_NO_DATA_ID = "?" * _STREAM_LENGTH + "--1"

# Well-formed cells, which may be empty or quoted. The possessive quantifiers (++, *+ and ?+) never
# backtrack, so a long damaged line is rejected quickly.
_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|inf)|nan"
_NUMBER_CELL = rf'(?:{_NUMBER}|"(?:{_NUMBER})?")?'
_PLAIN_TEXT = r'[^",\r\n\0]++'
_QUOTED_TEXT = r'"(?:[^"\r\0]++|"")*+"'
_TEXT_CELL = f"(?:{_PLAIN_TEXT}|{_QUOTED_TEXT})?+"


class RowFile:
    """A folder's ``replicates.csv``. A file that is absent has no rows.

    Parameters
    ----------
    folder : Path
    numbers : collection of str
        The columns that hold numbers.

    Attributes
    ----------
    content : bytes
    columns : list of str
    rows : DataFrame
        The undamaged rows, indexed by their place in `lines`. They also have a ``stream``, which
        is the first part of ``data_id``.
    """

    def __init__(self, folder: Path, numbers: Collection[str]) -> None:
        self.path = folder / ROWS
        self.content = _read_content(folder)
        self.columns = self._read_header()
        self._numbers = [name for name in self.columns if name in ("replicate", *numbers)]
        self.rows = _undamaged_rows(self._parse())

    @cached_property
    def lines(self) -> np.ndarray:
        """The lines after the header, as bytes that end in a line break."""
        lines = io.BytesIO(self.content).readlines()[1:]
        if lines and not lines[-1].endswith(b"\n"):
            lines[-1] += b"\n"
        return np.array(lines, dtype=object)

    @property
    def header(self) -> bytes:
        """The first line."""
        return io.BytesIO(self.content).readline()

    def match(self, wanted: Sequence[RowIds], replicates: int) -> "pd.DataFrame":
        """Return the ``line``, ``s``, ``replicate`` and ``m`` of the rows that have some ids.

        ``line`` is an index into `lines`. A line occurs several times if scenarios differ in
        nothing but their names.
        """
        import pandas as pd

        keys = ["stream", "method", "method_id"]
        ids = pd.DataFrame(list(dict.fromkeys(wanted)), columns=RowIds._fields)
        rows = self.rows.loc[self.rows["replicate"] < replicates, [*keys, "replicate"]]
        found = rows.reset_index(names="line").merge(ids, on=keys)
        return found[["line", "s", "replicate", "m"]].astype(int)

    def _read_header(self) -> list[str]:
        text = self.header.decode("utf-8-sig", "replace")
        if not text.endswith("\n"):  # it was cut short, so there are no rows
            return list(_REQUIRED)
        columns = next(csv.reader(text.splitlines()), [])
        for name in _REQUIRED:
            if name not in columns:
                raise StudyError(
                    f"{self.path} has no column {name!r}. Restore it, or use another folder."
                )
        return columns

    def _parse(self) -> "pd.DataFrame":
        """Return one row for each line. That of a line which pandas might misread is empty."""
        import pandas as pd

        # Most files can be read as they are.
        n_lines = self.content.count(b"\n")
        if self.content.endswith(b"\n"):
            n_lines -= 1  # the header does not count
        if n_lines and b"\0" not in self.content and b"\r" not in self.content:
            with suppress(ValueError):
                rows = self._read_csv(self.content)
                # An open quote joins lines, and surplus cells in the first line become the index.
                if len(rows) == n_lines and isinstance(rows.index, pd.RangeIndex):
                    return rows
        return self._read_csv(self._without_damaged_lines())

    def _without_damaged_lines(self) -> bytes:
        """Return the content. A line is blank unless it has a well-formed cell for each column."""
        cells = [_NUMBER_CELL if name in self._numbers else _TEXT_CELL for name in self.columns]
        well_formed = re.compile(",".join(cells).encode() + b"\n")

        header = io.StringIO()
        csv.writer(header).writerow(self.columns)
        lines = [header.getvalue().encode()]
        for line in self.lines:
            is_intact = well_formed.fullmatch(line) and _is_utf8(line)
            lines.append(line if is_intact else b"\n")
        return b"".join(lines)

    def _read_csv(self, content: bytes) -> "pd.DataFrame":
        import pandas as pd

        types: dict[str, Any] = dict.fromkeys(self.columns, str)
        types |= dict.fromkeys(self._numbers, float)
        options: dict[str, Any] = {}
        major, minor = pd.__version__.split(".")[:2]
        if (int(major), int(minor)) < (3, 1):
            options["float_precision"] = "round_trip"  # the default could miss the last digit
        return pd.read_csv(
            io.BytesIO(content),
            dtype=types,
            keep_default_na=False,
            na_values={name: ["", "nan"] for name in self._numbers},
            skip_blank_lines=False,
            **options,
        )


def last_line_indices(matches: "pd.DataFrame", shape: tuple[int, int, int]) -> np.ndarray:
    """Return the index of the last line that `RowFile.match` found for each slot, or `NO_LINE`."""
    indices = np.full(shape, NO_LINE)
    slots = np.ravel_multi_index([matches["s"], matches["replicate"], matches["m"]], shape)
    # A slot may occur several times, and then a plain assignment could keep any of its lines.
    np.maximum.at(indices.reshape(-1), slots, matches["line"].to_numpy())
    return indices


def _read_content(folder: Path) -> bytes:
    """Return the bytes of a folder's rows, with Unix line breaks."""
    content = b""
    if (folder / ROWS).exists():
        content = (folder / ROWS).read_bytes()
    if (folder / TAIL_FILE_OF_RELEASE_0_2).exists():
        content += b"\n" + (folder / TAIL_FILE_OF_RELEASE_0_2).read_bytes()
    if b"\r" in content:  # looking for one byte is much faster than replacing two
        content = content.replace(b"\r\n", b"\n")
    return content


def _undamaged_rows(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Keep the rows whose ids, status and rates are intact."""
    import pandas as pd

    # Take each distinct data_id apart once.
    codes, data_ids = pd.factorize(rows["data_id"], use_na_sentinel=False)
    data_ids = data_ids.where(data_ids.str.fullmatch(_DATA_ID, na=False), _NO_DATA_ID)
    streams = data_ids.str.slice(0, _STREAM_LENGTH)
    replicates = data_ids.str.slice(_STREAM_LENGTH + 1).astype(int).to_numpy()[codes]

    # A line that is cut short, or joined to the next, fails one of these tests.
    is_intact = (replicates >= 0) & (rows["replicate"] == replicates)
    is_intact &= rows["method_id"].str.len() == METHOD_ID_LENGTH
    is_intact &= rows["status"].isin(STATUSES)
    for name in NEVER_EMPTY:
        is_intact &= np.isfinite(rows[name]) | (rows["status"] != "ok")

    absent = {name: pd.Series("", rows.index, str) for name in _OPTIONAL if name not in rows}
    rows = rows.assign(stream=streams.take(codes), replicate=replicates, **absent)
    if is_intact.all():
        return rows  # selecting would copy them
    return rows[is_intact]


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode()
    except UnicodeDecodeError:
        return False
    return True
