"""``tclust-check``: its exit status, its files, and updating a reference."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from simulations import check_run, write_report
from simulations._cli.check import main
from tests.report.stored import (
    FAILED,
    M1,
    M4,
    M5,
    steady,
    store,
)
from tests.report.test_gate import except_one, shifted
from tests.windows import PIPE_OF_WINDOWS


@pytest.mark.parametrize(
    ("rate", "status", "counts"),
    [
        (steady, 0, ("0", "0")),
        (shifted(0.01), 1, ("9", "0")),
        (except_one(FAILED), 1, ("1", "0")),
        (except_one(None), 2, ("0", "1")),
    ],
)
def test_the_command_exits_with_the_status_and_writes_its_files(tmp_path, rate, status, counts):
    design = {"methods": ["<b>|G&R"], "scenarios": [M1, M5]}
    new = store(tmp_path / "new", rate, **design)
    old = store(tmp_path / "old", steady, **design | {"scenarios": [M1, M4, M5]})
    markdown, junit = tmp_path / "out" / "gate.md", tmp_path / "out" / "gate.xml"
    arguments = [new, "--against", old, "--markdown", markdown, "--junit", junit]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == status
    suite = ElementTree.parse(junit).find("testsuite")
    assert (suite.get("failures"), suite.get("errors"), suite.get("skipped")) == (*counts, "1")
    assert suite.find("testcase[@classname='<b>|G&R']") is not None
    assert r"&lt;b&gt;\|G&amp;R" in markdown.read_text(encoding="utf-8")


@pytest.mark.parametrize("setup", ["", PIPE_OF_WINDOWS], ids=["native", "windows"])
def test_a_closed_pipe_changes_neither_the_status_nor_the_files(tmp_path, setup):
    new, old = store(tmp_path / "new", steady), store(tmp_path / "old", steady)
    junit = tmp_path / "gate.xml"
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", f"{setup}from simulations._cli.check import main; main()"]
    arguments = [new, "--against", old, "--junit", junit]
    ended = subprocess.run(command + arguments, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (ended.returncode, ended.stderr, junit.is_file()) == (0, b"", True)


def test_an_unreadable_run_gives_status_2_and_replaces_an_earlier_report(tmp_path):
    junit = tmp_path / "gate.xml"
    junit.write_text("<testsuites/>", encoding="utf-8")
    result = CliRunner().invoke(main, [str(tmp_path), "--against", "paper", "--junit", str(junit)])
    assert result.exit_code == 2
    assert "is not a stored run" in result.stderr
    assert ElementTree.parse(junit).find("testsuite").get("errors") == "1"


def update(new, old):
    return CliRunner().invoke(main, [str(new), "--against", str(old), "--update"])


def test_an_update_leaves_only_the_files_to_commit(tmp_path):
    new, old = store(tmp_path / "new", shifted(-0.01)), store(tmp_path / "old", steady)
    write_report(old, figures=False)
    store(old / "set-aside" / "001", steady)
    (old / "README").write_text("mine", encoding="utf-8")
    assert update(new, old).exit_code == 0
    assert {path.name for path in old.iterdir()} == {"manifest.json", "replicates.csv", "README"}
    assert check_run(store(tmp_path / "back", steady), old).exit_code == 1
    assert update(new, tmp_path / "first").exit_code == 0
    assert check_run(new, tmp_path / "first")


@pytest.mark.parametrize(
    ("rate", "design"),
    [(except_one(FAILED), {}), (steady, {"replicates": 5}), (steady, {"scenarios": [M5]})],
)
def test_an_update_does_not_weaken_the_reference(tmp_path, rate, design):
    old = store(tmp_path / "old", steady, scenarios=[M1, M5])
    before = (old / "replicates.csv").read_bytes()
    new = store(tmp_path / "new", rate, **{"scenarios": [M1, M5]} | design)
    assert update(new, old).exit_code == 2
    assert (old / "replicates.csv").read_bytes() == before
