"""What linear grouping and clusterwise regression have in common."""

import doctest
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from simulations import run_study
from tclust import LinearGrouping, TClustRegression
from tests.method.samples import subspaces

X, _ = subspaces([1, 2], n=45, noise=0.5)
SEARCH = {"n_init": 2, "n_keep": 1, "max_iter": 4, "n_perturb": 5, "random_state": 0}
MODELS = [
    LinearGrouping([2, 1], **SEARCH),
    LinearGrouping([0, 0], **SEARCH),
    TClustRegression(**SEARCH),
    TClustRegression(cluster_weighted=True, fit_intercept=False, **SEARCH),
]
ONE_FIT = {
    "models": ["M5"],
    "dimensions": [2],
    "weights": ["equal"],
    "replicates": 1,
    "n_jobs": 1,
    "figures": False,
}


def fit_all():
    return [(model.fit_predict(X).tolist(), model.objective_) for model in MODELS]


@pytest.mark.filterwarnings("ignore:The best solution had not")
def test_the_kernel_run_as_python_checks_every_index_and_gives_the_same_fits():
    command = [sys.executable, "-W", "ignore::UserWarning", "-m", "tests.method.test_models"]
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    output = subprocess.check_output(
        command, cwd=Path(__file__).parents[2], env=settings, timeout=300
    )
    for (labels, objective), expected in zip(fit_all(), pickle.loads(output), strict=True):
        assert (labels, objective) == (expected[0], pytest.approx(expected[1]))


@pytest.mark.filterwarnings("ignore:The best solution had not")
@pytest.mark.parametrize("model", MODELS[::3])
def test_a_pickle_names_no_private_module(model):
    model.fit_predict(X)
    assert b"tclust._" not in pickle.dumps(model)


@pytest.mark.parametrize("kind", [LinearGrouping, TClustRegression])
def test_the_docstrings_example(kind):
    example = doctest.DocTestParser().get_doctest(kind.__doc__, {}, kind.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert failed == 0 < attempted


def test_each_is_a_method_in_a_study_as_it_stands(tmp_path):
    search = {"alpha": 0.1, "n_init": 2, "n_perturb": 0}
    methods = {
        "lines": {"_target_": "tclust.LinearGrouping", "dimensions": [1, 0, 1], **search},
        "regression": {"_target_": "tclust.TClustRegression", **search},
    }
    run_study(methods=methods, only=list(methods), output=tmp_path / "run", **ONE_FIT)
    rows = pd.read_csv(tmp_path / "run/replicates.csv")
    assert rows["status"].tolist() == ["ok", "ok"]
    assert rows["objective"].lt(0).all()


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(fit_all()))
