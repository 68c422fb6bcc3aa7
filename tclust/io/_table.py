"""The result of reading a table."""

from dataclasses import dataclass, field

import numpy as np

from tclust.io._writer import TypedRows


@dataclass(frozen=True)
class Table:
    """The numbers of a table, and an account of what was left out.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_columns)
        Finite float64 values, and NaN if missing ones were kept.
    columns : list of str
        The names of the columns in `values`.
    labels : ndarray of shape (n_rows,) or None
        The text of the label column, if one was asked for.
    label_name : str or None
        That column's name.
    passed_over : list of (str, str)
        Every other column, and why it is not used.
    suspects : list of str
        Those of `columns` that may be no measurements, such as IDs. A warning names each.
    notes, warnings : list of str
        How the file was read, and what the user should check.
    typed : object
        The rows as they were typed, for ``tclust fit --output``. Not for other use.
    """

    values: np.ndarray
    columns: list[str]
    labels: np.ndarray | None
    label_name: str | None
    passed_over: list[tuple[str, str]]
    suspects: list[str]
    notes: list[str]
    warnings: list[str]
    typed: TypedRows = field(repr=False)
