"""How long the kernel takes to compile and to load, and whether its hot loops are vectorised."""

import os
import re
import subprocess
import sys
import tempfile

import numpy as np
from numba import njit

from tclust._kernel import discriminants, eigen, moments, tasks, trimming
from tclust._kernel.lanes import TILE
from tclust._kernel.state import EIGEN, Problem, allocate

_TIMED = """
import time, tclust._scheduler
start = time.perf_counter()
tclust.compile_kernel()
print(time.perf_counter() - start)
"""
_ARITHMETIC = r"\bv?(?:add|sub|mul|div|sqrt|cmp\w*|fn?m(?:add|sub)\d+)"  # x86


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command, environment = [sys.executable, "-c", _TIMED], {"NUMBA_CACHE_DIR": folder}
        cold, warm = (
            float(subprocess.check_output(command, env=os.environ | environment)) for _ in range(2)
        )
    print(f"Compiling: {cold:.1f} s. Loading from the cache: {warm:.2f} s.")

    tiles = np.zeros((1, 1, TILE))
    work = allocate(Problem(tiles, 1, 1, EIGEN, 1.0, False, False, False), 1, np.zeros(1, np.int64))
    tasks.load()
    print("Floating-point instructions in the x86 assembly:   vector  scalar")
    for function, arguments in [
        (discriminants.evaluate_discriminants, (tiles, 1, work.model, work.rows)),
        (trimming._count_up_to, (work.rows.costs, 0.0)),
        (trimming.split_kept_rows, (work.rows, True)),
        (moments._flush, (work.moments, 0)),
        (eigen.factor_inverses, (work.spectra, 1)),
    ]:
        compiled = njit(function)
        compiled(*arguments)
        (assembly,) = compiled.inspect_asm().values()
        vector, scalar = (len(re.findall(_ARITHMETIC + kind, assembly)) for kind in ("pd", "sd"))
        print(f"  {function.__name__:48} {vector:6} {scalar:7}")


if __name__ == "__main__":
    main()
