"""A worker runs a user's modules as the user's own Python does."""

import importlib
import sys

import pytest

from tests.runner.conftest import numbers

SPLITTING = """
import time
import numpy as np
import settings
from threading import Lock
EDGE = 1
TABLE = {"edge": 1}
IMPORTED_AT = time.time()
LOCK = Lock()
def helper(): return 1
class Options:
    edge = 1
def values():
    import late
    return [EDGE, TABLE["edge"], helper(), Options.edge, values.edge, settings.EDGE, late.EDGE]
values.edge = 1
class Method:
    def fit_predict(self, X):
        self.objective_ = int("".join(map(str, values())))
        return np.zeros(len(X))
"""


@pytest.fixture
def splitting(project, monkeypatch):
    project.write("splitting.py", SPLITTING)
    project.write("settings.py", "EDGE = 1")
    project.write("late.py", "EDGE = 1")
    monkeypatch.syspath_prepend(project.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("splitting")
    for name in ("splitting", "settings", "late", "pack", "pack.settings"):
        sys.modules.pop(name, None)


def objective(project, method, **settings):
    rows = project.run(methods={"m": method}, only=["m"], replicates=1, verify=0, **settings)
    return rows["objective"].item()


def test_values_that_the_session_has_set_are_used_and_count_as_changes(project, splitting, capsys):
    assert objective(project, splitting.Method) == 1111111
    assert "Using" not in capsys.readouterr().err

    splitting.EDGE = 2
    splitting.TABLE["edge"] = 3
    splitting.helper = lambda: 4
    splitting.Options.edge = 5
    splitting.values.edge = 6
    splitting.settings.EDGE = 7
    importlib.import_module("late").EDGE = 8
    assert objective(project, splitting.Method) == 2345678
    said = capsys.readouterr().err
    assert "splitting.Options.edge" in said
    assert "IMPORTED_AT" not in said


def test_a_default_value_and_a_late_submodule_are_as_the_session_has_them(project, splitting):
    project.write("pack/__init__.py", "")
    project.write("pack/settings.py", "EDGE = 1")
    code = """
TABLE = {"edge": 1}
def method(X, table=TABLE):
    from pack import settings
    return [table["edge"] > 1, settings.EDGE > 1] + [0] * (len(X) - 2)
"""
    project.write("late.py", code)
    late = importlib.import_module("late")
    late.TABLE["edge"] = importlib.import_module("pack.settings").EDGE = 2
    measures = {"total": lambda sample, fit: fit.labels.sum()}
    rows = project.run(methods={"m": late.method}, only=["m"], replicates=1, measures=measures)
    assert rows["total"].tolist() == [2]


def test_a_reload_may_leave_a_renamed_function_behind(project, splitting, capsys):
    project.write("splitting.py", SPLITTING.replace("helper", "aide"))
    with pytest.warns(UserWarning, match=r"splitting\.values in this session is not what"):
        objective(project, splitting.Method)
    importlib.reload(splitting)
    assert objective(project, splitting.Method) == 1111111
    assert "Using" not in capsys.readouterr().err


def test_a_module_that_was_edited_but_not_reloaded_runs_as_its_file_has_it(project, splitting):
    objective(project, splitting.Method)
    project.write("splitting.py", SPLITTING.replace("EDGE = 1", "EDGE = 9"))
    with pytest.warns(UserWarning, match=r"not what .*splitting\.py defines.*reload\(splitting\)"):
        assert objective(project, splitting.Method) == 9111111


def test_a_value_that_cannot_be_sent_is_named(project, splitting):
    splitting.EDGE = splitting.LOCK
    splitting.Options.edge = 5
    with pytest.warns(UserWarning, match=r"changed splitting\.EDGE, which cannot be sent"):
        assert objective(project, splitting.Method) == 1115111


WITH_OPEN_FILES = """
LOG = open("first.log", "w")
STATE = {"log": LOG, "edge": 1}
def method(X):
    return [0] * len(X)
"""


@pytest.mark.parametrize("changed", ["LOG", "STATE", None])
def test_a_change_to_an_open_file_or_beside_one_is_named(project, splitting, recwarn, changed):
    project.write("late.py", WITH_OPEN_FILES)
    late = importlib.import_module("late")
    with late.LOG, (project.folder / "second.log").open("w", encoding="utf-8") as second:
        if changed == "LOG":
            late.LOG = second
        elif changed == "STATE":
            late.STATE["edge"] = 2
        objective(project, late.method)

    said = [str(each.message).partition(",")[0] for each in recwarn if each.category is UserWarning]
    assert said == ([f"This session has changed late.{changed}"] if changed else [])


PACKAGE = """
import pkgutil
from importlib.resources import files
import numpy as np
RNG = np.random.default_rng(5)
class Method:
    def fit_predict(self, X):
        texts = [
            files(__package__).joinpath("one.txt").read_text(),
            pkgutil.get_data("kit", "one.txt").decode(),
            files("kit.tables").joinpath("two.txt").read_text(),
        ]
        self.objective_ = int("".join(texts))
        return RNG.integers(2, size=len(X))
"""


def test_a_package_reads_its_resources_and_its_generator_is_seeded(project):
    project.write("kit/__init__.py", PACKAGE)
    project.write("kit/one.txt", "1")
    project.write("kit/tables/two.txt", "2")
    project.write("kit/tables/make.py", "")
    method = {"methods": {"m": {"_target_": "kit.Method"}}, "only": ["m"], "verify": 0}
    project.run(replicates=2, **method)
    extended = project.run(**method)
    assert extended["objective"].tolist() == [112] * 4
    assert numbers(extended).equals(numbers(project.run(output="at once", **method)))


def test_an_edit_in_a_folder_that_a_module_adds_to_the_path_is_noticed(project):
    code = "class Method:\n    objective_ = 1\n    def fit_predict(self, X): return [0] * len(X)"
    project.write("lib/v2/core.py", "from deeper import Method")
    project.write("lib/v2/deeper.py", code)
    project.write("outer.py", "import sys\nsys.path.append(f'lib/v{2}')\nfrom core import Method")
    assert objective(project, {"_target_": "outer.Method"}) == 1
    project.write("lib/v2/deeper.py", code.replace("= 1", "= 2"))
    assert objective(project, {"_target_": "outer.Method"}) == 2
