"""Reading a configuration. No study is run here."""

import argparse
import re
import sys
from contextlib import suppress

import pytest
from hydra import compose, initialize_config_dir

import simulations
from simulations import StudyError, _api, run_study
from simulations._cli import study as cli
from simulations._scenarios import paper_scenarios

SMALL = ["--config-dir", "configs", "study=small"]


class Planned(Exception):
    pass


@pytest.fixture
def plan(project, monkeypatch):
    """Return the study that run_study would run."""

    def stop(study, progress):
        raise Planned(study)

    def planned(*arguments, **settings):
        monkeypatch.setattr(_api, "execute", stop)
        with pytest.raises(Planned) as caught:
            run_study(*arguments, **settings)
        return caught.value.args[0]

    return planned


@pytest.fixture
def command_line(project, monkeypatch):
    """Return the studies that tclust-study would run."""
    studies = []

    def record(study):
        studies.append(study)
        return "", ""

    def planned(*arguments):
        monkeypatch.setattr(sys, "argv", ["tclust-study", *arguments])
        cli.main()
        return studies

    monkeypatch.setattr(_api, "execute", record)
    return planned


def configs(study):
    return {method.name: method.settings[0].parameters for method in study.methods}


def test_the_default_is_the_papers_study_and_ci_its_first_replicates(command_line, plan):
    (paper,), ci = command_line(), plan("ci")
    assert (paper.seed, paper.replicates, ci.seed, ci.replicates) == (1, 100, 1, 10)
    assert paper.scenarios == ci.scenarios == paper_scenarios()
    assert paper.methods == ci.methods
    assert [s.output.as_posix() for s in (paper, ci)] == ["results/runs/paper", "results/runs/ci"]
    assert list(configs(paper)) == ["tkm", "gallegos_ritter", "gallegos", "tclust"]
    search = {"init": "paper", "n_init": 50, "init_iter": 10, "n_keep": 5, "max_iter": 100}
    search |= {"n_perturb": 0, "n_clusters": 3, "alpha": 0.1}
    assert all(config.items() >= search.items() for config in configs(paper).values())
    assert configs(paper)["tclust"]["restriction_factor"] == 50


def test_overrides_choose_scenarios_and_change_methods(command_line):
    overrides = ["models=[M4,M5]", "dimensions=[2]", "weights=[unequal]", "~methods.tkm"]
    overrides += ["methods.gallegos=null", "methods.tclust.restriction_factor=10", "output=here"]
    (study,) = command_line(*overrides)
    assert [s.name for s in study.scenarios] == ["M4-p2-unequal", "M5-p2-unequal"]
    assert list(configs(study)) == ["gallegos_ritter", "tclust"]
    assert study.config["methods"]["tclust"]["restriction_factor"] == 10
    assert "restriction_factor=10" in study.command
    assert "here" not in study.command + str(study.config)


def test_methods_follow_each_scenario_and_a_users_model_wins(project, plan):
    pair = (project.folder / "configs/model/pair.yaml").read_text(encoding="utf-8")
    project.write("configs/model/M1.yaml", pair + "outliers: {share: 2e-1}")
    changes = {"tkm": {"n_init": "${budget}"}, "gallegos": None}
    study = plan(
        config_dir="configs", models=["M1", "M2"], weights="equal", methods=changes, budget=3
    )
    each = [study.methods[0].setting(s.name).parameters for s in study.scenarios]
    found = [(c["n_clusters"], c["alpha"], c["n_init"]) for c in each]
    assert found == [(2, 0.2, 3), (3, 0.1, 3), (3, 0.1, 3)]
    assert study.config["methods"]["tkm"]["alpha"] == "${scenario.alpha}"
    assert "gallegos" not in configs(study)


@pytest.mark.parametrize(
    ("name", "scenarios", "methods"),
    [("rivals", 20, 9), ("sensitivity", 18, 16), ("consistency", 14, 1), ("solvers", 20, 4)],
)
def test_shipped_studies_are_complete(plan, name, scenarios, methods):
    study = plan(name)
    assert len({s.fingerprint for s in study.scenarios}) == scenarios
    assert len({str([m.target, m.settings]) for m in study.methods}) == methods


def test_each_job_of_a_sweep_has_its_own_lasting_folder(command_line, project):
    studies = command_line("-m", *SMALL, "models=[M1],[pair]", "output=sweep")
    command_line("-m", *SMALL, "models=[M2],[M1]", "n_jobs=2", "output=sweep")
    folders = [study.output for study in studies]
    assert len(set(folders)) == 3
    assert folders[0] == folders[3]
    assert {folder.parent.name for folder in folders} == {"sweep"}
    assert [path.parent.name for path in project.folder.rglob("multirun.yaml")] == ["sweep"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("+replicats=3", "Did you mean 'replicates'"),
        ("replicats=3", "Did you mean 'replicates'"),
        ("backend.address=x", "need backend=dask"),
        ("methods=[split]", "methods.NAME=null"),
        ("replicates=0", "replicates must be"),
        ("replicates=2.5", "replicates must be"),
        ("replicates=1e12", "more than"),
        ("~replicates", "needs 'replicates'"),
        ("seed=-1", "seed must be"),
        ("n_jobs=0", "n_jobs must be"),
        ("timeout=0", "timeout must be"),
        ("figures=maybe", "figures must be"),
        ("models=[M6]", "no model 'M6'"),
        ("models=[]", "at least one"),
        ("dimensions=[0]", "dimensions must be"),
        ("population=100", "at least 121"),
        ("+backend.address=x", "backend=dask"),
        ("scenario.k=4", "only for methods"),
        ("+methods.tclsut.alpha=0.2", "needs a name that is text, and a _target_"),
        ("methods.split.alpha=${scenario.alfa}", "alfa"),
    ],
)
def test_a_mistake_is_refused_by_name(project, override, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        project.run(overrides=[override])


@pytest.mark.parametrize("override", ["replicats=3", "replicates=${absent}", "models=[M1"])
def test_the_command_refuses_in_a_few_words(command_line, project, capsys, override):
    with pytest.raises(SystemExit, match="2"):
        command_line(*SMALL, override)
    errors = capsys.readouterr().err
    assert errors.startswith("Error: ")
    assert errors.count("\n") <= 4
    assert not (project.folder / "results").exists()


def test_a_refused_job_does_not_stop_a_sweep(command_line, project):
    with pytest.raises(SystemExit, match="2"):
        command_line("-m", *SMALL, "replicates=0,3")
    folders = [study.output.as_posix() for study in command_line(*SMALL)]
    assert folders == ["results/runs/small/replicates=3", "results/runs/small"]


def test_a_setting_that_a_model_overrules_is_pointed_out(plan):
    assert plan("small", config_dir="configs").notes == ()
    (note,) = plan("small", config_dir="configs", models=["pair", "M1"], n=500).notes
    assert note.startswith("Model 'pair' has its own n")


def test_wrong_arguments_and_files_are_refused(project):
    project.write("configs/model/torn.yaml", "means: [[1, 2")
    project.write("configs/study/headless.yaml", "replicates: 3")
    for settings, message in [
        ({"config_dir": "configs", "study": "headless"}, "# @package _global_"),
        ({"study": "papr"}, "study/papr"),
        ({"dimensions": 1}, "dimensions has 1"),
        ({"config_dir": "absent"}, "not a folder"),
        ({"config_dir": "configs", "models": ["torn"]}, "torn.yaml cannot be read"),
        ({"methods": {"absent": None}}, "no method 'absent'"),
        ({"methods": [object]}, "must be a dictionary"),
        ({"backend": 3}, "backend"),
    ]:
        with pytest.raises(StudyError, match=message):
            run_study(**settings)


def test_a_callers_own_hydra_is_left_alone(project, plan):
    with initialize_config_dir(str(project.folder / "configs/model"), version_base="1.3"):
        assert plan(backend="dask").cluster.address is None
        assert compose("pair").n == 120


@pytest.mark.parametrize(
    ("flags", "shown"), [(["--help"], "resumes"), (["--cfg", "job"], "seed: 1")]
)
def test_hydras_flags_work_under_python_3_14s_argparse(
    command_line, monkeypatch, capsys, flags, shown
):
    add_argument = argparse._ActionsContainer.add_argument

    def checking(container, *names, **options):
        """Do what 3.14 does to each new argument: expand its help."""
        action = add_argument(container, *names, **options)
        if action.help and "%" in action.help:  # a TypeError for Hydra's lazy help
            argparse.HelpFormatter("")._expand_help(action)
        return action

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", checking)
    with suppress(SystemExit):
        assert command_line(*flags) == []
    assert shown in capsys.readouterr().out


def test_the_public_names_exist():
    assert all(callable(getattr(simulations, name)) for name in simulations.__all__)
    assert not hasattr(simulations, "absent")
