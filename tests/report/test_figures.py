import base64
import re
import shutil
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text

from simulations import load_run, write_report
from simulations._paper import background
from simulations._paper.agreement import agreements
from simulations._paper.agreement_plot import plot_agreement
from simulations._paper.figures import FIGURES, UNRESTRICTED, fit_example
from simulations._report import canvas
from simulations._report.figures import listed_plots, other_curves
from simulations._report.options import read_options
from simulations._report.row_plots import plot_spread
from simulations._scenarios import Outliers
from simulations._summary.summary import Summary
from tests.report.stored import FAILED, M1, M5, fit, like_r, renamed, steady, store, swept
from tests.report.test_tables import AWKWARD, Page

RATE = "misclassification"


def summarise(folder, rate, **design):
    return Summary(load_run(store(folder, rate, **design)))


def drawn(plots):
    """The figures of some plots, which must also render, by name."""
    with canvas.journal_style():
        figures = {plot.name: plot.figure for plot in plots}
        for figure in figures.values():
            figure.draw_without_rendering()
    return figures


def listed(summary, **plot):
    options = read_options({"plots": [{"name": "plot", **plot}]})
    return drawn(listed_plots(summary, options, RATE)).get("plot")


def curves(summary):
    return drawn(other_curves(summary, read_options({}), RATE))


def points(ax, marker):
    lines = [line for line in ax.lines if line.get_marker() == marker]
    return np.concatenate([line.get_xydata().astype(float) for line in lines])


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture(scope="module")
def papers(tmp_path_factory, reference):
    folder = tmp_path_factory.mktemp("paper")
    for name in "manifest.json", "replicates.csv":
        shutil.copy(reference / name, folder)
    write_report(folder)
    return folder


def test_the_papers_report_is_one_offline_page_with_its_five_figures(papers):
    names = ["figure1", "figure2", "figure3", "agreement", "replicates"]
    for name in names:
        assert (papers / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    page = Page((papers / "report.html").read_text(encoding="utf-8"))
    images = [value.partition("base64,")[2] for key, value in page.attributes if key == "src"]
    files = [(papers / "figures" / f"{name}.png").read_bytes() for name in names]
    assert list(map(base64.b64decode, images)) == files
    assert all(value.startswith("#") for key, value in page.attributes if key == "href")
    assert not page.tags & {"script", "link", "iframe"}
    assert "url(" not in page.text


def test_a_figure_drawn_ahead_in_another_process_is_the_same(papers, monkeypatch):
    monkeypatch.setattr(background, "draw", None)  # so that this process cannot stand in
    with background.drawing_in_background(["figure1"], 1) as collect:
        (picture,) = collect(["figure1"], 1)
    assert picture.png == (papers / "figures/figure1.png").read_bytes()


def test_figure_3_shows_the_stored_rates_of_the_first_replicate(reference):
    axes = FIGURES["figure3"](1).figure.axes
    shown = [float(ax.get_title().split()[1].rstrip("%")) / 100 for ax in axes]
    stored = load_run(reference).rows.query("scenario == 'M5-p2-unequal' and replicate == 0")
    assert shown == pytest.approx(list(stored[RATE]), abs=0.001)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_figure_2a_has_a_spurious_cluster(seed):
    labels = fit_example(seed, 3, 0.1, UNRESTRICTED).labels_
    assert 1 <= np.count_nonzero(labels == 2) <= 10


def grid(**values):
    return {
        "targets": dict.fromkeys(values, "tclust.TClust"),
        "methods": list(values),
        "parameters": values,
    }


@pytest.mark.parametrize(
    ("design", "names"),
    [
        ({"name": "ci"}, {"agreement"}),
        ({"name": "paper", "scenarios": swept(skew=[0, 1])}, {"curves-skew"}),
        ({"name": "rivals", "methods": ["mine", "oracle"]}, {"rivals"}),
        ({"name": "solvers", "methods": ["exact", "dykstra"]}, {"solvers"}),
        (
            {"name": "sensitivity"}
            | grid(
                a={"restriction_factor": 1, "alpha": 0.1}, b={"restriction_factor": 1, "alpha": 0.2}
            ),
            {"sensitivity"},
        ),
    ],
)
def test_a_run_that_lists_no_figures_gets_those_of_the_study_of_its_name(tmp_path, design, names):
    write_report(store(tmp_path, steady, **design))
    assert {path.stem for path in tmp_path.glob("figures/*")} == names | {"replicates"}


def test_derived_files_are_the_same_bytes_in_any_folder_and_style(tmp_path):
    def build(folder):
        write_report(store(folder, steady, methods=["mine"]))
        return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*.*")}

    first = build(tmp_path / "first")
    with matplotlib.rc_context({"font.size": 20, "savefig.bbox": "tight"}):
        assert build(tmp_path / "second") == first
    assert len(first) == 14


def test_a_rebuild_removes_its_own_stale_files_and_no_others(tmp_path):
    figures = store(tmp_path, steady, scenarios=swept(skew=[0, 1])) / "figures"
    figures.mkdir()
    for name in "figure1.png", "replicates-2.pdf", "mine.png":
        (figures / name).touch()
    write_report(tmp_path)
    write_report(store(tmp_path, lambda *_: FAILED))
    assert [path.name for path in figures.iterdir()] == ["mine.png"]
    assert [path.name for path in tmp_path.glob("tables/*")] == ["misclassification.tex"]


def test_a_disagreement_has_a_marker_of_its_own(tmp_path):
    summary = summarise(tmp_path, like_r, scenarios=[M1, M5], methods=["gallegos"], replicates=100)
    ax = drawn(plot_agreement(summary, agreements(summary)))["agreement"].axes[0]
    np.testing.assert_allclose(points(ax, "o"), [[0.01125 - 0.012, 0]])
    np.testing.assert_allclose(points(ax, "D"), [[0.12809 - 0.122, 1]])


def test_names_stay_text_and_a_method_without_a_fit_has_no_box(tmp_path):
    def rate(scenario, replicate, method):
        return FAILED if method == "a_b" else 0.01 * AWKWARD.index(method)

    design = {"scenarios": [renamed(M1, r"$\no{$")], "methods": AWKWARD, "replicates": 1}
    figure = drawn(plot_spread(summarise(tmp_path, rate, **design), RATE))["replicates"]
    assert {"G&R", "a_b", r"\$x\$", "<b>"} <= {t.get_text() for t in figure.findobj(Text)}
    np.testing.assert_allclose(points(figure.axes[0], "|")[:3, 0], [0, np.nan, 0.02])


def test_each_varied_parameter_gets_a_line_for_each_method_with_its_band(tmp_path):
    def rate(scenario, replicate, method):
        level = 0.01 * scenario.varied["skew"] + 0.1 * (scenario.varied["$a"] == "$y")
        return level + 0.2 * (method == "_b") + 0.003 * (-1) ** replicate

    scenarios = swept(**{"skew": [5, 1], "$a": ["$x", "$y"]})
    figures = curves(summarise(tmp_path, rate, scenarios=scenarios, methods=["a", "_b"]))
    assert list(figures) == ["curves-skew", "curves--a"]
    left, right = figures["curves-skew"].axes
    assert legend(figures["curves-skew"]) == ["a", "_b"]
    np.testing.assert_allclose(left.lines[0].get_xydata(), [[1, 0.01], [5, 0.05]])
    np.testing.assert_allclose(right.lines[1].get_xydata(), [[1, 0.31], [5, 0.35]])
    band = left.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0.008, 0.052))
    assert left.get_ylim() == right.get_ylim()
    assert left.get_ylim()[0] < 0.008 < 0.352 < left.get_ylim()[1]


def test_a_methods_grid_is_one_line_and_other_methods_are_level(tmp_path):
    fields = {f"m{c}": {"family": "m", "label": "Ours", "varied": {"cut": c}} for c in (1, 2)}
    rates = {"m1": 0.1, "m2": 0.2, "rival": 0.3}
    summary = summarise(tmp_path, lambda s, r, m: rates[m], methods=list(rates), fields=fields)
    figure = curves(summary)["curves-cut"]
    assert legend(figure) == ["Ours", "rival"]
    lines = [line.get_ydata() for line in figure.axes[0].lines]
    np.testing.assert_allclose(lines, [[0.1, 0.2], [0.3, 0.3]])
    assert figure.axes[0].lines[1].get_color() == canvas.series_style(2)["color"]


def test_too_many_panels_are_averaged_over_the_scenarios_that_have_been_run(tmp_path):
    def rate(scenario, replicate, method):
        x, y = scenario.varied.values()
        return 0.1 * x + 0.001 * y if y <= 20 else None

    summary = summarise(tmp_path, rate, scenarios=swept(x=[1, 2], y=range(23)), replicates=2)
    (ax,) = listed(summary, kind="curves", x="x").axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0.11, 0.21])


def test_medians_on_logarithmic_scales(tmp_path):
    def rate(scenario, replicate, method):
        return fit(0.1, mean_error=100 / scenario.n + 9 * (replicate == 0), weight_error=0.0)

    scenarios = [replace(M1, name=f"M1-n{n}", n=n) for n in (400, 100)]
    summary = summarise(tmp_path, rate, scenarios=scenarios, config={"population": 1000})
    options = {"measures": ["mean_error", "weight_error"], "median": True, "log_slope": -0.5}
    means, weights = listed(summary, kind="curves", x="n", **options).axes
    np.testing.assert_allclose(means.lines[0].get_xydata(), [[100, 1], [400, 0.25]])
    assert (means.get_yscale(), weights.get_yscale()) == ("log", "linear")


def test_differences_are_drawn_for_each_pair_and_column(tmp_path):
    def rate(scenario, replicate, method):
        worse = method == "b"
        return FAILED if method == "c" else fit(0.1 + 0.01 * worse, objective=-100.0 - 5 * worse)

    summary = summarise(tmp_path, rate, methods=["a", "b", "c"])
    figure = listed(summary, kind="differences", against="a", measures=["objective", RATE])
    assert [ax.get_title() for ax in figure.axes] == ["b", "c", "b", "c"]
    values = [points(ax, "o")[0, 0] for ax in figure.axes]
    np.testing.assert_allclose(values, [-5, np.nan, 0.01, np.nan])
    assert listed(summary, kind="differences", against="absent") is None


def test_data_without_outliers_start_the_curve_of_every_kind(tmp_path):
    kinds = [("uniform", 0.0), ("uniform", 0.1), ("clump", 0.1)]
    scenarios = [replace(M1, name=str(kind), outliers=Outliers(*kind)) for kind in kinds]
    rate = lambda s, r, m: s.outliers.share * (1 + (s.outliers.kind == "clump"))  # noqa: E731
    axes = curves(summarise(tmp_path, rate, scenarios=scenarios))["curves-outlier_share"].axes
    assert [ax.get_title() for ax in axes] == ["M1 (uniform outliers)", "M1 (clump outliers)"]
    np.testing.assert_allclose(axes[1].lines[0].get_xydata(), [[0, 0], [0.1, 0.2]])


def test_the_true_share_of_outliers_is_marked_in_each_panel(tmp_path):
    scenarios = [replace(M1, name=str(x), outliers=Outliers("uniform", x)) for x in (0.05, 0.15)]
    fields = {f"m{i}": {"family": "m", "varied": {"alpha": i / 10}} for i in (0, 2)}
    summary = summarise(tmp_path, steady, scenarios=scenarios, methods=list(fields), fields=fields)
    figure = listed(summary, kind="curves", x="alpha", mark_share=True)
    assert [ax.lines[-1].get_xdata()[0] for ax in figure.axes] == [0.05, 0.15]
    assert legend(figure) == ["m", "true share of outliers"]


def test_no_plot_is_lost_in_silence(tmp_path):
    plots = [
        {"name": "typo", "kind": "curves", "x": "skw"},
        {"name": "replicates", "kind": "curves", "x": "skew", "measures": ["ari"]},
    ]
    store(tmp_path, steady, scenarios=swept(skew=[0, 1]), config={"report": {"plots": plots}})
    assert re.findall(r"The plot (\w+) is left out", write_report(tmp_path)) == ["typo"]
    names = {path.stem for path in tmp_path.glob("figures/*")}
    assert names == {"replicates", "replicates_", "curves-skew"}
