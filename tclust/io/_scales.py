"""The columns' scales: measure them robustly, remove them, and warn when they differ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tclust.io._errors import listed, quoted

Floats = NDArray[np.float64]

_MAD_TO_SD = 1.4826


def robust_spread(values: Floats) -> Floats:
    """Each column's MAD, on the scale of a standard deviation; 0 only for a constant column."""
    spreads = []
    for column in values.T:
        deviations = np.abs(column - np.median(column))
        spread = np.median(deviations)
        if spread == 0 and deviations.any():  # Over half of the column is one value.
            spread = np.median(deviations[deviations > 0])
        spreads.append(_MAD_TO_SD * spread)
    return np.array(spreads)


def robust_scale(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Centre each column on its median and divide it by its MAD, as ``--scale`` does.

    Parameters
    ----------
    values : ndarray of shape (n_rows, n_columns)

    Returns
    -------
    scaled : ndarray of shape (n_rows, n_columns)
    centre, unit : ndarray of shape (n_columns,)
        `values` is ``scaled * unit + centre``. A constant column has the unit 1.
    """
    spread = robust_spread(values)
    centre, unit = np.median(values, axis=0), np.where(spread > 0, spread, 1.0)
    with np.errstate(over="ignore"):
        # A fill value near the largest float is still an outlier after it overflows.
        return np.nan_to_num((values - centre) / unit, copy=False), centre, unit


def scale_warnings(values: Floats, names: Sequence[str], restriction_factor: float) -> list[str]:
    """Warn if the columns' units, not the clusters, will decide an eigenvalue restriction.

    Parameters
    ----------
    values : ndarray of shape (n_rows, n_columns)
    names : sequence of str
        The columns' names.
    restriction_factor : float
        The bound c on the ratio of eigenvalues.

    Returns
    -------
    list of str
        Warnings about constant columns and unlike scales. They name options by their flags.
    """
    spread, found = robust_spread(values), []
    varying = np.flatnonzero(spread)
    if not len(varying):
        return []
    if constant := [quoted(names[c]) for c in np.flatnonzero(spread == 0).tolist()]:
        found.append(
            f"constant columns make the restriction active whatever c is: {listed(constant)}. "
            "Leave them out with --exclude."
        )
    wide, narrow = varying[spread[varying].argmax()], varying[spread[varying].argmin()]
    ratio = float(spread[wide]) / float(spread[narrow])
    # A column's spread includes the distances between clusters, so only a ratio of variances
    # well above c, and large in itself, points to the units.
    if ratio > max(4 * restriction_factor, 25) ** 0.5:
        found.append(
            f"the columns' scales differ so much that the restriction (c = {restriction_factor:g}) "
            f"will dominate: {quoted(names[wide])} is {ratio:,.0f} times as spread out as "
            f"{quoted(names[narrow])}. Pass --scale, or a larger -c. A column that is no "
            "measurement needs --exclude instead."
        )
    return found
