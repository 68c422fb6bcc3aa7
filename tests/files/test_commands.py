"""The ``tclust`` command, as its user sees it."""

import errno
import io
import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from click.testing import CliRunner
from scipy.stats import norm

import tclust
from tclust._cli import _options, main
from tests.windows import PIPE_OF_WINDOWS

RANDOM = np.random.default_rng(0)
X = np.vstack(
    [RANDOM.normal(0, 1, (54, 2)), RANDOM.normal(4, 1, (36, 2)), RANDOM.uniform(15, 60, (10, 2))]
).round(2)
FRAME = pd.DataFrame({"id": range(100), "site": "Zoë", "x": X[:, 0], "y": X[:, 1]})
FIT = "fit data.csv -k 2 --alpha 0.1"
SELECT = "select data.csv -k 1-2 --alphas 0,0.1 --restriction-factors 1,8 --alpha 0.1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv", index=False)


def run(arguments, status=0, **options):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def process(arguments, **options):
    command = [sys.executable, "-m", "tclust._cli", *arguments.split()]
    return subprocess.run(command, stderr=subprocess.PIPE, check=False, timeout=300, **options)


def files():
    return sorted(path.name for path in Path().iterdir())


def centre(summary, name):
    """The centres in a column's line, without the spreads in brackets."""
    line = re.search(rf"^{name} +(.*)", summary, re.M)[1]
    return [float(word) for word in line.split() if not word.startswith("(")]


def test_fit_reports_and_writes_what_the_estimator_finds():
    model = tclust.TClust(2, alpha=0.1, random_state=0).fit(X)
    result = run(FIT + " --output out.csv")
    out = pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(out.iloc[:, :4], FRAME)
    np.testing.assert_array_equal(out["cluster"], model.labels_)
    np.testing.assert_allclose(out["bayes_factor"], model.bayes_factors(X))

    doubtful = (model.bayes_factors(X) > np.log(0.1)).sum()
    for line in (
        r"Columns used x, y",
        r"Passed over +id \(ID\); site \(text\)",
        rf"0 +{(model.labels_ == 0).sum()} ",
        r"trimmed \(-1\) +10 +10.0%",
        rf"Doubtful +{doubtful} row",
        r"Restriction +not active",
    ):
        assert re.search(f"^{line}", result.stdout, re.M), line
    np.testing.assert_allclose(centre(result.stdout, "y"), model.means_[:, 1], atol=0.005)
    assert result.stderr == ""
    assert f"{model.n_chains_at_best_} of {model.n_chains_} independent chains" in result.stdout
    assert "a better fit" not in result.stdout
    unsure = run(FIT + " --n-init 1 --n-perturb 0").stdout
    assert "a better fit may exist" in " ".join(unsure.split())
    assert re.search(r"Restriction +active", run(FIT + " -c 1").stdout)


def test_every_estimator_option_has_a_flag_and_the_same_default(monkeypatch):
    seen, fit = [], tclust.TClust.fit
    monkeypatch.setattr(
        tclust.TClust, "fit", lambda self, X: seen.append(self.get_params()) or fit(self, X)
    )
    run("fit data.csv -k 3")
    assert seen.pop() == tclust.TClust(random_state=_options.DEFAULT_SEED).get_params()

    run(
        "fit data.csv -k 2 --alpha 0.2 --restriction determinant -c 3 --equal-weights --seed 7 -v "
        "--solver dykstra --likelihood mixture --init paper --n-init 4 --init-iter 3 --n-keep 2 "
        "--shape-factor 5 --max-iter 99 --n-perturb 1 --max-samples 90 --n-jobs 1"
    )
    defaults = tclust.TClust().get_params()
    assert [name for name, value in seen[0].items() if value == defaults[name]] == []


def test_the_share_that_was_estimated_is_printed():
    model = tclust.TClust(2, alpha="auto", random_state=0).fit(X)
    summary = run("fit data.csv -k 2 --alpha auto").stdout
    assert f"alpha = {model.alpha_:.4g} (estimated)" in summary
    assert re.search(rf"^trimmed \(-1\) +{(model.labels_ == -1).sum()} ", summary, re.M)


def test_a_run_repeats_unless_the_seed_changes():
    rough = "fit data.csv -k 4 --n-init 1 --n-perturb 0 -o -"
    assert run(rough).stdout == run(rough).stdout != run(rough + " --seed 1").stdout


def test_scale_removes_the_units_and_reports_centres_in_them():
    before = run(FIT + " --scale -o a.csv")
    FRAME.assign(y=FRAME["y"] * 1000 + 5).to_csv("data.csv", index=False)
    assert re.fullmatch(r"Warning: .*scales differ.*'y'.*'x'.*--scale.*\n", run(FIT).stderr)
    assert run(FIT + " --restriction determinant").stderr == ""

    after = run(FIT + " --scale -o b.csv")
    assert after.stderr == ""
    assert pd.read_csv("a.csv")["cluster"].equals(pd.read_csv("b.csv")["cluster"])
    expected = np.multiply(centre(before.stdout, "y"), 1000) + 5
    np.testing.assert_allclose(centre(after.stdout, "y"), expected, atol=6)


def test_scale_survives_ties_constants_and_fill_values():
    tied = np.where(np.arange(100) % 4, 0, X[:, 0] / 1000)
    frame = FRAME.assign(tied=tied, same=2.5)
    frame.loc[0, "tied"] = 1e308
    frame.to_csv("data.csv", index=False)
    result = run(FIT + " --scale -o out.csv")
    assert pd.read_csv("out.csv")["cluster"][0] == -1
    assert centre(result.stdout, "same") == [2.5, 2.5]
    assert "constant columns" in result.stderr


def test_dropped_rows_are_counted_and_kept_unlabelled():
    FRAME.assign(x=FRAME["x"].mask(FRAME.index == 3)).to_csv("data.csv", index=False)
    assert "row 5, column 'x'" in run(FIT, status=1).stderr
    assert "99 rows, and 1 left out" in run(FIT + " --drop-missing -o out.xlsx").stdout
    out = pd.read_excel("out.xlsx")
    assert out.index[out["cluster"].isna()].tolist() == [3]
    assert out["id"].tolist() == list(range(100))


def test_a_code_for_missing_values_is_no_pattern_of_files_on_windows(monkeypatch, capsys):
    FRAME.assign(x=["*", *X[1:, 0]]).to_csv("data.csv", index=False)
    Path("notes.txt").touch()
    monkeypatch.setattr("click.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["tclust", *FIT.split(), "--missing", "*", "--drop-missing"])
    main.main(standalone_mode=False)
    assert "99 rows, and 1 left out" in capsys.readouterr().out


def test_pipes_carry_the_rows_and_nothing_else():
    result = run("fit - -k 2 -o -", input=Path("data.csv").read_bytes())
    assert pd.read_csv(io.StringIO(result.stdout)).shape == (100, 7)
    assert "standard input: 100 rows" in result.stderr


def test_an_output_can_be_fitted_again():
    run(FIT + " -o once.csv")
    assert "cluster_2, bayes_factor_2" in run("fit once.csv -k 2 --alpha 0.1 -o twice.csv").stdout
    twice = pd.read_csv("twice.csv")
    assert twice["cluster"].equals(twice["cluster_2"])


def test_plot_takes_any_column_names():
    FRAME.rename(columns={"x": r"$\nosuch$ a_b"}).to_csv("data.csv", index=False)
    run(FIT + " --plot fit.svg")
    assert "nosuch" in Path("fit.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", [FIT, SELECT])
@pytest.mark.parametrize("flag", ["--output", "--plot"])
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(command, flag, link):
    before = Path("data.csv").read_bytes()
    try:
        name = "./data.csv" if link is None else link("data.csv", "link.png") or "link.png"
    except OSError:
        pytest.skip("this system makes no such links")
    assert "is the input" in run(f"{command} {flag} {name}", status=1).stderr
    assert Path("data.csv").read_bytes() == before


def test_nor_is_a_file_on_standard_input():
    with Path("data.csv").open("rb") as stream:
        result = process("fit - -k 2 -o data.csv", stdin=stream)
    assert result.returncode == 1
    assert b"is the input" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o absent/out.csv", "folder that does not exist"),
        ("-o .", "is a folder"),
        ("-o out.xls", "must end in"),
        ("--plot fit.doc", "must end in"),
        ("--plot absent/fit.png", "folder that does not exist"),
        (f"-o {'x' * 300}.csv", "cannot be written"),
    ],
    ids=range(6),
)
def test_destinations_are_checked_before_the_input_is_read(arguments, message):
    assert message in run(f"fit absent.csv -k 2 {arguments}", status=1).stderr
    assert files() == ["data.csv"]


def test_so_is_a_name_that_windows_refuses(monkeypatch):
    stat = Path.stat

    def stat_of_windows(path, **options):
        if "?" in path.name:
            error = OSError(errno.EINVAL, "The syntax is incorrect")
            error.winerror = 123  # pathlib takes this to mean that the file does not exist
            raise error
        return stat(path, **options)

    monkeypatch.setattr(Path, "stat", stat_of_windows)
    assert "cannot be written" in run("fit absent.csv -k 2 -o why?.csv", status=1).stderr


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (OSError(28, "No space left"), 1, "out.csv: No space left"),
        (KeyboardInterrupt, 130, "Interr"),
    ],
)
def test_a_failed_write_keeps_the_older_file_and_the_summary(monkeypatch, fault, status, message):
    def fail(lines, **dialect):
        lines.write("half\r\n")
        raise fault

    monkeypatch.setattr("csv.writer", fail)
    Path("out.csv").write_bytes(b"older")
    result = run(FIT + " -o out.csv", status=status)
    assert message in result.stderr
    assert "Centres" in result.stdout
    assert Path("out.csv").read_bytes() == b"older"
    assert files() == ["data.csv", "out.csv"]


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
def test_a_killed_command_leaves_no_partial_file_for_ever(monkeypatch):
    script = "import csv, os; csv.writer = lambda *a, **k: os.kill(os.getpid(), 9); import runpy;"
    script += "runpy.run_module('tclust._cli', run_name='__main__')"
    command = [sys.executable, "-c", script, *FIT.split(), "-o", "out.csv"]
    assert subprocess.run(command, capture_output=True, check=False, timeout=300).returncode == -9
    assert files()[0].endswith(".part")

    # The next command removes it. A plain kill of that one is cleaned up at once.
    monkeypatch.setattr("csv.writer", lambda *a, **k: signal.raise_signal(signal.SIGTERM))
    run(FIT + " -o out.csv", status=143)
    assert files() == ["data.csv"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("fit data.csv", 2, "'-k'"),
        ("fit data.csv -k 0", 2, "whole number"),
        ("fit data.csv -k 2 --alpha 10", 2, "0.1 for 10%"),
        ("fit data.csv -k 2 --alpha nan", 2, "share"),
        ("fit data.csv -k 2 -c 0.5", 2, "at least 1"),
        ("fit data.csv -k 2 --no-header --header-row 1", 2, "contradict"),
        ("fit absent.csv -k 2 --restriction none", 2, "'eigen', 'determinant'"),
        ("select data.csv --alpha auto", 2, "share"),
        ("select data.csv -k 5-1", 2, "'5-1'"),
        ("fit absent.csv -k 2", 1, "absent.csv: cannot be read"),
        ("fit data.csv -k 200", 1, "-k 200 is more than"),
        ("fit data.csv -k 2 --columns x,site", 1, "row 2, column 'site'"),
    ],
)
def test_mistakes_end_in_one_line(arguments, status, message):
    assert message in run(arguments, status=status).stderr.splitlines()[-1]


@pytest.mark.filterwarnings("default")
def test_an_empty_cluster_is_pointed_out():
    """One normal group under c = 1 takes all the weight, as after the paper's Proposition 2."""
    pd.DataFrame({"x": norm.ppf(np.arange(1, 500) / 500)}).to_csv("one.csv", index=False)
    assert "ended empty" in run("fit one.csv -k 4 -c 1 --alpha 0").stdout


def test_auto_needs_no_setting_and_uses_incomplete_rows():
    frame = FRAME.assign(y=FRAME["y"] * 1000)
    frame.loc[3, "x"] = frame.loc[4, ["x", "y"]] = np.nan
    frame.to_csv("gaps.csv", index=False)
    assert "--auto can use such rows" in run("fit gaps.csv -k 2", status=1).stderr
    assert "--auto" not in run("select gaps.csv", status=1).stderr

    result = run("fit gaps.csv --auto --output out.csv --plot fit.png")
    assert "Model        2 clusters of the same shape" in result.stdout
    assert "99 rows, and 1 left out for missing values" in result.stdout
    assert result.stderr == ""

    clusters = pd.read_csv("out.csv")["cluster"]
    assert clusters[3] == 0
    assert np.isnan(clusters[4])
    assert (clusters[90:] == -1).all()
    assert "98 rows, and 2 left" in run("fit gaps.csv --auto -k 2 --scale --drop-missing").stdout


@pytest.mark.parametrize("option", ["--alpha 0.1", "-c 5", "--response y", "--dimensions 1"])
def test_auto_refuses_the_settings_that_it_chooses(option):
    assert option.split()[0] in run(f"fit data.csv --auto {option}", status=2).stderr


def test_a_fit_that_its_restriction_dominates_suggests_auto():
    FRAME.assign(y=FRAME["y"] * 1000).to_csv("units.csv", index=False)
    assert "--auto" in run("fit units.csv -k 2 --alpha 0.1").stderr
    FRAME.assign(y=FRAME["x"] + FRAME["y"] / 100).to_csv("long.csv", index=False)
    assert "--auto" in run("fit long.csv -k 2 --alpha 0.1").stderr
    assert run("fit long.csv -k 2 --alpha 0.1 -c 12").stderr == ""


def test_a_fit_too_large_for_memory_ends_in_one_line(monkeypatch):
    memory = psutil.virtual_memory()._replace(total=1000, available=1000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    np.savetxt("data.csv", np.random.default_rng(0).normal(size=(10, 2000)), "%.2f", ",")
    assert "GiB of memory" in run(FIT, status=1).stderr.splitlines()[-1]


def test_a_warning_is_one_line_and_names_the_flag():
    result = run(
        "fit data.csv -k 4 --init paper --n-init 1 --init-iter 1 --max-iter 0 --n-perturb 0"
    )
    assert re.fullmatch(r"Warning: .*--max-iter.*\n", result.stderr)


def test_a_console_that_cannot_print_the_names():
    FRAME.rename(columns={"x": "長"}).to_csv("data.csv", index=False)
    assert r"Columns used \u9577, y" in CliRunner("cp1252").invoke(main, FIT).stdout


@pytest.mark.parametrize("encoding", ["cp932", "ascii"])
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("--help", 0),
        ("fit --help", 0),
        ("select --help", 0),
        ("fit data.csv -k é", 2),
        ("fit data.csv -k 2 --columns é", 1),
        (FIT + " -o é.csv", 0),
        (SELECT, 0),
    ],
)
def test_no_output_fails_on_a_console_that_lacks_a_character(encoding, arguments, status):
    FRAME.rename(columns={"x": "größe"}).to_csv("data.csv", index=False)
    # The help begins with the program's name, so give that such a character too.
    script = r"from tclust._cli import main; main(prog_name='tcl\xfcst')"
    command = [sys.executable, "-c", script, *arguments.split()]
    environment = {**os.environ, "PYTHONIOENCODING": encoding}
    result = subprocess.run(command, env=environment, capture_output=True, check=False, timeout=300)
    assert result.returncode == status, result.stderr
    assert b"Traceback" not in result.stderr
    assert b"codec" not in result.stderr


@pytest.mark.filterwarnings("default")
def test_openpyxls_warnings_are_not_shown():
    FRAME.to_excel("plain.xlsx", index=False)
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4B89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("data.xlsx", "w") as extended:
        for name in plain.namelist():
            extended.writestr(name, plain.read(name).replace(b"</worksheet>", extension))
    with pytest.warns(UserWarning, match="extension is not supported"):
        pd.read_excel("data.xlsx")
    assert run("fit data.xlsx -k 2 --alpha 0.1").stderr == ""


def test_a_closed_pipe_ends_quietly_and_costs_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    result = process(FIT + " -o out.csv", stdout=writer)
    os.close(writer)
    assert result.stderr == b""
    assert len(pd.read_csv("out.csv")) == 100


@pytest.mark.parametrize("output", ["out.csv", "-"])
def test_a_closed_pipe_is_no_error_as_windows_reports_it(output):
    reader, writer = os.pipe()
    os.close(reader)
    script = f"{PIPE_OF_WINDOWS}from tclust._cli import main; main()"
    command = [sys.executable, "-c", script, *FIT.split(), "-o", output]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=300)
    os.close(writer)
    assert b"Invalid argument" not in result.stderr
    assert b"Error" not in result.stderr


def test_help_loads_no_heavy_library():
    result = process(
        "fit --help", stdout=subprocess.PIPE, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    )
    assert b"Usage: tclust fit" in result.stdout
    assert b"click" in result.stderr
    assert not re.search(rb"numpy|pandas|sklearn|numba|matplotlib", result.stderr)


@pytest.mark.filterwarnings("ignore:A better fit may lie")
def test_select_gives_both_tables_a_picture_and_a_suggestion():
    result = run(SELECT + " -o out.csv --plot out.png")
    curves = tclust.likelihood_curves(X, (1, 2), (0, 0.1), random_state=0)
    grid = tclust.bic_grid(X, (1, 2), (1, 8), alpha=0.1, random_state=0)
    for value in [*curves["objective"], *grid["bic"]]:
        assert f"{value:.1f}" in result.stdout
    assert "1. -k 2 --alpha 0.1 -c 1 " in result.stdout
    assert "Columns used x, y" in result.stdout
    assert result.stderr == ""  # It is no terminal, so it gets no progress bar.

    out = pd.read_csv("out.csv")
    np.testing.assert_allclose(out.query("table == 'curves'")["objective"], curves["objective"])
    np.testing.assert_allclose(out.query("table == 'bic'")["bic"], grid["bic"])
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("flag", "has_bar"), [("", True), ("--quiet", False)])
def test_select_shows_its_progress_on_a_terminal(monkeypatch, capsys, flag, has_bar):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main.main(f"{SELECT} {flag}".split(), standalone_mode=False)
    assert ("%|" in capsys.readouterr().err) == has_bar


def test_select_tries_one_c_where_c_is_ignored():
    shown = run(SELECT + " --restriction pooled --n-init auto -o out.csv").stdout
    assert not re.search(r"\*|c = |-c ", shown)
    assert pd.read_csv("out.csv").query("table == 'bic'")["restriction_factor"].tolist() == [1, 1]


def test_select_keeps_the_curves_when_the_grid_fails():
    assert "likelihood curves" in run(SELECT + " --alpha 0.99", status=1).stdout


def test_swiss_bank_notes_as_in_r(shared):
    path = str(shared / "data" / "swissbank.csv")
    summary = run(["fit", path, "-k", "2", "--alpha", "0.08", "-c", "50", "-o", "out.csv"]).stdout
    assert "BIC 1371.267" in summary
    means = pd.read_csv("out.csv").groupby("cluster")["bayes_factor"].mean()
    np.testing.assert_allclose(means, [-11.318, -41.039, -32.162], atol=1e-3)
