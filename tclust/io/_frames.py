"""Stata, SAS and JSON tables, read by pandas and converted to CSV."""

import io
import json
import re
from typing import Any

import pandas as pd

from tclust.io._grid import Grid
from tclust.io._limits import check_shape
from tclust.io._messages import TableError
from tclust.io._text import TextGrid

# A list of rows, or an object with a key. A header such as "[mm],[kg]" is neither.
_JSON = re.compile(rb'\s*(\[\s*[\[{]|\{\s*"(\\.|[^"\\])*"\s*:)')

_XPORT_ZERO = 16.0**-65  # what pandas makes of a 0 in a SAS transport file


def open_stata(data: bytes) -> Grid:
    """Read a .dta file. A column with value labels holds categories."""
    return _as_grid(pd.read_stata(io.BytesIO(data)))


def open_sas(data: bytes) -> Grid:
    """Read a .sas7bdat file."""
    return _as_grid(pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding="infer"))


def open_xport(data: bytes) -> Grid:
    """Read a SAS transport file, which does not name its encoding."""
    frame = pd.read_sas(io.BytesIO(data), format="xport", encoding="latin-1")
    return _as_grid(frame.mask(frame == _XPORT_ZERO, 0.0))


def is_json(text: bytes) -> bool:
    """Whether the text begins as a table in JSON does."""
    return bool(_JSON.match(text))


def open_json(text: bytes) -> Grid:
    """Read JSON in any of the layouts that pandas writes, or with one record on each line."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        content = [json.loads(line) for line in text.splitlines() if line.strip()]

    if isinstance(content, dict):
        return _as_grid(_frame_from_object(content))
    return _as_grid(_frame_from_rows(content))


def _frame_from_rows(rows: list[Any]) -> pd.DataFrame:
    if all(isinstance(row, dict) for row in rows):
        return pd.json_normalize(rows)
    if rows and all(isinstance(cell, str) for cell in rows[0]):
        return pd.DataFrame(rows[1:], columns=rows[0])
    return pd.DataFrame(rows).rename(columns=lambda position: f"column{position + 1}")


def _frame_from_object(content: dict[str, Any]) -> pd.DataFrame:
    if {"columns", "data"} <= content.keys():
        return pd.DataFrame(content["data"], content.get("index"), content["columns"])

    # A list of records may stand among other keys, such as its schema.
    lists = [value for value in content.values() if isinstance(value, list) and value]
    records = [value for value in lists if isinstance(value[0], dict)]
    if len(records) == 1:
        return _frame_from_rows(records[0])
    if records or not all(isinstance(value, list | dict) for value in content.values()):
        raise TableError("this JSON is not one table. Save it as a list of records, or as CSV.")

    # Each key names a column, or else a row. Rows are the keys that count, or the more numerous.
    frame = pd.DataFrame(content)
    rows_are_numbered = all(str(key).isdecimal() for key in frame.index)
    if not rows_are_numbered and frame.shape[1] > frame.shape[0]:
        return pd.DataFrame.from_dict(content, orient="index")
    return frame


def _as_grid(frame: pd.DataFrame) -> Grid:
    check_shape(*frame.shape)
    has_index = not isinstance(frame.index, pd.RangeIndex)
    declared = {0: "index"} if has_index else {}
    for position, dtype in enumerate(frame.dtypes, start=int(has_index)):
        if isinstance(dtype, pd.CategoricalDtype):
            declared[position] = "categories"
        elif dtype.kind in "mM":
            declared[position] = "dates"
    text = frame.to_csv(index=has_index, na_rep="NA", lineterminator="\n")
    return TextGrid(data=text.encode(errors="replace"), delimiter=",", declared=declared)
