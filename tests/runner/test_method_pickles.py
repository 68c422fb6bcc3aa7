"""The built-in methods: pickles of earlier releases, and their source code."""

import inspect
import pickle
import sys

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from simulations import Command, Oracle, RFunction
from tests.runner.test_programs import require_r

X = np.array([[0.0], [0.5], [9.0], [50.0]])


def load_old_pickle(cls, module, **attributes):
    """Pickle an object with the module and attributes that it had in release 0.2, and load it.

    A stored file would tie the tests to one version of SciPy, whose objects an Oracle holds.
    """
    method = object.__new__(cls)
    vars(method).update(attributes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cls, "__module__", module)
        pickled = pickle.dumps(method)
    return pickle.loads(pickled)


def test_an_old_oracle_fits():
    oracle = load_old_pickle(
        Oracle,
        "simulations._oracle",
        _log_weights=np.log([0.5, 0.5]),
        _alpha=0.25,
        _groups=[multivariate_normal(0), multivariate_normal(10)],
    )
    assert oracle.fit_predict(X).tolist() == [0, 0, 1, -1]


def test_an_old_command_fits():
    code = "import sys; open(sys.argv[2], 'w').write('0 0 1 {last}')"
    method = load_old_pickle(
        Command,
        "simulations.methods",
        command=[sys.executable, "-c", code, "{data}", "{labels}"],
        random_state=1,
        parameters={"last": -1},
    )
    assert method.fit_predict(X).tolist() == [0, 0, 1, -1]


def test_an_old_r_function_fits(tmp_path):
    require_r()
    file = tmp_path / "method.R"
    file.write_text("fixed <- function(x, last) c(1, 1, 2, last)\n", encoding="utf-8")
    method = load_old_pickle(
        RFunction,
        "simulations.methods",
        file=str(file),
        function="fixed",
        random_state=1,
        parameters={"last": 0},
    )
    assert method.fit_predict(X).tolist() == [0, 0, 1, -1]


@pytest.mark.parametrize("cls", [Oracle, RFunction, Command])
def test_the_source_can_be_shown(cls):
    assert inspect.getsource(cls).startswith(f"class {cls.__name__}:")
