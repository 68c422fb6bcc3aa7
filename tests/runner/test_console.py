"""The study commands on a console whose encoding lacks some characters."""

import os
import subprocess

import pytest

from tests.runner.conftest import command

pytestmark = pytest.mark.slow

# Neither encoding has "í", which the help has, or "é", which the study's names have.
each_encoding = pytest.mark.parametrize("encoding", ["ascii", "cp932"])

STUDY = """# @package _global_
name: étude
models: [pair]
replicates: 4
n_jobs: 1
figures: false
output: résultat
methods:
  coupé:
    _target_: mine.Split
    alpha: ${scenario.alpha}
"""


def run(encoding, name, *arguments, status=0):
    """Run a command, check its exit status, and return all that it printed."""
    done = subprocess.run(
        [command(name), *arguments],
        env=os.environ | {"PYTHONIOENCODING": encoding},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=120,
        check=False,
    )
    output = done.stdout.decode(encoding, errors="replace")
    assert "Traceback" not in output, output
    assert done.returncode == status, output
    return output


@each_encoding
@pytest.mark.parametrize(
    "name", ["tclust-study", "tclust-report", "tclust-check", "tclust-replay", "tclust-pack"]
)
def test_the_help_is_printed(project, encoding, name):
    assert name in run(encoding, name, "--help")


def test_a_study_with_accented_names_is_run_reported_checked_and_replayed(project):
    encoding = "ascii"  # the one that lacks most
    project.write("configs/study/accents.yaml", STUDY)
    study = ["--config-dir", "configs", "study=accents"]
    assert "coup?" in run(encoding, "tclust-study", *study, "--cfg", "job")
    assert "coup?" in run(encoding, "tclust-study", *study)
    assert "coup?" in run(encoding, "tclust-report", "résultat", "--no-figures")

    check = ["résultat", "--against", "référence"]
    assert "r?f?rence" in run(encoding, "tclust-check", *check, "--update")
    assert "coup?" in run(encoding, "tclust-check", *check, "--verbose")

    assert "coup?" in run(encoding, "tclust-replay", "résultat", "pair-p2-1:3", "0")


@each_encoding
@pytest.mark.parametrize(
    "words",
    [
        ["tclust-study", "--config-dir", "égaré"],
        ["tclust-report", "égaré"],
        ["tclust-check", "égaré", "--against", "paper"],
        ["tclust-replay", "égaré", "pair", "0"],
    ],
    ids=lambda words: words[0],
)
def test_an_error_that_quotes_an_accented_name_is_printed(project, encoding, words):
    assert "gar" in run(encoding, *words, status=2)


def test_a_method_may_print_any_character(project, monkeypatch):
    def talkative(X):
        print("α = 0.1")
        return [0] * len(X)

    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # that of a pipe on Windows
    rows = project.run(methods=[talkative], only=["talkative"], replicates=1)
    assert rows["status"].tolist() == ["ok"]
