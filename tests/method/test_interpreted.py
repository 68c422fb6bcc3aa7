"""The kernel run as Python, where NumPy checks every index, against the kernel compiled."""

import numpy as np
import pytest

from tclust import TClust
from tclust._kernel import discriminants, eigen, restrictions, tasks
from tests.method.samples import groups

pytestmark = pytest.mark.filterwarnings("ignore:The best solution had not", "ignore:A cluster is")

SMALL, _ = groups(n=45, p=3)
CASES = {
    "default": (SMALL, {"n_perturb": 15}),
    "many rows": (groups(n=300)[0], {"init": "paper", "init_iter": 8}),
    "many clusters": (groups(n=200, p=7, k=2)[0], {"n_clusters": 9, "n_init": 1, "max_iter": 1}),
    "spherical": (groups(n=33, p=4)[0], {"restriction_factor": 1, "equal_weights": True}),
    "determinant": (groups(n=64, p=5)[0], {"restriction": "determinant", "restriction_factor": 1}),
    "pooled": (groups(n=50, p=6)[0], {"restriction": "pooled"}),
    "dykstra": (SMALL[:, :1], {"solver": "dykstra", "restriction_factor": 1.5}),
    "mixture": (SMALL[:, :2], {"likelihood": "mixture", "n_perturb": 3}),
    "ties": (np.repeat(SMALL[:5], [40, 1, 6, 6, 6], axis=0), {"n_clusters": 2, "n_perturb": 5}),
    "lone row": (SMALL, {"restriction": "determinant", "alpha": 0, "init": 9 * SMALL[[0, 5, 5]]}),
    "empty cluster": (SMALL, {"init": SMALL[[5, 5, 6]], "n_perturb": 8}),
}


@pytest.mark.parametrize("case", CASES)
def test_both_give_the_same_fit(monkeypatch, case):
    X, options = CASES[case]
    search = {"n_init": 2, "init_iter": 2, "max_iter": 4, "n_perturb": 0, "random_state": 0}
    compiled = TClust(**search | options).fit(X)
    monkeypatch.setattr(tasks, "load", lambda: tasks.INTERPRETED)
    # The other kind of processor's loops, so that any machine tests both.
    monkeypatch.setattr(discriminants, "MANY_REGISTERS", not discriminants.MANY_REGISTERS)
    if case == "pooled":
        monkeypatch.setattr(eigen, "MAX_IN_LANES", 1)  # to pass through LAPACK at a small size
    interpreted = TClust(**search | options).fit(X)
    assert interpreted.labels_.tolist() == compiled.labels_.tolist()
    assert interpreted.objective_ == pytest.approx(compiled.objective_)
    assert interpreted.score(X) * (compiled.labels_ >= 0).sum() == pytest.approx(
        compiled.objective_
    )


@pytest.mark.parametrize("size", [1e-40, 1.0, 1e40])
def test_a_log_determinant_neither_overflows_nor_underflows(size):
    values = size * np.linspace(1, 2, 50)[np.newaxis]
    assert restrictions.log_determinant(values, 0) == pytest.approx(np.log(values).sum())
