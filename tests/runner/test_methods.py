"""Building methods, and telling when one has changed."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.cluster import KMeans

import baselines
import tclust
from simulations import StudyError
from simulations._provenance.modules import Scanner
from simulations._provenance.objects import ObjectHash, as_config
from simulations._provenance.recipes import function_recipe, method_recipe
from simulations._runner.importing import unpack
from simulations._runner.loading import Builder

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
    return method_recipe(as_config(given), "m", Scanner())


def identity(given):
    return f"{(found := recipe(given)).source} {found.versions}"


def builder(given):
    return Builder(unpack(recipe(given)))


def factory(given):
    return builder(given).build


def notebook(text, cell="cell-1"):
    namespace = {"__name__": "__main__"}
    exec(compile(text, cell, "exec"), namespace)
    return namespace["method"]


def test_an_edit_to_a_users_file_or_to_one_it_imports_is_noticed(project):
    project.write("pack/sub/method.py", "from mine import Split")
    method = {"_target_": "pack.sub.method.Split"}
    seen = {identity(method)}
    project.write("unrelated.py", "x = 1")
    assert identity(method) in seen
    for name in ("my_helper.py", "mine.py", "pack/sub/method.py"):
        project.write(name, (project.folder / name).read_text(encoding="utf-8") + "\nx = 1\n")
        seen.add(identity(method))
    assert len(seen) == 4


def test_an_edit_in_a_folder_that_a_method_adds_to_the_path_is_noticed(project):
    project.write("lib/core.py", "from deeper import Split")
    project.write("lib/deeper.py", "from mine import Split")
    project.write("outer.py", "import sys\nsys.path.insert(0, 'lib')\nfrom core import Split")
    before = identity({"_target_": "outer.Split"})
    project.write("lib/deeper.py", "from mine import Trouble as Split")
    assert identity({"_target_": "outer.Split"}) != before


@pytest.mark.parametrize("kind", ["property", "functools.cached_property", "staticmethod"])
def test_an_edit_under_a_decorator_in_a_notebook_is_noticed(kind):
    if "cached" in kind and sys.version_info < (3, 12):
        pytest.skip("a cached property holds a lock there, which cannot be sent to a worker")
    cell = f"import functools\nclass Mine:\n    @{kind}\n    def cut(self): return 1\nmethod = Mine"
    assert identity(notebook(cell)) == identity(notebook(cell, "cell-2"))
    assert identity(notebook(cell)) != identity(notebook(cell.replace("1", "2")))


def test_all_methods_of_a_run_see_one_state_of_a_file(project):
    project.write("outer.py", "import sys\nsys.path.insert(0, 'lib')\nfrom mine import Split")
    scanner = Scanner()
    first = scanner.code(["mine.Split"])
    project.write("mine.py", "edited = True")
    assert scanner.code(["outer.Split"]).hashes["mine"] == first.hashes["mine"]


def test_moving_a_project_or_changing_its_line_ends_changes_nothing(project, monkeypatch):
    before = identity({"_target_": "mine.Split"})
    moved = project.folder / "elsewhere"
    moved.mkdir()
    for name in ("mine.py", "my_helper.py"):
        text = (project.folder / name).read_text(encoding="utf-8")
        (moved / name).write_text(text, encoding="utf-8", newline="\r\n")
    monkeypatch.chdir(moved)
    assert identity({"_target_": "mine.Split"}) == before


def test_a_new_version_of_an_installed_package_is_noticed(project, monkeypatch):
    project.write("site-packages/rival/__init__.py", "class Method: ...")
    project.write("site-packages/rival_dist-1.dist-info/top_level.txt", "rival\n")
    monkeypatch.syspath_prepend(project.folder / "site-packages")
    records = []
    for version in ("1.0", "1.1"):
        metadata = f"Metadata-Version: 2.1\nName: rival-dist\nVersion: {version}\n"
        project.write("site-packages/rival_dist-1.dist-info/METADATA", metadata)
        importlib.invalidate_caches()
        records.append(recipe({"_target_": "rival.Method"}))
    assert [record.versions for record in records] == [{"rival-dist": v} for v in ("1.0", "1.1")]
    project.write("site-packages/rival/__init__.py", "class Method: edited = True")
    assert recipe({"_target_": "rival.Method"}).source != records[1].source


def test_our_estimators_count_by_the_code_that_computes_fits(tmp_path, monkeypatch):
    for package in (tclust, baselines):
        copy = tmp_path / package.__name__
        shutil.copytree(Path(package.__file__).parent, copy, ignore=shutil.ignore_patterns("*.nb?"))
        monkeypatch.setattr(package.__spec__, "submodule_search_locations", [str(copy)])

    def identities():
        return np.array(
            [identity({"_target_": t}) for t in ("tclust.TClust", "baselines.Gallegos")]
        )

    for pattern, expected in [
        ("tclust/_engine/search.py", [True, True]),
        ("tclust/_numba/lanes.py", [True, True]),
        ("baselines/_methods.py", [False, True]),
        ("tclust/io/*.py", [False, False]),
        ("tclust/_cli/*.py", [False, False]),
        ("tclust/plotting/*.py", [False, False]),
    ]:
        before, paths = identities(), list(tmp_path.glob(pattern))
        assert paths
        for path in paths:
            path.write_bytes(path.read_bytes() + b"EDITED = True\n")
        assert (identities() != before).tolist() == expected


@pytest.mark.parametrize(
    "given",
    [
        {"script": "tables/cuts.csv"},
        {"command": ["run", "--cuts=tables/cuts.csv"]},
        {"script": Path("tables/cuts.csv")},
        {"inner": SimpleNamespace(script="tables/cuts.csv")},
        {"_depends_on_": "tables"},
        {"_depends_on_": ["tables/*.csv"]},
    ],
)
def test_a_file_counts_if_a_parameter_names_it_or_it_is_declared(project, given):
    seen = set()
    for text in ("1", "2", "1"):
        project.write("tables/cuts.csv", text)
        seen.add(identity({"_target_": "mine.Split", **given}))
    assert len(seen) == 2
    with pytest.raises(StudyError, match=r"absent\.csv, which is not found"):
        recipe({"_target_": "mine.Split", "_depends_on_": ["absent.csv"]})


def test_a_file_counts_if_a_default_value_names_it(project):
    def method(X, cuts=Path("mine.py"), replaced="my_helper.py", kind="plain"): ...

    assert builder({"_target_": method, "replaced": 0}).dependencies().files == ["mine.py"]


STUDY_FILE = """
import numpy as np
from helpers import shift, unused
SCALE = 2
CUT = 0.5
TABLE = {}
TABLE["a"] = 10
def register(function):
    TABLE[function.__name__] = function
@register
def extra(): return 11
def spread(): return SCALE * TABLE["a"]
def draw(rng):
    "Old words."
    return shift(rng.normal(size=(9, 2)) * spread()), np.zeros(9)
def cluster(X): return X[:, 0] > CUT
if __name__ == "__main__":
    print(draw, cluster, 12)
"""


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("SCALE = 2", "SCALE = 3", True),
        ("SCALE *", "SCALE +", True),
        ("= 10", "= 20", True),
        ("return 11", "return 21", True),
        ("X + 13", "X + 23", True),
        ("CUT = 0.5", "import os\nCUT = 0.6  # a comment", False),
        ("> CUT", "< CUT", False),
        ("Old words", "New words", False),
        ("12)", "22)", False),
        ("return 14", "return 24", False),
    ],
)
def test_a_data_source_counts_by_what_it_uses_of_its_files(project, old, new, counts):
    files = {
        "own.py": STUDY_FILE,
        "helpers.py": "def shift(X): return X + 13\ndef unused(): return 14",
    }
    assert old in "".join(files.values())
    hashes = set()
    for edit in [(old, old), (old, new)]:
        for name, text in files.items():
            project.write(name, text.replace(*edit))
        hashes.add(function_recipe({"_target_": "own.draw"}, Scanner(), libraries=False).source)
    assert len(hashes) == 1 + counts


def test_a_notebooks_object_counts_by_its_code_and_state():
    original = identity(notebook(NOTEBOOK))
    assert identity(notebook("\n\n" + NOTEBOOK, "cell-9")) == original
    edits = [
        ("0.5", "0.6"),
        ("> CUT", "< CUT"),
        ("1, 0)", "0, 1)"),
        ("Mine(2", "Mine(3"),
        ("abc", "ab"),
    ]
    changed = {identity(notebook(NOTEBOOK.replace(*edit))) for edit in edits}
    assert len(changed - {original}) == len(edits)


def test_a_notebooks_object_is_the_same_after_a_restart():
    script = f"{NOTEBOOK}\nfrom simulations._provenance.objects import ObjectHash\n"
    script += "print(ObjectHash(method).fingerprint)"
    restarted = subprocess.check_output(
        [sys.executable, "-c", script], text=True, timeout=60
    ).strip()
    assert restarted == ObjectHash(notebook(NOTEBOOK)).fingerprint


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
    labels, estimator, _ = builder({"_target_": function, "k": 2}).fit(np.zeros((2, 1)), 7)
    assert (labels.tolist(), estimator) == ([2, 7], None)


def test_rng_serves_as_a_seed_and_as_a_generator():
    def method(X, rng):
        return [rng.integers(10**6), np.random.default_rng(rng).integers(10**6), rng]

    expected = np.random.default_rng(7).integers(10**6)
    assert builder(method).fit(np.zeros((3, 1)), 7)[0].tolist() == [expected, expected, 7]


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
