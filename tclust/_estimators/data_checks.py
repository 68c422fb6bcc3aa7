"""Whether the data admit a fit: enough rows, the paper's condition (PR), and enough memory."""

import contextlib
import math
import sys
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from tclust._engine.kernel.state import packed_size, workspace_bytes
from tclust._engine.model import ClusterModel
from tclust._numba.lanes import Array

MEMORY_SHARE = 0.75  # of the machine's memory: the most that one fit may ask for
_SAVED_SOLUTIONS = 40  # about as many as a search holds at once, besides those it was told to keep


def validate_rows(estimator: Any, X: ArrayLike, reset: bool) -> Array:
    """Convert the data to finite doubles, or say what is wrong with them and where.

    Parameters
    ----------
    estimator : estimator
    X : array-like of shape (n_samples, n_features)
    reset : bool
        Whether to set the estimator's `n_features_in_` and `feature_names_in_`, or check them.

    Returns
    -------
    ndarray of shape (n_samples, n_features)
    """
    plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    if plain and reset and not hasattr(estimator, "feature_names_in_"):
        # There is nothing for scikit-learn to convert, and it would add a tenth to a small fit.
        data = np.asarray(X)
        estimator.n_features_in_ = data.shape[1]
    else:
        data = validate_data(
            estimator, mark_missing(X), reset=reset, dtype=np.float64, ensure_all_finite=False
        )
    check_finite(data, getattr(estimator, "feature_names_in_", None))
    return data


def validate_pairs(estimator: Any, X: ArrayLike, y: ArrayLike, reset: bool) -> Array:
    """Like `validate_rows`, with the response `y` put before the columns of `X`."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    data = validate_rows(estimator, X, reset)
    if np.isscalar(y) or getattr(getattr(y, "dtype", None), "kind", "f") in "mM":
        raise ValueError("y must hold one number for each row of X. Convert dates to numbers.")
    response = check_array(
        mark_missing(y), ensure_2d=False, dtype=np.float64, ensure_all_finite=False, input_name="y"
    )
    response = column_or_1d(response, warn=True)
    if len(response) != len(data):
        raise ValueError(f"X has {len(data)} rows but y has {len(response)}. Give one y a row.")
    check_finite(response, None, "y")
    return np.column_stack([response, data])


def split_response(X: Any) -> tuple[Any, Any]:
    """All but the last column of `X`, and that one. A data frame keeps its names."""
    cells = X.iloc if hasattr(X, "iloc") else np.asarray(mark_missing(X))
    if len(shape := np.shape(X)) != 2 or shape[1] < 2:
        raise ValueError(
            "Without y, the last column of X is the response, so X needs at least 2 columns; its "
            f"shape is {shape}."
        )
    return cells[:, :-1], cells[:, -1]


def mark_missing(X: Any) -> Any:
    """Turn masked cells and `pd.NA` into NaN, and refuse a column of text or dates by its name."""
    if np.ma.is_masked(X):
        return np.where(X.mask, np.nan, X.data)
    if isinstance(X, list | tuple) and any(map(np.ma.is_masked, X)):
        return mark_missing(np.ma.array(X))
    pandas = sys.modules.get("pandas")  # If it is not loaded, the data hold none of its objects.
    if pandas and isinstance(X, pandas.DataFrame):
        X = X.copy(deep=False)
        for i, (name, column) in enumerate(X.items()):
            if column.dtype.kind in "mMOSU":
                X.isetitem(i, _as_numbers(name, column))
    elif pandas and getattr(X, "dtype", None) == np.dtype(object):
        return np.where(pandas.isna(X), np.nan, X)
    return X


def _as_numbers(name: Any, column: Any) -> Array:
    with contextlib.suppress(TypeError, ValueError):
        if column.dtype.kind not in "mM":
            return column.astype(object).where(column.notna(), np.nan).to_numpy(float)
    raise ValueError(f"Column {name!r} does not hold numbers. Drop it, or convert it to numbers.")


def check_finite(X: Array, names: np.ndarray | None, name: str = "X") -> None:
    """Refuse NaN and infinity, naming the first one's place."""
    if math.isfinite(X.min()) and math.isfinite(X.max()):
        return
    row, *columns = place = tuple(np.argwhere(~np.isfinite(X))[0])
    column = "".join(f", column {c if names is None else repr(names[c])}" for c in columns)
    raise ValueError(
        f"Input {name} contains {'NaN' if np.isnan(X[place]) else 'infinity'} in row {row}{column} "
        "(counting from 0). Drop such rows or impute them first."
    )


def check_enough_rows(X: Array, n_clusters: int, n_kept: int, count: str = "n_clusters") -> None:
    """Refuse data on which the likelihood has no maximum. `count` says what sets `n_clusters`."""
    n = len(X)
    if n_clusters > n_kept:
        raise ValueError(
            f"n_clusters={n_clusters} is more than the {n_kept} rows kept of n_samples={n}. "
            "Lower n_clusters or alpha."
        )
    if _is_concentrated(X, n_clusters, n_kept):
        raise ValueError(
            f"The {n_kept} rows kept of n_samples={n} can all lie on {n_clusters} distinct "
            "point(s), so the likelihood has no maximum (the paper's condition (PR) fails). "
            f"Lower {count} or alpha, or remove duplicate rows."
        )


def _is_concentrated(X: Array, n_clusters: int, n_kept: int) -> bool:
    """Whether the `n_clusters` most repeated rows number `n_kept` or more."""
    # Any one column with enough different values settles it, without sorting whole rows.
    needed = len(X) - n_kept + n_clusters + 1
    for column in X[: 2 * needed].T:
        ordered = np.sort(column)
        if 1 + np.count_nonzero(ordered[1:] != ordered[:-1]) >= needed:
            return False
    groups = np.zeros(len(X), np.int64)
    for column in X.T:
        values, codes = np.unique(column, return_inverse=True)
        _, groups, counts = np.unique(
            groups * len(values) + codes, return_inverse=True, return_counts=True
        )
        if np.sort(counts)[-n_clusters:].sum() < n_kept:
            return False
    return True


def check_memory(n: int, p: int, model: ClusterModel, n_keep: int, n_threads: int) -> None:
    """Refuse a fit that would take more than `MEMORY_SHARE` of the machine's memory."""
    k = int(model.n_clusters)
    needed = 8 * (n * (p + 2) + (_SAVED_SOLUTIONS + 2 * n_keep) * packed_size(k, p))
    needed += n_threads * (workspace_bytes(n, p, k, model.mixture) + model.updater_bytes(p))
    if needed > 2**26 and needed > (limit := MEMORY_SHARE * psutil.virtual_memory().total):
        raise MemoryError(
            f"Fitting {k} clusters to {n:,} rows of {p:,} columns would take about "
            f"{needed / 2**30:,.1f} GiB of memory; the limit is {limit / 2**30:,.1f} GiB, "
            f"{MEMORY_SHARE:.0%} of this machine's. Use fewer columns (after PCA, say), rows or "
            "threads."
        )
