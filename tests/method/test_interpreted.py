"""The kernel run as Python, where NumPy checks every index, against the kernel compiled."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tclust import TClust
from tclust._auto.candidates import Problem, fit_from_start
from tclust._auto.starts import Start
from tclust._models.spectra import log_determinant
from tclust._numba.jit import MANY_REGISTERS
from tests.method.samples import groups

pytestmark = pytest.mark.filterwarnings(
    "ignore:The best solution had not", "ignore:A cluster is", "ignore:Rows tie"
)

SMALL, TRUTH = groups(n=45, p=3)
CASES = {
    "default": (SMALL, {"n_perturb": 15}),
    "many rows": (groups(n=520)[0].round(1), {"init": "paper", "init_iter": 6}),
    "many clusters": (groups(n=200, p=7, k=2)[0], {"n_clusters": 9, "n_init": 1, "max_iter": 1}),
    "far clusters": (
        groups(n=100, k=13, separation=30)[0],
        {"n_clusters": 13, "n_keep": 1, "n_perturb": 4},
    ),
    "spherical": (groups(n=33, p=4)[0], {"restriction_factor": 1, "equal_weights": True}),
    "determinant": (groups(n=64, p=5)[0], {"restriction": "determinant", "restriction_factor": 1}),
    "pooled": (groups(n=50, p=6)[0], {"restriction": "pooled"}),
    "dykstra": (SMALL[:, :1], {"solver": "dykstra", "restriction_factor": 1.5}),
    "mixture": (SMALL[:, :2], {"likelihood": "mixture", "n_perturb": 3}),
    "ties": (np.repeat(SMALL[:5], [40, 1, 6, 6, 6], axis=0), {"n_clusters": 2, "n_perturb": 5}),
    "lone row": (SMALL, {"restriction": "determinant", "alpha": 0, "init": 9 * SMALL[[0, 5, 5]]}),
    "empty cluster": (SMALL, {"init": SMALL[[5, 5, 6]], "n_perturb": 8}),
}


def fit(case):
    X, options = CASES[case]
    search = {"n_init": 2, "init_iter": 2, "max_iter": 4, "n_perturb": 0, "random_state": 0}
    model = TClust(**search | options).fit(X)
    return model.labels_.tolist(), model.objective_, model.score(X)


def fit_all():
    """Also the EM loop, with every family and with gaps."""
    with_gaps = np.where(np.arange(SMALL.size).reshape(SMALL.shape) % 7, SMALL, np.nan)
    problem = Problem.of(with_gaps, np.nan_to_num(with_gaps), np.full(3, 0.01), -4.0)
    fits = {case: fit(case) for case in CASES}
    for candidate in fit_from_start(problem, 3, Start("truth", TRUTH)):
        fits[str(candidate.model)] = (candidate.nearest.tolist(), candidate.icl, candidate.df)
    return fits


def test_both_give_the_same_fits():
    # With the other kind of processor's loops, so that any machine tests both.
    settings = {
        "NUMBA_DISABLE_JIT": "1",
        "NUMBA_CPU_FEATURES": "" if MANY_REGISTERS else "+avx512f",
    }
    command = [sys.executable, "-W", "ignore::UserWarning", "-m", "tests.method.test_interpreted"]
    output = subprocess.check_output(
        command, cwd=Path(__file__).parents[2], env=os.environ | settings, timeout=300
    )
    interpreted = pickle.loads(output)
    for case, (compiled_labels, *compiled_numbers) in fit_all().items():
        labels, *numbers = interpreted[case]
        assert labels == compiled_labels, case
        assert numbers == pytest.approx(compiled_numbers), case


@pytest.mark.parametrize("size", [1e-40, 1.0, 1e40])
def test_a_log_determinant_neither_overflows_nor_underflows(size):
    values = size * np.linspace(1, 2, 50)[np.newaxis]
    assert log_determinant(values, 0) == pytest.approx(np.log(values).sum())


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(fit_all()))
