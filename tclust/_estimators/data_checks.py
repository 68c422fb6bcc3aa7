"""Whether the data admit a fit: enough rows, the paper's condition (PR), and enough memory."""

import math
import sys
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from tclust._engine.budget import screens_rows
from tclust._engine.kernel.buffers import packed_size, workspace_bytes
from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions
from tclust._engine.span import works_in_span
from tclust._messages import Message, OptionValues, mention
from tclust._numba.lanes import Array

# NumPy's codes for kinds of data type.
_DATE_KINDS = ("m", "M")
_TEXT_KINDS = ("O", "S", "U")

MEMORY_SHARE = 0.75  # of the machine's memory: the most that one fit may ask for
_SAVED_SOLUTIONS = 40  # about as many as a search holds at once, besides those it was told to keep
# A larger n_keep means "all", and seldom finds more different starts than this.
_MOST_CHAINS = 1000
_COVARIANCE_COPIES = 3  # while one cluster's matrix is converted to the user's units
_SMALL_FIT = 2**26  # bytes: any machine has so much, and asking would slow a small fit


def validate_rows(estimator: Any, X: ArrayLike, reset: bool, allow_nan: bool = False) -> Array:
    """Convert the data to finite doubles, or say what is wrong with them and where.

    Parameters
    ----------
    estimator : estimator
    X : array-like of shape (n_samples, n_features)
    reset : bool
        Whether to set the estimator's `n_features_in_` and `feature_names_in_`, or check them.
    allow_nan : bool, default=False
        Whether a row may have missing values, if it has some other value.

    Returns
    -------
    ndarray of shape (n_samples, n_features)
    """
    is_ready = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    if is_ready and reset and not hasattr(estimator, "feature_names_in_"):
        # There is nothing for scikit-learn to convert, and it would add a tenth to a small fit.
        data = np.asarray(X)
        estimator.n_features_in_ = data.shape[1]
    else:
        data = validate_data(
            estimator, mark_missing(X), reset=reset, dtype=np.float64, ensure_all_finite=False
        )

    names = getattr(estimator, "feature_names_in_", None)
    if allow_nan:
        _check_incomplete(data, names)
    else:
        check_finite(data, names)
    return data


def validate_pairs(estimator: Any, X: ArrayLike, y: ArrayLike, reset: bool) -> Array:
    """Like `validate_rows`, with the response `y` put before the columns of `X`."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    data = validate_rows(estimator, X, reset)

    y_type = getattr(y, "dtype", None)
    holds_dates = getattr(y_type, "kind", None) in _DATE_KINDS
    if np.isscalar(y) or holds_dates:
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
    shape = np.shape(X)
    if len(shape) != 2 or shape[1] < 2:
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

    pandas = sys.modules.get("pandas")
    if pandas is None:  # It is slow to import. If it is not loaded, X holds none of its objects.
        return X
    if isinstance(X, pandas.DataFrame):
        X = X.copy(deep=False)
        for i, (name, column) in enumerate(X.items()):
            if column.dtype.kind in _DATE_KINDS + _TEXT_KINDS:
                X.isetitem(i, _as_numbers(name, column))
        return X
    if getattr(X, "dtype", None) == np.dtype(object):
        return np.where(pandas.isna(X), np.nan, X)
    return X


def _as_numbers(name: Any, column: Any) -> Array:
    """Convert a column of objects, which may well be numbers."""
    error = ValueError(
        f"Column {name!r} does not hold numbers. Drop it, or convert it with pandas.to_numeric."
    )
    if column.dtype.kind in _DATE_KINDS:
        raise error
    try:
        return column.astype(object).where(column.notna(), np.nan).to_numpy(float)
    except (TypeError, ValueError):
        raise error from None


def check_finite(X: Array, names: np.ndarray | None, name: str = "X") -> None:
    """Refuse NaN and infinity, naming the first one's place."""
    if math.isfinite(X.min()) and math.isfinite(X.max()):
        return
    index = np.argwhere(~np.isfinite(X))[0]
    value = "NaN" if np.isnan(X[tuple(index)]) else "infinity"
    place = f"row {index[0]}"
    if X.ndim == 2:
        column = index[1] if names is None else repr(names[index[1]])
        place += f", column {column}"
    raise ValueError(
        f"Input {name} contains {value} in {place} (counting from 0). "
        "Drop such rows or impute them first."
    )


def _check_incomplete(X: Array, names: np.ndarray | None) -> None:
    """Refuse infinity, and a row of NaN alone."""
    is_missing = np.isnan(X)
    if np.isinf(X).any():
        check_finite(np.where(is_missing, 0.0, X), names)
    empty = np.flatnonzero(is_missing.all(axis=1))
    if len(empty):
        raise ValueError(
            f"Row {empty[0]} (counting from 0) has only missing values, so nothing is known of it. "
            f"Drop such rows; there are {len(empty):,}."
        )


def check_no_empty_column(X: Array, names: np.ndarray | None) -> None:
    """Refuse a column of NaN alone."""
    empty = np.flatnonzero(np.isnan(X).all(axis=0))
    if len(empty):
        column = f"{empty[0]} (counting from 0)" if names is None else repr(names[empty[0]])
        raise ValueError(f"Column {column} has only missing values. Drop it.")


def check_enough_rows(X: Array, n_clusters: int, n_kept: int, count: str = "") -> None:
    """Refuse data on which the likelihood has no maximum.

    `count` says what to lower, for an estimator that has no `n_clusters`.
    """
    if n_clusters > n_kept:
        message = Message(
            "{asked} is more than the {n_kept} rows kept of {n}. Lower {n_clusters} or {alpha}.",
            asked=OptionValues(n_clusters=n_clusters),
            n_kept=n_kept,
            n=OptionValues(n_samples=len(X)),
        )
        raise ValueError(message)
    if _is_concentrated(X, n_clusters, n_kept):
        message = Message(
            "The {n_kept} rows kept of {n} can all lie on {k} distinct point(s), so the likelihood "
            "has no maximum (the paper's condition (PR) fails). Lower {count} or {alpha}, or "
            "remove duplicate rows.",
            n_kept=n_kept,
            n=OptionValues(n_samples=len(X)),
            k=n_clusters,
            count=count or mention("n_clusters"),
        )
        raise ValueError(message)


def _is_concentrated(X: Array, n_clusters: int, n_kept: int) -> bool:
    """Whether the `n_clusters` most repeated rows number `n_kept` or more."""
    # Usually the first rows of one column have so many different values that this cannot be.
    n_needed = len(X) - n_kept + n_clusters + 1
    for column in X[: 2 * n_needed].T:
        ordered = np.sort(column)
        n_different = 1 + np.count_nonzero(ordered[1:] != ordered[:-1])
        if n_different >= n_needed:
            return False

    # Otherwise split the rows into groups of equal ones, by one more column at a time.
    groups = np.zeros(len(X), np.int64)
    for column in X.T:
        values, codes = np.unique(column, return_inverse=True)
        pairs = groups * len(values) + codes
        _, groups, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        if np.sort(counts)[-n_clusters:].sum() < n_kept:
            return False
    return True


def estimate_memory(n: int, p: int, model: ClusterModel, options: SearchOptions) -> int:
    """About the most bytes that a fit takes, besides the data that it was given."""
    k = int(model.n_clusters)
    covariances = 0
    if works_in_span(n, p, model):
        covariances = 8 * (k + _COVARIANCE_COPIES) * p * p  # Nothing else is as large as p x p.
        p = n + 1

    rows = 8 * n * (p + 2)  # the tiles, and two copies of the labels
    if screens_rows(n, p, model):
        rows += 4 * n * p
    n_solutions = _SAVED_SOLUTIONS + 2 * min(options.n_keep, _MOST_CHAINS)
    solutions = 8 * n_solutions * packed_size(k, p)
    per_thread = workspace_bytes(n, p, k, model.mixture) + model.updater_bytes(p)
    return covariances + rows + solutions + options.n_threads * per_thread


def check_memory(n: int, p: int, model: ClusterModel, options: SearchOptions) -> None:
    """Refuse a fit that would take more than `MEMORY_SHARE` of the machine's memory."""
    needed = estimate_memory(n, p, model, options)
    if needed <= _SMALL_FIT:
        return
    limit = MEMORY_SHARE * psutil.virtual_memory().total
    if needed > limit:
        message = Message(
            "Fitting {k} clusters to {n:,} rows of {p:,} columns would take about {needed:,.1f} "
            "GiB of memory; the limit is {limit:,.1f} GiB, {share:.0%} of this machine's. Use "
            "fewer columns (after PCA, say), rows or threads.",
            k=model.n_clusters,
            n=n,
            p=p,
            needed=needed / 2**30,
            limit=limit / 2**30,
            share=MEMORY_SHARE,
        )
        raise MemoryError(message)
