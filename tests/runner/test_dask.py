"""The Dask back end, against a scheduler and workers started here on 127.0.0.1."""

import json
import os
import shutil
import socket
import subprocess
import threading
from pathlib import Path

import pandas as pd
import psutil
import pytest

import simulations
from simulations import StudyError
from tests.runner.conftest import command, is_gone, numbers, wait_until
from tests.runner.test_survival import assert_resumes, hanging_processes, order_trouble
from tests.runner.test_survival import pytestmark as pytestmark

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """Its processes run in a folder without the user's files, as on another machine."""

    def __init__(self, project, monkeypatch, allowed_failures):
        self._project = project
        self._folder = project.folder / "remote"
        self._folder.mkdir()
        monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(self._folder))
        monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", str(allowed_failures))
        file = self._folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_bytes().rstrip().endswith(b"}"))
        self.address = json.loads(file.read_bytes())["address"]
        self.backend = {"name": "dask", "address": self.address}

    def add_workers(self, count, **settings):
        options = [self.address, "--nthreads", "1", "--no-nanny"]
        workers = [
            psutil.Process(self._start("worker", *options, **settings).pid) for _ in range(count)
        ]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        return workers

    def _start(self, *words, **settings):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self._project.spawn(
            command("dask"), *words, *LOOPBACK, cwd=self._folder, **quiet | settings
        )


def meanwhile(action):
    threading.Thread(target=action, daemon=True).start()


def test_numbers_equal_the_local_runs_when_a_worker_is_killed(project, monkeypatch, unbroken):
    cluster = Cluster(project, monkeypatch, allowed_failures=3)
    victim, survivor = cluster.add_workers(2)
    project.write("slow", "")
    orphans = []

    def kill_half_way():
        wait_until(lambda: project.stored() >= 20 and victim.children())
        orphans.extend(victim.children())
        victim.kill()
        (project.folder / "slow").unlink()

    meanwhile(kill_half_way)
    rows = project.run(replicates=30, backend=cluster.backend)
    pd.testing.assert_frame_equal(numbers(rows), unbroken)
    assert orphans
    wait_until(lambda: all(map(is_gone, orphans)) and not survivor.children(), 3)

    # One thread is left. joblib would now fit in the driver, which the worker's children disprove.
    order_trouble(project, {20: "hang"})
    project.output = project.folder / "second"
    owners = []

    def lose_the_scheduler():
        owners.append(psutil.Process(hanging_processes(project)[0]).ppid())
        cluster.scheduler.kill()

    meanwhile(lose_the_scheduler)
    with pytest.raises(StudyError, match="run the same command"):
        project.run(replicates=30, backend=cluster.backend | {"connect_timeout": 1})
    assert owners == [survivor.pid]
    assert_resumes(project, unbroken)


def test_a_task_that_dask_gives_up_on_is_a_row_and_not_a_wait(project, monkeypatch):
    cluster = Cluster(project, monkeypatch, allowed_failures=0)
    (worker,) = cluster.add_workers(1)
    order_trouble(project, {0: "hang"})
    meanwhile(lambda: hanging_processes(project) and worker.kill())
    backend = cluster.backend | {"worker_timeout": 0.5}
    with pytest.warns(UserWarning, match="1 of other"):
        rows = project.run(replicates=1, methods={"split": None}, backend=backend)
    assert rows["message"][0].startswith("KilledWorker")
    with pytest.raises(StudyError, match="had no worker"):
        project.run(backend=backend)


def test_a_worker_with_other_code_is_refused_whenever_it_joins(project, monkeypatch):
    cluster, other = Cluster(project, monkeypatch, allowed_failures=3), project.folder / "other"
    shutil.copytree(Path(simulations.__file__).parent, other / "simulations")
    with (other / "simulations/measures.py").open("a", encoding="utf-8") as file:
        file.write("EDITED = True\n")

    def join_late():
        wait_until((project.output / "replicates.csv").exists)
        cluster.add_workers(1, env=os.environ | {"PYTHONPATH": str(other)})

    meanwhile(join_late)
    for _ in ("when it joins a run", "when it is there at the start"):
        with pytest.raises(StudyError, match="has other code"):
            project.run(only=["split"], backend=cluster.backend)
    assert project.stored() == 0


def test_functions_and_files_reach_a_worker_and_a_deserted_run_ends(project, monkeypatch):
    cluster = Cluster(project, monkeypatch, allowed_failures=3)
    (worker,) = cluster.add_workers(1)
    project.write("data/cut.txt", "3")

    def cluster_at(X, file):
        return (X[:, 0] > float(Path(file).read_text())).astype(int)

    rows = project.run(
        models=[lambda rng: (rng.random((6, 1)) + [[0], [5]] * 3, [0, 1] * 3)],
        methods={"cut": {"_target_": cluster_at, "file": "data/cut.txt"}},
        measures={"size": lambda sample, fit: fit.labels.sum()},
        only=["cut"],
        backend=cluster.backend,
    )
    assert rows[["misclassification", "size"]].to_numpy().tolist() == [[0, 3]] * 4
    order_trouble(project, {2: "hang"})
    meanwhile(lambda: hanging_processes(project) and worker.kill())
    with pytest.raises(StudyError, match=r"had no worker.*rows so far are stored"):
        project.run(only=["other"], backend=cluster.backend | {"worker_timeout": 0.5})


def test_an_adaptive_cluster_starts_from_no_worker(project):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=0, processes=False, silence_logs=60, **local) as made:
        made.adapt(minimum=0, maximum=1, interval="100ms")
        backend = {"name": "dask", "address": made.scheduler_address, "worker_timeout": 30}
        rows = project.run(only=["split"], replicates=1, backend=backend)
    assert rows["status"].tolist() == ["ok"]


def test_an_absent_scheduler_is_an_error(project):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = project.cli(
            "backend=dask", f"backend.address={address}", "backend.connect_timeout=0.5"
        )
    assert done.returncode == 2
    assert f"No Dask scheduler answers at {address}" in done.stderr
    assert not project.output.exists()
