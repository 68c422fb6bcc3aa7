"""A run's rows as arrays over its scenarios and methods."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from simulations._store import Run
from simulations._summary.comparison import MeasureSummary
from simulations._summary.design import method_title, scenario_labels, scenario_titles


class Summary:
    """The statistics of one run, each computed when it is first asked for.

    `fits`, `failed`, `undrawn` and `missing` count the replicates that succeeded, raised or timed
    out, had no data, and have not been run. They have the shape (scenarios, methods).
    """

    def __init__(self, run: Run, unranked: Collection[str] = ()) -> None:
        self.run, rows = run, run.rows
        self.shape = len(run.scenarios), len(run.methods)
        labels = list(map(method_title, run.methods))
        self.labels = [
            label
            if labels.count(label) == 1 or label == method.name
            else f"{label} ({method.name})"
            for method, label in zip(run.methods, labels, strict=True)
        ]
        self.titles = scenario_titles(run.scenarios)
        self.scenario_labels = scenario_labels(run.scenarios)  # in the order of the tables
        self.method_index = {method.name: m for m, method in enumerate(run.methods)}
        measures = list(run.manifest.measures)
        self.measures = [m for m in measures if rows[m.name].notna().any()] or measures[:1]
        self.ranked = np.array([not {m.name, m.family} & set(unranked) for m in run.methods])

        cells = self._cells(rows)
        self._ok = (rows["status"] == "ok").to_numpy()
        self._cell = cells[self._ok]
        replicate = rows["replicate"]
        if run.parts:  # runs with other seeds have other data under the same replicate number
            data = pd.Series(pd.factorize(rows["data_id"])[0])
            replicate = data.groupby(cells // self.shape[1]).rank("dense") - 1
        self._replicate = replicate.to_numpy(int)[self._ok]
        self.is_undrawn = ~self._ok
        self.is_undrawn[~self._ok] = rows.loc[~self._ok, "message"].str.startswith("No data: ")
        self.fits = self._count(self._cell)
        self.undrawn = self._count(cells[self.is_undrawn])
        self.failed = self._count(cells) - self.fits - self.undrawn
        self.missing = self._count(self._cells(run.missing))
        self.planned = self._count(cells) + self.missing
        self.replicates = int(self.planned.max())
        self._comparisons: dict[str, MeasureSummary] = {}

    def compare(self, column: str) -> MeasureSummary:
        """Return the means and paired differences of a measure, or of another numeric column."""
        if column not in self._comparisons:
            values = np.full((self.fits.size, self._replicate.max(initial=0) + 1), np.nan)
            values[self._cell, self._replicate] = self._successful(column)
            better = {m.name: m.better for m in self.run.manifest.measures}.get(column)
            steps = np.array([1 / scenario.n for scenario in self.run.scenarios])
            values = values.reshape(*self.shape, -1)
            self._comparisons[column] = MeasureSummary(values, steps, better, self.ranked)
        return self._comparisons[column]

    def quantiles(self, column: str, levels: Sequence[float]) -> np.ndarray:
        """Return a column's quantiles, with the shape (levels, scenarios, methods)."""
        values = pd.Series(self._successful(column))
        found = values.groupby(self._cell).quantile(np.array(levels, float)).to_numpy()
        quantiles = np.full((len(levels), *self.shape), np.nan)
        quantiles[:, self.fits > 0] = found.reshape(-1, len(levels)).T
        return quantiles

    def label(self, column: str) -> str:
        """Name a measure or another column in prose."""
        return {m.name: m.label for m in self.run.manifest.measures}.get(column, column)

    def shortfalls(self, column: str) -> np.ndarray:
        """Say for each mean which fits it lacks through no fault of the data, if any."""
        known = self.compare(column).count
        # A measure that never applies to a method leaves no mean to qualify.
        counts = np.dstack([self.failed, self.missing, np.where(known, self.fits - known, 0)])
        texts = np.full(self.shape, "", object)
        for s, m in np.argwhere(counts.any(axis=2)):
            lacking = zip(counts[s, m], ("failed", "not run", "without a value"), strict=True)
            texts[s, m] = ", ".join(f"{count:,} {what}" for count, what in lacking if count)
        return texts

    def _successful(self, column: str) -> np.ndarray:
        return self.run.rows[column].to_numpy(float)[self._ok]

    def _cells(self, rows: pd.DataFrame) -> np.ndarray:
        """Number each row's scenario and method, without making a string for each row."""
        cells = np.zeros(len(rows), int)
        for column, items in ("scenario", self.run.scenarios), ("method", self.run.methods):
            codes, names = pd.factorize(rows[column])
            positions = pd.Index([item.name for item in items]).get_indexer(names)
            cells = cells * len(items) + positions[codes]
        return cells

    def _count(self, cells: np.ndarray) -> np.ndarray:
        return np.bincount(cells, minlength=self.shape[0] * self.shape[1]).reshape(self.shape)
