import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from simulations import write_report
from simulations._cli.report import main
from simulations._paper import numbers as paper
from simulations._report.document import Format, Span
from simulations._report.latex_escapes import escape
from simulations._scenarios import Outliers
from tests.report.stored import FAILED, M1, M4, M5, SCENARIOS, like_r, renamed, steady, store, swept

AWKWARD = [
    "G&R",
    "a_b",
    "$x$",
    "<b>",
    "=1+1",
    "a|b",
    r"\end{x}%#~^",
    "[é α 中]",
    "long " * 12 + "x",
]
FORMATS = ["terminal", "table1.md", "table1.tex", "report.html"]

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


class Page(HTMLParser):
    """A page's tags, their attributes, and its text."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def report(folder):
    """Every format's text, with white space collapsed."""
    texts = {"terminal": write_report(folder, figures=False)}
    texts |= {name: (folder / name).read_text(encoding="utf-8") for name in FORMATS[1:]}
    return {name: " ".join(text.split()) for name, text in texts.items()}


def compile_latex(folder, name):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=False)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    return log


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    design = {"scenarios": list(SCENARIOS.values()), "methods": list(paper.methods())}
    return folder, report(store(folder, like_r, replicates=100, **design))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    scenarios = [renamed(M1, name, n=100 + i) for i, name in enumerate(AWKWARD)]

    def rate(scenario, replicate, method):
        return FAILED if replicate == 0 else steady(scenario, replicate, method)

    design = {"scenarios": [M1, *scenarios], "methods": [*AWKWARD, "tclust"], "name": "<b>"}
    changed = {"tclust": {"init": "<b>$_"}}
    store(folder, rate, replicates=3, parameters=changed, config={"<b>": "<b>"}, **design)
    return folder, report(folder)


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    scenarios = swept(
        overlap=[0.01, 0.05, 0.1], kind=["uniform", "point"], share=[0, 0.1, 0.2, 0.3]
    )
    methods = [f"Method number {i}" for i in range(9)]
    return folder, report(store(folder, steady, scenarios=scenarios, methods=methods, replicates=2))


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_verdict(whole, name):
    verdict = "155 of 160 numbers agree with the paper: 75 of 80 misclassification rates and 80"
    assert verdict in whole[1][name]


def test_each_of_the_160_numbers_has_its_error_the_papers_value_and_a_verdict(whole):
    texts = whole[1]
    assert "| ours | 0.1294 (0.0472) | 0.1316 (0.0471) | 0.1281 (0.0440) |" in texts["table1.md"]
    assert "| s.e. | 0.0009 (0.0007) | 0.0011 (0.0007) | 0.0010 (0.0007) |" in texts["table1.md"]
    assert "| paper | 0.129✓ (0.046✓) | 0.131✓ (0.046✓) | 0.122✗ (0.042✓) |" in texts["table1.md"]
    assert "0.122* (0.042 )" in texts["terminal"]
    for name, agrees, differs in (
        ("table1.md", r"\d✓", r"\d✗"),
        ("report.html", r"\d✓", r"\d✗"),
        ("table1.tex", r"agrees\{", r"differs\{"),
    ):
        assert [len(re.findall(mark, texts[name])) for mark in (agrees, differs)] == [155, 5]


def test_the_csv_holds_what_pandas_computes_from_the_rows(whole):
    table = pd.read_csv(whole[0] / "table1.csv")
    groups = pd.read_csv(whole[0] / "replicates.csv").groupby(["scenario", "method"], sort=False)
    for measure in "misclassification", "outlier_error":
        np.testing.assert_allclose(table[measure], groups[measure].mean())
        np.testing.assert_allclose(table[f"{measure}_se"], groups[measure].sem())
    differing = table.query("not misclassification_agrees")
    assert list(differing["misclassification_paper"]) == [0.122, 0.047, 0.147, 0.025, 0.078]


def test_the_page_has_its_parts_in_order(whole):
    text = Page(whole[1]["report.html"]).text
    parts = ["155 of 160", "Misclassification rates over", "TCLUST alone copes", "4.0 ms"]
    parts += ["tclust-study seed=1", "python 3.11.0", "{seed: 1}"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_failed_and_missing_fits_stand_beside_their_means(tmp_path):
    def rate(scenario, replicate, method):
        if method == "tkm" or replicate < 3:
            return FAILED
        return None if replicate == 9 else 0.0123

    for text in report(store(tmp_path, rate, methods=["tkm", "tclust"])).values():
        assert "3 failed, 1 not run" in text
        assert "13 of 20 fits failed" in text
        assert "lacks 1 of 20 fits" in text
        assert not re.search(r"\bnan\b", text, re.IGNORECASE)
    assert "| ours | - | 0.0123 (0.0062) |" in (tmp_path / "table1.md").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "table1.csv")
    assert table[["fits", "failed", "missing"]].to_numpy().tolist() == [[0, 10, 0], [6, 3, 1]]
    assert table.loc[0, ["misclassification", "misclassification_agrees"]].isna().all()


def test_one_replicate_gives_estimates_but_no_errors_and_no_verdict(tmp_path):
    for text in report(store(tmp_path, lambda *_: 0.0124, replicates=1)).values():
        assert "0.0124 (0.0062)" in text
        assert "There is no verdict" in text
        assert not re.search(r"\bnan\b", text, re.IGNORECASE)


@pytest.mark.parametrize("replicates", [2, 10])
def test_a_verdict_on_few_replicates_comes_with_a_caution(tmp_path, replicates):
    shown = write_report(store(tmp_path, like_r, replicates=replicates), figures=False)
    assert ("estimate the spread poorly" in shown) == (replicates == 2)


def test_a_changed_method_is_compared_and_every_format_says_so(tmp_path):
    store(tmp_path, steady, parameters={"tclust": {"alpha": 0.08}})
    for text in report(tmp_path).values():
        assert "TCLUST (changed)" in text
        assert "alpha is 0.08, not 0.1" in text
    assert pd.read_csv(tmp_path / "table1.csv")["changed_from_paper"][0] == "alpha is 0.08, not 0.1"


def test_a_namesake_of_the_papers_scenario_is_not_compared(tmp_path):
    report(store(tmp_path, steady, scenarios=[replace(M5, n=500), renamed(M4, "mine")]))
    printed = pd.read_csv(tmp_path / "table1.csv")["misclassification_paper"]
    np.testing.assert_equal(printed.to_numpy(), [np.nan, 0.020])


def test_columns_are_added_for_whatever_tells_scenarios_apart(tmp_path):
    other = renamed(M1, "M1", n=500, outliers=Outliers("clump", 0.05))
    markdown = report(store(tmp_path, steady, scenarios=[M1, other]))["table1.md"]
    assert "| Model | n | outliers | outlier share | TCLUST |" in markdown
    assert "| | 500 | clump | 0.05 | 0.0" in markdown


def test_the_latex_has_a_caption_a_label_and_the_chosen_digits(tmp_path):
    rate = lambda s, r, m: 0.123 + 0.1 * (m == "b") + 0.03 * (-1) ** r  # noqa: E731
    store(tmp_path, rate, scenarios=swept(skew=[2]), methods=["a", "b"], name="my_study")
    write_report(tmp_path, digits=2, figures=False)
    latex = (tmp_path / "table1.tex").read_text()
    assert r"\caption{Mean misclassification rate over 10 replicates (lower is better)" in latex
    assert r"\label{tab:my-study-misclassification}" in latex
    assert r"skewed & 2 & \underline{\textbf{0.12}} (0.01) & 0.22 (0.01) \\" in latex
    assert r"\textbf{0.75}} (0.02) & 0.55 (0.02)" in (tmp_path / "tables/ari.tex").read_text()


def test_names_stay_text_in_html(awkward):
    page = Page(awkward[1]["report.html"])
    assert all(name in page.text for name in [*AWKWARD, FAILED.message])
    assert "b" not in page.tags


def test_names_stay_text_in_markdown_and_spreadsheets(awkward):
    folder, texts = awkward
    assert r"| G&amp;R | a\_b | \$x\$ | &lt;b&gt; | =1+1 | a\|b |" in texts["table1.md"]
    for name in "table1.csv", "ranking.csv":
        table = pd.read_csv(folder / name)
        assert {"'=1+1", "G&R"} <= set(table["method"]) & set(table["model"])


def test_latex_escapes():
    assert escape("G&R a_b $x$ <b>") == r"G\&R a\_b \$x\$ \textless{}b\textgreater{}"
    assert escape("-0.5") == "$-$0.5"
    assert escape("é α 中") == r"\'{e} $\alpha$ {[U+4E2D]}"


@needs_latex
@pytest.mark.parametrize("run", ["whole", "awkward", "wide"])
def test_the_latex_compiles_alone_and_fits_its_pages(request, run):
    log = compile_latex(request.getfixturevalue(run)[0], "table1.tex")
    assert "Overfull" not in log
    assert "too large" not in log


@needs_latex
def test_the_latex_can_be_input_without_any_package(awkward):
    document = r"\documentclass{article}\begin{document}\input{table1}\typeout{AFTER}\end{document}"
    (awkward[0] / "article.tex").write_text(document, encoding="utf-8")
    assert "AFTER" in compile_latex(awkward[0], "article.tex")


def test_the_command_prints_the_table_or_a_short_error(tmp_path):
    refused = CliRunner().invoke(main, [str(tmp_path)])
    assert (refused.exit_code, refused.stderr.count("\n")) == (2, 1)
    done = CliRunner().invoke(main, [str(store(tmp_path, steady)), "--no-figures"])
    assert done.exit_code == 0
    assert "Table 1." in done.stdout


def test_a_stream_that_cannot_encode_a_name_still_gets_the_table(awkward):
    done = CliRunner(charset="cp1252").invoke(main, [str(awkward[0]), "--no-figures"])
    assert done.exit_code == 0
    assert "[é ? ?]" in done.stdout


def test_a_new_format_does_not_show_what_is_meant_for_latex_alone():
    note = (Span("for all"), Span(" & LaTeX", only_in="latex"))
    assert Format("new", str, {}).write(note) == "for all"
    assert Format("latex", escape, {}).write(note) == r"for all \& LaTeX"
