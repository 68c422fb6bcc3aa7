"""The fingerprint of a method, which notices most changes before any fit is repeated."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tclust
from simulations import StudyError
from simulations._provenance import modules
from simulations._provenance.modules import Scanner
from tests.runner.test_methods import NOTEBOOK, notebook, recipe


def identity(given):
    return f"{(found := recipe(given)).source} {found.versions}"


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


@pytest.mark.parametrize("kind", ["property", "functools.cached_property", "staticmethod"])
def test_an_edit_under_a_decorator_in_a_notebook_is_noticed(kind):
    if "cached" in kind and sys.version_info < (3, 12):
        pytest.skip("a cached property holds a lock there, which cannot be sent to a worker")
    cell = f"import functools\nclass Mine:\n    @{kind}\n    def cut(self): return 1\nmethod = Mine"
    assert identity(notebook(cell)) == identity(notebook(cell, "cell-2"))
    assert identity(notebook(cell)) != identity(notebook(cell.replace("1", "2")))


def test_all_methods_of_a_run_see_one_state_of_a_file(project):
    project.write("outer.py", "from mine import Split")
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


def test_an_empty_package_of_the_same_name_hides_no_version(project, monkeypatch):
    project.write("shim/sklearn-0.0.dist-info/METADATA", "Name: sklearn\nVersion: 0.0\n")
    monkeypatch.syspath_prepend(project.folder / "shim")
    expected = {"scikit-learn": importlib.metadata.version("scikit-learn")}
    assert recipe({"_target_": "sklearn.cluster.KMeans"}).versions == expected


def test_our_estimators_count_by_their_text(tmp_path, monkeypatch):
    copy = tmp_path / "tclust"
    shutil.copytree(Path(tclust.__file__).parent, copy, ignore=shutil.ignore_patterns("*.nb?"))
    monkeypatch.setattr(tclust.__spec__, "submodule_search_locations", [str(copy)])
    monkeypatch.setattr(modules, "own_fingerprint", modules.own_fingerprint.__wrapped__)
    before = identity({"_target_": "baselines.Gallegos"})
    with (copy / "base.py").open("a", encoding="utf-8") as file:
        file.write("EDITED = True\n")
    assert identity({"_target_": "baselines.Gallegos"}) != before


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


@pytest.mark.parametrize(
    "cell",
    [
        "def method(X): return method.edge\nmethod.edge = {}",
        "from functools import *\nmethod = update_wrapper(partial(round, ndigits={}), round)",
        "from sklearn.cluster import KMeans\nmethod = KMeans({}).fit_predict",
        "def make(edge): return lambda X: edge\nmethod = make({})",
        "import functools\n@functools.cache\ndef edge(): return {}\nmethod = lambda X: edge()",
        "import numba\nmethod = numba.njit(lambda X: X + {})",
        "method = lambda X: dict(a{0:.0f}={0})",
    ],
)
def test_any_state_of_an_object_counts_with_its_type(cell):
    assert len({identity(notebook(cell.format(value))) for value in (1, 1, 2, 1.0)}) == 3


def test_a_generator_counts_as_a_parameter_and_not_as_a_global():
    function = notebook("def method(X, g): ...")
    given = [{"_target_": function, "g": np.random.default_rng(seed)} for seed in (1, 1, 2)]
    assert len(set(map(identity, given))) == 2
    cell = "import numpy\nG = numpy.random.default_rng()\ndef method(X): return G.random()"
    assert identity(notebook(cell)) == identity(notebook(cell))


def test_a_global_that_names_a_log_file_does_not_make_it_count(project):
    cell = "LOG = 'calls'\ndef method(X): open(LOG, 'a')"
    before = identity(notebook(cell))
    project.write("calls", "1")
    assert identity(notebook(cell)) == before


SCRIPT = f"""{NOTEBOOK}
import enum, numba
from scipy.stats import chi2, skewnorm
Kind = enum.Enum("Kind", "a b")
FROZEN = skewnorm(2)
@numba.njit
def compiled(x): return x + 1
def everything(X):
    "A docstring."
    return method, Kind.a, chi2.ppf(0.9, 2), FROZEN.rvs(), compiled(1), X in {{"a", "b", "c"}}
from simulations._provenance.pickling import contents
print(contents(everything).hash)
"""


def test_a_scripts_objects_are_the_same_in_every_process(tmp_path):
    (tmp_path / "first.py").write_text(SCRIPT, encoding="utf-8")
    moved = "\n\nimport numpy.polynomial\n" + SCRIPT.replace('"A docstring."', "")
    (tmp_path / "second.py").write_text(moved, encoding="utf-8")
    hashes = set()
    for seed, name in enumerate(["first.py", "second.py"]):
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        words = [sys.executable, tmp_path / name]
        hashes.add(subprocess.check_output(words, env=environment, text=True, timeout=60))
    assert len(hashes) == 1
