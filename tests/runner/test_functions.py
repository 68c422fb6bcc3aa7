"""Plain functions as methods, data sources and measures, and how methods are kept apart."""

import os
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from simulations import Sample, StudyError, load_run, replay
from tests.runner.conftest import is_gone, wait_until

OWN = """
import os, time
from pathlib import Path
import numpy as np

def draw(rng, n, gap):
    truth = np.arange(n) % 2
    return rng.normal(size=(n, 2)) + gap * truth[:, None], truth

def cluster(X, k, cut, seed):
    with open("calls", "a") as calls:
        print(seed, file=calls)
    return (X[:, 0] > cut) * (k - 1)

def size(sample, fit, power=1):
    return fit.labels.sum() ** power

def fragile(sample, fit):
    if Path("broken").exists():
        [os._exit, time.sleep, abs][int(Path("broken").read_text())](30)
        raise KeyError("no value")
    return 1
"""
STUDY = """# @package _global_
defaults: [small, _self_]
models: [gaps]
replicates: 2
only: [mine]
methods:
  mine:
    _target_: own.cluster
    _label_: Our method
    _grid_: {cut: [1, 10]}
    k: ${scenario.k}
"""


@pytest.fixture
def own(project):
    project.write("own.py", OWN)
    project.write("configs/model/gaps.yaml", "_target_: own.draw\nn: 30\n_grid_: {gap: [2, 20]}")
    project.write("configs/study/own.yaml", STUDY)
    return lambda **settings: project.run("own", verify=0, **settings)


def test_a_study_of_functions_computes_only_what_it_must(project, own, capsys):
    first = own()
    assert len(project.calls()) == 8
    assert first.query("gap == 20 and cut == 10")["misclassification"].tolist() == [0, 0]
    assert {method.label for method in load_run(project.output).methods} == {"Our method"}

    rows = own(measures={"size": {"_target_": "own.size", "power": 2}, "specificity": {}})
    assert project.calls() == []
    pd.testing.assert_frame_equal(rows[first.columns], first)
    assert rows.query("gap == 20 and cut == 10")[["size", "specificity"]].max().tolist() == [225, 1]

    own(recompute=["mine_cut10"])
    assert len(project.calls()) == 4
    project.write("own.py", OWN.replace("> cut", "< cut"))
    assert own()["data_id"].equals(first["data_id"])  # so the gate can still pair the runs
    assert "'mine_cut1' changed (its source code)" in capsys.readouterr().err

    project.write("own.py", OWN.replace("> cut", "< cut").replace("+ gap", "- gap"))
    with pytest.warns(UserWarning, match="has changed|not the stored one") as caught:
        again = replay(project.output, rows["scenario"].iloc[-1], 1, methods=["mine"])
    assert "Model 'gaps' has changed" in str(caught[0].message)
    assert list(again.labels) == ["mine_cut1", "mine_cut10"]


@pytest.mark.parametrize("way", ["0", "1", "2"], ids=["exits", "hangs", "raises"])
def test_a_failing_measure_costs_its_own_value_alone(project, own, way):
    project.write("broken", way)
    measures = {"fragile": {"_target_": "own.fragile"}, "size": {"_target_": "own.size"}}
    settings = {"models": ["pair"], "only": ["mine_cut1"], "replicates": 1, "timeout": 1}
    with pytest.warns(UserWarning, match="measures failed: 1 of fragile"):
        (row,) = own(measures=measures, **settings).itertuples()
    assert (row.status, np.isnan(row.fragile), row.size > 0) == ("ok", True, True)
    assert len(project.calls()) == 1


def test_a_method_can_refer_to_an_array_of_the_model(project):
    def draw(rng, groups):
        return rng.random((4, 1)), groups

    model = {"_target_": draw, "groups": np.array([0, 1, 1, -1])}
    told = {"_target_": lambda X, groups: groups, "groups": "${scenario.groups}"}
    rows = project.run(models=[model], methods={"told": told}, only=["told"], replicates=1)
    assert rows["misclassification"].tolist() == [0]


def test_a_notebooks_functions_run_resume_and_replay(project, capsys):
    def draw(rng, centers):
        k = rng.integers(1, 4)
        truth = np.arange(12) % k
        return Sample(centers[truth] + rng.random((12, 1)), truth, level=k / 2)

    def cluster(X, k, rounding):
        return rounding(X[:, 0] / 10).astype(int) % k

    def level(sample, fit, k):
        return sample.level / k if fit.estimator is None else None

    model = {"_target_": draw, "centers": np.array([[0], [10], [20]])}
    grid = {"rounding": [np.floor, np.zeros_like]}
    given = {
        "methods": {"mine": {"_target_": cluster, "k": "${scenario.k}", "_grid_": grid}},
        "measures": {"level": {"_target_": level, "k": "${scenario.k}"}},
    }
    rows = project.run(models=[model], only=["mine"], replicates=8, **given)
    right = rows[rows["rounding"] == "floor"]
    assert (set(right["clusters"]), set(right["misclassification"])) == ({1, 2, 3}, {0})
    assert (set(rows["model"]), set(rows["level"])) == ({"draw"}, {0.5})
    project.run(models={"draw": model}, only=["mine"], replicates=8, **given)
    assert "0 of 16 fits to compute" in capsys.readouterr().err

    with pytest.raises(StudyError, match="Pass it again"):
        replay(project.output, "draw", 3)
    again = replay(project.output, "draw", 3, model=model, **given).rows
    columns = ["method", "misclassification", "level"]
    assert again[columns].to_numpy().tolist() == rows[6:8][columns].to_numpy().tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measures": {"m": lambda fit: 0}}, r"Measure 'm'.*write def f\(sample, fit\)"),
        ({"models": [lambda: 0]}, r"Model 'lambda'.*\(rng\)"),
        ({"models": [{"_target_": "absent.draw"}]}, "Model 'draw'.*No module named 'absent'"),
    ],
)
def test_a_wrong_function_is_refused_with_the_right_form(project, settings, message):
    with pytest.raises(StudyError, match=message):
        project.run(only=["split"], **settings)


def test_a_replicate_without_data_is_no_methods_fault(project):
    def draw(rng):
        if rng.random() < 0.3:
            raise ArithmeticError("unlucky")
        return rng.random((9, 2)), np.zeros(9)

    with pytest.warns(UserWarning, match="^The data of some replicates could not be drawn"):
        rows = project.run(models=[draw], only=["other"], replicates=12)
    assert set(rows["status"]) == {"ok", "no_data"}
    assert set(rows["message"]) == {"", "No data: ArithmeticError: unlucky"}


def test_no_method_changes_anothers_rows(project):
    project.write(
        "quiet.py", "import warnings\nwarnings.simplefilter('ignore')\nfrom mine import *"
    )

    def rude(X):
        np.seterr(all="raise")
        os.chdir("..")
        os.environ["RUDE"] = "1"
        np.exp = None
        return np.zeros(len(X))

    def victim(X):
        open("mine.py").close()  # noqa: PTH123
        np.exp(-1e4 * np.abs(X))
        for text in ("first", "second", "first"):
            warnings.warn(text + os.environ.get("RUDE", ""), stacklevel=1)
        os.chdir("..")  # nor its own next fit
        return np.zeros(len(X))

    grid = {"_grid_": {"_target_": ["quiet.Split", rude, victim]}}
    rows = project.run(methods={"grid": grid}, only=["grid"])[2::3]
    assert set(rows["message"]) == {"UserWarning: first | UserWarning: second"}


def test_what_a_fit_says_is_kept(project):
    def wrapper(X):
        program = [sys.executable, "-S", "-c", "raise SystemExit('no package ' + 'foo')"]
        warnings.warn("it may fail", stacklevel=1)
        try:
            subprocess.run(program, check=True, capture_output=True)
        except subprocess.CalledProcessError as error:
            cause = error
        raise RuntimeError("it failed") from cause

    def talkative(X):
        for number in range(300):
            warnings.warn(f"step {number}", stacklevel=1)
        return np.zeros(len(X))

    def pair(X):
        return np.zeros(len(X)), "centers"

    names = ["wrapper", "talkative", "pair"]
    with pytest.warns(UserWarning, match="1 of wrapper, 1 of pair"):
        rows = project.run(methods=[wrapper, talkative, pair], only=names, replicates=1)
    assert rows["message"][0].endswith("no package foo | UserWarning: it may fail")
    assert "no package foo" in (project.output / "failures.log").read_text(encoding="utf-8")
    assert "step 299" in (project.output / "warnings.log").read_text(encoding="utf-8")
    assert "pair(X, ...) must return 120 labels" in rows["message"][2]


def test_a_program_ends_with_the_fit_that_waited_too_long_for_it(project):
    def wrapper(X):
        code = "import os, time; print(os.getpid(), flush=True); time.sleep(100)"
        with Path("pid").open("wb") as file:
            subprocess.run([sys.executable, "-S", "-c", code], stdout=file, check=True)

    with pytest.warns(UserWarning, match="1 of wrapper"):
        rows = project.run(methods=[wrapper], only=["wrapper"], replicates=1, timeout=3)
    assert rows["status"].tolist() == ["timeout"]
    with suppress(psutil.NoSuchProcess):
        program = psutil.Process(int(Path("pid").read_bytes()))
        wait_until(lambda: is_gone(program), 10)
