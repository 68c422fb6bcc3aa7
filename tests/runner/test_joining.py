import itertools
from dataclasses import replace

import pandas as pd
import pytest

from simulations import StudyError, load_run
from simulations._store import FitResult, join_runs
from tests.runner.designs import SCENARIOS, complete, design, with_measures


def store(tmp_path, **manifests):
    for name, manifest in manifests.items():
        complete(tmp_path / name, manifest, x=1.0)
    return [tmp_path / name for name in manifests]


def test_parts_of_a_run_join_into_the_whole(tmp_path):
    parts = {"a": design(a="a"), "first": design(1), "rest": design(scenarios=SCENARIOS[1:])}
    *folders, whole = store(tmp_path, **parts, whole=design())
    expected = load_run(whole).rows
    pd.testing.assert_frame_equal(join_runs([*folders, whole, whole]).rows, expected)
    joined = join_runs(folders)
    pd.testing.assert_frame_equal(joined.rows, expected.drop(3).reset_index(drop=True))
    assert joined.manifest.methods == design().methods
    assert [folder for folder, _ in joined.parts] == folders
    assert join_runs(whole).parts == ()


def test_other_seeds_are_further_replicates(tmp_path):
    run = join_runs(store(tmp_path, one=design(2), two=design(3, seed=2)))
    assert run.replicates == 5
    assert set(run.rows.groupby(["scenario", "method"])["data_id"].nunique()) == {5}
    assert run.rows["seed"].value_counts().to_dict() == {1: 8, 2: 12}


def test_one_run_supplies_what_another_lacks(tmp_path):
    complete(tmp_path / "failed", design(3), FitResult("error", message="no"))
    path = tmp_path / "failed/replicates.csv"
    path.write_bytes(path.read_bytes()[:-5])
    store(tmp_path, plain=design(2), scored=with_measures(design(1), x="1"))
    run = join_runs(tmp_path)
    assert (run.rows["status"] == "ok").equals(run.rows["replicate"] < 2)
    assert (run.rows["x"] == 1).equals(run.rows["replicate"] == 0)
    assert run.unscored("x").tolist() == (run.rows["replicate"] == 1).tolist()
    assert run.missing.to_numpy().tolist() == [[SCENARIOS[1].name, 2, "b"]]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (design(seed=2, a="a", b="c"), "method 'b' differs in its parameters"),
        (design(scenarios=(replace(SCENARIOS[0], n=50),)), f"scenario '{SCENARIOS[0].name}'"),
        (with_measures(design(), x="2"), "measure 'x'"),
        (
            replace(design(), methods=(replace(design().methods[0], source="new"),)),
            "method 'a' differs in its code",
        ),
    ],
)
def test_contradictions_are_refused_by_name(tmp_path, other, message):
    folders = store(tmp_path, one=with_measures(design(), x="1"), two=other)
    with pytest.raises(StudyError, match=f"one and .*two contradict each other: the {message}"):
        join_runs(folders)


def test_different_results_for_one_fit_are_refused(tmp_path):
    complete(tmp_path / "one", design())
    complete(tmp_path / "two", design(), misclassification=0.0)
    with pytest.raises(StudyError, match=r"'a' has misclassification 0.14.* on replicate 1 of M1"):
        join_runs(tmp_path)


def test_swept_values_become_varied_parameters(tmp_path):
    (tmp_path / "multirun.yaml").touch()
    for c, n, seed in itertools.product([10, 2], [100, 200], [1, 2]):
        config = {"c": c, "n": n, "seed": seed, "methods": {"a": {"n": n}, "b": {"cut": c}}}
        scenarios = (replace(SCENARIOS[0], n=n),)
        manifest = design(1, scenarios, seed, config, a=str(n)[0], b=str(c)[0])
        complete(tmp_path / f"c={c},n={n},seed={seed}", manifest)
    run = join_runs(tmp_path)
    assert [(m.name, m.family, m.varied) for m in run.methods] == [
        ("a", "a", {}),
        ("b-cut=2", "b", {"cut": 2}),
        ("b-cut=10", "b", {"cut": 10}),
    ]
    assert [scenario.varied for scenario in run.scenarios] == [{"n": 100}, {"n": 200}]
    assert run.rows.groupby(["n", "cut"], dropna=False).size().tolist() == [2] * 6
    complete(tmp_path / "edited", replace(design(1, scenarios, 3, config, b="z"), name="edited"))
    with pytest.raises(StudyError, match="method 'b'"):
        join_runs(tmp_path)
