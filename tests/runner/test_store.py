import errno
import json
import math
import os
import shutil
import socket
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulations import StudyError, load_run, write_report
from simulations._scenarios import paper_scenarios
from simulations._store import Manifest, Method, Outcome, Setting
from simulations._store.journal import Journal, claim

FIXTURE = Path(__file__).parents[1] / "fixtures" / "run-format-1"
SCENARIOS = paper_scenarios()[:2]


def design(replicates=2, scenarios=SCENARIOS, seed=1, **ids):
    names = tuple(scenario.name for scenario in scenarios)
    methods = tuple(
        Method(name, "m.M", "source", {}, (Setting(id_ * 8, {"c": math.inf}, names),))
        for name, id_ in (ids or {"a": "a", "b": "b"}).items()
    )
    return Manifest("test", seed, replicates, "", {}, {}, scenarios, methods)


def complete(folder, manifest, outcome=None):
    """Fill the pending slots in reverse order, and return how many there were."""
    journal = Journal(folder, manifest)
    slots = [tuple(slot) for slot in np.argwhere(journal.pending).tolist()]
    journal.append((s, outcome or Outcome("ok", s[1] / 7, s[2] / 3, 1.0)) for s in reversed(slots))
    journal.finish()
    return len(slots)


def test_a_complete_file_is_ordered_and_reads_the_same_without_us(tmp_path):
    complete(tmp_path, design())
    plain = pd.read_csv(tmp_path / "replicates.csv")
    places = [[s.name, r, m] for s in SCENARIOS for r in range(2) for m in "ab"]
    assert plain[["scenario", "replicate", "method"]].to_numpy().tolist() == places
    run = load_run(tmp_path)
    pd.testing.assert_frame_equal(run.rows, plain.assign(message=""), check_dtype=False)
    assert run.manifest == design()
    assert run.parameters("a", SCENARIOS[0].name) == {"c": math.inf}
    json.loads((tmp_path / "manifest.json").read_bytes(), parse_constant=pytest.fail)


def test_a_file_cut_at_any_byte_loses_only_what_was_cut(tmp_path):
    manifest = design(1, SCENARIOS[:1])
    complete(tmp_path, manifest)
    path = tmp_path / "replicates.csv"
    whole = path.read_bytes()
    for length in [*range(0, len(whole) - 90, 23), *range(len(whole) - 25, len(whole))]:
        path.write_bytes(whole[:length])
        kept = max(0, whole[: length + 1].count(b"\n") - 1)
        assert complete(tmp_path, manifest) == 2 - kept
        assert path.read_bytes() == whole
    assert not (tmp_path / "set-aside").exists()


def test_damaged_lines_count_as_missing(tmp_path):
    complete(tmp_path, design())
    path = tmp_path / "replicates.csv"
    lines = path.read_bytes().splitlines(keepends=True)
    lines[1:4] = [b"\0" * 50 + b"\n", b'\xff"\n', lines[3].replace(b",ok,", b",fine,")]
    path.write_bytes(b"".join([*lines, lines[-1], b"\n"]))
    run = load_run(tmp_path)
    assert len(run.rows) == 5
    assert run.missing[["replicate", "method"]].to_numpy().tolist() == [
        [0, "a"],
        [0, "b"],
        [1, "a"],
    ]


def test_rows_that_leave_are_set_aside_as_a_run_and_come_back(tmp_path):
    assert complete(tmp_path, design()) == 8
    before = (tmp_path / "replicates.csv").read_bytes()
    assert complete(tmp_path, design(a="a", b="c")) == 4
    assert set(load_run(tmp_path).rows["method_id"]) == {"a" * 8, "c" * 8}
    assert load_run(tmp_path / "set-aside/001").rows["method_id"].tolist() == ["b" * 8] * 4
    assert complete(tmp_path, design(seed=2)) == 8
    for manifest in [design(1), design(scenarios=SCENARIOS[1:]), design(a="a"), design()]:
        assert complete(tmp_path, manifest) == 0
    assert (tmp_path / "replicates.csv").read_bytes() == before


def test_going_back_and_forth_stores_no_copies(tmp_path):
    for replicates in (2, 1, 2, 1):
        complete(tmp_path, design(replicates))
    assert [path.name for path in (tmp_path / "set-aside").iterdir()] == ["001"]


def test_a_renamed_scenario_keeps_its_rows(tmp_path):
    complete(tmp_path, design())
    assert complete(tmp_path, design(scenarios=(replace(SCENARIOS[0], name="new"),))) == 0
    assert set(pd.read_csv(tmp_path / "replicates.csv")["scenario"]) == {"new"}


def test_a_crash_between_the_two_files_mixes_nothing(tmp_path):
    complete(tmp_path, design())
    design(a="a", b="c").write(tmp_path)
    assert set(load_run(tmp_path).rows["method"]) == {"a"}


def test_text_stays_text(tmp_path):
    names = ["=1+1", "NA", "007", 'G&R, "é"']
    manifest = design(1, SCENARIOS[:1], **dict.fromkeys(names, "a"))
    complete(tmp_path, manifest, Outcome("error", message='a,"b"\r\n\udc80c'))
    rows = load_run(tmp_path).rows
    assert rows["method"].tolist() == names
    assert set(rows["message"]) == {'a,"b" c'}
    assert ",'=1+1," in (tmp_path / "replicates.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("manifest.json", '{"format_version": 2}', "version 2.*Upgrade"),
        ("manifest.json", '{"format_version": 1}', "damaged"),
        ("manifest.json", '{"form', "damaged"),
        ("manifest.json", "[]", "damaged"),
        ("replicates.csv", "my,own\n1,2\n", "has no column"),
    ],
)
def test_what_cannot_be_read_is_refused_and_left_alone(tmp_path, name, text, message):
    complete(tmp_path, design())
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(StudyError, match=message):
        load_run(tmp_path)
    with pytest.raises(StudyError, match=message), claim(tmp_path):
        Journal(tmp_path, design())
    assert (tmp_path / name).read_text(encoding="utf-8") == text


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(StudyError, match="not a stored run"):
        load_run(tmp_path)
    (tmp_path / "replicates.csv").touch()
    for output, message in [(tmp_path, "but no manifest"), (tmp_path / "replicates.csv", "a file")]:
        with pytest.raises(StudyError, match=message), claim(output):
            pass


@pytest.mark.parametrize("code", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL])
def test_one_run_at_a_time_holds_a_folder_with_or_without_flock(tmp_path, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    if code:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
        (tmp_path / f".lock-{os.getpid()}-1-{socket.gethostname()}").touch()  # of a killed run
    with claim(tmp_path):
        for _ in range(2):
            with pytest.raises(StudyError, match="Another run"), claim(tmp_path):
                pass
    assert list(tmp_path.iterdir()) == []
    if code:
        (tmp_path / ".lock-1-1-node-7").touch()
        with pytest.warns(UserWarning, match="node-7 did not finish"), claim(tmp_path):
            pass


def test_a_run_in_format_1_stays_readable(tmp_path):
    """The fixture is never regenerated. Its method and data file are gone, as a user's may be."""
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    run = load_run(folder)
    plain = pd.read_csv(FIXTURE / "replicates.csv")
    assert run.missing.empty
    pd.testing.assert_frame_equal(run.rows, plain.fillna({"message": ""}), check_dtype=False)
    assert set(run.rows["status"]) == {"ok", "error"}
    assert run.parameters("tclust", "M5-p2-unequal")["restriction_factor"] == 50
    # The method "total" stored the sum of its data as its objective.
    totals = run.rows[(run.rows["method"] == "total") & (run.rows["model"] != "table")]
    assert len(totals) == 8
    for row in totals.itertuples():
        X, _ = run.scenario(row.scenario).generate(run.seed, row.replicate)
        assert X.sum() == pytest.approx(row.objective, rel=1e-9)
    assert "M5" in write_report(folder, figures=False)
