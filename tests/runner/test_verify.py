"""A resumed run checks its stored rows, and finds what no fingerprint shows."""

import shutil
from functools import partial

import pandas as pd
import pytest

from simulations import StudyError, check_run, join_runs, load_run
from simulations._scenarios import bind
from tests.runner.conftest import numbers

pytestmark = pytest.mark.slow

# Files that nothing names steer this code, so its fingerprints stay as they are.
HIDDEN = """
import itertools, os
from pathlib import Path
import numpy as np

def setting(name):
    return float(Path(name).read_text()) if Path(name).exists() else 0

def draw(rng, gap):
    truth = np.arange(40) % 2
    X = rng.normal(size=(40, 2)) + gap * truth[:, None]
    return X * (1 + setting("rounding")), truth

def cluster(X, seed):
    with open("calls", "a") as calls:
        print(seed, file=calls)
    assert not setting("broken")
    return (X[:, 0] > 1 + setting("edge")).astype(int)

def spread(sample, fit):
    return sample.X[fit.labels == 0].std() + setting("offset")

def unseeded(X):
    return np.random.default_rng().integers(2, size=len(X))

CALLS = itertools.count()
def counting(X):
    return (np.arange(len(X)) > 3 + next(CALLS)).astype(int)

DIRECTION = np.random.default_rng().normal(size=40)
def by_process(X):
    return (DIRECTION > 0).astype(int)

def noise(sample, fit):
    return np.random.default_rng().random()
"""


@pytest.fixture
def study(project, capsys):
    """Run a study of `HIDDEN`, and return its numbers and what it said."""
    project.write("hidden.py", HIDDEN)

    def run(**settings):
        defaults = {
            "models": [{"name": "own", "_target_": "hidden.draw", "_grid_": {"gap": [2, 3, 4]}}],
            "methods": {"mine": {"_target_": "hidden.cluster"}},
            "measures": {"spread": {"_target_": "hidden.spread"}},
            "only": ["mine"],
        }
        project.calls()
        rows = project.run(**defaults | settings)
        return numbers(rows), capsys.readouterr().err

    return run


def test_a_few_fits_are_repeated_over_the_scenarios_and_rounding_is_no_change(project, study):
    before, said = study()
    assert "Checked" not in said
    project.write("rounding", "1e-14")
    rows, said = study()
    scenarios = load_run(project.output).scenarios
    spread = [s.method_seed(1, r) for s, r in zip(scenarios, [0, 2, 3], strict=True)]
    assert project.calls() == spread
    assert said.splitlines() == [
        "Checked the stored rows: repeated 3 fits of 1 method.",
        "out: 0 of 12 fits to compute; 12 already stored.",
    ]
    pd.testing.assert_frame_equal(rows, before, check_exact=True)
    for verify, n_calls in [(0, 0), (100, 12)]:
        study(verify=verify)
        assert len(project.calls()) == n_calls
    with pytest.raises(StudyError, match="verify must be a whole number"):
        study(verify=-1)


def test_a_method_that_changed_unseen_is_recomputed_and_no_stale_row_comes_back(project, study):
    before, _ = study()
    study(replicates=2)
    project.write("edge", "1")
    rows, said = study()
    assert "'mine' changed (its stored fits come out differently now)" in said
    pd.testing.assert_frame_equal(rows, study(output="fresh")[0])
    assert not rows["misclassification"].equals(before["misclassification"])
    old = pd.concat(load_run(folder).rows for folder in project.output.glob("set-aside/*"))
    assert sorted(old["misclassification"]) == sorted(before["misclassification"])


def test_rows_are_checked_before_they_come_back(project, study):
    study()
    study(seed=2)
    project.write("edge", "1")
    assert "12 of 12 fits to compute" in study()[1]


def test_the_rows_of_a_method_that_only_fails_for_a_while_come_back(project, study):
    before, _ = study()
    project.write("broken", "1")
    with pytest.warns(UserWarning, match="12 of mine"):
        assert "its stored fits fail now" in study()[1]
    project.write("broken", "0")
    rows, said = study()
    assert "12 restored" in said
    pd.testing.assert_frame_equal(rows, before)


def test_what_does_not_repeat_itself_gets_a_warning_and_keeps_its_rows(project, study):
    names = ["unseeded", "counting", "by_process", "cluster"]
    settings = {
        "methods": {name: {"_target_": f"hidden.{name}"} for name in names},
        "measures": {"noise": {"_target_": "hidden.noise"}},
        "only": names,
        "n_jobs": 2,
    }
    before, _ = study(**settings)
    with pytest.warns(UserWarning, match="does not repeat itself.*random_state") as caught:
        rows, _ = study(**settings)
    subjects = [str(warning.message).partition(" does")[0] for warning in caught]
    expected = [f"Method {name!r}" for name in names[:3]]
    assert subjects == [*expected, "Measure 'noise' of 'cluster'"]
    pd.testing.assert_frame_equal(rows, before)


def test_a_measure_is_known_by_its_values(project, study):
    method = {"methods": {"mine": {"_target_": "mine.Split"}}}
    before, _ = study(**method, replicates=10)
    shutil.copytree(project.output, "reference")
    project.write("hidden.py", HIDDEN.replace(".std()", ".var() ** 0.5"))
    rows, said = study(**method, replicates=10)
    assert "drew and measured 30 replicates again" in said
    assert not (project.output / "set-aside").exists()
    assert rows["spread"].equals(before["spread"])
    assert "has changed" not in str(check_run(project.output, "reference"))

    project.write("offset", "1")
    rows, said = study(**method, replicates=10)
    assert "Measure 'spread' changed" in said
    assert len(project.calls()) == 3 + 2 * 3  # the check's alone
    assert rows["spread"].to_numpy() == pytest.approx(before["spread"] + 1)
    assert "measure spread has changed" in str(check_run(project.output, "reference"))


def test_only_the_replicates_whose_draws_changed_are_recomputed_and_unpaired(project, study):
    def run(output="out", **more):
        model = {"name": "own", "_target_": "data.draw", "gap": 2}
        return study(models=[model], replicates=12, output=output, **more)

    project.write("data.py", HIDDEN)
    before, _ = run("reference")
    shutil.copytree("reference", "out")

    # This changes one replicate's data, which neither the trial draws nor the repeated fits see.
    namespace = {}
    exec(HIDDEN, namespace)
    scenario = bind(load_run("out").scenarios[0], partial(namespace["draw"], gap=2))
    first_cell = scenario.generate(1, 4).X[0, 0]
    edit = f"    X = X + 5 * (X[0, 0] == {first_cell})\n    return X *"
    project.write("data.py", HIDDEN.replace("    return X *", edit))
    rows, said = run()
    assert "now draws other data in 1 replicate" in said
    assert "1 of 12 fits to compute" in said
    pd.testing.assert_frame_equal(rows, run("fresh")[0])
    assert rows.index[rows["data_checksum"] != before["data_checksum"]].tolist() == [4]
    assert "no partner for 1 fit" in str(check_run("out", "reference"))
    with pytest.raises(StudyError, match="different data for replicate 4 of own"):
        join_runs(["out", "reference"])


FACTS = """
import numpy as np
from simulations import Sample
def draw(rng):
    truth = np.arange(20) % 2
    X = rng.normal(size=(20, 1)) + 8 * truth[:, None]
    rare = rng.random() < 0.2
    return Sample(X, truth, edge=4 + rng.random() + {edge} * rare)
"""
USES_FACTS = """
def told(X, edge): return (X[:, 0] > edge).astype(int)
def untold(X): return told(X, 4)
"""
TINY = """
def tiny(sample, fit):
    from limits import SCALE
    return SCALE
"""


def test_changed_facts_and_a_measures_helpers_leave_no_stale_value(project, study):
    def run(edge, scale, **settings):
        project.write("data.py", FACTS.format(edge=edge))
        project.write("limits.py", f"SCALE = {scale}")
        told = {"_target_": "uses.told", "edge": "${scenario.edge}"}
        return study(
            models=[{"_target_": "data.draw"}],
            methods={"told": told, "untold": {"_target_": "uses.untold"}},
            measures={"tiny": {"_target_": "tiny.tiny"}},
            only=["told", "untold"],
            replicates=20,
            verify=0,
            **settings,
        )

    project.write("uses.py", USES_FACTS)
    project.write("tiny.py", TINY)
    before, _ = run(50, 1e-14)
    rows, said = run(0, 1e-20)
    n_rare = (before["misclassification"] > 0.4).sum()
    assert n_rare
    assert f"{n_rare} of 40 fits to compute" in said
    pd.testing.assert_frame_equal(rows, run(0, 1e-20, output="fresh")[0], check_exact=True)
