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
from simulations._store import FitResult
from simulations._store.journal import claim
from simulations._store.rows import RowFormat, slots_of
from tests.runner.designs import SCENARIOS, complete, design, open_journal, with_measures

FIXTURE = Path(__file__).parents[1] / "fixtures" / "run-format-1"


def test_a_complete_file_is_ordered_and_reads_the_same_without_us(tmp_path):
    complete(tmp_path, design())
    plain = pd.read_csv(tmp_path / "replicates.csv")
    places = [[s.name, r, m] for s in SCENARIOS for r in range(2) for m in "ab"]
    assert plain[["scenario", "replicate", "method"]].to_numpy().tolist() == places
    run = load_run(tmp_path)
    pd.testing.assert_frame_equal(run.rows, plain.assign(message=""), check_dtype=False)
    assert run.manifest == design()
    assert run.rows["misclassification"].tolist() == [r / 7 for _, r, _ in places]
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


def test_a_run_without_rows_has_the_usual_columns(tmp_path):
    manifest = with_measures(design(), x="1")
    open_journal(tmp_path, manifest)
    empty = load_run(tmp_path)
    assert len(empty.missing) == 8
    complete(tmp_path, manifest, x=1.0)
    pd.testing.assert_frame_equal(empty.rows, load_run(tmp_path).rows[:0])


def test_a_large_file_keeps_every_digit_and_loses_only_its_damaged_lines(tmp_path):
    manifest = design(600)
    layout, rates = RowFormat(manifest), np.random.default_rng(0).random(manifest.shape)
    results = {
        slot: FitResult("ok", {"misclassification": rate, "outlier_error": 0.0}, message="é" * 1500)
        for slot, rate in np.ndenumerate(rates)
    }
    lines = [layout.line(*fit) for fit in results.items()]
    lines[2000] = lines[2000][:300] + b'"\n'
    manifest.write(tmp_path)
    (tmp_path / "replicates.csv").write_bytes(layout.header + b"".join(reversed(lines)))
    expected = np.delete(rates, 2000).tolist()
    assert load_run(tmp_path).rows["misclassification"].tolist() == expected
    open_journal(tmp_path, manifest).finish()
    del lines[2000]
    assert (tmp_path / "replicates.csv").read_bytes() == layout.header + b"".join(lines)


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


DAMAGE = [
    lambda line: line[:40] + b"\n",
    lambda line: line[:-2] + b"\n",
    lambda line: line[:40] + line,
    lambda line: b'"' + line,
    lambda line: line.replace(b",ok,", b',ok,"'),
    lambda line: line.replace(b",ok,", b",ok,x"),
    lambda line: line.replace(b",ok,", b",ok,,"),
    lambda line: line.replace(b",ok,0", b",ok,0\0"),
    lambda line: line.replace(b",ok,", b",\r,"),
    lambda line: line.replace(b"M", b"\xff", 1),
    lambda line: line.replace(b",2000,", b",2000,1"),
    lambda line: line.replace(b",2000,", b",2000,-"),
    lambda line: b"\n",
    lambda line: line[:-1] + b",surplus\n",
]


@pytest.mark.parametrize("chosen", [*[[damage] for damage in DAMAGE], DAMAGE])
def test_a_damaged_line_costs_that_row_alone(tmp_path, chosen):
    manifest = design(8, **{'a,"b"': "a", "é": "b"})
    complete(tmp_path, manifest)
    path, before = tmp_path / "replicates.csv", load_run(tmp_path).rows
    whole = path.read_bytes()
    header, *lines = whole.splitlines(keepends=True)
    hit = [2 + 2 * i for i in range(len(chosen))]
    for i, damage in zip(hit, chosen, strict=True):
        lines[i] = damage(lines[i])
    path.write_bytes(b"".join([header, *lines]))
    pd.testing.assert_frame_equal(load_run(tmp_path).rows, before.drop(hit).reset_index(drop=True))
    assert complete(tmp_path, manifest) == len(hit)
    assert path.read_bytes() == whole


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_first_line_costs_that_row_alone(tmp_path, damage):
    complete(tmp_path, design())
    path, before = tmp_path / "replicates.csv", load_run(tmp_path).rows
    header, *others, last = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([header, damage(last), *others]))
    pd.testing.assert_frame_equal(load_run(tmp_path).rows, before[:-1])


def test_a_file_that_a_spreadsheet_saved_again_is_read_and_resumed(tmp_path):
    complete(tmp_path, design())
    path, before = tmp_path / "replicates.csv", load_run(tmp_path).rows
    whole = path.read_bytes()
    cells = pd.read_csv(path, dtype=str).iloc[::-1, ::-1]
    cells.to_csv(path, index=False, quoting=1, lineterminator="\r\n", encoding="utf-8-sig")
    pd.testing.assert_frame_equal(load_run(tmp_path).rows, before)
    assert complete(tmp_path, design()) == 0
    assert path.read_bytes() == whole


def test_resuming_a_complete_run_does_not_write_its_rows(tmp_path):
    complete(tmp_path, design(3))
    path = tmp_path / "replicates.csv"
    before = path.stat()
    assert complete(tmp_path, design(3)) == 0
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_a_crash_while_the_rows_are_put_in_order_loses_none(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk is full")

    complete(tmp_path, design(2))
    journal = open_journal(tmp_path, design(3))
    row = FitResult("ok", {"misclassification": 0.5, "outlier_error": 0.0})
    journal.append((slot, row) for slot in slots_of(journal.pending))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        with pytest.raises(OSError, match="full"):
            journal.finish()
    assert complete(tmp_path, design(3)) == 0
    assert pd.read_csv(tmp_path / "replicates.csv")["replicate"].tolist() == [0, 0, 1, 1, 2, 2] * 2


def test_the_lines_that_a_killed_run_of_release_0_2_was_moving_are_kept(tmp_path):
    complete(tmp_path, design())
    path, tail = tmp_path / "replicates.csv", tmp_path / ".replicates.csv.tail"
    whole = path.read_bytes()
    lines = whole.splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:4]) + lines[4][:30])
    tail.write_bytes(b"".join(lines[4:]))
    assert complete(tmp_path, design()) == 0
    assert (path.read_bytes(), tail.exists()) == (whole, False)


def test_a_measure_is_added_changed_and_brought_back_without_loss(tmp_path):
    complete(tmp_path, design())
    before = load_run(tmp_path).rows
    first, changed = with_measures(design(), x="1", y="1"), with_measures(design(), x="2", y="1")
    journal = open_journal(tmp_path, first)
    assert journal.counts["kept"] == journal.counts["unscored"] == 8
    assert journal.stored((1, 1, 0)).labels == b"(1, 1, 0)"
    assert load_run(tmp_path).unscored("x").all()
    assert complete(tmp_path, first, x=0.5, y=math.nan) == 8
    assert complete(tmp_path, first) == 0  # y does not apply, which is an answer too

    changed.write(tmp_path)  # as a crash might leave it
    assert load_run(tmp_path).rows["x"].isna().all()
    first.write(tmp_path)
    assert open_journal(tmp_path, changed).stored((0, 0, 0)).values.keys() & {"x", "y"} == {"y"}
    assert complete(tmp_path, changed, x=0.25) == 8
    for manifest, x in [(design(), None), (first, 0.5), (changed, 0.25)]:
        assert complete(tmp_path, manifest) == 0
        rows = load_run(tmp_path).rows
        assert set(rows.get("x", [None])) == {x}
        pd.testing.assert_frame_equal(rows[before.columns], before)


def test_a_failed_measure_is_said_and_tried_again_and_never_costs_the_row(tmp_path):
    manifest = with_measures(design(), x="1")
    rates = {"misclassification": 0.5, "outlier_error": 0.0}
    complete(tmp_path, manifest, FitResult("ok", rates, message="hot", failed={"x": "No!\ntrace"}))
    run = load_run(tmp_path)
    assert set(run.rows["message"]) == {"hot | Measure 'x' failed: No!"}
    assert run.unscored("x").all()
    assert not run.unscored("ari").any()
    assert complete(tmp_path, manifest, FitResult("timeout")) == 8
    assert complete(tmp_path, manifest, x=2.0) == 8
    rows = load_run(tmp_path).rows[["misclassification", "message", "x"]]
    assert rows.to_numpy().tolist() == [[0.5, "hot", 2]] * 8


def test_rows_that_are_to_be_recomputed_never_come_back(tmp_path):
    complete(tmp_path, design(3))
    complete(tmp_path, design(2))
    assert open_journal(tmp_path, design(2), recompute=["a"]).pending.sum() == 4
    assert complete(tmp_path, design(3)) == 6


def test_varied_parameters_are_columns(tmp_path):
    manifest = design(1, (replace(SCENARIOS[0], grid={"skew": 2, "n": 2000}),))
    varied = replace(manifest.methods[0], varied={"cut": 0.95, "skew": "=x", "n": 5})
    complete(tmp_path, replace(manifest, methods=(varied, manifest.methods[1])))
    columns = ["skew", "cut", "method_skew", "method_n"]
    plain, rows = pd.read_csv(tmp_path / "replicates.csv"), load_run(tmp_path).rows
    assert list(plain)[-6:-2] == list(rows)[-6:-2] == columns
    assert plain.loc[0, columns].tolist() == [2, 0.95, "'=x", 5]
    assert rows.loc[0, columns].tolist() == [2, 0.95, "=x", 5]
    assert rows.loc[1, columns].isna().tolist() == [False, True, True, True]
    with pytest.raises(StudyError, match="already have a column 'seconds'"):
        with_measures(manifest, seconds="1")
    with pytest.raises(StudyError, match="formula"):
        with_measures(manifest, **{"=A1": "1"})


def test_resuming_leaves_no_line_that_pandas_would_refuse(tmp_path):
    complete(tmp_path, design())
    path = tmp_path / "replicates.csv"
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b"aaaaaaaa\n", b"aaaaaaaa,", 1))
    assert complete(tmp_path, design()) == 2
    assert path.read_bytes() == whole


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
    complete(tmp_path, manifest, FitResult("error", message='a,"b"\r\n\udc80c'))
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
        open_journal(tmp_path, design())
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
