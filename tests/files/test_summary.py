"""What the summary and the help explain."""

import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tclust
from tclust._cli import _data, main
from tests.files.test_commands import folder, run  # noqa: F401

RANDOM = np.random.default_rng(0)
GROUP = np.arange(120) % 2
SHELLS = pd.DataFrame(
    {
        "name": [f"S{i}" for i in range(120)],
        "age": RANDOM.normal(50, 5, 120).round(1),
        "=mass": RANDOM.normal(400 + 300 * GROUP, 20).round(),
        "width": RANDOM.normal(20 + 8 * GROUP, 2).round(1),
    }
)
SHELLS.loc[10, "=mass"] = 4000


@pytest.fixture(autouse=True)
def width(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")


def lines_of(arguments):
    return [" ".join(line.split()) for line in run(arguments).stdout.splitlines()]


@pytest.mark.parametrize("options", ["--auto", "-k 2 --scale -c 100"])
def test_a_slip_leads_to_its_cell_in_the_files_units(options):
    SHELLS.to_csv("shells.csv", index=False)
    lines = lines_of(f"fit shells.csv {options} -o out.xlsx")
    first = next(line for line in lines if line.startswith("row "))
    assert first.startswith("row 12 (S10), nearest to cluster ")
    low, high = first.partition("=mass is 4000 (usual: ")[2].removesuffix(")").split(" to ")
    assert 340 < float(low) < 380 < 420 < float(high) < 460

    # Every trimmed row has a reason, which no spreadsheet would run.
    header, *rows = openpyxl.load_workbook("out.xlsx").active.iter_rows()
    assert [cell.value for cell in header[4:]] == ["cluster", "bayes_factor", "outlier_reason"]
    assert all((row[4].value == -1) == (row[6].value is not None) for row in rows)
    assert (rows[10][6].data_type, rows[10][6].value[:11]) == ("s", "for cluster")


def test_the_columns_that_separate_most_come_first_with_their_spread():
    SHELLS.to_csv("shells.csv", index=False)
    lines = lines_of("fit shells.csv --auto")
    start = lines.index("Centres (SD) cluster 0 cluster 1")
    assert [line.split()[0] for line in lines[start + 1 : start + 4]] == ["=mass", "width", "age"]
    heavy = SHELLS["=mass"][GROUP == 1]
    centre, spread = lines[start + 1].split()[1:3]
    assert float(centre) == pytest.approx(heavy.mean(), abs=1)
    assert spread == f"({heavy.std():.1f})"


def test_many_columns_and_clusters_fit_on_one_screen():
    centres = RANDOM.normal(0, 10, (12, 60))
    np.savetxt("wide.csv", centres.repeat(10, axis=0) + RANDOM.normal(size=(120, 60)), "%.2f", ",")
    lines = run("fit wide.csv -k 12 --n-init 4 --n-perturb 0").stdout.splitlines()
    assert len(lines) < 50
    assert max(map(len, lines)) <= 100


@pytest.mark.parametrize(
    ("options", "verdict", "remedy"),
    [
        ("--auto", "Yes: the clusters are well separated", "--plot"),
        ("-k 2 --scale -c 1", "Partly: the clusters' shapes were held back", "--auto"),
        ("-k 2", "No: the columns' scales or correlations decided", "the warning"),
        ("--auto --columns age", "No: there is no sign of separate clusters", "other --columns"),
        ("-k 2 --columns age --equal-weights", "No: the clusters overlap heavily", "a smaller -k"),
    ],
)
def test_the_verdict(options, verdict, remedy):
    SHELLS.to_csv("shells.csv", index=False)
    text = " ".join(lines_of(f"fit shells.csv {options}"))
    assert f"Trust it? {verdict}" in text
    assert remedy in text.partition("Try next")[2][:60]


def test_the_help_starts_with_the_common_options_and_leaves_none_out():
    text = run("fit --help").stdout
    common = text.partition("Common options:\n")[2].partition("\n\n")[0]
    flags = [line.split()[0] for line in common.splitlines() if line.startswith("  -")]
    assert "FILE\n" not in common
    assert flags == ["--auto", "-k,", "-o,", "--plot", "-h,"]
    for name, command in main.commands.items():
        text = run(f"{name} --help").stdout
        assert all(param.opts[-1] in text for param in command.params if param.name != "file")


def test_select_reaches_as_far_as_the_data_need_and_starts_with_a_command():
    SHELLS.assign(age=SHELLS["age"] / 100).to_csv("my shells.csv", index=False)
    result = run("select 'my shells.csv' -k 1-3 --alphas 0.05 --exclude width --header-row 1")
    command = result.stdout.splitlines()[1]
    assert command == (
        '  tclust fit "my shells.csv" -k 2 --alpha 0.05 -c 1e+06 --exclude width --header-row 1'
    )
    assert "edge of the grid" not in result.stdout
    assert "%|" not in result.stderr
    assert "Restriction  not active" in run(shlex.split(command)[1:]).stdout


@pytest.mark.parametrize(
    ("owner", "name", "size"),
    [(tclust.TClust, "fit", "these 100 rows of 2 columns"), (_data, "read_table", "MiB on disk")],
)
def test_running_out_of_memory_names_the_size_and_a_remedy(monkeypatch, owner, name, size):
    monkeypatch.setattr(owner, name, lambda *_, **__: np.empty(2**58))
    message = run("fit data.csv -k 2", status=1).stderr
    assert size in message
    assert "Use fewer rows or columns" in message


@pytest.mark.parametrize(("shift", "is_negative"), [(0, False), (-0.5, True)])
def test_a_usual_range_is_negative_only_if_some_value_is(shift, is_negative):
    dose = np.random.default_rng(0).exponential(1, 120).round(2) + shift
    dose[5] = 90
    SHELLS.assign(dose=dose).to_csv("shells.csv", index=False)
    summary = " ".join(lines_of("fit shells.csv -k 2 --scale -c 100 --alpha 0.02"))
    low = summary.partition("row 7 (S5)")[2].partition("(usual: ")[2].split()[0]
    assert (float(low) < 0) == is_negative
