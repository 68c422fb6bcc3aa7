"""The user's table as the estimator will see it: read, and scaled if that was asked for."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tclust._cli._console import naming_size, warn
from tclust._cli._job import STANDARD_STREAM, Job
from tclust.io import Table, read_table, robust_scale

_ROWS_IN_SAMPLE = 10_000  # Enough for a column's spread or ranks, and quick to sort.


@dataclass(frozen=True)
class Data:
    """A table, and the `values` to cluster, which are ``(table.values - centre) / unit``."""

    table: Table
    values: NDArray[np.float64]
    centre: NDArray[np.float64]
    unit: NDArray[np.float64]
    scaled: bool

    def frame(self) -> pd.DataFrame:
        """The values under names that say what they are, for a plot's axes."""
        names = self.table.columns
        if self.scaled:
            names = [f"{name} (scaled)" for name in names]
        return pd.DataFrame(self.values, columns=names, copy=False)

    def describe_size(self) -> str:
        """The size, for an error."""
        n_rows, n_columns = self.values.shape
        return f"these {n_rows:,} rows of {n_columns:,} columns"

    def sampling_step(self) -> int:
        """The step between the rows of a sample that is enough for rough statistics."""
        return 1 + len(self.values) // _ROWS_IN_SAMPLE


def load(job: Job) -> Data:
    """Read the table, pass on its warnings, and scale it if asked."""
    if job.file == STANDARD_STREAM and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("FILE is -, but nothing is piped to standard input.")

    # openpyxl warns of styles and extensions that it would drop on saving, which we never do.
    with warnings.catch_warnings(), naming_size(_describe_file(job.file)):
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        table = read_table(job.file, **job.reader_options, keep_unlabelled=True)
    for message in table.warnings:
        warn(message)

    if job.scale:
        with naming_size(_describe_file(job.file)):
            values, centre, unit = robust_scale(table.values)
    else:
        values = table.values
        centre = np.zeros(len(table.columns))
        unit = np.ones(len(table.columns))
    return Data(table, values, centre, unit, scaled=job.scale)


def _describe_file(file: str) -> str:
    if file == STANDARD_STREAM:
        return "the table on standard input"
    try:
        return f"the table in {file} ({Path(file).stat().st_size / 2**20:,.1f} MiB on disk)"
    except (OSError, ValueError):  # The reader will say why.
        return file
