"""Grids of rows, arrays in grids, and methods that apply only to some models."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simulations import StudyError, check_run, join_runs, load_run, replay
from simulations._api.run_arguments import RunArguments, entries_by_name, model_entries
from simulations._config import composing
from simulations._config.reading import read_study
from simulations._grid import grid_points
from simulations._provenance.live import as_config, as_objects
from simulations._scenarios import expand
from simulations._store import Method, Setting
from simulations._store.changes import describe_changes
from simulations._store.set_aside import mark_outdated
from tests.runner.designs import SCENARIOS, complete, design, open_journal

STUDY = """# @package _global_
defaults: [small, _self_]
last: {alpha: 0.2, k: 2}
rows: [{alpha: 0.1, _models_: [pair]}, "${last}"]
models:
  - pair
  - {name: gaps, _target_: own.draw, _grid_: {gap: [2, 4]}}
methods:
  split:
    k: ${scenario.k}
    _grid_: ${rows}
  other:
    _models_: [gaps]
    _grid_: {alpha: [0.05]}
    gap: ${scenario.gap}
"""
EVEN, UNEVEN = np.array([0.5, 0.5]), np.array([0.25, 0.75])


@pytest.fixture
def read(project):
    """Return the study above with some overrides and arguments, without running it."""
    project.write("configs/study/rows.yaml", STUDY)

    def study(*overrides, methods=None, models=None):
        settings = {} if models is None else {"models": model_entries(models)}
        methods = entries_by_name(methods, "methods")
        arguments = RunArguments("rows", methods, {}, "configs", list(overrides), settings)
        with composing.open_hydra("configs") as hydra:
            config = composing.compose(hydra, "config", arguments.hydra_overrides())
            arguments.apply_to(config)
            return read_study(config, "", lambda scenario, timeout: scenario)

    return study


def points(grid, **outside):
    return grid_points(as_config({"_grid_": grid, **outside}))


def scenarios(model, **study):
    return expand({"models": model_entries(model), **study}, None)


def models_by_method(study):
    model_of = {scenario.name: scenario.model for scenario in study.scenarios}
    return {each.name: {model_of[name] for name in each.scenarios} for each in study.methods}


def only_in(manifest, name, scenario):
    """Return a design in which one method applies to one scenario."""
    methods = []
    for method in manifest.methods:
        if method.name == name:
            setting = replace(method.settings[0], scenarios=(scenario.name,))
            method = replace(method, settings=(setting,))
        methods.append(method)
    return replace(manifest, methods=tuple(methods))


def test_a_point_is_the_same_from_a_mapping_a_list_or_a_frame():
    rows = [{"n": 10, "w": EVEN}, {"w": UNEVEN, "n": 10}, {"n": 20, "w": UNEVEN.copy()}]
    mapping = scenarios({"_target_": "a.b", "_grid_": {"n": [10, 20], "w": [EVEN, UNEVEN]}})
    expected = [(each.name, each.fingerprint) for each in (*mapping[:2], mapping[3])]
    for grid in (rows, pd.DataFrame(rows)):
        found = scenarios({"_target_": "a.b", "_grid_": grid})
        assert [(each.name, each.fingerprint) for each in found] == expected


def test_a_frame_keeps_its_types_and_a_missing_cell_keeps_the_outer_value():
    frame = pd.DataFrame({"n": [10, 20], "gap": [1.0, 2.0], "k": [3, None], "on": [None, True]})
    first, second = points(frame, k=2)
    assert repr(first.config) == repr({"k": 3, "n": 10, "gap": 1.0})
    assert repr(second.config) == repr({"k": 2, "n": 20, "gap": 2.0, "on": True})
    assert second.varied == {"n": 20, "gap": 2.0, "k": 2, "on": True}


def test_a_row_of_a_built_in_model_shows_the_studys_value_that_it_gets():
    frame = pd.DataFrame([{"n": 50, "df": 3}, {"df": 5}])
    model = {"name": "m", "means": [[0], [9]], "covariances": [[[1]], [[1]]], "_grid_": frame}
    found = scenarios(model, n=80, weights="equal", outliers=None)
    assert [(each.n, each.varied["n"]) for each in found] == [(50, 50), (80, 80)]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ([], "has no rows"),
        (pd.DataFrame({"n": [1]}).query("n > 1"), "has no rows"),
        ([{"n": 1}, {}], "Row 2 of _grid_ is empty"),
        (pd.DataFrame({"n": [1, None]}), "Row 2 of _grid_ is empty"),
        (pd.DataFrame([[1, 2]], columns=["n", "n"]), "names of their own"),
        ([{"n": 1}, {"n": 2}, {"k": 2, "n": 1}], "Rows 1 and 3 of _grid_ are the same (n=1, k=2)"),
        ([{"w": EVEN}, {"w": EVEN.copy()}], "Rows 1 and 2"),
        ([1, 2], "Row 1 of _grid_ must name its parameters"),
        ("n", "must list values"),
        ({"_models_": ["a", "b"]}, "cannot be varied"),
    ],
)
def test_a_wrong_grid_is_refused(grid, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        points(grid, k=2)


def test_arrays_are_shown_as_lists_but_seed_and_arrive_as_before():
    (_, found) = scenarios({"_target_": "a.b", "_grid_": {"w": [EVEN, UNEVEN]}})
    assert (found.name, found.varied) == ("b-w=[0.25,0.75]", {"w": "[0.25,0.75]"})
    assert "[0.25,0.75]" in found.description
    assert found.source.parameters == {"w": "ndarray2"}  # which its seed is made from
    assert as_objects(found.source.parameters)["w"] is UNEVEN


def test_long_and_equal_arrays_have_short_texts_of_their_own():
    values = [np.arange(2000), np.arange(2000), np.full(3, 1 / 3), [np.eye(2)], np.float32]
    values[1][1000] = 0
    values += [EVEN, EVEN.astype(np.float32)]
    texts = [point.varied["w"] for point in points({"w": values})]
    assert len(set(texts)) == len(values)
    assert max(map(len, texts)) < 40
    assert texts[0].startswith("[0,1,2,")
    assert texts[2].startswith("[0.333,0.333,0.333]#")
    assert texts[3:5] == ["[[[1.0,0.0],[0.0,1.0]]]", "float32"]


def test_members_are_named_by_their_arrays(read):
    grid = {"w": [EVEN, np.array([1, 12]), np.array([11, 2])]}
    study = read("only=mine", methods={"mine": {"_target_": "mine.Split", "_grid_": grid}})
    assert study.methods[0].name == "mine_w0_50_5"
    assert [each.varied["w"] for each in study.methods] == ["[0.5,0.5]", "[1,12]", "[11,2]"]


def test_a_renamed_member_keeps_its_rows_unless_they_are_outdated(tmp_path):
    def named(**ids):
        manifest = design(**ids)
        return replace(manifest, methods=tuple(replace(m, family="f") for m in manifest.methods))

    complete(tmp_path, named(old1="a", old2="b"))
    assert complete(tmp_path, named(new1="a", new2="b")) == 0
    assert list(load_run(tmp_path).rows["method"]) == ["new1", "new2"] * 4
    assert not (tmp_path / "set-aside").exists()

    complete(tmp_path, named(new1="a"))
    mark_outdated(tmp_path / "set-aside/001", ["new2"])
    assert complete(tmp_path, named(new1="a", newer2="b")) == 4


def test_a_member_that_an_earlier_release_named_is_found_by_its_parameters(tmp_path):
    def named(**arrays):
        names = tuple(scenario.name for scenario in SCENARIOS)
        methods = []
        for name, array in arrays.items():
            setting = Setting(name * 8, {"w": array}, names)
            methods.append(Method(name, "m.M", "", {}, (setting,), family="f"))
        return replace(design(), methods=tuple(methods))

    complete(tmp_path, replace(named(a="ndarray1", b="ndarray2"), fingerprint_version=1))
    assert complete(tmp_path, named(c="ndarray2", d="ndarray3")) == 4
    rows = load_run(tmp_path).rows
    assert set(rows["outlier_error"][rows["method"] == "c"]) == {1 / 3}  # that of the second


def test_rows_come_through_references_and_references_resolve_only_where_they_apply(read):
    study = read()
    assert models_by_method(study) == {
        "split_alpha0_1_kscenario_k": {"pair"},
        "split_alpha0_2_k2": {"pair", "gaps"},
        "other_alpha0_05": {"gaps"},
    }
    assert study.methods[0].varied == {"alpha": 0.1, "k": 2}
    assert [each.parameters for each in study.methods[2].settings] == [
        {"alpha": 0.05, "gap": 2},
        {"alpha": 0.05, "gap": 4},
    ]


def test_a_grid_can_be_replaced_by_one_of_the_other_form(read):
    overrides = ["methods.other._grid_=[{alpha:0.3}]", "methods.split._grid_={k:[5]}"]
    study = read(*overrides, "~rows", "~last", "models.1._grid_=[{gap:7}]")
    assert [each.name for each in study.methods] == ["split_k5", "other_alpha0_3"]
    assert "gaps-gap=7" in [each.name for each in study.scenarios]
    study = read(methods={"other": {"_grid_": pd.DataFrame({"alpha": [0.3]})}})
    assert study.methods[-1].name == "other_alpha0_3"


def test_a_row_sets_only_its_own_arguments_of_a_program(read):
    method = {"_target_": "simulations.RFunction", "_grid_": [{"iter.max": 5}, {"k": 2}]}
    study = read("only=r", methods={"r": method})
    assert [each.settings[0].parameters for each in study.methods] == [{"iter.max": 5}, {"k": 2}]


def test_narrowing_a_study_leaves_out_what_has_nothing_to_do(read):
    for study in (read("models=[pair]"), read(models=["pair"])):
        assert "other_alpha0_05" not in models_by_method(study)
        assert study.notes == ("Method 'other_alpha0_05' is left out: it applies only to gaps.",)

    # A model that the study defines in its list can be chosen by name.
    study = read("models=[gaps]")
    assert study.scenarios == read().scenarios[1:]
    assert list(models_by_method(study)) == ["split_alpha0_2_k2", "other_alpha0_05"]

    study = read("only=other")
    assert {each.model for each in study.scenarios} == {"gaps"}
    assert study.notes == ("Model 'pair' is left out: none of the methods applies to it.",)


def test_a_program_may_leave_out_its_own_models_but_not_mistype_them(read):
    def blobs(rng):
        raise NotImplementedError

    def study(*names):
        return read("only=m", models=[blobs], methods={"m": {"_target_": "a.b", "_models_": names}})

    assert "'rings', which is not among" in study(blobs, "rings").notes[0]
    with pytest.raises(StudyError, match="Did you mean 'blobs'"):
        study("blob")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("methods.other._models_=[gapz]", "Did you mean 'gaps'"),
        ("methods.other._models_=[rings] models=[pair]", "'rings', which is not a model"),
        ("models=[gapz]", "Did you mean 'gaps'"),
        ("methods.other._models_=[]", "at least one"),
        ("only=other models=[pair]", "No method applies to pair"),
        ("+methods.m._grid_=[{_target_:a.b},{k:2}]", "Row 2 of _grid_ needs a _target_"),
    ],
)
def test_a_wrong_design_is_refused(read, overrides, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        read(*overrides.split())


def test_fits_that_do_not_apply_are_not_missing_and_widening_adds_only_them(tmp_path):
    wide = design()
    narrow = only_in(wide, "a", SCENARIOS[1])
    open_journal(tmp_path, narrow)
    assert len(load_run(tmp_path).missing) == narrow.n_fits == 6
    assert complete(tmp_path, narrow) == 6
    assert complete(tmp_path, narrow) == 0
    run = load_run(tmp_path)
    assert (len(run.rows), len(run.missing)) == (6, 0)
    with pytest.raises(StudyError, match="'a' does not apply"):
        run.parameters("a", SCENARIOS[0].name)

    assert not [*describe_changes(narrow, wide), *describe_changes(wide, narrow)]
    assert complete(tmp_path, wide) == 2
    assert complete(tmp_path, narrow) == 0
    assert complete(tmp_path, wide) == 0  # they were set aside


def test_runs_with_other_models_join_and_pass_the_gate(tmp_path):
    for name, scenario in zip("xy", SCENARIOS, strict=True):
        complete(tmp_path / name, only_in(design(10), "a", scenario))
    joined = join_runs([tmp_path / "x", tmp_path / "y"])
    assert (len(joined.rows), len(joined.missing)) == (40, 0)
    assert check_run(tmp_path / "x", tmp_path / "x", require_all=True)


def test_a_study_runs_resumes_and_replays_where_its_methods_apply(project, capsys):
    def shifted(X, shift):
        return (X[:, 0] > shift.sum()).astype(int)

    def methods(*models):
        rows = [{"shift": EVEN, "_models_": models}, {"shift": 2 * UNEVEN}]
        return {"mine": {"_target_": shifted, "_grid_": rows}}

    study = {"models": ["pair", "M1"], "dimensions": [2], "weights": "equal", "n": 200}
    study |= {"only": ["mine"], "replicates": 2, "population": 300}
    rows = project.run(methods=methods("M1"), **study)
    assert "6 of 6 fits to compute" in capsys.readouterr().err
    assert set(rows["status"]) == {"ok"}
    assert set(rows["shift"][rows["model"] == "pair"]) == {"[0.5,1.5]"}

    again = replay(project.output, rows["scenario"][0], 1, methods=methods("M1")).rows
    assert again["misclassification"].tolist() == [rows["misclassification"][1]]

    project.run(methods=methods("M1", "pair"), **study)
    assert "2 of 8 fits to compute; 6 already stored." in capsys.readouterr().err
