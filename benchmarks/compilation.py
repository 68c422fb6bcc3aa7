"""How long the kernel takes to compile and to load, and whether its hot loops are vectorised."""

import os
import re
import subprocess
import sys
import tempfile
from typing import Any, cast

import numpy as np
from numba import njit

from tclust._engine.frame import as_singles
from tclust._engine.kernel import costs, moments, trimming
from tclust._engine.kernel.buffers import allocate_workspace
from tclust._engine.kernel.state import Problem
from tclust._models import eigen
from tclust._models.spectra import allocate_spectra
from tclust._numba.lanes import TILE

_TIMED = """
import time, tclust._models.gaussian.model
start = time.perf_counter()
tclust.compile_kernel()
print(time.perf_counter() - start)
"""
_ARITHMETIC = r"\bv?(?:add|sub|mul|div|sqrt|cmp\w*|fn?m(?:add|sub)\d+)"  # x86


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Any new setting of Numba's gives the cached files new names, so no older copy is found.
        environment = {"NUMBA_CACHE_DIR": folder, "NUMBA_BENCHMARK": folder}
        command = [sys.executable, "-c", _TIMED]
        cold = float(subprocess.check_output(command, env=os.environ | environment))
        warm = float(subprocess.check_output(command, env=os.environ | environment))
    print(f"Compiling: {cold:.1f} s. Loading from the cache: {warm:.2f} s.")

    tiles = np.zeros((1, 1, TILE))
    problem = Problem(tiles, 1, 1, False, np.zeros(0, np.int64), as_singles(tiles))
    work = allocate_workspace(problem, 1, cast(Any, None), np.zeros(1, np.int64))
    print("Floating-point instructions in the x86 assembly:   vector  scalar")
    for function, arguments in [
        (costs.evaluate_tile, (tiles, 0, work.theta, work.rows)),
        (trimming._count_up_to, (work.rows.costs, 0.0)),
        (trimming.label_kept_rows, (work.rows, work.moments.labels)),
        (moments._add_queue, (work.moments, 0)),
        (eigen.factor_inverses, (allocate_spectra(1, 1), 1)),
    ]:
        compiled = njit(function)
        compiled(*arguments)
        (assembly,) = compiled.inspect_asm().values()
        vector = len(re.findall(_ARITHMETIC + "pd", assembly))
        scalar = len(re.findall(_ARITHMETIC + "sd", assembly))
        print(f"  {function.__name__:48} {vector:6} {scalar:7}")


if __name__ == "__main__":
    main()
