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
    return Data(table, *robust_scale(values), scaled=True)


def warn_about_scales(data: Data, job: Job) -> None:
    """Warn if the columns' units will decide the eigenvalue restriction."""
    if job.params["restriction"] == "eigen":
        factor = job.params["restriction_factor"]
        for message in scale_warnings(data.values, data.table.columns, factor):
            warn(message)
