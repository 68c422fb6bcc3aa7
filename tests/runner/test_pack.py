"""Replication packages. One real study is packed and repeated, and the rest is tested by unit."""

import importlib.metadata
import os
import shutil
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from simulations import StudyError, join_runs, load_run, pack_run, run_study
from simulations._api.repeat import _compare, repeat_run
from simulations._cli.pack import main
from simulations._pack.archive import Draft
from simulations._pack.config_files import config_files
from simulations._pack.inputs import find_inputs
from simulations._pack.paths import Places
from simulations._pack.requirements import pin
from tests.report.stored import FAILED, steady, store
from tests.runner.designs import design

CODE = """
import sys, warnings
from pathlib import Path
import numpy as np
sys.path.append(str(Path(__file__).parent / "lib"))
from packed_helper import SCALE
with open("imported", "w"):
    pass

def draw(rng, shift):
    truth = np.repeat([0, 1], 20)
    return rng.normal(size=(40, 2)) + truth[:, None] * np.loadtxt(shift), truth

def cluster(X, cut):
    warnings.warn(f"see {np.__file__}, or {__file__}")
    return (X[:, 0] > cut * SCALE).astype(int)

def share(sample, fit):
    return fit.labels.mean()
"""
STUDY = """# @package _global_
methods:
  mine: {_target_: packed.cluster, _label_: Ours, _grid_: {cut: [0.5, 1]}}
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


@pytest.fixture(scope="module")
def stored_study(tmp_path_factory):
    """A run from Python, with a data file and a folder of configurations outside its directory."""
    top = tmp_path_factory.mktemp("a study")
    files = {
        "work/packed.py": CODE,
        "work/lib/packed_helper.py": "SCALE = 1",
        "work/private.py": "",
        "shared data/shift.txt": "2",
        "shared data/private.txt": "",
        "configs/study/small.yaml": STUDY,
        "configs/study/private.yaml": "",
    }
    write(top, files)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top / "work")
        run_study(
            "small",
            config_dir=top / "configs",
            models={"two": {"_target_": "packed.draw", "shift": f"{top}/shared data/shift.txt"}},
            measures={"share": {"_target_": "packed.share"}},
            output="out",
            **{"replicates": 3, "n_jobs": 1, "figures": False, "progress": False},
        )
    (top / "work/imported").unlink()
    return top


@pytest.fixture
def study(stored_study, monkeypatch):
    monkeypatch.chdir(stored_study / "work")
    return stored_study


def test_a_package_has_what_is_named_and_repeats_the_run_elsewhere(study, tmp_path, monkeypatch):
    text = pack_run("out", tmp_path / "package.zip")
    assert not Path("imported").exists()
    with zipfile.ZipFile(tmp_path / "package.zip") as archive:
        contents = {name: archive.read(name).decode() for name in archive.namelist()}
        archive.extractall(tmp_path / "referee")
    assert {name for name in contents if not name.startswith("run/")} == {
        "README.md",
        "requirements.txt",
        "packed.py",
        "packed_helper.py",
        "outside/1/study/small.yaml",
        "outside/2/shift.txt",
    }
    assert [name for name in contents if name not in text] == []
    assert "not included" not in text
    for path in (study.parent, sys.prefix):
        assert [name for name, content in contents.items() if str(path) in content] == []
    assert "tclust-pack --repeat run repeated" in contents["README.md"]

    monkeypatch.chdir(tmp_path / "referee")
    result = CliRunner().invoke(main, ["--repeat", "run", "repeated"])
    assert result.exit_code == 0, result.output
    assert "The numbers are those of run in all 6 fits." in result.output
    original, repeated = load_run(study / "work/out"), load_run("repeated")
    columns = ["scenario", "method", "cut", "data_id", "data_checksum", "share"]
    assert repeated.rows[columns].equals(original.rows[columns])
    assert Path("repeated/table1.tex").read_text() == (original.folder / "table1.tex").read_text()


@pytest.mark.parametrize("name", ["packed.py", "lib/packed_helper.py"])
def test_changed_code_is_refused_and_the_old_package_stays(study, tmp_path, monkeypatch, name):
    monkeypatch.chdir(shutil.copytree(study / "work", tmp_path / "work"))
    with Path(name).open("a") as file:
        file.write("\nSCALE = 2")
    Path("old.zip").write_text("old")
    with pytest.raises(StudyError, match=f"'mine' has changed since the run: .*{Path(name).name}"):
        pack_run("out", "old.zip")
    assert Path("old.zip").read_text() == "old"


def test_a_model_from_python_that_differs_is_noted_and_from_a_command_refused(study):
    manifest = load_run("out").manifest
    (scenario,) = manifest.scenarios
    changed = replace(scenario, source=replace(scenario.source, source_id="other"))
    manifest = replace(manifest, scenarios=(changed,))
    assert "Model 'two' is not as it was in the run" in find_inputs([manifest]).notes[0]
    with pytest.raises(StudyError, match=r"Model 'two' has changed .*shift\.txt"):
        find_inputs([replace(manifest, command="tclust-study")])


@pytest.mark.parametrize(
    ("file", "message"), [("p.zip", "needs the module packed, which is not found"), ("p", ".zip")]
)
def test_the_wrong_directory_or_name_is_refused(study, tmp_path, monkeypatch, file, message):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, [str(study / "work/out"), file])
    assert result.exit_code == 2
    assert message in result.output
    assert list(tmp_path.iterdir()) == []


def with_method(**changes):
    manifest = design(a="a")
    return replace(manifest, methods=(replace(manifest.methods[0], **changes),))


def test_what_cannot_be_included_is_named_and_r_stays_away_from_pip():
    versions = {"R": "4.2", "R:tclust": "2.0", "value:mine.EDGE": "1", "octave": "ab", "scipy": "1"}
    inputs = find_inputs([with_method(target="__main__.f", from_object=True, versions=versions)])
    assert (inputs.packages, inputs.r_versions) == ({"scipy": "1"}, {"R": "4.2", "tclust": "2.0"})
    for words in ("mine.EDGE was set in the Python session", "Python object", "needs octave"):
        assert words in " ".join(inputs.notes)


def test_a_named_file_must_be_there_and_unchanged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manifest = with_method(versions={"file:rival.R": "0123"})
    with pytest.raises(StudyError, match=r"needs rival\.R, which is not found"):
        find_inputs([manifest])
    Path("rival.R").touch()
    with pytest.raises(StudyError, match=r"rival\.R has changed since the run"):
        find_inputs([manifest])


def test_only_the_yaml_files_in_use_are_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    used = {
        "my conf/model/M1.yaml": "",
        "my conf/study/base.yaml": "# @package _global_",
        "my conf/study/mine.yaml": "# @package _global_\ndefaults: [base]",
    }
    write(tmp_path, used | {"my conf/config.yaml": "", "my conf/model/other.yaml": ""})
    command = "tclust-study --config-dir 'my conf' study=mine seed=2"
    manifest = replace(design(config={"models": ["M1", {"name": "other"}]}), command=command)
    assert config_files(manifest) == {"my conf": list(used)}


def test_requirements_have_what_the_run_had_and_never_our_own_name():
    lines = pin({"tclust": importlib.metadata.version("tclust")}).text.splitlines()[1:]
    assert f"llvmlite=={importlib.metadata.version('llvmlite')}" in lines
    assert [line for line in lines if line.startswith(("tclust", "pytest", "dask"))] == []
    older = pin({"tclust": importlib.metadata.version("tclust"), "NumPy": "1.0+mkl"})
    assert older.text.splitlines()[1:] == ["numpy==1.0"]
    assert "Other versions of numpy" in older.notes[0]


def test_a_package_from_a_url_is_named_and_not_fetched(tmp_path, monkeypatch):
    info = {"METADATA": "Name: lab\nVersion: 1", "direct_url.json": '{"url": "file:///lab"}'}
    write(tmp_path / "lab-1.dist-info", info)
    monkeypatch.syspath_prepend(tmp_path)
    pins = pin({"lab": "1"})
    assert "lab==1" not in pins.text
    assert pins.notes == ["lab 1 was not installed from PyPI, and is not included."]


@pytest.mark.skipif(os.name == "nt", reason="the paths are those of POSIX")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{top}/work/fit", "./fit"),
        ("real-file={top}/data/a/x.csv-p2", "real-file=./outside/2/a/x.csv-p2"),
        ("{top}/data/**/*.csv", "./outside/2/**/*.csv"),
        ("--init=../up.txt", "--init=./outside/1/up.txt"),
        ("{shell} -c", "sh -c"),
        ('File "/opt/env/lib/site.py", line 3', 'File "site.py", line 3'),
        (r"cannot open C:\Users\ann\x.csv", "cannot open x.csv"),
        ("https://example.org/a/b, 1/2/3, s/a/b/, $a /b$, ..", None),
    ],
)
def test_paths_are_rewritten_and_other_texts_are_not(tmp_path, monkeypatch, text, expected):
    write(tmp_path, {"work/fit": "", "data/a/x.csv": "", "up.txt": ""})
    monkeypatch.chdir(tmp_path / "work")
    shell = shutil.which("sh")
    names = [f"{tmp_path}/work/fit", f"{tmp_path}/data/a/x.csv", "../up.txt", shell]
    places = Places(names, [f"{tmp_path}/data/**/*.csv"])
    assert places.programs == ["sh"]
    assert places.without_paths(text.format(top=tmp_path, shell=shell)) == (expected or text)


def test_a_users_file_keeps_its_name_and_its_paths_are_rewritten_or_named(tmp_path, monkeypatch):
    files = {"a.R": f'source("{tmp_path}/b.R")', "b.R": 'load("/net/x.rda")', "README.md": ""}
    write(tmp_path, files)
    monkeypatch.chdir(tmp_path)
    draft = Draft(tmp_path / "draft", Places(files, []))
    for name in files:
        draft.add_file(name)
    assert (draft.folder / "a.R").read_text() == 'source("./b.R")'
    assert draft.free_name("README.md") == "_README.md"
    (draft.folder / "data.bin").write_bytes(b"\xff" + bytes(tmp_path / "x"))
    draft.note_local_paths()
    assert [note.split()[0] for note in draft.notes] == ["In", "b.R", "data.bin"]


def test_a_joined_run_is_packed_with_a_report(tmp_path):
    for seed in (1, 2):
        store(tmp_path / "both" / str(seed), steady, seed=seed)
    pack_run(tmp_path / "both", tmp_path / "p.zip")
    shutil.unpack_archive(tmp_path / "p.zip", tmp_path / "referee")
    assert load_run(tmp_path / "referee/run").rows.equals(join_runs(tmp_path / "both").rows)
    assert (tmp_path / "referee/run/report.html").exists()


def test_a_repetition_names_the_fits_that_differ_and_spares_other_runs(tmp_path):
    def changed(scenario, replicate, method):
        return {3: 0.5, 4: FAILED}.get(replicate) or steady(scenario, replicate, method)

    first = load_run(store(tmp_path / "first", steady))
    second = load_run(store(tmp_path / "second", changed))
    repetition = _compare([(first, second)], first, second.folder)
    assert not repetition.is_same
    assert "in 2 of 10 fits, of tclust. The first is replicate 3" in repetition.text
    for output in (first.folder, tmp_path, store(tmp_path / "other", steady, seed=2)):
        with pytest.raises(StudyError, match="belongs to another run"):
            repeat_run(first.folder, output)
