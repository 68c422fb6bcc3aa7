"""Loading, resuming and reporting a large stored run, against ``pandas.read_csv`` of its file.

    python -m benchmarks.size [ROWS]

The run has the paper's 20 scenarios and 4 methods, and made-up rates. Each task runs in a process
of its own. Its memory is the rise of that process's peak, as a multiple of the DataFrame's.
"""

import multiprocessing
import resource
import shutil
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks._timing import seconds
from simulations import load_run, run_study, write_report
from simulations._store import ROWS, FitResult, Manifest
from simulations._store.journal import Journal
from simulations._store.rows import RowFormat

_DEFAULT_N_ROWS = 2_000_000
_FITS_PER_REPLICATE = 20 * 4  # scenarios times methods


def make_run(folder: Path, replicates: int) -> None:
    """Run one replicate to get a manifest, and make up the rows of many."""
    run_study(replicates=1, n_jobs=1, figures=False, progress=False, output=folder)
    manifest = replace(Manifest.read(folder), replicates=replicates)
    manifest.write(folder)

    row_format = RowFormat(manifest)
    random = np.random.default_rng(0)
    with (folder / ROWS).open("wb") as file:
        file.write(row_format.header)
        for scenario, replicate, method in np.ndindex(manifest.shape):
            result = made_up_result(random.random())
            file.write(row_format.line((scenario, replicate, method), result))


def made_up_result(badness: float) -> FitResult:
    """Return a result whose numbers have as many digits as real ones. `badness` is from 0 to 1."""
    values = {
        "misclassification": int(200 * badness) / 2000,
        "ari": round(1 - badness / 5, 6),
        "outlier_error": int(50 * badness) / 2000,
        "clusters": 3,
    }
    objective = round(-11000 - 500 * badness, 7)
    fit_seconds = round(badness / 50, 6)
    return FitResult("ok", values, objective, fit_seconds)


def read_csv(folder: Path) -> None:
    """Read the rows as a user could without us."""
    pd.read_csv(folder / ROWS)


def resume(folder: Path, more_replicates: int = 0) -> None:
    """Do the store's part in resuming, with no check and made-up results in place of fits."""
    manifest = Manifest.read(folder)
    larger = replace(manifest, replicates=manifest.replicates + more_replicates)
    journal = Journal(folder, larger, check=lambda rows: None)

    result = FitResult("ok", {"misclassification": 0.1, "outlier_error": 0.0})
    pending = np.argwhere(journal.pending).tolist()
    slots = [(scenario, replicate, method) for scenario, replicate, method in pending]
    journal.append((slot, result) for slot in slots)
    journal.finish()


def run_complete_study(folder: Path) -> None:
    """Call `run_study` on a complete run: it resumes, reports, and returns the rows."""
    run_study(
        replicates=Manifest.read(folder).replicates,
        verify=0,  # the made-up rates would not pass
        n_jobs=1,
        output=folder,
        figures=False,
        progress=False,
    )


def lose_last_rows(path: Path) -> None:
    """Cut off the end of the file, as a killed run does."""
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size - 1000)


def damage_ten_lines(path: Path) -> None:
    """Overwrite a few bytes at ten evenly spaced places inside the file."""
    positions = np.linspace(0, path.stat().st_size, 12, dtype=int)[1:-1]
    with path.open("r+b") as file:
        for position in positions:
            file.seek(position)
            file.write(b'"\0\xff')


class Case(NamedTuple):
    """A task on a run's folder, and what is first done to its file of rows."""

    name: str
    task: Callable[[Path], object]
    prepare: Callable[[Path], None] | None = None


# The first is the one that the others are compared with.
CASES = (
    Case("pandas.read_csv", read_csv),
    Case("load_run", load_run),
    Case("load_run, 10 damaged lines", load_run, prepare=damage_ten_lines),
    Case("resume, nothing to do", resume),
    Case("resume after a kill", resume, prepare=lose_last_rows),
    Case("resume, one more replicate", partial(resume, more_replicates=1)),
    Case("write_report, no figures", partial(write_report, figures=False)),
    Case("write_report", write_report),
    Case("run_study, nothing to do", run_complete_study),
)


class Usage(NamedTuple):
    """A task's time, the rise of its process's peak memory, and the bytes that it wrote."""

    seconds: float
    memory_bytes: int
    written_bytes: int


def measure(task: Callable[[Path], object], folder: Path) -> Usage:
    """Run a task in this process, and return what it used."""
    process = psutil.Process()
    memory_before = process.memory_info().rss
    written_before = process.io_counters().write_chars

    elapsed = seconds(task, folder)

    peak_memory = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Linux counts in KiB
    written = process.io_counters().write_chars - written_before
    return Usage(elapsed, peak_memory - memory_before, written)


def dataframe_bytes(folder: Path) -> int:
    """Return the memory of the DataFrame that pandas reads."""
    return int(pd.read_csv(folder / ROWS).memory_usage(deep=True).sum())


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Return the result of a call in a process of its own, whose peak memory starts afresh."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure_on_copy(case: Case, original: Path) -> Usage:
    """Return what a case uses, leaving the run in `original` as it is."""
    copy = original.with_name("copy")
    shutil.copytree(original, copy)
    if case.prepare:
        case.prepare(copy / ROWS)
    usage = in_new_process(measure, case.task, copy)
    shutil.rmtree(copy)
    return usage


def main() -> None:
    """Print a line for each case."""
    n_rows = _DEFAULT_N_ROWS
    if len(sys.argv) > 1:
        n_rows = int(float(sys.argv[1]))  # so that 1e6 works
    replicates = max(2, n_rows // _FITS_PER_REPLICATE)

    with tempfile.TemporaryDirectory() as scratch:
        original = Path(scratch, "original")
        in_new_process(make_run, original, replicates)
        frame_size = in_new_process(dataframe_bytes, original)
        file_size = (original / ROWS).stat().st_size
        print(
            f"{n_rows:,} rows: file {file_size / 1e6:.0f} MB, DataFrame {frame_size / 1e6:.0f} MB"
        )
        print(f"{'':28} seconds  / read_csv  memory / DataFrame  written / file")

        read_csv_seconds = None
        for case in CASES:
            usage = measure_on_copy(case, original)
            if read_csv_seconds is None:
                read_csv_seconds = usage.seconds
            print(
                f"{case.name:28}{usage.seconds:8.2f}{usage.seconds / read_csv_seconds:12.2f}"
                f"{usage.memory_bytes / frame_size:20.2f}{usage.written_bytes / file_size:16.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
