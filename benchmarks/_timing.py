"""Timing ours and R's fits, and the data that they are timed on."""

import dataclasses
import functools
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import cast

import numpy as np

from simulations._paper.numbers import paper_scenarios
from simulations._scenarios import Groups

_R_FITS = """
suppressMessages(library(tclust))
x <- matrix(readBin(commandArgs(TRUE)[1], "double", {size}), ncol = {p}, byrow = TRUE)
fit <- function(seed) {{
    set.seed(seed)
    start <- Sys.time()
    suppressWarnings(tclust(x, {arguments}))
    as.numeric(Sys.time() - start, units = "secs")
}}
invisible(suppressWarnings(tclust(head(x, 500), nstart = 1)))
cat(sapply(seq_len({repeats}), fit))
"""


def seconds(task: Callable[..., object], *arguments: object) -> float:
    """The time of one call."""
    start = time.perf_counter()
    task(*arguments)
    return time.perf_counter() - start


def m5(n: int, p: int) -> np.ndarray:
    """A sample of the paper's M5 with unequal weights, at any size."""
    (scenario,) = (s for s in paper_scenarios() if s.name == "M5-p2-unequal")
    resized = dataclasses.replace(scenario, n=n, source=cast(Groups, scenario.source).padded(p))
    return resized.generate(seed=1, replicate=0).X


@functools.cache
def r_version() -> str | None:
    """The version of R's tclust, if it is installed with the arguments of the 1.x series."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", 'cat(format(packageVersion("tclust")))']
    version = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return version if version.startswith("1.") else None


def r_seconds(X: np.ndarray, arguments: str, repeats: int) -> float:
    """The median time of R's ``tclust(X, arguments)`` over seeds, or NaN without R."""
    if not r_version():
        return float("nan")
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "x"), Path(folder, "fits.R")
        X.astype(np.float64).tofile(data)
        code = _R_FITS.format(size=X.size, p=X.shape[1], arguments=arguments, repeats=repeats)
        script.write_text(code, encoding="utf-8")
        output = subprocess.check_output(["Rscript", script, data], text=True, env=one_thread)
    return float(np.median([float(word) for word in output.split()]))
