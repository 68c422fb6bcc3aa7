"""Reading a configuration."""

import argparse
import re
import sys

import pytest
from hydra import compose, initialize_config_dir

import simulations
from simulations import StudyError, run_study
from simulations._cli.study import main
from simulations._config import composing
from simulations._config.reading import read_study
from simulations._paper.numbers import paper_scenarios

SMALL = ["--config-dir", "configs", "study=small"]
GRID = """# @package _global_
defaults: [small, _self_]
cuts: [0.05, 0.1]
methods:
  split:
    _label_: Split
    _grid_: {alpha: "${cuts}", k: [2, "${scenario.k}"]}
    twice: ${.alpha}
  named:
    _target_: mine.Split
    _name_: "a{alpha:03.0%}"
    _grid_: {alpha: [0.05, 0.1, 0.2]}
    extra: 1
"""


@pytest.fixture
def read(project):
    """Return the study that some overrides describe, without running it."""

    def study(*overrides):
        with composing.open_hydra("configs") as hydra:
            config = composing.compose(hydra, "config", list(overrides))
            return read_study(config, "", lambda scenario, timeout: scenario)

    return study


@pytest.fixture
def command_line(project, monkeypatch):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["tclust-study", *arguments])
        main()

    return call


def configs(study):
    return {method.name: method.settings[0].parameters for method in study.methods}


def test_the_default_is_the_papers_study_and_ci_its_first_replicates(read):
    paper, ci = read(), read("study=ci")
    assert (paper.seed, paper.replicates, ci.seed, ci.replicates) == (1, 100, 1, 10)
    assert paper.scenarios == ci.scenarios == paper_scenarios()
    assert paper.methods == ci.methods
    assert [s.output.as_posix() for s in (paper, ci)] == ["results/runs/paper", "results/runs/ci"]
    assert list(configs(paper)) == ["tkm", "gallegos_ritter", "gallegos", "tclust"]
    search = {"init": "paper", "n_init": 50, "init_iter": 10, "n_keep": 5, "max_iter": 100}
    search |= {"n_perturb": 0, "n_clusters": 3, "alpha": 0.1}
    assert all(config.items() >= search.items() for config in configs(paper).values())
    assert configs(paper)["tclust"]["restriction_factor"] == 50


def test_overrides_choose_scenarios_and_change_methods(read):
    overrides = ["models=[M4,M5]", "dimensions=[2]", "weights=[unequal]", "~methods.tkm"]
    overrides += ["methods.gallegos=null", "methods.tclust.restriction_factor=10", "output=here"]
    study = read(*overrides)
    assert [s.name for s in study.scenarios] == ["M4-p2-unequal", "M5-p2-unequal"]
    assert list(configs(study)) == ["gallegos_ritter", "tclust"]
    assert study.config["methods"]["tclust"]["restriction_factor"] == 10
    assert "here" not in str(study.config)


def test_methods_follow_each_scenario_and_a_users_model_wins(project, read):
    pair = (project.folder / "configs/model/pair.yaml").read_text(encoding="utf-8")
    project.write("configs/model/M1.yaml", pair + "outliers: {share: 2e-1}")
    overrides = ["models=[M1,M2]", "weights=equal", "+budget=3", "methods.tkm.n_init=${budget}"]
    study = read(*overrides, "methods.gallegos=null")
    each = [study.methods[0].setting(s.name).parameters for s in study.scenarios]
    found = [(c["n_clusters"], c["alpha"], c["n_init"]) for c in each]
    assert found == [(2, 0.2, 3), (3, 0.1, 3), (3, 0.1, 3)]
    assert study.config["methods"]["tkm"]["alpha"] == "${scenario.alpha}"
    assert "gallegos" not in configs(study)


@pytest.mark.parametrize(
    ("name", "scenarios", "methods"),
    [("rivals", 20, 9), ("sensitivity", 18, 16), ("consistency", 14, 1), ("solvers", 20, 4)],
)
def test_shipped_studies_are_complete(read, name, scenarios, methods):
    study = read(f"study={name}")
    assert len({s.fingerprint for s in study.scenarios}) == scenarios
    assert len({str([m.target, m.settings]) for m in study.methods}) == methods


def test_the_users_file_wins_in_every_group(project, read):
    project.write(
        "configs/study/ci.yaml", "# @package _global_\ndefaults: [paper, _self_]\nseed: 7"
    )
    project.write("configs/method/tclust.yaml", "_target_: mine.Split")
    project.write(
        "configs/backend/local.yaml", "{name: dask, connect_timeout: 2, worker_timeout: 3}"
    )
    project.write("configs/config.yaml", "of_another_program: true")
    study = read("study=ci")
    assert (study.seed, study.methods[-1].target, study.cluster.worker_timeout) == (
        7,
        "mine.Split",
        3,
    )
    assert "config.yaml is not read" in study.notes[0]
    project.write("more/method/tkm.yaml", "_target_: mine.Trouble")
    search_path = f"hydra.searchpath=['file://{project.folder.as_posix()}/more']"
    assert read(search_path).methods[0].target == "mine.Trouble"
    project.write("configs/study/paper.yaml", "# @package _global_\ndefaults: [paper, _self_]")
    with pytest.raises(StudyError, match="give yours another name"):
        read()


@pytest.mark.parametrize("name", ["study/paper", "method/tclust", "model/M1"])
def test_a_users_file_that_ours_would_hide_is_pointed_out(project, read, name):
    group, stem = name.split("/")
    plural = "studies" if group == "study" else f"{group}s"
    for misplaced in (f"{stem}.yaml", f"{plural}/{stem}.yaml"):
        project.write(f"configs/{misplaced}", "")
    notes = read().notes
    assert [note.endswith(f"{group}.") for note in notes] == [True, True]
    project.write(f"configs/{name}.yml", "")
    with pytest.raises(StudyError, match=f"Rename .*{stem}.yml"):
        read()


def test_a_folder_with_the_name_of_a_key_is_pointed_out(project, read):
    project.write("configs/output/notes.txt", "")
    with pytest.raises(StudyError, match="your folder output/"):
        read("output=here")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_yaml_is_read_as_windows_saves_it(project, read, encoding, capsys):
    model = (project.folder / "configs/model/pair.yaml").read_text(encoding="utf-8")
    study = (
        "# @package _global_\ndefaults: [/method@methods.m: m, _self_]\nmodels: [pair]\nname: Zoë"
    )
    files = {
        "study/s": study,
        "method/m": "_target_: a.b\n_label_: é",
        "model/pair": model + "_label_: ü",
    }
    for name, text in files.items():
        project.write(f"configs/{name}.yaml", "")
        (project.folder / f"configs/{name}.yaml").write_text(text, encoding, newline="\r\n")
    found = read("study=s")
    assert (found.name, found.methods[0].label, found.scenarios[0].label) == ("Zoë", "é", "ü")
    assert ("s.yaml is not in UTF-8" in capsys.readouterr().err) == (encoding == "cp1252")


def test_a_grid_has_a_named_member_for_each_combination(project, read):
    project.write("configs/study/grid.yaml", GRID)
    study = read("study=grid", "models=[M1]", "only=[split,a10]")
    assert list(configs(study)) == [
        *(f"split_alpha0_{alpha}_k{k}" for alpha in ("05", "1") for k in ("2", "scenario_k")),
        "a10",
    ]
    last = study.methods[3]
    assert (last.family, last.label, last.varied) == ("split", "Split", {"alpha": 0.1, "k": 3})
    assert last.settings[0].parameters == {"alpha": 0.1, "k": 3, "twice": 0.1}


def test_overrides_reach_a_whole_grid_or_one_member(project, read):
    project.write("configs/study/grid.yaml", GRID)
    overrides = ["study=grid", "only=named", "methods.a10.extra=5", "methods.named.extra=2"]
    assert configs(read(*overrides, "~methods.a05")) == {
        "a10": {"alpha": 0.1, "extra": 5},
        "a20": {"alpha": 0.2, "extra": 2},
    }
    assert list(configs(read(*overrides, "methods.a20=null"))) == ["a05", "a10"]
    for override, message in [
        ("~methods.a06", "no method 'a06' to leave out"),
        ("methods.a05x.extra=1", "Did you mean 'a05'"),
        ("methods.named._name_=same", "Two methods are called same"),
        ("methods.named._name_='{beta}'", "_name_ must be a format"),
        ("methods.named._name_='{alpha[0]}'", "_name_ must be a format"),
        ("methods.named._name_=3", "_name_ must be a format"),
    ]:
        with pytest.raises(StudyError, match=message):
            read(*overrides, override)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("_target_: simulations.RFunction", {"iter.max": 5}),
        ("_target_: simulations.RFunction, iter: {min: 1}", {"iter": {"min": 1, "max": 5}}),
        ("_target_: mine.Split, iter.max: 1", {"iter.max": 5}),
        ("_target_: mine.Split", {"iter": {"max": 5}}),
    ],
)
def test_a_dot_in_a_grid_can_be_part_of_a_name(project, read, keys, expected):
    method = f"{{{keys}, _grid_: {{iter.max: [5]}}, _name_: 'r{{iter.max:02}}'}}"
    project.write("configs/study/r.yaml", f"# @package _global_\nmethods: {{r: {method}}}")
    assert configs(read("study=r", "models=[M1]")) == {"r05": expected}


def test_measures_are_listed_or_described(read):
    own = "+measures={sensitivity:{},mine:{_target_:a.b,_label_:Mine,_better_:higher,power:2}}"
    *_, listed, mine = read("study=small", own).measures
    assert listed == read("study=small", "measures=[sensitivity]").measures[-1]
    assert (listed.better, listed.target) == ("higher", "simulations.measures.sensitivity")
    assert (mine.label, mine.better, mine.parameters) == ("Mine", "higher", {"power": 2})


def test_cfg_shows_what_would_run_and_refuses_what_a_run_would(command_line, project, capsys):
    command_line(*SMALL, "--cfg", "job", "only=[split]")
    shown = capsys.readouterr().out
    assert "_target_: mine.Split" in shown
    assert "# Methods: split\n" in shown
    for override in ("replicates=0", "+methods.split.alfa=1", "output=mine.py/out"):
        with pytest.raises(SystemExit, match="2"):
            command_line(*SMALL, "--cfg", "job", "only=[split]", override)
        assert not capsys.readouterr().out
    assert not (project.folder / "results").exists()


def test_each_job_of_a_sweep_has_its_own_lasting_folder(command_line, project, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(project.folder / "home"))
    sweep = ["-m", *SMALL, "only=split", "output='~/sweep'"]
    with pytest.raises(SystemExit, match="2"):  # the refused job does not stop the other
        command_line(*sweep, "replicates=0,3")
    assert len(project.calls()) == 3
    command_line(*sweep, "replicates=3,1", "n_jobs=2", "verify=0")
    assert len(project.calls()) == 1
    names = {path.name for path in (project.folder / "home/sweep").iterdir()}
    assert names == {"replicates=1", "replicates=3", "multirun.yaml"}
    assert not (project.folder / "~").exists()
    command = simulations.load_run(project.folder / "home/sweep/replicates=1").command
    assert (
        command == "tclust-study --config-dir configs study=small only=split replicates=1 n_jobs=2"
    )


def test_the_workers_get_hydras_environment(command_line, project):
    project.write("env.py", "import os\ndef read(X): return [int(os.environ['LABEL'])] * len(X)")
    own = ["+methods.env._target_=env.read", "only=env", "+hydra.job.env_set.LABEL='0'"]
    command_line(*SMALL, *own, "output=out")
    assert set(project.rows()["status"]) == {"ok"}


def test_a_launcher_keeps_the_status_and_the_folders(project):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    project.write("bad.py", "def fail(X):\n    raise KeyError")
    failing = ["+methods.bad._target_=bad.fail", "only=bad", "replicates=1"]
    done = project.cli(
        "-m", *failing, "seed=0,1", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"
    )
    assert done.returncode == 1
    assert {path.name for path in project.output.glob("*=*")} == {"seed=0", "seed=1"}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("+replicats=3", "Did you mean 'replicates'"),
        ("replicats=3", "Did you mean 'replicates'"),
        ("backend.address=x", "need backend=dask"),
        ("backend=dask backend.adress=x", "Did you mean 'address'"),
        ("only=[splot]", "Did you mean 'split'"),
        ("recompute=[splot]", "Did you mean 'split'"),
        ("measures=[sensitivty]", "Did you mean 'sensitivity'"),
        ("+measures.ari._target_=a.b", "Every run has measures.ari"),
        ("+measures.ari=3", "Every run has measures.ari"),
        ("+measures.m={_target_:a.b,_better_:less}", "must be lower, higher"),
        ("+measures.m._target_=null", "measures.m needs a _target_"),
        ("+measures.m={_target_:a.b,_beter_:higher}", "Did you mean '_better_'"),
        ("measures=[mean_error]", "Did you mean 'true_mean_error'"),
        ("measures=[ari,{m:{_target_:a.b}}]", "write a mapping"),
        ("+methods.split._lable_=A", "Did you mean '_label_'"),
        ("models=[{name:m,_target_:a.b,_gird_:{n:[1]}}]", "Did you mean '_grid_'"),
        ("models=[{_target_:a.b}]", "needs a name"),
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
        ("models=[M1] dimensions=[0]", "dimensions must be"),
        ("population=100", "at least 121"),
        ("+backend.address=x", "backend=dask"),
        ("scenario.k=4", "only for methods"),
        ("+methods.tclsut.alpha=0.2", "needs a name that is text, and a _target_"),
        ("methods.split.alpha=${scenario.alfa}", "alfa"),
    ],
)
def test_a_mistake_is_refused_by_name(read, override, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        read("study=small", *override.split())


@pytest.mark.parametrize("override", ["replicats=3", "replicates=${absent}", "models=[M1"])
def test_the_command_refuses_in_a_few_words(command_line, project, capsys, override):
    with pytest.raises(SystemExit, match="2"):
        command_line(*SMALL, override)
    errors = capsys.readouterr().err
    assert errors.startswith("Error: ")
    assert errors.count("\n") <= 4
    assert not (project.folder / "results").exists()


def test_a_setting_that_a_model_overrules_is_pointed_out(read):
    assert read("study=small").notes == ()
    (note,) = read("study=small", "models=[pair,M1]", "n=500").notes
    assert note.startswith("Model 'pair' has its own n")


def test_wrong_arguments_and_files_are_refused(project):
    project.write("configs/model/torn.yaml", "means: [[1, 2")
    project.write("configs/study/headless.yaml", "replicates: 3")
    project.write("configs/study/listed.yaml", "# @package _global_\nmethods: [{_target_: a.b}]")
    project.write("configs/model/refers.yaml", "_target_: a.b\nsize: ${n}")
    for settings, message in [
        ({"config_dir": "configs", "study": "listed"}, "methods is a mapping"),
        ({"config_dir": "configs", "models": ["refers"]}, "size in model/refers.yaml"),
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


def test_a_callers_own_hydra_is_left_alone(project, read):
    with initialize_config_dir(str(project.folder / "configs/model"), version_base="1.3"):
        assert read("backend=dask").cluster.address is None
        assert compose("pair").n == 120


def test_help_works_under_python_3_14s_argparse(command_line, monkeypatch, capsys):
    add_argument = argparse.ArgumentParser.add_argument

    def checking(parser, *names, **options):
        """Python 3.14 expands each new argument's help, which must therefore be a string."""
        assert isinstance(options.get("help", ""), str)
        return add_argument(parser, *names, **options)

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", checking)
    command_line("--help")
    assert "resumes" in capsys.readouterr().out


def test_the_public_names_exist():
    assert all(callable(getattr(simulations, name)) for name in simulations.__all__)
    assert not hasattr(simulations, "absent")
