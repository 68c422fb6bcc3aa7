"""Call `pandas.read_csv` so that it never warns of a column with mixed types.

pandas parses a large file in chunks, and warns if a column is numbers in one chunk and text in
another. The reader expects such columns and checks their cells itself. It cannot filter the
warning, because the filters are shared by all threads.
"""

from collections.abc import Callable, Hashable
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from tclust.io._cells import mostly_numbers
from tclust.io._numbers import is_parsed

_CELLS_IN_CHUNK = 2**19  # About as many as pandas takes, which bounds the parser's memory.
_CELLS_IN_PREVIEW = 2**15  # The first rows, which show each column's type.
_CELLS_EXAMINED = 200  # Enough to tell whether a column of text is mostly numbers.


def read_csv(source: Path | BytesIO, options: dict[str, Any], n_rows: int) -> pd.DataFrame:
    """Read about `n_rows` rows. `options` are those of pandas, with ``names`` and ``dtype``."""
    start = source.tell() if isinstance(source, BytesIO) else 0

    def read(**changes: Any) -> Any:
        if isinstance(source, BytesIO):
            source.seek(start)
        return pd.read_csv(source, **(options | changes))

    # With low_memory=False, pandas makes no chunks of its own.
    width = len(options["names"])
    rows_in_chunk = _CELLS_IN_CHUNK // width
    if n_rows <= rows_in_chunk:
        return read(low_memory=False)

    # It is fastest to leave the chunks to pandas, which may then use several threads.
    preview = read(nrows=_CELLS_IN_PREVIEW // width, low_memory=False)
    frame = _read_with_fixed_types(read, preview, options["dtype"] or {})
    if frame is not None:
        return frame

    with read(chunksize=rows_in_chunk, low_memory=False) as chunks:
        return pd.concat(chunks)


def _read_with_fixed_types(
    read: Callable[..., pd.DataFrame], preview: pd.DataFrame, given_types: dict[Hashable, Any]
) -> pd.DataFrame | None:
    """Read each column as the type that it has in the preview. None means that this fails."""
    types = {}
    for name, cells in preview.items():
        if name in given_types:
            types[name] = given_types[name]
        elif is_parsed(cells):
            types[name] = float
        elif mostly_numbers(cells.dropna().head(_CELLS_EXAMINED).tolist()):
            return None  # As text, all its numbers would have to be parsed in Python.
        else:
            types[name] = object  # It is read faster than pandas' own type for text.

    try:
        frame = read(dtype=types)
    except ValueError:  # Some text comes later in a column of numbers.
        return None

    # A column that is empty in the preview has no known type: pandas would turn True into 1.0.
    for name, cells in preview.items():
        if types[name] is float and cells.isna().all() and frame[name].notna().any():
            return None
    return frame
