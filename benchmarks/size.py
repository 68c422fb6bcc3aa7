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
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from simulations import load_run, run_study, write_report
from simulations._store import ROWS, FitResult, Manifest
from simulations._store.journal import Journal
from simulations._store.rows import RowFormat

_FITS_PER_REPLICATE = 80


def make_run(folder: Path, replicates: int) -> None:
    """Run one replicate for the sake of its manifest, and make up the rows of many."""
    run_study(replicates=1, n_jobs=1, figures=False, progress=False, output=folder)
    manifest = replace(Manifest.read(folder), replicates=replicates)
    manifest.write(folder)
    layout, random = RowFormat(manifest), np.random.default_rng(0)
    with (folder / ROWS).open("wb") as file:
        file.write(layout.header)
        for s, replicate, m in np.ndindex(manifest.shape):
            u = random.random()
            values = {"misclassification": int(200 * u) / 2000, "ari": round(1 - u / 5, 6)}
            values |= {"outlier_error": int(50 * u) / 2000, "clusters": 3}
            result = FitResult("ok", values, round(-11000 - 500 * u, 7), round(u / 50, 6))
            file.write(layout.line((s, replicate, m), result))


def read_csv(folder: Path) -> None:
    """What a user can do without us."""
    pd.read_csv(folder / ROWS)


def resume(folder: Path, more: int = 0) -> None:
    """The store's part in resuming, with no check and made-up results in place of fits."""
    manifest = Manifest.read(folder)
    larger = replace(manifest, replicates=manifest.replicates + more)
    journal = Journal(folder, larger, check=lambda rows: None)
    result = FitResult("ok", {"misclassification": 0.1, "outlier_error": 0.0})
    journal.append(((s, r, m), result) for s, r, m in np.argwhere(journal.pending).tolist())
    journal.finish()


def study(folder: Path) -> None:
    """The whole command on a complete run: it resumes, reports, and returns the rows.

    The made-up rates would not pass a check.
    """
    replicates = Manifest.read(folder).replicates
    quiet: dict[str, Any] = {"figures": False, "progress": False}
    run_study(replicates=replicates, n_jobs=1, verify=0, output=folder, **quiet)


def cut(path: Path) -> None:
    """Lose the last rows, as a killed run does."""
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size - 1000)


def damage(path: Path) -> None:
    """Spoil ten lines all over the file."""
    with path.open("r+b") as file:
        for position in np.linspace(0, path.stat().st_size, 12, dtype=int)[1:-1]:
            file.seek(position)
            file.write(b'"\0\xff')


def measure(task: Callable[[Path], object], folder: Path) -> tuple[float, int, int]:
    """Return a task's seconds, the rise of the peak memory, and the bytes that it wrote."""
    process = psutil.Process()
    memory, written = process.memory_info().rss, process.io_counters().write_chars
    start = time.perf_counter()
    task(folder)
    seconds = time.perf_counter() - start
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak - memory, process.io_counters().write_chars - written


def frame_bytes(folder: Path) -> int:
    """Return the memory of the DataFrame that pandas reads."""
    return int(pd.read_csv(folder / ROWS).memory_usage(deep=True).sum())


def main() -> None:
    """Print a line for each task."""
    n_rows = int(float(sys.argv[1])) if sys.argv[1:] else 2_000_000
    tasks: list[tuple[str, Callable[[Path], object], Callable[[Path], None] | None]] = [
        ("pandas.read_csv", read_csv, None),
        ("load_run", load_run, None),
        ("load_run, 10 damaged lines", load_run, damage),
        ("resume, nothing to do", resume, None),
        ("resume after a kill", resume, cut),
        ("resume, one more replicate", partial(resume, more=1), None),
        ("write_report, no figures", partial(write_report, figures=False), None),
        ("write_report", write_report, None),
        ("run_study, nothing to do", study, None),
    ]
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        original, folder = Path(scratch, "original"), Path(scratch, "copy")
        pool.submit(make_run, original, max(2, n_rows // _FITS_PER_REPLICATE)).result()
        frame, size = pool.submit(frame_bytes, original).result(), (original / ROWS).stat().st_size
        print(f"{n_rows:,} rows: file {size / 1e6:.0f} MB, DataFrame {frame / 1e6:.0f} MB")
        print(f"{'':28} seconds  / read_csv  memory / DataFrame  written / file")
        base = 0.0
        for name, task, spoil in tasks:
            shutil.copytree(original, folder)
            if spoil:
                spoil(folder / ROWS)
            seconds, memory, written = pool.submit(measure, task, folder).result()
            shutil.rmtree(folder)
            base = base or seconds
            ratios = f"{seconds / base:12.2f}{memory / frame:20.2f}{written / size:16.2f}"
            print(f"{name:28}{seconds:8.2f}{ratios}", flush=True)


if __name__ == "__main__":
    main()
