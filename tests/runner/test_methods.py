"""Building methods, and giving them their seeds."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.cluster import KMeans

from simulations._provenance.live import as_config
from simulations._provenance.modules import Scanner
from simulations._provenance.recipes import make_recipe
from simulations._runner.building import MethodBuilder
from simulations._runner.importing import import_recipe
from simulations._runner.seeding import seed_generators, shared_generators

NOTEBOOK = """
import dataclasses
import numpy as np
from sklearn.base import BaseEstimator
CUT = 0.5
def side(X):
    return X[:, 0] > CUT
@dataclasses.dataclass
class Options:
    kinds: frozenset = frozenset("abc")
class Mine(BaseEstimator):
    def __init__(self, scale=1, options=None):
        super().__init__()
        self.scale, self.options = scale, options
    def fit_predict(self, X, sample_weight=None):
        return np.where(side(X), 1, 0)
method = Mine(2, Options())
"""


def recipe(given):
    return make_recipe(as_config(given), Scanner())


def builder(given):
    return MethodBuilder(import_recipe(recipe(given)))


def factory(given):
    return builder(given).build


def notebook(text, cell="cell-1"):
    namespace = {"__name__": "__main__"}
    exec(compile(text, cell, "exec"), namespace)
    return namespace["method"]


class Seeded:
    __module__ = "__main__"  # or all the tests and what they import would be fingerprinted

    def __init__(self, seed=0, memory=()):
        self.first, self.memory = seed, memory

    def fit_predict(self, X): ...


def test_a_method_gets_the_seed_unless_it_has_its_own():
    assert factory({"_target_": "sklearn.cluster.KMeans"})(7).random_state == 7
    assert factory({"_target_": KMeans, "random_state": 1})(7).random_state == 1
    assert factory(KMeans(3))(7).random_state == 7
    assert factory(KMeans(3, random_state=1))(7).random_state == 1
    steps = [{"_target_": "sklearn.decomposition.PCA"}, {"_target_": "sklearn.cluster.KMeans"}]
    pipeline = factory({"_target_": "sklearn.pipeline.make_pipeline", "_args_": steps})(7)
    assert [step.random_state for _, step in pipeline.steps] == [7, 7]


@pytest.mark.parametrize("name", ["random_state", "seed", "rng"])
def test_a_function_gets_the_seed_under_any_of_three_names(name):
    function = notebook(f"def method(X, k, {name}=None): return [k, {name}]")
    labels, estimator, *_ = builder({"_target_": function, "k": 2}).fit(np.zeros((2, 1)), 7)
    assert (labels.tolist(), estimator) == ([2, 7], None)


def test_rng_serves_as_a_seed_and_as_a_generator():
    def method(X, rng):
        return [rng.integers(10**6), np.random.default_rng(rng).integers(10**6), rng]

    expected = np.random.default_rng(7).integers(10**6)
    assert builder(method).fit(np.zeros((3, 1)), 7)[0].tolist() == [expected, expected, 7]


def fits(given, seeds):
    """Return the labels of some fits, as one worker makes them."""
    config = import_recipe(recipe(given))
    built, shared = MethodBuilder(config), shared_generators(config, ())
    labels = []
    for seed in seeds:
        seed_generators(seed, shared)
        labels.append(built.fit(np.zeros((2, 1)), seed)[0].tolist())
    return labels


@pytest.mark.parametrize(
    "cell",
    [
        "G = np.random.default_rng(5)\ndef method(X): return G.integers(10**9, size=2)",
        "G = np.random.default_rng()\ndef method(X): return G.integers(10**9, size=2)",
        "G = np.random.RandomState(5)\ndef method(X): return abs(G.normal(size=3)[:2]) // 1e-9",
        "G = random.Random(5)\ndef method(X): return [G.randrange(10**9), 0]",
        "def method(X, g=np.random.default_rng(5)): return g.integers(10**9, size=2)",
        "G = {0: [np.random.default_rng(5)]}\ndef method(X): return G[0][0].integers(99, size=2)",
        "from numpy.random import randint\ndef method(X): return randint(10**9, size=2)",
        "from random import randrange\ndef method(X): return [randrange(10**9), 0]",
        "from scipy.stats import poisson\ndef method(X): return poisson.rvs(1e8, size=2)",
    ],
)
def test_a_generator_that_outlives_a_fit_is_seeded_for_each(cell):
    cell = f"import random, numpy as np\n{cell}"
    first, second, again = fits(notebook(cell), [1, 2, 1])
    assert first == again != second
    assert fits(notebook(cell), [2]) == [second]


def test_a_generator_that_is_a_parameter_starts_each_fit_as_it_was_given():
    function = notebook("def method(X, g): return g.randint(10**9, size=2)")
    expected = np.random.RandomState(3).randint(10**9, size=2).tolist()
    assert fits({"_target_": function, "g": np.random.RandomState(3)}, [1, 2]) == [expected] * 2


def test_a_distribution_that_is_a_parameter_draws_from_the_seeded_global_generator():
    function = notebook("def method(X, noise): return noise.rvs(2) // 1")
    expected = (np.random.RandomState(4).normal(1e6, 1e3, 2) // 1).tolist()
    assert fits({"_target_": function, "noise": norm(1e6, 1e3)}, [4]) == [expected]


DECORATED = """
import functools
def split(X, edge, seed=0): return [edge, seed]
def supplying(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs): return function(*args, edge=4, **kwargs)
    return wrapper
def narrowing(function):
    @functools.wraps(function)
    def wrapper(X): return function(X, 4)
    return wrapper
@functools.lru_cache
def cached(n): return 4 if n == 0 else cached(n - 1)
method = """


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("functools.partial(split, edge=4)", [4, 7]),
        ("functools.update_wrapper(functools.partial(split, edge=4), split)", [4, 7]),
        ("functools.update_wrapper(functools.partial(split, edge=4, seed=1), split)", [4, 1]),
        ("supplying(split)", [4, 7]),
        ("narrowing(split)", [4, 0]),
        ("lambda X: [cached(2), 0]", [4, 0]),
    ],
)
def test_a_decorated_function_or_a_partial_works_as_in_a_direct_call(method, expected):
    assert fits(notebook(DECORATED + method), [7]) == [expected]


def test_a_file_counts_if_a_default_value_names_it(project):
    def method(X, cuts=Path("mine.py"), replaced="my_helper.py", kind="plain"): ...

    assert builder({"_target_": method, "replaced": 0}).dependencies().files == ["mine.py"]


def test_our_estimators_load_the_kernel_before_they_are_timed():
    names = ["tclust.TClust", "baselines.Gallegos", "simulations.Command"]
    assert [recipe({"_target_": name}).uses_kernel for name in names] == [True, True, False]


def test_hydras_options_are_followed():
    inner = {"_target_": "sklearn.cluster.KMeans"}
    config = {"_target_": Seeded, "memory": inner, "_partial_": False, "_convert_": "all"}
    assert isinstance(factory(config)(0).memory, KMeans)
    assert factory(config | {"_recursive_": False})(0).memory == inner


def test_fits_share_no_state():
    build = factory({"_target_": Seeded, "memory": []})
    build(1).memory.append("left over")
    assert (build(2).first, build(2).memory) == (2, [])
    ready_made = factory(KMeans(3))
    assert ready_made(1) is not ready_made(1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"_target_": "KMeans"}, "dotted name"),
        ({"_target_": "no_such_module.Method"}, "no_such_module"),
        ({"_target_": "sklearn.cluster.Kmeans"}, "Kmeans"),
        ({"_target_": "sklearn.cluster.KMeans", "n_cluster": 3}, "Did you mean 'n_clusters'"),
        ({"_target_": "sklearn.cluster.KMeans", "n_clusters": -1}, "n_clusters"),
        ({"_target_": "sklearn.decomposition.PCA"}, "no fit_predict"),
        ({"_target_": lambda k, X: 0, "k": 2}, r"write def f\(X, k\)"),
        ({"_target_": lambda X, k: 0}, "missing a required argument: 'k'"),
        ({"_target_": lambda X, cut: 0, "cat": 2}, "Did you mean 'cut'"),
        ({"_target_": lambda k: 0, "k": 2}, r"Write def f\(X, k\)"),
        ({"_target_": KMeans, "_partial_": True}, "_partial_"),
        ({"_target_": "math.pi"}, "neither a class"),
        ({"_target_": "tclust.TClust", "restriction_factor": 0.5}, "restriction_factor"),
    ],
)
def test_a_method_that_cannot_work_says_why(given, message):
    with pytest.raises((ImportError, AttributeError, TypeError, ValueError), match=message):
        builder(given).check(100)
