"""How often the gate raises a false alarm, and what it catches.

Run as ``python -m benchmarks.gate``. It computes a pool of real replicates of the paper's study
(kept in results/runs/gate, so that a second run starts at once), draws runs from that pool with
replacement, and counts the gate's decisions on them.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy.stats import binomtest

from simulations import load_run, run_study
from simulations._check.contrasts import Contrast
from simulations._check.decision import FALSE_ALARM_RATE, MARGIN, decide
from simulations._check.matching import match_paper, match_run
from simulations._summary import MEASURES, Cell, Cells, gather_cells, paper

POOL_SEED = 2008
REFERENCE_SIZE, CI_SIZE = 100, 10
FAULTS: dict[str, dict[str, Any]] = {
    "c5": {"restriction_factor": 5},
    "alpha08": {"alpha": 0.08},
    "one_start": {"n_init": 1},
}
POWER = 0.9
BASES = ("paired", "unpaired", "paper")
DESIGNS = [(basis, size) for basis in BASES for size in (CI_SIZE, REFERENCE_SIZE)]
# An unchanged method, from other starts: the same starts would give paired differences of 0.
AGAIN = {key: f"{key}_again" for key in paper.methods()}

Trial = Callable[[], list[Contrast]]


def compute_pool(folder: Path, replicates: int, n_jobs: int) -> Cells:
    """Fit the paper's methods, each again from other starts, and TCLUST with each fault."""
    configs = {key: {"_target_": m.target, **m.parameters} for key, m in paper.methods().items()}
    # Rows come in random order, so one fixed seed gives starts unrelated to the study's own.
    methods = {AGAIN[key]: config | {"random_state": 0} for key, config in configs.items()}
    methods |= {name: configs["tclust"] | fault for name, fault in FAULTS.items()}
    settings: dict[str, Any] = {"seed": POOL_SEED, "replicates": replicates, "n_jobs": n_jobs}
    run_study(methods=methods, output=folder, figures=False, **settings)
    return gather_cells(load_run(folder))


@dataclass(frozen=True)
class Resampler:
    """Draws runs and their references from the pool."""

    pool: Cells
    random: np.random.Generator

    def trial(self, basis: str, size: int, sources: Mapping[str, str]) -> list[Contrast]:
        """Match a run of `size` replicates, whose methods' fits are those of `sources`."""
        pool_size = next(iter(self.pool.values())).size
        run: Cells = {}
        reference: Cells = {}
        for scenario in dict.fromkeys(name for name, _ in self.pool):
            theirs, fresh = self.random.integers(pool_size, size=(2, REFERENCE_SIZE))
            ours, first_id = (theirs, 0) if basis == "paired" else (fresh, REFERENCE_SIZE)
            for method in paper.methods():
                source = self.pool[scenario, sources.get(method, method)]
                run[scenario, method] = _drawn(source, method, ours[:size], first_id)
                reference[scenario, method] = _drawn(self.pool[scenario, method], method, theirs, 0)
        return (match_paper(run) if basis == "paper" else match_run(run, reference)).contrasts


def _drawn(cell: Cell, method: str, rows: np.ndarray, first_id: int) -> Cell:
    values = {measure: cell.values[measure][rows] for measure in MEASURES}
    return replace(cell, method=method, data_ids=first_id + np.arange(len(rows)), values=values)


def failures(trial: Trial, trials: int) -> int:
    """Count the trials in which the gate finds some rate worse."""
    decisions = (decide(trial(), MARGIN, FALSE_ALARM_RATE) for _ in range(trials))
    return sum(any(item.outcome == "worse" for item in decision) for decision in decisions)


def smallest_shifts(trial: Trial, trials: int) -> tuple[float, float, float]:
    """Return the rise in TCLUST's rate that is caught with probability `POWER`.

    It is given for a rise in the median cell alone, in the noisiest cell alone, and in all cells.
    Adding a constant to every replicate leaves the limit as it is, so a trial catches any rise
    beyond the room that it had left.
    """
    room = []
    for _ in range(trials):
        decision = decide(trial(), MARGIN, FALSE_ALARM_RATE)
        tests = [c for c in decision if (c.method, c.measure) == ("tclust", "misclassification")]
        tests.sort(key=lambda c: c.scenario is not None)
        room.append([c.limit - (c.value - c.reference) for c in tests])
    pooled, *cells = np.quantile(room, POWER, axis=0)
    return float(np.median(cells)), max(cells), pooled


def _show(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    print(f"\n{title}")
    for row in (header, *rows):
        print("".join(f"{cell!s:<14}" for cell in row).rstrip(), flush=True)


def show_false_alarms(resampler: Resampler, trials: int) -> None:
    rows = []
    for design in DESIGNS:
        alarms = failures(partial(resampler.trial, *design, AGAIN), trials)
        bound = binomtest(alarms, trials, alternative="less").proportion_ci().high
        rows.append((*design, alarms, f"{bound:.2%}"))
    title = f"False alarms in {trials} trials, with a 95% upper bound on their rate"
    _show(title, ("comparison", "replicates", "alarms", "bound"), rows)


def show_faults(resampler: Resampler, trials: int) -> None:
    names = list(dict.fromkeys(name for name, _ in resampler.pool))
    rows = []
    for basis, count in [*((basis, len(names)) for basis in BASES), ("paired", 5), ("paired", 1)]:
        pool = {key: cell for key, cell in resampler.pool.items() if key[0] in names[-count:]}
        draw = partial(replace(resampler, pool=pool).trial, basis, CI_SIZE)
        caught = [failures(partial(draw, {"tclust": fault}), trials) for fault in FAULTS]
        rows.append((basis, count, *caught))
    title = f"Faults in TCLUST caught with {CI_SIZE} replicates, in {trials} trials"
    _show(title, ("comparison", "scenarios", *FAULTS), rows)


def show_shifts(resampler: Resampler, trials: int) -> None:
    rows = []
    for design in DESIGNS:
        shifts = smallest_shifts(partial(resampler.trial, *design, AGAIN), trials)
        rows.append((*design, *(f"{shift:.4f}" for shift in shifts)))
    title = f"Smallest rise in TCLUST's rate that is caught in {POWER:.0%} of {trials} trials"
    _show(title, ("comparison", "replicates", "median cell", "worst cell", "all cells"), rows)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--replicates", default=300, help="In the pool, for each scenario.")
@click.option("--trials", default=2000, help="For each false-alarm rate; a tenth for the rest.")
@click.option("--n-jobs", default=-1)
@click.option("--output", default="results/runs/gate", type=click.Path(path_type=Path))
def main(replicates: int, trials: int, n_jobs: int, output: Path) -> None:
    resampler = Resampler(compute_pool(output, replicates, n_jobs), np.random.default_rng(0))
    show_false_alarms(resampler, trials)
    show_faults(resampler, max(trials // 10, 1))
    show_shifts(resampler, max(trials // 10, 1))


if __name__ == "__main__":
    main()
