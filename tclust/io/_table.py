"""The result of reading a table."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tclust.io._grid import Grid
from tclust.io._layout import Layout


@dataclass(frozen=True)
class Origin:
    """What it takes to write a table's rows back as they were typed."""

    grid: Grid
    layout: Layout
    decimal: str
    rows: NDArray[np.intp]
    used: list[int]
    parsed: frozenset[int]


@dataclass(frozen=True)
class Table:
    """The numbers of a table, and an account of what was left out.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_columns)
        Finite float64 values.
    columns : list of str
        The names of the columns in `values`.
    labels : ndarray of shape (n_rows,) or None
        The text of the label column, if one was asked for.
    passed_over : list of (str, str)
        Every other column, and why it is not used.
    complete : ndarray of bool
        For each of the file's data rows, whether it is in `values`.
    notes : list of str
        How the file was read, where that is not plain.
    warnings : list of str
        Choices that the user should check.
    origin : Origin
        The cells as they were typed.
    """

    values: NDArray[np.float64]
    columns: list[str]
    labels: NDArray[np.object_] | None
    passed_over: list[tuple[str, str]]
    complete: NDArray[np.bool_]
    notes: list[str]
    warnings: list[str]
    origin: Origin = field(repr=False)
