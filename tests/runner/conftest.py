import os
import shutil
import subprocess
import sysconfig
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from simulations import load_run, run_study

PROJECT = Path(__file__).parent / "project"


def command(name):
    return shutil.which(name, path=sysconfig.get_path("scripts"))


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def numbers(rows):
    """All that must not depend on how a run was made."""
    return rows.drop(columns="seconds")


class Project:
    """A user's working directory, with their methods in mine.py and their configs in configs/."""

    def __init__(self, folder):
        self.folder = folder
        self.output = folder / "out"
        self._started = []

    def run(self, study="small", **settings):
        defaults = {"config_dir": "configs", "output": self.output.name, "progress": False}
        return run_study(study, **defaults | settings)

    def spawn(self, *words, **options):
        options = {
            "cwd": self.folder,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        } | options
        process = subprocess.Popen(words, encoding="utf-8", **options)
        self._started.append(process)
        return process

    def start(self, *arguments, **options):
        fixed = ["--config-dir", "configs", "study=small", "output=out"]
        return self.spawn(command("tclust-study"), *fixed, *arguments, **options)

    def cli(self, *arguments, **options):
        process = self.start(*arguments, **options)
        output, errors = process.communicate(timeout=120)
        assert "Traceback" not in errors, errors
        return subprocess.CompletedProcess(arguments, process.returncode, output, errors)

    def rows(self):
        return load_run(self.output).rows

    def stored(self):
        path = self.output / "replicates.csv"
        return path.read_bytes().count(b"\n") - 1 if path.exists() else 0

    def calls(self):
        """Return the seeds of the fits made since this was last asked."""
        path = self.folder / "calls"
        seeds = path.read_text(encoding="utf-8").split() if path.exists() else []
        path.unlink(missing_ok=True)
        return [int(seed) for seed in seeds]

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, encoding="utf-8")

    def end_processes(self):
        for process in self._started:
            if process.poll() is None:
                process.kill()
            with suppress(subprocess.TimeoutExpired, ValueError):
                process.communicate(timeout=10)


def _open_project(folder, patch):
    shutil.copytree(PROJECT, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__*"))
    patch.chdir(folder)
    patch.setenv("TEST_PROJECT", os.fspath(folder))
    patch.setenv("PYTHONUTF8", "1")
    return Project(folder)


@pytest.fixture
def project(tmp_path, monkeypatch):
    opened = _open_project(tmp_path, monkeypatch)
    yield opened
    opened.end_processes()


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The numbers of the small study at 30 replicates, run in one go by one process."""
    with pytest.MonkeyPatch.context() as patch:
        return numbers(_open_project(tmp_path_factory.mktemp("unbroken"), patch).run(replicates=30))
