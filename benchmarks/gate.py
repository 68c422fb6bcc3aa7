"""How often the gate passes, fails or cannot decide, for unchanged methods and for faults.

Run as ``python -m benchmarks.gate``. It computes a pool of real replicates of the paper's study
(kept in results/runs/gate, so that a second run starts at once), draws runs and references from
that pool without replacement, and counts the gate's decisions. Nothing is timed.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from simulations._gate.contrasts import Contrast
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
SIZES = (2, 3, 5, 10, 100)
BASES = ("paired", "unpaired", "paper")
# The reference's fits, and the run's. The same starts would give paired differences of 0.
STEADY = {key: f"{key}_again" for key in paper.methods()}
ERRATIC = {"one_start": "one_start_again"}
TCLUST = {"tclust": "tclust_again"}
# Rises in TCLUST's rate: in the median cell alone, the noisiest cell alone, and all cells.
RISES = {
    ("paired", 10): (0.0022, 0.0045, 0.0012),
    ("paired", 100): (0.0012, 0.0017, 0.0011),
    ("unpaired", 10): (0.0085, 0.0193, 0.0021),
    ("unpaired", 100): (0.0030, 0.0059, 0.0015),
    ("paper", 10): (0.0088, 0.0191, 0.0024),
    ("paper", 100): (0.0032, 0.0064, 0.0017),
}
PAPER = paper_reference()
_SHARE_OF_TRIALS = {"bounds": 4, "unchanged": 1, "short": 1}  # a fifth for the other parts

Change = Callable[[list[Cell]], None]


def compute_pool(folder: Path, replicates: int, n_jobs: int) -> None:
    """Fit the paper's methods, TCLUST with each fault, and the unchanged ones from other starts."""
    configs = {key: {"_target_": m.target, **m.parameters} for key, m in paper.methods().items()}
    methods = {name: configs["tclust"] | fault for name, fault in FAULTS.items()}
    # Rows come in random order, so one fixed seed gives starts unrelated to the study's own.
    for key, again in (STEADY | ERRATIC).items():
        methods[again] = (configs | methods)[key] | {"random_state": 0}
    settings: dict[str, Any] = {"seed": POOL_SEED, "replicates": replicates, "n_jobs": n_jobs}
    run_study(methods=methods, output=folder, figures=False, **settings)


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
        """Return how many trials passed, were undecided, and failed."""
        cells = {cell.key: cell for cell in self.pool.cells}
        measures = [m for m in (PAPER if basis == "paper" else self.pool).measures if m.better]
        verdicts: Counter[str] = Counter()
        for _ in range(self.trials):
            run, reference = [], []
            for scenario in scenarios or self.scenarios:
                order = self.random.permutation(len(self.pool.cells[0].replicates))
                ours = order[:size] if basis == "paired" else order[-size:]
                for method, source in methods.items():
                    run.append(_drawn(cells[scenario, source], method, ours))
                    reference.append(
                        _drawn(cells[scenario, method], method, order[:reference_size])
                    )
            if change:
                change(run)
            theirs = PAPER if basis == "paper" else self.pool._replace(cells=reference)
            contrasts = match(
                self.pool._replace(cells=run), theirs, measures, Tolerances()
            ).contrasts
            verdicts[_verdict(contrasts)] += 1
        return "/".join(str(verdicts[verdict]) for verdict in ("passed", "undecided", "worse"))

    def collapse(self, count: int, by: float, one_cell: bool) -> Change:
        """Raise the misclassification rate of `count` random fits."""

        def change(run: list[Cell]) -> None:
            cells = [run[self.random.integers(len(run))]] if one_cell else run
            fits = list(product(cells, range(len(cells[0].replicates))))
            for i in self.random.choice(len(fits), count, replace=False):
                cell, fit = fits[i]
                cell.values["misclassification"][fit] += by

        return change


def _drawn(cell: Cell, method: str, rows: np.ndarray) -> Cell:
    values = {measure: column[rows] for measure, column in cell.values.items()}
    return replace(cell, method=method, replicates=rows, data_ids=rows, values=values)


def _verdict(contrasts: Sequence[Contrast]) -> str:
    outcomes = {item.outcome for item in decide(contrasts, FALSE_ALARM_RATE)}
    return next((outcome for outcome in ("worse", "undecided") if outcome in outcomes), "passed")


def _rise(by: float, scenario: str | None) -> Change:
    def change(run: list[Cell]) -> None:
        for cell in run:
            if cell.method == "tclust" and scenario in (cell.scenario.name, None):
                cell.values["misclassification"][:] += by

    return change


def _show(title: str, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    print(f"\n{title}\n{''.join(f'{cell!s:<14}' for cell in header)}")
    for row in rows:
        print("".join(f"{cell!s:<14}" for cell in row), flush=True)


def show_unchanged(draw: Resampler) -> None:
    rows = ((basis, *(draw.count(basis, size, STEADY) for size in SIZES)) for basis in BASES)
    _show("The paper's four methods, unchanged, by replicates", ("", *SIZES), rows)
    rows = ((basis, *(draw.count(basis, size, ERRATIC) for size in SIZES)) for basis in BASES[:2])
    _show("TCLUST with one start, unchanged", ("", *SIZES), rows)


def show_short_references(draw: Resampler) -> None:
    for name, methods in ("TCLUST", TCLUST), ("TCLUST with one start", ERRATIC):
        rows = (
            (basis, *(draw.count(basis, n, methods, reference_size=n) for n in SIZES[:-1]))
            for basis in BASES[:2]
        )
        _show(f"{name}, unchanged, with a reference as short as the run", ("", *SIZES[:-1]), rows)


def show_collapses(draw: Resampler) -> None:
    sizes = (0.02, 0.05, 0.1, 0.5)
    rows = []
    for basis, count, one_cell in product(BASES[:2], (2, 6), (True, False)):
        changes = [draw.collapse(count, by, one_cell) for by in sizes]
        counts = [draw.count(basis, 10, TCLUST, c, draw.scenarios[-5:]) for c in changes]
        rows.append((basis, count, "one cell" if one_cell else "any cells", *counts))
    _show("Collapses among 50 fits of TCLUST, by their size", ("", "fits", "in", *sizes), rows)


def show_faults(draw: Resampler) -> None:
    rows = []
    for basis, count in [*((basis, 20) for basis in BASES), ("paired", 5), ("paired", 1)]:
        scenarios = draw.scenarios[-count:]
        counts = [draw.count(basis, 10, STEADY | {"tclust": f}, None, scenarios) for f in FAULTS]
        rows.append((basis, count, *counts))
    _show("Faults in TCLUST, with 10 replicates", ("", "scenarios", *FAULTS), rows)


def show_rises(draw: Resampler) -> None:
    cells = {cell.key: cell.values["misclassification"] for cell in draw.pool.cells}
    rows = []
    for (basis, size), rises in RISES.items():
        spread = {
            name: np.std(cells[name, "tclust_again"] - cells[name, "tclust"] * (basis == "paired"))
            for name in draw.scenarios
        }
        ranked = sorted(spread, key=spread.__getitem__)
        places = zip(rises, (ranked[(len(ranked) - 1) // 2], ranked[-1], None), strict=True)
        counts = [(by, draw.count(basis, size, STEADY, _rise(by, where))) for by, where in places]
        rows.append((basis, size, *(item for pair in counts for item in pair)))
    header = ("", "replicates", "median cell", "", "noisiest cell", "", "all cells")
    _show("Rises in TCLUST's rate", header, rows)


def show_bounds(draw: Resampler) -> None:
    rows = []
    for method, basis in product(gate_bounds.METHODS, BASES[:2]):
        shares = [
            gate_bounds.share_passed(method, basis == "paired", n, draw.trials, draw.random)
            for n in gate_bounds.REPLICATES
        ]
        rows.append((method.__name__, basis, *(f"{share:.1%}" for share in shares)))
    title = "Passes of a method that is worse by just the tolerance, by replicates"
    _show(title, ("", "", *gate_bounds.REPLICATES), rows)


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
        count = max(round(trials * _SHARE_OF_TRIALS.get(part, 0.2)), 1)
        PARTS[part](Resampler(fits, np.random.default_rng(0), count))


if __name__ == "__main__":
    main()
