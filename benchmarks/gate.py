"""How often the gate passes, fails or cannot decide, for unchanged methods and for faults.

Run as ``python -m benchmarks.gate``. It computes a pool of real replicates of the paper's study
(kept in results/runs/gate, so that a second run starts at once), draws runs and references from
that pool without replacement, and counts the gate's decisions. Nothing is timed.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks import gate_bounds
from simulations import load_run, run_study
from simulations._api.check import paper_reference
from simulations._gate.cells import Cell, Side, gather
from simulations._gate.decision import FALSE_ALARM_RATE, decide
from simulations._gate.matching import match
from simulations._gate.tolerances import Tolerances
from simulations._paper import numbers as paper

POOL_SEED = 2008
FAULTS: dict[str, dict[str, Any]] = {
    "c5": {"restriction_factor": 5},
    "alpha08": {"alpha": 0.08},
    "one_start": {"n_init": 1},
}
SIZES = (2, 3, 5, 10, 100)  # replicates in the run under test
RUN_BASES = ("paired", "unpaired")
BASES = (*RUN_BASES, "paper")

# Each maps the method whose fits are the reference to the one whose fits are the run. The run has
# other starts, since the same starts would give paired differences of 0.
STEADY = {key: f"{key}_again" for key in paper.methods()}
ERRATIC = {"one_start": "one_start_again"}
TCLUST = {"tclust": "tclust_again"}

# Rises in TCLUST's rate, by basis and replicates: in the median cell alone, in the noisiest cell
# alone, and in all cells.
RISES = {
    ("paired", 10): (0.0022, 0.0045, 0.0012),
    ("paired", 100): (0.0012, 0.0017, 0.0011),
    ("unpaired", 10): (0.0085, 0.0193, 0.0021),
    ("unpaired", 100): (0.0030, 0.0059, 0.0015),
    ("paper", 10): (0.0088, 0.0191, 0.0024),
    ("paper", 100): (0.0032, 0.0064, 0.0017),
}
PAPER = paper_reference()

# Multiples of --trials. A part that counts rare events needs more trials.
_TRIALS_FACTOR = {"bounds": 4, "unchanged": 1, "short": 1}
_TRIALS_FACTOR_OF_OTHERS = 0.2
_COLUMN_WIDTH = 14

Change = Callable[[list[Cell]], None]
"""A function that makes a drawn run worse, in place."""


def compute_pool(folder: Path, replicates: int, n_jobs: int) -> None:
    """Fit the paper's methods, TCLUST with each fault, and the unchanged ones from other starts."""
    configs = {}
    for key, method in paper.methods().items():
        configs[key] = {"_target_": method.target, **method.parameters}

    # The default study has the paper's methods already, so only the others are added to it.
    added = {name: configs["tclust"] | fault for name, fault in FAULTS.items()}
    configs |= added

    # Rows come in random order, so one fixed seed gives starts unrelated to the study's own.
    for key, again in (STEADY | ERRATIC).items():
        added[again] = configs[key] | {"random_state": 0}
    run_study(
        methods=added,
        output=folder,
        figures=False,
        seed=POOL_SEED,
        replicates=replicates,
        n_jobs=n_jobs,
    )


@dataclass(frozen=True)
class Resampler:
    """Draws runs and their references from the pool."""

    pool: Side
    random: np.random.Generator
    trials: int

    @property
    def scenarios(self) -> list[str]:
        return list(dict.fromkeys(cell.scenario.name for cell in self.pool.cells))

    def count(
        self,
        basis: str,
        size: int,
        methods: Mapping[str, str],
        change: Change | None = None,
        scenarios: Sequence[str] = (),
        reference_size: int = 100,
    ) -> str:
        """Return how many trials passed, were undecided, and failed, as in "98/2/0".

        Parameters
        ----------
        basis : {"paired", "unpaired", "paper"}
        size, reference_size : int
            The replicates of the run and of the reference.
        methods : mapping
            For each method of the reference, the method whose fits stand for it in the run.
        change : callable, optional
            What is done to each run before it is checked.
        scenarios : sequence of str
            By default, all.
        """
        verdicts: Counter[str] = Counter()
        for _ in range(self.trials):
            run, reference = self._draw(basis, size, reference_size, methods, scenarios)
            if change:
                change(run.cells)
            verdicts[_verdict(run, reference)] += 1
        return f"{verdicts['passed']}/{verdicts['undecided']}/{verdicts['worse']}"

    def _draw(
        self,
        basis: str,
        size: int,
        reference_size: int,
        methods: Mapping[str, str],
        scenarios: Sequence[str],
    ) -> tuple[Side, Side]:
        """Draw one run and its reference."""
        cells = {cell.key: cell for cell in self.pool.cells}
        pool_size = len(self.pool.cells[0].replicates)
        our_cells = []
        their_cells = []
        for scenario in scenarios or self.scenarios:
            # The reference takes the first replicates of a random order. So does a paired run,
            # and any other takes the last.
            order = self.random.permutation(pool_size)
            ours = order[:size] if basis == "paired" else order[-size:]
            theirs = order[:reference_size]
            for method, source in methods.items():
                our_cells.append(_subset(cells[scenario, source], method, ours))
                their_cells.append(_subset(cells[scenario, method], method, theirs))

        run = self.pool._replace(cells=our_cells)
        if basis == "paper":
            return run, PAPER
        return run, self.pool._replace(cells=their_cells)

    def collapse(self, n_fits: int, by: float, one_cell: bool) -> Change:
        """Return a change that raises the misclassification rate of some random fits."""

        def change(run: list[Cell]) -> None:
            cells = [run[self.random.integers(len(run))]] if one_cell else run
            fits = list(product(cells, range(len(cells[0].replicates))))
            for i in self.random.choice(len(fits), n_fits, replace=False):
                cell, fit = fits[i]
                cell.values["misclassification"][fit] += by

        return change


def _subset(cell: Cell, method: str, rows: np.ndarray) -> Cell:
    """Return a copy of some of a cell's fits, under the name `method`."""
    values = {measure: column[rows] for measure, column in cell.values.items()}
    return replace(cell, method=method, replicates=rows, data_ids=rows, values=values)


def _verdict(run: Side, reference: Side) -> str:
    measures = [measure for measure in reference.measures if measure.better]
    contrasts = match(run, reference, measures, Tolerances()).contrasts
    outcomes = {item.outcome for item in decide(contrasts, FALSE_ALARM_RATE)}
    if "worse" in outcomes:
        return "worse"
    if "undecided" in outcomes:
        return "undecided"
    return "passed"


def _rise(by: float, scenario: str | None) -> Change:
    """Return a change that raises all of TCLUST's rates in one scenario, or with None in all."""

    def change(run: list[Cell]) -> None:
        for cell in run:
            if cell.method == "tclust" and scenario in (cell.scenario.name, None):
                cell.values["misclassification"][:] += by

    return change


def _print_header(title: str, *headings: object) -> None:
    print(f"\n{title}")
    _print_row(*headings)


def _print_row(*entries: object) -> None:
    print("".join(str(entry).ljust(_COLUMN_WIDTH) for entry in entries), flush=True)


def show_unchanged(resampler: Resampler) -> None:
    """Count the false alarms and the undecided checks, against a long reference."""
    _print_header("The paper's four methods, unchanged, by replicates", "", *SIZES)
    for basis in BASES:
        _print_row(basis, *[resampler.count(basis, size, STEADY) for size in SIZES])

    _print_header("TCLUST with one start, unchanged", "", *SIZES)
    for basis in RUN_BASES:
        _print_row(basis, *[resampler.count(basis, size, ERRATIC) for size in SIZES])


def show_short_references(resampler: Resampler) -> None:
    """Count the same against a short reference."""
    sizes = SIZES[:-1]
    for name, methods in [("TCLUST", TCLUST), ("TCLUST with one start", ERRATIC)]:
        _print_header(f"{name}, unchanged, with a reference as short as the run", "", *sizes)
        for basis in RUN_BASES:
            counts = [resampler.count(basis, size, methods, reference_size=size) for size in sizes]
            _print_row(basis, *counts)


def show_collapses(resampler: Resampler) -> None:
    """Count how often a few collapsed fits are noticed."""
    rises = (0.02, 0.05, 0.1, 0.5)
    scenarios = resampler.scenarios[-5:]
    _print_header("Collapses among 50 fits of TCLUST, by their size", "", "fits", "in", *rises)
    for basis, n_fits, one_cell in product(RUN_BASES, (2, 6), (True, False)):
        counts = []
        for by in rises:
            change = resampler.collapse(n_fits, by, one_cell)
            counts.append(resampler.count(basis, 10, TCLUST, change, scenarios))
        _print_row(basis, n_fits, "one cell" if one_cell else "any cells", *counts)


def show_faults(resampler: Resampler) -> None:
    """Count how often a wrong setting of TCLUST is noticed."""
    designs = [("paired", 20), ("unpaired", 20), ("paper", 20), ("paired", 5), ("paired", 1)]
    _print_header("Faults in TCLUST, with 10 replicates", "", "scenarios", *FAULTS)
    for basis, n_scenarios in designs:
        scenarios = resampler.scenarios[-n_scenarios:]
        counts = []
        for fault in FAULTS:
            methods = STEADY | {"tclust": fault}
            counts.append(resampler.count(basis, 10, methods, scenarios=scenarios))
        _print_row(basis, n_scenarios, *counts)


def show_rises(resampler: Resampler) -> None:
    """Count how often a small rise in every rate is noticed."""
    headings = ("", "replicates", "median cell", "", "noisiest cell", "", "all cells")
    _print_header("Rises in TCLUST's rate", *headings)
    for (basis, size), rises in RISES.items():
        scenarios = _scenarios_by_noise(resampler, basis)
        median = scenarios[(len(scenarios) - 1) // 2]
        noisiest = scenarios[-1]
        entries: list[object] = []
        for by, scenario in zip(rises, (median, noisiest, None), strict=True):
            entries += [by, resampler.count(basis, size, STEADY, _rise(by, scenario))]
        _print_row(basis, size, *entries)


def _scenarios_by_noise(resampler: Resampler, basis: str) -> list[str]:
    """Sort the scenarios by the spread of TCLUST's rates or, if paired, of their differences."""
    rates = {cell.key: cell.values["misclassification"] for cell in resampler.pool.cells}

    def noise(scenario: str) -> float:
        values = rates[scenario, "tclust_again"]
        if basis == "paired":
            values = values - rates[scenario, "tclust"]
        return float(np.std(values))

    return sorted(resampler.scenarios, key=noise)


def show_bounds(resampler: Resampler) -> None:
    """Count the passes that the confidence bound should prevent, on made-up rates."""
    title = "Passes of a method that is worse by just the tolerance, by replicates"
    _print_header(title, "", "", *gate_bounds.REPLICATES)
    for method, basis in product(gate_bounds.METHODS, RUN_BASES):
        paired = basis == "paired"
        shares = []
        for n in gate_bounds.REPLICATES:
            share = gate_bounds.share_passed(method, paired, n, resampler.trials, resampler.random)
            shares.append(f"{share:.1%}")
        _print_row(method.__name__, basis, *shares)


PARTS = {
    "bounds": show_bounds,
    "unchanged": show_unchanged,
    "short": show_short_references,
    "collapses": show_collapses,
    "faults": show_faults,
    "rises": show_rises,
}


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--replicates", default=300, type=click.IntRange(200), help="In the pool.")
@click.option("--trials", default=500, help="For an unchanged method.")
@click.option("--pool", type=click.Path(exists=True), help="Use this stored pool as it is.")
@click.option("--n-jobs", default=-1)
@click.option("--output", default="results/runs/gate", type=click.Path(path_type=Path))
def main(
    parts: Sequence[str], replicates: int, trials: int, pool: str | None, n_jobs: int, output: Path
) -> None:
    if not pool:
        compute_pool(output, replicates, n_jobs)
    fits = gather(load_run(pool or output), "pool")
    print("Each entry counts the trials that passed/were undecided/failed.")
    for part in parts or PARTS:
        factor = _TRIALS_FACTOR.get(part, _TRIALS_FACTOR_OF_OTHERS)
        n_trials = max(round(trials * factor), 1)
        show = PARTS[part]
        show(Resampler(fits, np.random.default_rng(0), n_trials))


if __name__ == "__main__":
    main()
