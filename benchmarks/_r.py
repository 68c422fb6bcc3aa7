"""Timing the R packages that we compare with."""

import math
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

_READ_DATA = """
x <- matrix(readBin(commandArgs(TRUE)[1], "double", {size}), ncol = {p}, byrow = TRUE)
colnames(x) <- paste0("V", seq_len({p}))
"""
_TIME_FITS = """
suppressMessages(library({package}))
time_fit <- function(seed) {{
    set.seed(seed)
    start <- Sys.time()
    suppressWarnings({call})
    as.numeric(Sys.time() - start, units = "secs")
}}
invisible(suppressWarnings({warm_up}))
cat(sapply(seq_len({repeats}), time_fit))
"""


@cache
def package_version(package: str) -> str:
    """Return the version of an R package, or "" if it or R is not installed."""
    if not shutil.which("Rscript"):
        return ""
    command = ["Rscript", "-e", f'cat(format(packageVersion("{package}")))']
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def run_script(code: str, X: np.ndarray, timeout: float | None = None) -> np.ndarray:
    """Run R code on one thread, with the data as ``x``, and return the numbers that it prints."""
    with tempfile.TemporaryDirectory() as folder:
        data_file = Path(folder, "x")
        X.astype(np.float64).tofile(data_file)
        script = Path(folder, "fits.R")
        script.write_text(_READ_DATA.format(size=X.size, p=X.shape[1]) + code, encoding="utf-8")
        output = subprocess.check_output(
            ["Rscript", script, data_file], text=True, env=os.environ | _ONE_THREAD, timeout=timeout
        )
    return np.array(output.split(), float)


def call_seconds(package: str, call: str, X: np.ndarray, repeats: int, warm_up: str) -> float:
    """Return the median time of an R call over seeds, or NaN without its package.

    `warm_up` is a call that comes first, and is not timed.
    """
    if not package_version(package):
        return math.nan
    code = _TIME_FITS.format(package=package, call=call, warm_up=warm_up, repeats=repeats)
    return float(np.median(run_script(code, X)))


def tclust_version() -> str:
    """Return the version of R's tclust if it is of the 1.x series, whose arguments we use."""
    version = package_version("tclust")
    return version if version.startswith("1.") else ""


def tclust_seconds(X: np.ndarray, arguments: str, repeats: int) -> float:
    """Return the median time of R's ``tclust(x, arguments)``, or NaN without tclust 1.x."""
    if not tclust_version():
        return math.nan
    warm_up = "tclust(head(x, 500), nstart = 1)"
    return call_seconds("tclust", f"tclust(x, {arguments})", X, repeats, warm_up)
