"""The user's table as the estimator will see it: read, and scaled if that was asked for."""

import sys
from dataclasses import dataclass

import click
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tclust._cli._console import warn
from tclust._cli._options import Job
from tclust.io import Table, read_table

_MAD_TO_SD = 1.4826

# Columns' overall spreads include the distances between clusters, so only a ratio of
# variances well past c, and large in itself, points to the units.
_MARGIN_OVER_FACTOR = 4
_LEAST_VARIANCE_RATIO = 25


@dataclass(frozen=True)
class Data:
    """A table, and the `values` to cluster: its own, less `centre` and divided by `unit`."""

    table: Table
    values: NDArray[np.float64]
    centre: NDArray[np.float64]
    unit: NDArray[np.float64]
    scaled: bool

    def frame(self) -> pd.DataFrame:
        """The values under names that say what they are, for a plot's axes."""
        names = [f"{name} (scaled)" if self.scaled else name for name in self.table.columns]
        return pd.DataFrame(self.values, columns=names, copy=False)


def load(job: Job) -> Data:
    """Read the table, pass on its warnings, and scale it if asked."""
    if job.file == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("FILE is -, but nothing is piped to standard input.")
    table = read_table(job.file, **job.reading)
    for message in table.warnings:
        warn(message)
    values, width = table.values, len(table.columns)
    if not job.scale:
        return Data(table, values, np.zeros(width), np.ones(width), scaled=False)
    spread = robust_spread(values)
    centre, unit = np.median(values, axis=0), np.where(spread > 0, spread, 1.0)
    with np.errstate(over="ignore"):
        # A fill value near the largest float is still an outlier after it overflows.
        scaled = np.nan_to_num((values - centre) / unit, copy=False)
    return Data(table, scaled, centre, unit, scaled=True)


def robust_spread(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each column's MAD, on the scale of a standard deviation; 0 only for a constant column.

    Where over half of a column is one value its MAD is 0, and the median is taken over the
    deviations that are not.
    """
    spreads = []
    for column in values.T:
        deviations = np.abs(column - np.median(column))
        spread = np.median(deviations)
        if spread == 0 and deviations.any():
            spread = np.median(deviations[deviations > 0])
        spreads.append(_MAD_TO_SD * spread)
    return np.array(spreads)


def warn_about_scales(data: Data, job: Job) -> None:
    """Warn if the eigenvalue restriction will answer to the columns' units, not the clusters."""
    if job.params["restriction"] != "eigen":
        return
    names, spread = data.table.columns, robust_spread(data.values)
    varying = np.flatnonzero(spread)
    if 0 < len(varying) < len(names):
        constant = ", ".join(repr(names[c]) for c in np.flatnonzero(spread == 0))
        warn(
            f"constant columns make the restriction active whatever c is: {constant}. "
            "Leave them out with --exclude."
        )
    if not len(varying):
        return
    wide, narrow = varying[spread[varying].argmax()], varying[spread[varying].argmin()]
    ratio, factor = float(spread[wide]) / float(spread[narrow]), job.params["restriction_factor"]
    if ratio > max(_MARGIN_OVER_FACTOR * factor, _LEAST_VARIANCE_RATIO) ** 0.5:
        warn(
            f"the columns' scales differ so much that the restriction (c = {factor:g}) will "
            f"dominate: {names[wide]!r} is {ratio:,.0f} times as spread out as {names[narrow]!r}. "
            "Pass --scale, or a larger -c."
        )
