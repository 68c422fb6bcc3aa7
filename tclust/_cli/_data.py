"""The user's table as the estimator will see it: read, and scaled if that was asked for."""

import sys
from dataclasses import dataclass

import click
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tclust._cli._console import warn
from tclust._cli._options import Job
from tclust.io import Table, read_table, robust_scale, scale_warnings
from tclust.io._messages import quoted
from tclust.io._scales import robust_spread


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
    table = read_table(job.file, **job.reading, keep_unlabelled=True)
    for message in table.warnings:
        warn(message)
    if job.scale:
        return Data(table, *robust_scale(table.values), scaled=True)
    width = len(table.columns)
    return Data(table, table.values, np.zeros(width), np.ones(width), scaled=False)


def warn_about_scales(data: Data, job: Job) -> None:
    """Warn if the columns' units will decide the eigenvalue restriction."""
    if job.params["restriction"] == "eigen":
        # A likely ID has its own warning. Scaling it would hide the fault, not fix it.
        names = data.table.columns
        trusted = [c for c, name in enumerate(names) if name not in data.table.suspects]
        values, factor = data.values[:, trusted], job.params["restriction_factor"]
        for message in scale_warnings(values, [names[c] for c in trusted], factor):
            warn(message)


def warn_if_one_column_decides(data: Data, job: Job, labels: np.ndarray) -> bool:
    """Warn, and return True, if the clusters are only ranges of a column unlike the others."""
    kept = np.flatnonzero(labels >= 0)[:: 1 + len(labels) // 10_000]
    values, labels, names = data.table.values[kept], labels[kept], data.table.columns
    if len(names) < 2 or len(np.unique(labels)) < 2:
        return False
    # The share of the variance of each column's ranks that lies between the clusters, and the
    # share that it would be if the clusters were ranges of that column.
    ranks, sizes = pd.DataFrame(values).rank(), np.bincount(labels) / len(labels)
    explained = (ranks.groupby(labels).transform("mean").var() / ranks.var()).fillna(0).to_numpy()
    explained = explained / (1 - (sizes**3).sum())
    *_, second, first = np.argsort(explained)
    if explained[first] < 0.9 or explained[second] > 0.2 + 6 * len(sizes) / len(labels):
        return False
    name, spreads = names[first], robust_spread(values)
    with np.errstate(all="ignore"):
        ratio = spreads[first] / np.delete(spreads, first).max()
    whole = not (values[:, first] % 1).any()
    coded = whole and (ratio > 3 or len(np.unique(values[:, first])) <= 10)
    suspect = name in data.table.suspects
    unscaled = ratio > 5 and not (suspect or job.scale) and job.params["restriction"] == "eigen"
    # Clusters may well differ in a single measurement, so there must be a second sign.
    if not (unscaled or suspect or (coded and not job.reading["columns"])):
        return False
    warn(
        f"column {quoted(name)} alone decides the clusters. If it is no measurement, pass "
        f"{flag('exclude', [name])}."
        + (" If it is one, the columns' scales differ too much: pass --scale." if unscaled else "")
    )
    return True
