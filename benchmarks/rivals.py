"""Whole fits of OTRIMLE and the t mixture on one thread, beside R's otrimle and teigen.

Both sides use their defaults, start included, but teigen fits only our model and number of
clusters, and not its 28 models for 1 to 9 clusters. Times are medians over seeds.
"""

import argparse
import math
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from baselines import OTRIMLE, TMixture
from benchmarks._timing import m5, seconds

# Each data set's rows, columns and clusters.
DATA = {"swissbank": (200, 6, 2), "geyser2": (271, 2, 3), "m5data": (2000, 2, 3)}
R_CALLS = {
    OTRIMLE: ("otrimle", "otrimle(x, k, ncores = 1, monitor = FALSE)"),
    TMixture: ("teigen", 'teigen(x, Gs = k, models = "UUUU", verbose = FALSE)'),
}
_R_FITS = """
if (!suppressMessages(require({package}, quietly = TRUE))) quit()
x <- as.matrix(read.table(commandArgs(TRUE)[1]))
k <- {k}
fit <- function(seed) {{
    set.seed(seed)
    start <- Sys.time()
    suppressWarnings({call})
    as.numeric(Sys.time() - start, units = "secs")
}}
cat(sapply(0:{repeats}, fit)[-1])
"""


def r_seconds(package: str, call: str, X: np.ndarray, k: int, repeats: int) -> float:
    """The median time of R's `call` after a warm-up, or NaN without R or its `package`."""
    if not shutil.which("Rscript"):
        return math.nan
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "x"), Path(folder, "fits.R")
        np.savetxt(data, X)
        code = _R_FITS.format(package=package, call=call, k=k, repeats=repeats)
        script.write_text(code, encoding="utf-8")
        output = subprocess.check_output(["Rscript", script, data], text=True, env=one_thread)
    return float(np.median([float(word) for word in output.split()] or [math.nan]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help="holds swissbank.csv, geyser2.csv and m5data.csv; by default, M5 at their sizes",
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--data", nargs="+", choices=DATA, default=DATA)
    arguments = parser.parse_args()
    print("data       method    ours ms     R ms  R/ours")
    for name in arguments.data:
        n, p, k = DATA[name]
        X = m5(n, p)
        if arguments.folder:
            path = arguments.folder / f"{name}.csv"
            X = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(p))
        for method, (package, call) in R_CALLS.items():
            method(k).fit(X)
            with threadpool_limits(1):
                fits = [method(k, random_state=seed).fit for seed in range(arguments.repeats)]
                ours = np.median([seconds(fit, X) for fit in fits])
            theirs = r_seconds(package, call, X, k, arguments.repeats)
            times = f"{1e3 * ours:8.1f} {1e3 * theirs:8.0f} {theirs / ours:7.1f}"
            print(f"{name:10} {method.__name__:8} {times}", flush=True)


if __name__ == "__main__":
    main()
