"""A run's rows as arrays over its scenarios and methods."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simulations._measure_keys import time_measure
from simulations._store import Run
from simulations._summary.labels import with_latex
from simulations._summary.measure_summary import MeasureSummary
from simulations._summary.statistics import SummaryKind, summary_name, with_summary
from simulations._summary.titles import Titles
from simulations._summary.undrawn import undrawn_rows

RESULTS_BESIDE_MEASURES = ("objective", "seconds")


class Summary:
    """The statistics of one run. Those of a measure are computed when they are first asked for.

    A cell is one method in one scenario. Arrays over the cells are indexed as ``[s, m]``, by the
    positions of the scenario and the method in the run.

    Parameters
    ----------
    run : Run
    unranked : collection of str
        The names or families of the methods that do not compete.
    parameter_labels : mapping, optional
        What some varied parameters are called.

    Attributes
    ----------
    shape : tuple of int
        The numbers of scenarios and of methods.
    names : Titles
    titles, labels : list of str
        What each scenario and each method is called in the report.
    scenario_labels : dict
        The labels of each scenario's row in a table, in the order of the table.
    method_index : dict
        Each method's position, by its name.
    all_measures : dict
        By name. The time of a fit is among them if the study lists it.
    measures : list of Measure
        Those that have any value, or else the first.
    applies : ndarray of bool, of shape (scenarios, methods)
    ranked : ndarray of bool, of shape (methods,)
    is_undrawn : ndarray of bool, of shape (rows,)
    fits, failed, undrawn, missing : ndarray of shape (scenarios, methods)
        The replicates that succeeded, raised or timed out, had no data, and have not been run.
    planned : ndarray of shape (scenarios, methods)
        The sum of those four.
    replicates : int
        The most that any cell has planned.
    """

    def __init__(
        self,
        run: Run,
        unranked: Collection[str] = (),
        parameter_labels: Mapping[str, str] | None = None,
    ) -> None:
        rows = run.rows
        self.run = run
        self.shape = len(run.scenarios), len(run.methods)

        # The design, and what its parts are called.
        self.names = Titles(parameter_labels or {})
        self.titles = self.names.scenarios(run.scenarios)
        self.labels = self.names.methods(run.methods)
        self.scenario_labels = self.names.scenario_labels(run.scenarios)
        self.applies = run.manifest.applies
        self.method_index = {method.name: m for m, method in enumerate(run.methods)}
        is_ranked = [{method.name, method.family}.isdisjoint(unranked) for method in run.methods]
        self.ranked = np.array(is_ranked)
        self.all_measures = {measure.name: measure for measure in run.manifest.measures}
        for _, manifest in run.parts or [(run.folder, run.manifest)]:
            time = time_measure(manifest.config.get("measures"))
            if time is not None:
                self.all_measures[time.name] = time
        self.measures = [m for m in self.all_measures.values() if rows[m.name].notna().any()]
        if not self.measures:
            self.measures = list(run.manifest.measures[:1])

        # Where each successful fit belongs in an array of cells by replicates.
        cells = self._cell_numbers(rows)
        self._succeeded = (rows["status"] == "ok").to_numpy()
        self._cell_of_fit = cells[self._succeeded]
        self._replicate_of_fit = self._replicate_numbers(cells)[self._succeeded]

        # What became of the replicates of each cell.
        stored = self._count(cells)
        self.is_undrawn = undrawn_rows(run)
        self.fits = self._count(self._cell_of_fit)
        self.undrawn = self._count(cells[self.is_undrawn])
        self.failed = stored - self.fits - self.undrawn
        self.missing = self._count(self._cell_numbers(run.missing))
        self.planned = stored + self.missing
        self.replicates = int(self.planned.max())

        self._computed: dict[tuple[str, SummaryKind, bytes], MeasureSummary] = {}
        self._lacking: dict[str, np.ndarray] = {}

    def compare(
        self, column: str, kind: SummaryKind | None = None, among: Sequence[int] | None = None
    ) -> MeasureSummary:
        """Return the summaries and paired differences of a measure, or another numeric column.

        `kind` replaces its own summary. With `among`, only the methods at those positions compete.
        """
        kind = kind or self._kind_of(column)
        ranked = self.ranked
        if among is not None:
            ranked = ranked & np.isin(range(len(ranked)), among)
        key = (column, kind, ranked.tobytes())
        if key in self._computed:
            return self._computed[key]

        n_replicates = self._replicate_of_fit.max(initial=0) + 1
        values = np.full((self.fits.size, n_replicates), np.nan)
        values[self._cell_of_fit, self._replicate_of_fit] = self._values_of_fits(column)
        values = values.reshape(*self.shape, n_replicates)

        measure = self.all_measures.get(column)
        better = measure.better if measure else None
        steps = np.array([1 / scenario.n for scenario in self.run.scenarios])
        self._computed[key] = MeasureSummary(values, steps, better, ranked, kind)
        return self._computed[key]

    def has_column(self, column: str) -> bool:
        """Tell whether the run has a measure, or another column of results, of that name."""
        return column in self.all_measures or column in RESULTS_BESIDE_MEASURES

    def positions_of_methods(self, names: Sequence[str]) -> list[int]:
        """Return the positions of some methods or families, in that order, or by default all."""
        methods = self.run.methods
        if not names:
            return list(range(len(methods)))
        positions = []
        for name in names:
            positions += [m for m, each in enumerate(methods) if name in (each.name, each.family)]
        return list(dict.fromkeys(positions))

    def quantiles(self, column: str, levels: Sequence[float]) -> np.ndarray:
        """Return a column's quantiles, with the shape (levels, scenarios, methods)."""
        by_cell = pd.Series(self._values_of_fits(column)).groupby(self._cell_of_fit)
        found = by_cell.quantile(np.array(levels, float)).to_numpy()

        # A cell without a fit has no group.
        quantiles = np.full((len(levels), *self.shape), np.nan)
        quantiles[:, self.fits > 0] = found.reshape(-1, len(levels)).T
        return quantiles

    def label(self, column: str) -> str:
        """Name a measure or another column in prose."""
        measure = self.all_measures.get(column)
        return with_latex(measure.label, measure.latex) if measure else column

    def quantity(self, column: str) -> str:
        """Name a column with its summary, as in "time (median)". A mean is implied."""
        measure = self.all_measures.get(column)
        if measure is None:
            return column
        return with_latex(with_summary(measure.label, measure.summary), measure.latex)

    def summary_name(self, column: str) -> str:
        """Name a column's summary, such as "mean" or "RMSE"."""
        return summary_name(self._kind_of(column))

    def parameter_name(self, key: str) -> str:
        """Name a varied parameter for a reader."""
        return self.names.parameter(key)

    def titled(self, name: str, varied: Mapping[str, Any]) -> str:
        """Write a name and its varied parameters, as in "M5 (p = 2, 10% outliers)"."""
        return self.names.titled(name, varied)

    def method_title(self, m: int, without: str) -> str:
        """Name the methods that differ from method `m` only in one parameter."""
        return self.names.methods(self.run.methods, [without])[m]

    def model_title(self, s: int) -> str:
        """Name the model of scenario `s`."""
        return self.names.model(self.run.scenarios[s])

    def lacking_fits(self, column: str) -> np.ndarray:
        """Say for each cell which fits its summary lacks, as in "3 failed, 1 not run", or else "".

        Replicates whose data could not be drawn are not mentioned.
        """
        if column in self._lacking:
            return self._lacking[column]

        # A measure that never applies to a method has no mean there, and so needs no remark.
        n_values = self.compare(column).count
        without_value = np.where(n_values > 0, self.fits - n_values, 0)

        counts = {"failed": self.failed, "not run": self.missing, "without a value": without_value}
        texts = np.full(self.shape, "", object)
        for s, m in np.argwhere(self.failed + self.missing + without_value):
            parts = [f"{count[s, m]:,} {what}" for what, count in counts.items() if count[s, m]]
            texts[s, m] = ", ".join(parts)
        self._lacking[column] = texts
        return texts

    def _kind_of(self, column: str) -> SummaryKind:
        measure = self.all_measures.get(column)
        return measure.summary if measure else "mean"

    def _values_of_fits(self, column: str) -> np.ndarray:
        return self.run.rows[column].to_numpy(float)[self._succeeded]

    def _cell_numbers(self, rows: pd.DataFrame) -> np.ndarray:
        """Return the position of each row's cell in a flattened array of cells."""
        s = _positions(rows["scenario"], [scenario.name for scenario in self.run.scenarios])
        m = _positions(rows["method"], [method.name for method in self.run.methods])
        return s * self.shape[1] + m

    def _replicate_numbers(self, cells: np.ndarray) -> np.ndarray:
        """Number the rows of each scenario from 0, so that equal numbers mean equal data."""
        rows = self.run.rows
        if not self.run.parts:
            return rows["replicate"].to_numpy(int)

        # Joined runs with other seeds have other data under the same replicate number.
        data_codes, _ = pd.factorize(rows["data_id"])
        scenarios = cells // self.shape[1]
        ranks = pd.Series(data_codes).groupby(scenarios).rank("dense")
        return ranks.to_numpy(int) - 1

    def _count(self, cells: np.ndarray) -> np.ndarray:
        """Count how often each cell occurs among these cell numbers."""
        n_cells = self.shape[0] * self.shape[1]
        return np.bincount(cells, minlength=n_cells).reshape(self.shape)


def _positions(column: pd.Series, names: list[str]) -> np.ndarray:
    """Return the position in `names` of each entry, without making a string for each row."""
    codes, distinct = pd.factorize(column)
    return pd.Index(names).get_indexer(distinct)[codes]
