"""What importing loads. The layers themselves are held by import-linter, in `make lint`."""

import subprocess
import sys


def test_the_estimators_load_neither_hydra_nor_matplotlib():
    code = "import sys, baselines; from tclust import *; print(*sys.modules)"
    loaded = set(
        subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120).split()
    )
    assert "tclust._estimators.tclust" in loaded
    assert not loaded & {"hydra", "omegaconf", "matplotlib"}
