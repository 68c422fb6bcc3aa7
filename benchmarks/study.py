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
from benchmarks import _r
from benchmarks._data import m5
from benchmarks._timing import seconds
from benchmarks.speed import paper_tclust
from simulations import load_run
from simulations._paper.numbers import paper_scenarios

# The paper's four methods, as arguments of R's tclust: the three baselines, and TCLUST.
_R_METHODS = (
    "restr = 'eigen', restr.fact = 1, equal.weights = TRUE",
    "restr = 'sigma', restr.fact = 1, equal.weights = TRUE",
    "restr = 'deter', restr.fact = 1, equal.weights = TRUE",
    "restr.fact = 50",
)
_ONE_SCENARIO = ("models=[M5]", "dimensions=[2]", "weights=[unequal]")

_SECONDS_BETWEEN_SAMPLES = 0.05
# Listing a process's children is slow enough to disturb the run, so it is done less often.
_SECONDS_BETWEEN_LISTINGS = 1


class Usage(NamedTuple):
    """What was seen of a running study.

    Attributes
    ----------
    megabytes_fitting, megabytes : float
        The driver's peak memory while it had workers, and at any time.
    processor_seconds : float
        Of the driver and its workers, when each was last seen.
    """

    megabytes_fitting: float
    megabytes: float
    processor_seconds: float


class Cost(NamedTuple):
    """One run's times in seconds, and the driver's memory as in `Usage`.

    Attributes
    ----------
    wall : float
    processor : float
        Of all processes.
    fitting : float
        In the methods' ``fit_predict``.
    after_last_fit : float
        The wall time from the last fit to the end of the command.
    """

    wall: float
    processor: float
    fitting: float
    after_last_fit: float
    megabytes_fitting: float
    megabytes: float


def measure(replicates: int, n_jobs: int, *overrides: str, figures: bool = False) -> Cost:
    """Run the paper's study once, with any further overrides."""
    command = [sys.executable, "-m", "simulations._cli.study"]
    command += [f"replicates={replicates}", f"n_jobs={n_jobs}", f"figures={figures}"]
    command += [*overrides, "output=run"]

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        processor_before = _children_processor_seconds()
        start = time.perf_counter()
        driver = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        usage = watch(driver)
        wall = time.perf_counter() - start
        end_time = time.time()
        processor = _children_processor_seconds() - processor_before

        if driver.returncode != 0:
            log.seek(0)
            raise SystemExit(log.read().decode(errors="replace"))

        run_folder = Path(folder, "run")
        fitting = load_run(run_folder).rows["seconds"].sum()
        last_fit_time = (run_folder / "replicates.csv").stat().st_mtime

    return Cost(
        wall=wall,
        processor=processor or usage.processor_seconds,
        fitting=fitting,
        after_last_fit=end_time - last_fit_time,
        megabytes_fitting=usage.megabytes_fitting,
        megabytes=usage.megabytes,
    )


def _children_processor_seconds() -> float:
    """Return the processor time of the child processes that have ended. On Windows it is 0."""
    times = os.times()
    return times.children_user + times.children_system


def watch(driver: "subprocess.Popen[bytes]") -> Usage:
    """Sample a study's memory and processor time until it ends."""
    process = psutil.Process(driver.pid)
    workers: list[psutil.Process] = []
    last_listing = 0.0
    peak_fitting = 0.0
    peak = 0.0
    seconds_by_pid: dict[int, float] = {}

    while driver.poll() is None:
        with suppress(psutil.Error):  # a process may end at any moment
            if time.monotonic() - last_listing > _SECONDS_BETWEEN_LISTINGS:
                workers = process.children(recursive=True)
                last_listing = time.monotonic()

            megabytes = process.memory_info().rss / 1e6
            peak = max(peak, megabytes)

            for member in [process, *workers]:
                times = member.cpu_times()
                seconds_by_pid[member.pid] = times.user + times.system

            # This is not reached if a listed worker has ended, since asking for its time fails.
            if workers:
                peak_fitting = max(peak_fitting, megabytes)
        time.sleep(_SECONDS_BETWEEN_SAMPLES)
    return Usage(peak_fitting, peak, sum(seconds_by_pid.values()))


def _bare_fit_seconds() -> float:
    """Return the time of 500 fits like the study's, without the framework."""
    warnings.simplefilter("ignore")  # Nothing here is run to convergence.
    X = m5(2000, 6)
    paper_tclust(k=3, n_init=1, steps=1, seed=0).fit(X)  # loads the compiled code

    total = 0.0
    for seed in range(500):
        total += seconds(paper_tclust(k=3, n_init=50, steps=10, seed=seed).fit, X)
    return total


def _slowest_of(pool: ProcessPoolExecutor, n_processes: int) -> float:
    """Run the bare fits in several processes at once, and return the longest time."""
    futures = [pool.submit(_bare_fit_seconds) for _ in range(n_processes)]
    return max(future.result() for future in futures)


def machine_speedup(repeats: int = 5) -> float:
    """Return what a second core gives to processes that only fit. Workers can gain no more."""
    speedups = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        _slowest_of(pool, 2)  # starts both processes
        for _ in range(repeats):
            alone = _slowest_of(pool, 1)
            together = _slowest_of(pool, 2)
            speedups.append(2 * alone / together)
    return statistics.median(speedups)


def start_up_seconds() -> float:
    """Return the time that any new process takes to import the estimator and load its kernel."""
    command = [sys.executable, "-c", "import tclust; tclust.TClust; tclust.compile_kernel()"]
    return seconds(subprocess.check_call, command)


def r_study_seconds(replicates: int) -> float:
    """Estimate R's time for the study from one replicate of it. It is NaN without R."""
    common = "k = 3, alpha = 0.1, nstart = 50, iter.max = 20"
    total = 0.0
    for scenario in paper_scenarios():
        X = scenario.generate(seed=1, replicate=0).X
        for method in _R_METHODS:
            total += _r.tclust_seconds(X, f"{common}, {method}", repeats=1)
    return replicates * total


def print_waits(replicates: int, repeats: int) -> None:
    """Print how long a small study takes, and how long the report takes after the last fit."""
    # Short times vary most, so these are repeated more.
    study_times = []
    start_up_times = []
    for _ in range(3 * repeats):
        study_times.append(measure(2, 2, *_ONE_SCENARIO).wall)
        start_up_times.append(start_up_seconds())
    small = min(study_times)
    ratio = small / min(start_up_times)
    print(f"A study of eight fits: {small:.1f} s, {ratio:.2f}x loading the estimator alone")

    costs = [measure(replicates, n_jobs=2, figures=True) for _ in range(repeats)]
    best = min(costs, key=lambda cost: cost.after_last_fit)
    wait = best.after_last_fit
    print(
        f"With figures at B = {replicates}, two workers: {best.wall:.1f} s, of which "
        f"{wait:.1f} s ({wait / best.wall:.0%}) come after the last fit"
    )


def print_cost(replicates: int, n_jobs: int, cost: Cost) -> None:
    """Print one line of the table of costs."""
    times = f"{cost.wall:8.1f} {cost.processor:12.1f} {cost.fitting:10.1f}"
    memory = f"{cost.megabytes_fitting:19.0f} {cost.megabytes:12.0f}"
    print(f"{replicates:5} {n_jobs:8} {times} {memory}")


def print_scaling(replicates: int, more_replicates: int, repeats: int) -> None:
    """Print how the costs change with the workers and the replicates, and compare with R."""
    # One worker and two take turns, and the fastest run of each counts.
    with_one = []
    with_two = []
    for _ in range(repeats):
        with_one.append(measure(replicates, n_jobs=1))
        with_two.append(measure(replicates, n_jobs=2))
    one = min(with_one, key=lambda cost: cost.wall)
    two = min(with_two, key=lambda cost: cost.wall)

    bare_speedup = machine_speedup()
    in_r = r_study_seconds(replicates)
    shortest = measure(1, n_jobs=2)
    long = measure(more_replicates, n_jobs=2)

    print("\n    B  workers   wall s  processor s  in fits s  driver MB: fitting, with report")
    print_cost(1, 2, shortest)
    print_cost(replicates, 1, one)
    print_cost(replicates, 2, two)
    print_cost(more_replicates, 2, long)

    # The framework's part is all the processor time outside the fits.
    overhead = one.processor - one.fitting
    n_fits = replicates * len(paper_scenarios()) * len(_R_METHODS)
    print(f"\nProcessor time at B = {replicates}, one worker: {one.processor:.1f} s")
    print(
        f"Framework's share of that: {overhead / one.processor:.1%}, "
        f"or {1000 * overhead / n_fits:.2f} ms a fit"
    )
    print(f"R's fits alone: about {in_r:.0f} s, {in_r / one.processor:.1f}x our processor time")
    print(f"Two workers against one: {one.wall / two.wall:.2f}x; bare fits: {bare_speedup:.2f}x")
    print(
        f"B = {more_replicates} against B = {replicates}: {long.wall / two.wall:.2f}x the time, "
        f"{long.megabytes_fitting / two.megabytes_fitting:.2f}x the driver's memory while fitting, "
        f"{long.megabytes / two.megabytes:.2f}x with the report"
    )


def main() -> None:
    """Print the waits, and then each run's costs and their ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100, help="B of the main runs")
    parser.add_argument("--factor", type=int, default=10, help="the long run's multiple of that")
    parser.add_argument("--repeats", type=int, default=3, help="of the main runs; the best counts")
    parser.add_argument("--waits-only", action="store_true", help="skip the scaling and R")
    args = parser.parse_args()

    tclust.compile_kernel()
    print_waits(args.replicates, args.repeats)
    if not args.waits_only:
        print_scaling(args.replicates, args.replicates * args.factor, args.repeats)


if __name__ == "__main__":
    main()
