"""Warn if a fit is decided by the columns' units, or by a column that is no measurement."""

import numpy as np
import pandas as pd

from tclust._cli._console import warn
from tclust._cli._data import Data
from tclust._cli._job import Job
from tclust._messages import OptionValues
from tclust.io import scale_warnings
from tclust.io._messages import Advice, quoted
from tclust.io._scales import compare_spreads, robust_spread

# Ratios of one column's spread to the others'. The less other evidence there is, the higher.
_RATIO_FOR_CODES = 3
_RATIO_FOR_DECIDING_COLUMN = 5
_RATIO_FOR_ANY_COLUMN = 10

_TIMES_THE_BOUND = 10  # A lower ratio of eigenvalues is cut back without much harm.
_ROWS_PER_COLUMN = 5  # With so many, chance alone gives a ratio below 7.
_TRY_AUTO = "--auto needs no c, and chooses the clusters' shapes from the data."

_MOST_CODES = 10  # A column with no more different whole numbers may hold categories.

# A column decides alone if its separation, from 0 to 1, is high and that of all others is low.
_HIGH_SEPARATION = 0.9
_LOW_SEPARATION = 0.2
_TIMES_CHANCE = 6  # By chance, a column has a separation of about n_clusters / n_rows.


def warn_if_restriction_decides(data: Data, job: Job, labels: np.ndarray) -> bool:
    """Warn, and return True, if the eigenvalue restriction has overruled the data."""
    messages = _warnings_on_scales(data, job)
    for message in messages:
        warn(f"{message} {_TRY_AUTO}")

    # Strong correlations do the same as unlike units. A user who gave c may want just that.
    if messages or data.table.suspects or job.given & {"restriction_factor", "restriction"}:
        return bool(messages)
    kept = np.flatnonzero(labels >= 0)[:: data.sampling_step()]
    ratio = _eigenvalue_ratio(data.values[kept], labels[kept])
    factor = job.params["restriction_factor"]
    if ratio <= _TIMES_THE_BOUND * factor:
        return False
    warn(
        f"the clusters are far more elongated than c = {factor:g} allows, so the restriction "
        f"dominates the fit. {_TRY_AUTO}"
    )
    return True


def _eigenvalue_ratio(values: np.ndarray, labels: np.ndarray) -> float:
    """That of the scatter within the clusters, or 1 if there are too few rows to tell."""
    n_rows, n_columns = values.shape
    if n_rows < _ROWS_PER_COLUMN * n_columns:
        return 1.0
    frame = pd.DataFrame(values / np.abs(values).max())
    residuals = frame - frame.groupby(labels).transform("mean")
    return float(np.linalg.cond(residuals)) ** 2


def warn_if_scales_decide_restriction(data: Data, job: Job) -> None:
    """Warn if the columns' units will decide the eigenvalue restriction."""
    for message in _warnings_on_scales(data, job):
        warn(message)


def _warnings_on_scales(data: Data, job: Job) -> list[str]:
    if job.params["restriction"] != "eigen":
        return []

    # The suspects are columns that may be no measurements, such as IDs. The reader has warned of
    # them. Scaling one would hide the fault, not fix it.
    table = data.table
    names = [name for name in table.columns if name not in table.suspects]
    positions = [table.columns.index(name) for name in names]
    factor = job.params["restriction_factor"]
    return scale_warnings(data.values[:, positions], names, factor)


def warn_if_scales_differ(data: Data, job: Job, values: np.ndarray, *, consequence: str) -> None:
    """Warn if `values`, the first columns of the data, have very different scales.

    This is for the models whose c is no bound on these columns' eigenvalues. `consequence` is a
    clause that says why the scales matter, such as "distances depend on them".
    """
    spread = robust_spread(values)
    has_doubtful_column = bool(data.table.suspects)  # Its own warning comes first.
    if has_doubtful_column or not spread.any():
        return
    widest, narrowest, ratio = compare_spreads(spread)
    if ratio <= _RATIO_FOR_ANY_COLUMN:
        return

    # --scale also centres the columns, which a model without an intercept does not allow.
    remedy = "Pass --scale" if job.params["fit_intercept"] else "Rescale them"
    names = data.table.columns
    warn(
        f"the columns' scales differ, and {consequence}: {quoted(names[widest])} is "
        f"{ratio:,.0f} times as spread out as {quoted(names[narrowest])}. "
        f"{remedy} if their units differ."
    )


def warn_if_one_column_decides(data: Data, job: Job, labels: np.ndarray) -> bool:
    """Warn, and return True, if the clusters are only ranges of a column unlike the others."""
    kept = np.flatnonzero(labels >= 0)[:: data.sampling_step()]
    values = data.table.values[kept]
    position = _deciding_column(values, labels[kept])
    if position is None:
        return False

    name = data.table.columns[position]
    spreads = robust_spread(values)
    with np.errstate(all="ignore"):
        ratio = spreads[position] / np.delete(spreads, position).max()

    # Clusters may well differ in a single measurement, so there must be a second sign.
    reader_doubts_it = name in data.table.suspects
    may_be_codes = not job.has_named_columns and _look_like_codes(values[:, position], ratio)
    units_matter = job.params["restriction"] == "eigen" and not job.scale
    needs_scaling = units_matter and not reader_doubts_it and ratio > _RATIO_FOR_DECIDING_COLUMN
    if not (reader_doubts_it or may_be_codes or needs_scaling):
        return False

    on_scaling = ""
    if needs_scaling:
        on_scaling = Advice(
            " If it is one, the columns' scales differ too much: pass {fix} or --auto.",
            fix=OptionValues(scale=True),
        )
    message = Advice(
        "column {name} alone decides the clusters. If it is no measurement, pass {fix}.{more}",
        name=quoted(name),
        fix=OptionValues(exclude=[name]),
        more=on_scaling,
    )
    warn(message)
    return True


def _deciding_column(values: np.ndarray, labels: np.ndarray) -> int | None:
    """The position of the only column that separates the clusters, if there is just one."""
    n_rows, n_columns = values.shape
    if n_columns < 2 or len(np.unique(labels)) < 2:
        return None

    # The share of the variance of each column's ranks that lies between the clusters.
    ranks = pd.DataFrame(values).rank()
    mean_rank_in_cluster = ranks.groupby(labels).transform("mean")
    between = (mean_rank_in_cluster.var() / ranks.var()).fillna(0).to_numpy()

    # Compare it with the share that it would be if the clusters were ranges of that column. Ranks
    # divided by n are uniform on (0, 1), with the variance 1/12. A range that holds a share w of
    # the rows has the variance w²/12. So Σ w w² lies within the clusters, and 1 - Σw³ between them.
    weights = np.bincount(labels) / n_rows
    separation = between / (1 - (weights**3).sum())

    second_best, best = np.argsort(separation)[-2:]
    low = _LOW_SEPARATION + _TIMES_CHANCE * len(weights) / n_rows
    if separation[best] < _HIGH_SEPARATION or separation[second_best] > low:
        return None
    return int(best)


def _look_like_codes(values: np.ndarray, ratio_of_spreads: float) -> bool:
    if (values % 1).any():
        return False
    return ratio_of_spreads > _RATIO_FOR_CODES or len(np.unique(values)) <= _MOST_CODES
