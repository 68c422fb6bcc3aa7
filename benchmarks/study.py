"""What the paper's study costs, how it scales, and how long a user waits besides the fits.

Each figure is of the whole ``tclust-study`` command, from start-up to the written tables, in a new
folder and without pictures unless it says so. Run as ``python -m benchmarks.study`` on an otherwise
idle machine.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import psutil

import tclust
from benchmarks._timing import m5, r_seconds, seconds
from benchmarks.speed import paper_fit
from simulations import load_run
from simulations._paper.numbers import paper_scenarios

_R_BASELINES = ("eigen", "sigma", "deter")
_EIGHT_FITS = ("models=[M5]", "dimensions=[2]", "weights=[unequal]")  # with two replicates
_SECONDS_BETWEEN_LOOKS = 0.05


class Cost(NamedTuple):
    """One run's seconds, and the driver's megabytes. `after` is the wait after the last fit."""

    wall: float
    processor: float
    fitting: float
    after: float
    megabytes_fitting: float
    megabytes: float

    @property
    def overhead(self) -> float:
        """The share of processor time that is not spent in a method's ``fit_predict``."""
        return 1 - self.fitting / self.processor


def measure(replicates: int, n_jobs: int, *others: str, figures: bool = False) -> Cost:
    """Run the paper's study once, with any other overrides."""
    with tempfile.TemporaryDirectory() as folder:
        overrides = [f"replicates={replicates}", f"n_jobs={n_jobs}", f"figures={figures}"]
        command = [
            sys.executable,
            "-m",
            "simulations._cli.study",
            *overrides,
            *others,
            "output=run",
        ]
        before, start = os.times(), time.perf_counter()
        with tempfile.TemporaryFile() as log:
            driver = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            megabytes, seen = watch(driver)
            wall, after = time.perf_counter() - start, os.times()
            ended = time.time()
            if driver.returncode:
                log.seek(0)
                raise SystemExit(log.read().decode(errors="replace"))
        fitting = load_run(f"{folder}/run").rows["seconds"].sum()
        last_fit = Path(folder, "run", "replicates.csv").stat().st_mtime
    # Windows does not account for children, so there the last look at each must do.
    processor = sum(after[2:4]) - sum(before[2:4]) or seen
    return Cost(wall, processor, fitting, ended - last_fit, *megabytes)


def watch(driver: "subprocess.Popen[bytes]") -> tuple[tuple[float, float], float]:
    """Return the driver's peak memory with workers and in all, and the processor time seen."""
    process = psutil.Process(driver.pid)
    workers: list[psutil.Process] = []
    fitting = overall = 0.0
    used: dict[int, float] = {}
    listed = 0.0
    while driver.poll() is None:
        with suppress(psutil.Error):
            if time.monotonic() - listed > 1:  # listing children is slow enough to disturb the run
                workers, listed = process.children(recursive=True), time.monotonic()
            megabytes = process.memory_info().rss / 1e6
            overall = max(overall, megabytes)
            used |= {each.pid: sum(each.cpu_times()[:2]) for each in [process, *workers]}
            if workers:
                fitting = max(fitting, megabytes)
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return (fitting, overall), sum(used.values())


def _bare_fits(_: int) -> float:
    warnings.simplefilter("ignore")
    X = m5(2000, 6)
    paper_fit(3, 1, 1, 0).fit(X)
    return sum(seconds(paper_fit(3, 50, 10, seed).fit, X) for seed in range(500))


def machine_speedup(repeats: int = 5) -> float:
    """What a second core gives to processes that only fit: the most that workers could gain."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        list(pool.map(_bare_fits, range(2)))
        turns = [[max(pool.map(_bare_fits, range(n))) for n in (1, 2)] for _ in range(repeats)]
    return statistics.median(2 * one / two for one, two in turns)


def start_up_seconds() -> float:
    """What it takes any new process to import the estimator and load its kernel."""
    command = [sys.executable, "-c", "import tclust; tclust.TClust; tclust.compile_kernel()"]
    return seconds(subprocess.check_call, command)


def print_waits(replicates: int, repeats: int) -> None:
    """Print how long a small study takes, and how long the report takes after the last fit."""
    turns = [(measure(2, 2, *_EIGHT_FITS).wall, start_up_seconds()) for _ in range(3 * repeats)]
    small, bare = map(min, zip(*turns, strict=True))
    print(f"A study of eight fits: {small:.1f} s, {small / bare:.2f}x loading the estimator alone")
    runs = [measure(replicates, 2, figures=True) for _ in range(repeats)]
    best = min(runs, key=lambda cost: cost.after)
    print(
        f"With figures at B = {replicates}, two workers: {best.wall:.1f} s, of which "
        f"{best.after:.1f} s ({best.after / best.wall:.0%}) come after the last fit"
    )


def r_study_seconds(replicates: int) -> float:
    """R's time for the study, from one fit of each method to each scenario; NaN without R."""
    common = "k = 3, alpha = 0.1, nstart = 50, iter.max = 20"
    methods = [f"restr = '{name}', restr.fact = 1, equal.weights = TRUE" for name in _R_BASELINES]
    samples = [scenario.generate(1, 0).X for scenario in paper_scenarios()]
    arguments = [f"{common}, {method}" for method in [*methods, "restr.fact = 50"]]
    return replicates * sum(r_seconds(X, each, 1) for X in samples for each in arguments)


def main() -> None:
    """Print each run's costs, then the ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100, help="B of the main runs")
    parser.add_argument("--factor", type=int, default=10, help="the long run's multiple of that")
    parser.add_argument("--repeats", type=int, default=3, help="of the main runs; the best counts")
    parser.add_argument("--waits-only", action="store_true", help="skip the scaling and R")
    options = parser.parse_args()
    replicates, longer = options.replicates, options.replicates * options.factor
    tclust.compile_kernel()
    print_waits(replicates, options.repeats)
    if options.waits_only:
        return
    turns = [(measure(replicates, 1), measure(replicates, 2)) for _ in range(options.repeats)]
    one, two = (min(costs) for costs in zip(*turns, strict=True))
    ceiling = machine_speedup()
    in_r = r_study_seconds(replicates)
    least, long = measure(1, 2), measure(longer, 2)

    print("\n    B  workers   wall s  processor s  in fits s  driver MB: fitting, with report")
    for b, workers, cost in [
        (1, 2, least),
        (replicates, 1, one),
        (replicates, 2, two),
        (longer, 2, long),
    ]:
        print(
            f"{b:5} {workers:8} {cost.wall:8.1f} {cost.processor:12.1f} {cost.fitting:10.1f}"
            f" {cost.megabytes_fitting:19.0f} {cost.megabytes:12.0f}"
        )
    print(f"\nProcessor time at B = {replicates}, one worker: {one.processor:.1f} s")
    own = (one.processor - one.fitting) / (replicates * len(paper_scenarios()) * 4)
    print(f"Framework's share of that: {one.overhead:.1%}, or {1000 * own:.2f} ms a fit")
    print(f"R's fits alone: about {in_r:.0f} s, {in_r / one.processor:.1f}x our processor time")
    print(f"Two workers against one: {one.wall / two.wall:.2f}x; bare fits: {ceiling:.2f}x")
    print(
        f"B = {longer} against B = {replicates}: {long.wall / two.wall:.2f}x the time, "
        f"{long.megabytes_fitting / two.megabytes_fitting:.2f}x the driver's memory while fitting, "
        f"{long.megabytes / two.megabytes:.2f}x with the report"
    )


if __name__ == "__main__":
    main()
