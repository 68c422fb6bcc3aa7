"""Joined runs as a stored run, and a multirun's folder as it is."""

import shutil

import pandas as pd
import pytest

from simulations import StudyError, check_run, join_runs, load_run, replay, write_report
from simulations._api.check import update_reference
from simulations._store.journal import claim
from simulations._store.saving import keep_joined_run
from tests.report.stored import M1, steady, store


@pytest.fixture
def seeds(tmp_path):
    return [store(tmp_path / f"seed{seed}", steady, seed=seed) for seed in (1, 2)]


@pytest.fixture
def joined(tmp_path, seeds):
    keep_joined_run(join_runs(seeds), tmp_path / "joined")
    return tmp_path / "joined"


@pytest.fixture
def multirun(tmp_path):
    for c in (2, 10):
        config = {"methods": {"mine": {"c": c}}}
        options = {"methods": ("mine",), "parameters": {"mine": {"c": c}}, "config": config}
        store(tmp_path / "sweep" / f"c={c}", steady, **options)
    (tmp_path / "sweep/multirun.yaml").touch()
    return tmp_path / "sweep"


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_output_of_a_joined_report_opens_without_the_runs(tmp_path, seeds):
    expected = join_runs(seeds).rows
    text = write_report(seeds, output=tmp_path / "both", figures=False)
    for folder in seeds:
        shutil.rmtree(folder)
    pd.testing.assert_frame_equal(load_run(tmp_path / "both").rows, expected)
    assert pd.read_csv(tmp_path / "both/replicates.csv")["seed"].equals(expected["seed"])
    assert write_report(tmp_path / "both", figures=False) == text


def test_a_joined_run_takes_a_further_part_in_place(tmp_path, joined):
    keep_joined_run(join_runs([joined, store(tmp_path / "third", steady, seed=3)]), joined)
    assert load_run(joined).rows["seed"].value_counts().to_dict() == {1: 10, 2: 10, 3: 10}
    assert {path.name for path in joined.iterdir()} == {"parts", "replicates.csv"}


def test_a_multirun_keeps_its_swept_values_as_it_is_and_as_a_copy(tmp_path, multirun):
    before = files(multirun)
    keep_joined_run(load_run(multirun), multirun)
    assert files(multirun) == before
    update_reference(str(multirun), str(tmp_path / "reference"))
    assert [method.varied for method in load_run(tmp_path / "reference").methods] == [
        {"c": 2},
        {"c": 10},
    ]
    assert check_run(multirun, tmp_path / "reference", require_all=True)


@pytest.mark.parametrize("own", ["seed1", ".", "table", "own"])
def test_other_results_are_never_replaced_by_a_joined_run(tmp_path, seeds, own):
    store(tmp_path / "third", steady, seed=3)
    (tmp_path / "table").mkdir()
    (tmp_path / "table/replicates.csv").write_text("mine")
    store(tmp_path / "own/parts/1", steady)
    before = files(tmp_path)
    with pytest.warns(UserWarning, match="the joined run is not stored.*Name another folder"):
        keep_joined_run(join_runs(seeds), tmp_path / own)
    assert files(tmp_path) == before


def test_a_reference_changes_between_single_and_joined(tmp_path, seeds, joined):
    reference = store(tmp_path / "reference", steady)
    assert "parts and" in update_reference(str(joined), str(reference))
    assert load_run(reference).replicates == 20
    assert check_run(joined, reference)
    with pytest.raises(StudyError, match="lacks some of the 20 replicates"):
        update_reference(str(seeds[0]), str(reference))
    update_reference(str(store(tmp_path / "long", steady, replicates=20)), str(reference))
    assert {path.name for path in reference.iterdir()} == {"manifest.json", "replicates.csv"}


def test_a_multirun_is_not_replaced_as_a_reference(seeds, multirun):
    with pytest.raises(StudyError, match="holds a multirun"):
        update_reference(str(seeds[0]), str(multirun))


def test_a_worse_part_fails_the_gate_and_is_replayed_by_itself(tmp_path, seeds, joined):
    worse = [store(tmp_path / f"worse{seed}", lambda *_: 0.4, seed=seed) for seed in (1, 2)]
    keep_joined_run(join_runs(worse), tmp_path / "worse")
    result = check_run(tmp_path / "worse", joined)
    assert (result.exit_code, result.replay) == (1, "")
    with pytest.raises(StudyError, match=r"several seeds\. Replay one part, such as .*parts"):
        replay(joined, M1.name, 0)


def test_no_study_runs_in_a_joined_run(joined):
    (joined / "multirun.yaml").touch()  # as Hydra does before the first job
    for output in (joined, joined / "seed=1"):
        with pytest.raises(StudyError, match="holds joined runs"), claim(output):
            pass


def test_a_lost_part_is_noticed(joined):
    (joined / "parts/2/manifest.json").unlink()
    with pytest.raises(StudyError, match="2 is not a stored run"):
        load_run(joined)
