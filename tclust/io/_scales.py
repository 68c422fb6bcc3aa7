"""The columns' scales: measure them robustly, remove them, and warn when they differ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tclust._messages import OptionValues
from tclust.io._messages import Advice, listed, quoted

Floats = NDArray[np.float64]

_MAD_TO_SD = 1.4826  # For a normal distribution, the MAD is Φ⁻¹(3/4) = 1 / 1.4826 of the SD.

# The ratio of two columns' variances leads to a warning if it is above both of these.
_TIMES_THE_BOUND = 4
_HARMLESS_VARIANCE_RATIO = 25


def robust_spread(values: Floats) -> Floats:
    """Each column's MAD, on the scale of a standard deviation; 0 only for a constant column."""
    spreads = []
    for column in values.T:
        known = column[~np.isnan(column)]
        deviations = np.abs(known - np.median(known))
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
    centre = np.median(values, axis=0)
    unit = np.where(spread > 0, spread, 1.0)

    # A fill value near the largest float may overflow. Make it finite again: it stays an outlier.
    with np.errstate(over="ignore"):
        scaled = (values - centre) / unit
    return np.nan_to_num(scaled, copy=False), centre, unit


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
    spread = robust_spread(values)
    if not spread.any():
        return []

    warnings: list[str] = []
    constant = [quoted(names[position]) for position in np.flatnonzero(spread == 0).tolist()]
    if constant:
        warning = Advice(
            "constant columns make the restriction active whatever c is: {names}. "
            "Leave them out with {exclude}.",
            names=listed(constant),
        )
        warnings.append(warning)

    # A column's spread includes the distances between clusters, so only a ratio of variances
    # well above c, and large in itself, points to the units.
    widest, narrowest, ratio = compare_spreads(spread)
    harmless_variance_ratio = max(_TIMES_THE_BOUND * restriction_factor, _HARMLESS_VARIANCE_RATIO)
    if ratio > harmless_variance_ratio**0.5:
        warning = Advice(
            "the columns' scales differ so much that the restriction (c = {bound:g}) will "
            "dominate: {widest} is {ratio:,.0f} times as spread out as {narrowest}. "
            "Pass {fix}, or a larger {restriction_factor}. "
            "A column that is no measurement needs {exclude} instead.",
            bound=restriction_factor,
            widest=quoted(names[widest]),
            narrowest=quoted(names[narrowest]),
            ratio=ratio,
            fix=OptionValues(scale=True),
        )
        warnings.append(warning)
    return warnings


def compare_spreads(spread: Floats) -> tuple[int, int, float]:
    """The widest column, the narrowest that is not constant, and the ratio of their spreads."""
    varying = np.flatnonzero(spread)
    widest = int(varying[spread[varying].argmax()])
    narrowest = int(varying[spread[varying].argmin()])
    return widest, narrowest, float(spread[widest]) / float(spread[narrowest])
