"""The tables that a study lays out itself, the names in them, and findings that match a table."""

import re
import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import pytest

from simulations import StudyError, load_run, write_report
from simulations._report.known_names import check_names
from simulations._report.options import read_options
from simulations._store import Method
from simulations._summary.titles import Titles
from simulations.protocols import Measure
from tests.report.stored import FAILED, M1, M4, fit, noise, store, swept

GRID = {f"mine{t}{q}": {"trim": t / 10, "power": q} for t in (1, 2) for q in (1, 2)}
del GRID["mine22"]
ERROR = Measure("error", "error", "lower", id="e", summary="rmse", latex=r"RMSE of $\hat\mu_1$")
TUNING = {"name": "tuning", "rows": ["trim"], "columns": ["power"], "methods": ["mine"]}


def result(scenario, replicate, method):
    point = GRID.get(method, {"trim": 0, "power": 0})
    rate = point["trim"] + point["power"] / 100 + scenario.varied.get("eps", 0)
    return fit(rate + (-1) ** replicate / 1000, error=2 * rate)


def report(folder, *tables, scenarios=(M1,), **options):
    fields = {key: {"family": "mine", "label": "Ours", "varied": GRID[key]} for key in GRID}
    fields["rival"] = {"latex": r"$k$-means"}
    config = {"report": {"tables": list(tables), **options}}
    methods = [*GRID, "rival"]
    store(
        folder,
        result,
        scenarios=scenarios,
        methods=methods,
        fields=fields,
        measures=[ERROR],
        config=config,
    )
    return write_report(folder, figures=False)


def rows_of(path):
    """A LaTeX table's rows, without the marks and the standard errors."""
    body = path.read_text().split("\n\\toprule\n")[1].split("\\bottomrule")[0]
    body = re.sub(r" \(0\.\d+\)|\\underline|\\textbf", "", body)
    body = re.sub(r"\{+(0\.\d+)\}+", r"\1", body)
    rows = [line.removesuffix(r"\\") for line in body.splitlines() if line.endswith(r"\\")]
    return [[cell.strip() for cell in row.split("&")] for row in rows]


def test_a_tuning_table_has_one_parameter_down_and_another_across(tmp_path):
    report(tmp_path, TUNING, labels={"trim": {"_label_": "share", "_latex_": r"$\alpha$"}})
    path = tmp_path / "tables/tuning.tex"
    assert rows_of(path) == [
        ["", r"\multicolumn{2}{c}{power}"],
        [r"$\alpha$", "1", "2"],
        ["0.1", "0.1100", "0.1200"],
        ["0.2", "0.2100", "n/a"],
    ]
    # The rival is better, but is not in this table.
    assert r"\underline{\textbf{0.1100}} (0.0003)" in path.read_text()
    assert "Misclassification rate of Ours in M1. Means over 10 replicates" in path.read_text()
    assert "<th>share</th><th>power: 1</th>" in (tmp_path / "report.html").read_text("utf-8")


def test_what_a_table_does_not_name_is_shown_and_not_averaged(tmp_path):
    one = TUNING | {"name": "one", "where": {"eps": 0.5}}
    report(tmp_path, TUNING, one, scenarios=swept(eps=[0, 0.5]), labels={"eps": "Share"})
    rows = rows_of(tmp_path / "tables/tuning.tex")
    assert rows[1][:2] == ["Share", "trim"]
    assert [row[2] for row in rows[2:]] == ["0.1100", "0.2100", "0.6100", "0.7100"]
    assert [row[1] for row in rows_of(tmp_path / "tables/one.tex")[2:]] == ["0.6100", "0.7100"]
    assert "in skewed, with Share = 0.5." in (tmp_path / "tables/one.tex").read_text()


def test_a_condition_on_one_methods_parameters_leaves_its_rivals_beside_it(tmp_path):
    report(tmp_path, {"name": "t", "where": {"trim": 0.2, "power": 1}})
    path = tmp_path / "tables/t.tex"
    assert rows_of(path) == [["Model", "Ours", "$k$-means"], ["M1", "0.2100", "0.0000"]]
    assert "with trim = 0.2, power = 1." in path.read_text()


def test_measures_and_the_time_can_be_columns_with_their_own_latex(tmp_path):
    table = {"name": "t", "rows": ["method"], "columns": ["measure"], "digits": 3}
    report(tmp_path, table | {"methods": ["rival", "mine11"], "measures": ["error", "seconds"]})
    header, rival, ours = rows_of(tmp_path / "tables/t.tex")
    assert header == ["Method", r"RMSE of $\hat\mu_1$", "seconds"]
    assert rival == ["$k$-means", "0.000", "0.004"]
    assert ours[1:] == ["0.220", "0.004"]
    assert "hat" not in re.findall(r"\w+", (tmp_path / "table1.md").read_text("utf-8"))


def test_a_table_for_which_the_run_has_nothing_is_left_out_with_a_note(tmp_path):
    assert "The table t is left out" in report(tmp_path, {"name": "t", "methods": ["gone"]})


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_tables_fit_a_page_of_two_columns(tmp_path):
    wide = {"name": "wide", "columns": ["measure", "method"], "measures": ["error", "ari"]}
    report(tmp_path, TUNING, wide | {"methods": ["mine11", "rival"]})
    body = r"Text.\input{tables/tuning}\input{tables/wide}\input{table1}"
    for packages in "", r"\usepackage{booktabs,graphicx}":
        article = rf"\documentclass[twocolumn]{{article}}{packages}\begin{{document}}{body}"
        (tmp_path / "a.tex").write_text(article + r"\end{document}")
        command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout
        assert "Overfull" not in done.stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": ["trimm"]}, "rows or columns, names 'trimm'.*Did you mean 'trim'"),
        ({"methods": ["mien"]}, "under methods, names 'mien'.*Did you mean 'mine'"),
        ({"measures": ["eror"]}, "Did you mean 'error'"),
        ({"rows": ["power"]}, "has 'power' twice"),
        ({"where": {"trim": 0.3}}, r"under where.trim, names '0.3'"),
    ],
)
def test_an_unknown_name_is_refused(tmp_path, change, message):
    report(tmp_path)
    study = SimpleNamespace(**vars(load_run(tmp_path).manifest), left_out={"slow": ["depth"]})
    check_names(
        read_options({"tables": [TUNING | {"methods": ["slow"], "rows": ["depth"]}]}), study
    )
    with pytest.raises(StudyError, match=message):
        check_names(read_options({"tables": [TUNING | change]}), study)


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("Mine (a={cut}, q={q})", "Mine (q=1)"),
        ("Mine (q={q}, a={cut})", "Mine (q=1)"),
        ("Mine (cut at {cut})", "Mine (q = 1)"),
        ("Mine a = {cut}, q={q}", "Mine, q=1"),
        ("Mine-{cut}", "Mine (q = 1)"),
        ("{cut}% trimmed", "trimmed (q = 1)"),
        ("c = {cut}, q = {q}", "q = 1"),
        ("c = {cut}", "mine (q = 1)"),
    ],
)
def test_a_line_over_a_parameter_keeps_the_methods_name(label, expected):
    method = Method("m", "", "", {}, (), label=label, family="mine", varied={"cut": 2, "q": 1})
    assert Titles({}).method(method, without=["cut"]) == expected


def test_methods_with_exactly_the_same_value_are_marked_alike(tmp_path):
    store(tmp_path, lambda s, r, m: 0.1 + noise(s, r), methods=["a", "b"])
    write_report(tmp_path, figures=False)
    assert (tmp_path / "table1.tex").read_text().count(r"\underline{") == 2


def test_the_findings_name_the_methods_that_a_claim_leaves_out(tmp_path):
    def rate(scenario, replicate, method):
        if method == "none" or (method == "some" and scenario is M4):
            return fit(0.1, error=float("nan"))
        return fit(0.1, error={"a": 1, "b": 2, "some": 3, "oracle": 0}[method] + replicate)

    methods = ["a", "b", "none", "some", "oracle"]
    config = {"report": {"unranked": ["oracle"]}}
    measures = [replace(ERROR, summary="mean")]
    store(tmp_path, rate, scenarios=[M1, M4], methods=methods, measures=measures, config=config)
    text = " ".join(write_report(tmp_path, measure="error", figures=False).split())
    assert (
        "a has the lowest error in both scenarios. That leaves out none (no value), some "
        "(no value in M4) and oracle (not ranked)." in text
    )
    assert "a beats every other method that has values in every scenario" in text


def test_a_winner_whose_number_is_not_the_best_is_explained(tmp_path):
    def rate(scenario, replicate, method):
        if replicate >= 5:
            return FAILED if method == "quitter" else 0.5
        return 0.2 if method == "quitter" else 0.1

    store(tmp_path, rate, methods=["steady", "quitter"])
    text = " ".join(write_report(tmp_path, figures=False).split())
    assert "replicates that methods share, though the table favours quitter" in text


def test_methods_that_always_fail_do_not_widen_the_headlines_interval(tmp_path):
    def rate(scenario, replicate, method):
        return {"good": 0.1, "bad": 0.107}.get(method, FAILED)

    store(tmp_path, rate, methods=["good", "bad", "x", "y", "z"], replicates=2)
    text = " ".join(write_report(tmp_path, figures=False).split())
    assert "0.1070 (" in text
    assert "good is ahead of bad" in text
