"""What the report says about a user's own study."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

from simulations import StudyError, write_report
from simulations._cli.report import main
from simulations._scenarios import expand
from simulations._store.rows import FitResult
from simulations.protocols import Measure
from tests.report.stored import FAILED, fit, steady, store, swept
from tests.report.test_tables import Page, report

DESIGN = {"scenarios": swept(skew=[0, 2, 5]), "methods": ["mine", "rival"]}
GAIN = Measure("gain", "gain in <b>", "higher", "id")


def skewed(scenario, replicate, method):
    """The methods are equal without skew, and then the rival falls behind."""
    behind = (method == "rival") * (0.01 * scenario.varied["skew"] + 0.003 * (-1) ** replicate)
    return 0.05 + 0.012 * (-1) ** replicate + behind


def shown(folder, *others, **options):
    return " ".join(write_report(folder, *others, figures=False, **options).split())


def test_the_headline_says_who_wins_where_by_how_much_and_how_surely(tmp_path):
    text = shown(store(tmp_path, skewed, fields={"mine": {"label": "Ours"}}, **DESIGN))
    assert "Ours has the lowest misclassification rate, or is tied for it, in 3 of 3" in text
    assert "Ours is ahead of rival: 0.0500 against 0.0733, a lead of 0.0233 (95%" in text
    assert "in the 2 scenarios where skew is 2 or 5, by 0.0200 to 0.0500." in text
    # The standard error is 0.001, and the quantile of t with 9 degrees of freedom is 2.26.
    assert "skewed (skew = 5): 0.0500 (95% interval 0.0477 to 0.0523) ahead of rival" in text
    assert "Ours and rival are tied for the best in skewed (skew = 0)." in text
    markdown = (tmp_path / "table1.md").read_text("utf-8")
    assert "| skewed | 0 | **0.0500** (0.0040) | **0.0500** (0.0050) |" in markdown
    assert "|  | 2 | **0.0500** (0.0040) | 0.0700 (0.0050) |" in markdown


@pytest.mark.parametrize(
    ("rate", "design", "headline"),
    [
        (steady, {}, "mine and rival are tied for the lowest misclassification rate in all 3"),
        (
            skewed,
            {"scenarios": swept(skew=[2, 5])},
            "mine has the lowest misclassification rate in",
        ),
        (steady, {}, "mine is not shown to be ahead of rival"),
        (steady, {"replicates": 3}, "a tie can hide a large difference"),
        (skewed, {"replicates": 1}, "It takes 2 replicates to tell methods apart."),
        (
            skewed,
            {"methods": ["rival"]},
            "ranges from 0.0500 for rival in skewed (skew = 0) to 0.1000",
        ),
        (lambda *_: FAILED, {}, "There is no result"),
        (lambda *_: None, {}, "There is no result"),
    ],
)
def test_the_headline_claims_no_more_than_the_run_shows(tmp_path, rate, design, headline):
    assert headline in shown(store(tmp_path, rate, **DESIGN | design))


def test_it_says_how_many_replicates_a_standard_error_takes(tmp_path):
    text = shown(store(tmp_path, skewed, **DESIGN | {"replicates": 20}))
    # The rival's deviation is 0.015 sqrt(20 / 19).
    assert "down to 0.002 takes about 60 replicates, and to 0.001 about 237" in text


def with_gain(scenario, replicate, method):
    rate = skewed(scenario, replicate, method)
    return fit(rate, gain=1000 * rate)


def test_a_users_measure_is_ranked_by_its_own_direction(tmp_path):
    text = shown(store(tmp_path, with_gain, measures=[GAIN], **DESIGN), measure="gain")
    assert "rival has the highest gain in <b>, or is tied for it, in 3 of 3" in text
    assert "50.0 (4.0) 100.0* (5.0)" in text
    assert list(pd.read_csv(tmp_path / "ranking.csv")["gain"][-2:]) == [100, 50]
    last = pd.read_csv(tmp_path / "measures.csv").iloc[-2]
    assert list(last[["measure", "method", "rank", "gap"]]) == ["gain", "mine", 2, -50]
    assert list(pd.read_csv(tmp_path / "table1.csv")["skew"]) == [0, 0, 2, 2, 5, 5]
    with pytest.raises(StudyError, match=r"no measure 'gian'.*gain"):
        shown(tmp_path, measure="gian")


def test_a_measure_that_failed_is_counted_and_costs_that_value_alone(tmp_path):
    def rate(scenario, replicate, method):
        if (replicate, method) == (0, "mine"):
            return fit(0.062, failed={"gain": "KeyError: 3"})
        return with_gain(scenario, replicate, method)

    page = Page(report(store(tmp_path, rate, measures=[GAIN], **DESIGN))["report.html"]).text
    assert "The measure gain in <b> failed, or is still to be computed, for 3 fits" in page
    assert "Measure 'gain' failed: KeyError: 3" in page
    assert page.count("1 without a value") == 3
    assert "gave a warning" not in page


def test_warnings_and_failures_are_grouped_by_method(tmp_path):
    def rate(scenario, replicate, method):
        if method == "rival":
            return FAILED if replicate < 2 else 0.1
        return fit(
            0.1, message="a default will change" + f" | slow: {replicate}.5 s" * (replicate < 4)
        )

    texts = report(store(tmp_path, rate, **DESIGN))
    assert "30 fits gave a warning (30 of mine)" in texts["terminal"]
    assert "6 of 60 fits failed (6 of rival)" in texts["terminal"]
    rows = re.findall(r"\| (\w+) \| (warning|error) \| (\d+) \| (\S+)", texts["table1.md"])
    assert rows == [
        ("mine", "warning", "30", "a"),
        ("mine", "warning", "12", "slow:"),
        ("rival", "error", "6", "ValueError:"),
    ]
    assert "a default will change" in texts["report.html"]


def test_no_method_is_blamed_for_data_that_could_not_be_drawn(tmp_path):
    def rate(scenario, replicate, method):
        lost = (scenario.varied["skew"], replicate) == (2, 3)
        return FitResult("error", message="No data: no room") if lost else 0.1

    texts = report(store(tmp_path, rate, **DESIGN))
    for text in texts.values():
        assert "The data of 1 replicate could not be drawn (1 of skewed (skew = 2))" in text
        assert not re.search("failed|unfinished", text)
    assert "no room" in texts["report.html"]
    assert not pd.read_csv(tmp_path / "table1.csv")["failed"].any()


@pytest.mark.parametrize("share", [0, 0.1])
def test_a_caveat_says_when_every_replicate_has_the_same_rows(tmp_path, share):
    (tmp_path / "rows.csv").write_text("x,kind\n" + "".join(f"{i}.5,{i % 2}\n" for i in range(20)))
    model = {"name": "rows", "file": str(tmp_path / "rows.csv"), "label_column": "kind"}
    scenarios = expand({"models": [model | {"outliers": {"share": share}}]}, None)
    for text in report(store(tmp_path, steady, scenarios=scenarios)).values():
        assert ("own randomness" in text) == (not share)


def test_a_grids_members_are_shown_by_their_label_and_values(tmp_path):
    fields = {
        "a": {"label": "Ours", "varied": {"cut": 0.95}},
        "b": {"label": "Ours, c = {c}", "varied": {"c": 5, "cut": 0.99}},
        "c": {"family": "grid", "varied": {"cut": 0.5}},
    }
    store(tmp_path, steady, methods=list(fields), fields=fields)
    header = "| Ours (cut = 0.95) | Ours, c = 5 (cut = 0.99) | grid (cut = 0.5) |"
    assert header in report(tmp_path)["table1.md"]


def test_several_runs_make_one_report_and_stay_as_they_are(tmp_path):
    whole = shown(store(tmp_path / "whole", skewed, **DESIGN))
    parts = [store(tmp_path / m, skewed, **DESIGN | {"methods": [m]}) for m in DESIGN["methods"]]
    arguments = [*map(str, parts), "--output", str(tmp_path / "out"), "--no-figures"]
    done = CliRunner().invoke(main, arguments)
    assert " ".join(done.stdout.split()).startswith(whole)
    assert str(tmp_path / "out" / "report.html") in done.stdout
    assert not list(tmp_path.glob("mine/*.html"))


def test_runs_with_other_seeds_are_further_replicates(tmp_path):
    parts = [store(tmp_path / str(seed), skewed, seed=seed, **DESIGN) for seed in (1, 2)]
    twice = shown(store(tmp_path / "twice", skewed, **DESIGN | {"replicates": 20}))
    assert shown(parts, output=tmp_path / "out") == twice


def test_a_method_that_a_joined_run_did_not_plan_is_not_missing(tmp_path):
    first = store(tmp_path / "first", skewed, **DESIGN)
    other = [replace(s, n=99) for s in swept("other", skew=[1])]
    second = store(tmp_path / "second", skewed, scenarios=other, methods=["mine"])
    text = shown(first, second, output=tmp_path / "out")
    assert "3 of 3 scenarios that can be judged" in text
    assert not re.search("unfinished|not run", text)


def test_a_users_files_in_the_output_folder_are_never_replaced(tmp_path):
    run, paper = store(tmp_path / "run", skewed, **DESIGN), tmp_path / "article"
    (paper / "figures").mkdir(parents=True)
    for name in "figures/figure1.pdf", "table1.tex":
        (paper / name).write_text("mine")
    with pytest.raises(StudyError, match="has a table1"):
        shown(run, output=paper)
    (paper / "table1.tex").unlink()
    assert shown(run, output=paper) == shown(run, output=paper)
    assert (paper / "figures/figure1.pdf").read_text() == "mine"


@pytest.mark.parametrize(
    "options",
    [{"digit": 3}, {"digits": -1}, {"plots": ["curves"]}, {"plots": [{"kind": "pie"}]}, 3],
)
def test_wrong_options_are_refused_by_name(tmp_path, options):
    with pytest.raises(StudyError, match="report"):
        shown(store(tmp_path, steady, config={"report": options}))


def test_a_users_names_take_no_column_of_the_csv_files(tmp_path):
    design = {"scenarios": swept(missing=[0.5]), "measures": [replace(GAIN, name="gap")]}
    store(tmp_path, lambda s, r, m: fit(0.1, gap=5.5 + (m == "a")), methods=["a", "b"], **design)
    shown(tmp_path, measure="gap")
    table, ranking = (pd.read_csv(tmp_path / name) for name in ("table1.csv", "ranking.csv"))
    assert list(table.loc[1, ["missing", "missing_", "gap"]]) == [0, 0.5, 5.5]
    assert list(ranking.loc[1, ["gap_", "gap"]]) == [5.5, -1]


def test_a_mean_that_is_the_same_everywhere_is_not_credited_to_one_method(tmp_path):
    text = shown(store(tmp_path, skewed, **DESIGN), measure="clusters")
    assert "The mean number of clusters is 3.00 throughout." in text


def test_an_unranked_method_that_the_run_lacks_is_named(tmp_path):
    config = {"report": {"unranked": ["rival", "orcale"]}}
    text = shown(store(tmp_path, skewed, config=config, **DESIGN))
    assert re.findall(r"report.unranked has '(\w+)'", text) == ["orcale"]
