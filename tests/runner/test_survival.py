"""Failing fits, killed drivers and full disks, on real processes."""

import signal
import sys
import time

import pandas as pd
import psutil
import pytest

from simulations._scenarios import Groups, Outliers, Scenario
from tests.runner.conftest import is_gone, numbers, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="these tests send POSIX signals"),
]

GROUPS = Groups.parse(
    {"means": [[-3, 0], [3, 0]], "covariances": [[[1, 0], [0, 1]], [[2, 1], [1, 2]]]}
)
PAIR = Scenario("", "", "", 120, GROUPS, (1, 3), Outliers("uniform", 0.1))


def order_trouble(project, ways):
    for replicate, way in ways.items():
        project.write(f"trouble-{PAIR.method_seed(1, replicate)}", way)


def hanging_processes(project):
    wait_until((project.folder / "hanging").exists)
    return [int(pid) for pid in (project.folder / "hanging").read_text(encoding="utf-8").split()]


def hear_ctrl_c():
    """A shell that runs the tests in the background would have the driver ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def assert_resumes(project, unbroken):
    """Run again without trouble: only what is lacking is computed, and the numbers are right."""
    for path in [*project.folder.glob("trouble-*"), project.folder / "slow"]:
        path.unlink(missing_ok=True)
    stored = (project.rows()["status"] == "ok").sum()
    assert 0 < stored < len(unbroken)
    project.calls()
    pd.testing.assert_frame_equal(numbers(project.run(replicates=30, verify=0)), unbroken)
    assert len(project.calls()) == len(unbroken) - stored


@pytest.mark.parametrize("how", ["n_jobs=1", "backend=dask"])
def test_a_failure_costs_one_fit_and_is_tried_again(project, unbroken, how):
    ways = {0: "throw", 9: "die", 10: "leave", 17: "hang", 20: "short", 29: "vanish"}
    order_trouble(project, ways)
    done = project.cli("replicates=30", "timeout=1.5", how)
    assert done.returncode == 1
    rows = project.rows()
    failed = rows[rows["status"] != "ok"]
    assert failed[["replicate", "method"]].to_numpy().tolist() == [[r, "other"] for r in ways]
    assert failed["status"].tolist() == ["error"] * 3 + ["timeout"] + ["error"] * 2
    hints = [
        'no, "never" again',
        "SIGKILL",
        "SystemExit: 3",
        "after 1.5 s",
        "120 labels",
        "status 7",
    ]
    assert all(hint in text for hint, text in zip(hints, failed["message"], strict=True))
    assert failed["misclassification"].isna().all()
    pd.testing.assert_frame_equal(numbers(rows).drop(failed.index), unbroken.drop(failed.index))
    assert len(project.calls()) == len(unbroken) - len(ways)
    assert "timeout: other on pair-p2-1:3, replicate 17" in done.stderr
    assert "in throw" in (project.output / "failures.log").read_text(encoding="utf-8")
    assert not any(
        psutil.pid_exists(pid) and not is_gone(psutil.Process(pid))
        for pid in hanging_processes(project)
    )
    assert_resumes(project, unbroken)


@pytest.mark.parametrize(
    ("sent", "how"),
    [("SIGINT", "n_jobs=2"), ("SIGINT", "backend=dask"), ("SIGKILL", "n_jobs=1")],
)
def test_a_stopped_run_leaves_no_process_and_resumes(project, unbroken, sent, how):
    order_trouble(project, {1: "throw", 20: "hang"})
    driver = project.start("replicates=30", how, preexec_fn=hear_ctrl_c)
    hanging = hanging_processes(project)
    wait_until((project.output / "failures.log").exists)  # logged while the run goes on
    family = psutil.Process(driver.pid).children(recursive=True)
    assert set(hanging) <= {process.pid for process in family}
    if sent == "SIGKILL":
        second = project.cli("replicates=30")
        assert second.returncode == 2
        assert "Another run is using out" in second.stderr

    driver.send_signal(getattr(signal, sent))
    errors = driver.communicate(timeout=30)[1]
    wait_until(lambda: all(map(is_gone, family)), 10)
    assert driver.returncode == (130 if sent == "SIGINT" else -9)
    assert "Traceback" not in errors
    assert "killed" not in errors + "".join(project.rows()["message"])
    assert_resumes(project, unbroken)


def test_ctrl_c_is_quiet_while_dask_has_tasks_queued(project):
    driver = project.start("replicates=5000", "backend=dask", preexec_fn=hear_ctrl_c)
    wait_until(lambda: project.stored() > 0)
    driver.send_signal(signal.SIGINT)
    errors = driver.communicate(timeout=30)[1]
    assert driver.returncode == 130
    assert "Traceback" not in errors
    assert set(project.rows()["status"]) == {"ok"}


def test_suspending_the_driver_makes_no_timeout(project):
    project.write("slow", "")
    driver = project.start("only=split", "replicates=20", "timeout=0.5")
    wait_until((project.folder / "calls").exists)
    for _ in range(2):
        driver.send_signal(signal.SIGSTOP)
        time.sleep(0.8)
        driver.send_signal(signal.SIGCONT)
        time.sleep(0.1)
    assert driver.wait(60) == 0
    assert set(project.rows()["status"]) == {"ok"}


def test_a_full_disk_stops_the_run_and_loses_nothing(project, unbroken):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    project.run(replicates=2)
    done = project.cli("replicates=30", preexec_fn=limit)
    assert done.returncode == 2
    assert "run the same command again" in done.stderr
    assert (project.output / "replicates.csv").stat().st_size == 4000
    # The report of the shorter run would now be stale.
    left = {path.name for path in project.output.rglob("*.*")}
    assert left == {"manifest.json", "replicates.csv", "fitted-labels.dat"}
    assert_resumes(project, unbroken)
