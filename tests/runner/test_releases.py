"""Runs that earlier releases stored. Each fixture is named by its commit, and never regenerated."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

from baselines import Gallegos
from simulations import Oracle, check_run, join_runs, load_run, overlap, run_study
from simulations._provenance.live import as_config, as_text
from simulations._store import Method, Setting
from simulations._store.changes import method_differences
from tclust import TClust, kept_count
from tclust.io import Table, robust_scale
from tests.runner.conftest import numbers

FIXTURES = Path(__file__).parents[1] / "fixtures" / "releases"
ORACLE = Oracle([1], [[0]], [[[1]]], alpha=0)
STUDIES = {
    "8487f8a": {"models": ["M5"]},
    "60d8777": {
        "models": ["M5", {"_target_": "own.draw", "gap": 2}],
        "measures": {"size": {"_target_": "own.size"}},
    },
}


@pytest.fixture(params=STUDIES)
def study(request, project):
    """Put a release's run in the folders old and out, and return what runs its study."""
    shutil.copy(FIXTURES / "own.py", ".")
    shutil.copytree(FIXTURES / request.param, "old")
    manifest = json.loads(Path("old/manifest.json").read_bytes())
    manifest["methods"][0]["versions"]["numpy"] = version("numpy")  # as if it were made here
    Path("old/manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
    shutil.copytree("old", "out")

    def run(output="out", name="split", **more):
        settings = {"replicates": 10, "dimensions": [2], "weights": ["equal"], "n": 100}
        settings |= {"methods": {name: {"_target_": "own.Split"}}, "only": [name]}
        settings |= {"n_jobs": 1, "figures": False, "progress": False, "output": output}
        return run_study(**settings | STUDIES[request.param] | more)

    return run


def test_it_opens_whole_resumes_with_all_its_rows_and_pairs_with_a_new_run(study, capsys):
    old, plain = load_run("old").rows, pd.read_csv("old/replicates.csv")
    pd.testing.assert_frame_equal(old, plain.assign(message=""), check_dtype=False)

    resumed = study()
    assert f"0 of {len(old)} fits to compute" in capsys.readouterr().err
    assert not Path("out/set-aside").exists()
    assert resumed["seconds"].equals(old["seconds"])
    pd.testing.assert_frame_equal(numbers(resumed), numbers(study("fresh")))

    result = check_run("fresh", "old", require_all=True)
    assert result
    assert {item.basis for item in result.comparisons if item.scenario} == {"paired"}
    assert result.notes == ("Not checked: clusters (neither direction is better).",)


def test_its_rows_are_set_aside_if_the_method_has_changed_since(study):
    code = Path("own.py").read_text(encoding="utf-8")
    Path("own.py").write_text(code.replace("uniform(0, 2)", "uniform(3, 4)"), encoding="utf-8")
    rows = study()
    old = load_run("old").rows
    assert not rows["misclassification"].equals(old["misclassification"])
    pd.testing.assert_frame_equal(load_run("out/set-aside/001").rows, old)


def test_it_joins_a_new_run_of_another_method_on_the_same_data(study):
    study("new", name="other", measures=None)
    rows = join_runs(["old", "new"]).rows
    assert set(rows.groupby("data_id")["method"].agg(tuple)) == {("split", "other")}


@pytest.mark.parametrize(
    ("given", "old_name"),
    [
        (Oracle, "simulations._oracle.Oracle"),
        (ORACLE, "simulations._oracle.Oracle"),
        (ORACLE.fit_predict, "simulations._oracle.Oracle.fit_predict"),
        (TClust(), "tclust._estimator.TClust"),
        (Gallegos, "baselines._methods.Gallegos"),
    ],
)
def test_a_method_is_the_same_although_our_class_has_moved(given, old_name):
    def method(target, inner):
        return Method("m", target, "", {}, (Setting("", {"inner": inner}, ("s",)),))

    config = as_text(as_config({"_target_": given, "inner": given}))
    new = method(config["_target_"], config["inner"])
    old = method(old_name, f"<{old_name}>")
    other = method(f"{old_name}2", f"<{old_name}2>")
    assert method_differences(old, new, {"s": "s"}, comparable=False) == []
    assert len(method_differences(other, new, {"s": "s"}, comparable=False)) == 2


@pytest.mark.parametrize(
    ("given", "old_name"),
    [
        (ORACLE, "simulations._oracle.Oracle"),
        (ORACLE.fit_predict, "simulations._oracle.Oracle.fit_predict"),
        (overlap, "simulations._overlap.overlap"),
        (TClust(), "tclust.TClust"),
        (kept_count, "tclust._checks.kept_count"),
        (Table, "tclust.io._reader.Table"),
        (robust_scale, "tclust.io._scales.robust_scale"),
    ],
)
def test_our_objects_keep_the_descriptions_that_seed_a_data_function(given, old_name):
    assert as_config({"helper": given})["helper"] == f"<{old_name}>"
