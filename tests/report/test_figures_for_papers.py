"""A plot's methods, width and formats, and what its points cover."""

import io
import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from simulations import write_report
from simulations._report import canvas
from simulations._report.figures import listed_plots, other_curves
from simulations._report.lettering import text_width, wrapped
from simulations._report.options import read_options
from tests.report.stored import fit, steady, store, swept
from tests.report.test_figures import RATE, legend, summarise

LONG = "Trimmed k-means with a reweighting step, started from many random subsets (q = 1)"


def plot_of(summary, **plot):
    options = read_options({"plots": [{"name": "plot", **plot}]})
    with canvas.journal_style():
        return next(listed_plots(summary, options, RATE), None)


def not_applicable(summary, scenarios, method):
    summary.run.manifest.applies[scenarios, summary.method_index[method]] = False


def drawn_texts(figure):
    """Each text that is drawn, with the box that it takes."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = list(figure.legends[0].get_texts()) if figure.legends else []
    with canvas.journal_style():
        figure.draw(renderer)
        for ax in figure.axes:
            texts += [ax.title, ax.xaxis.label, ax.yaxis.label]
            for axis in ax.xaxis, ax.yaxis:
                low, high = sorted(axis.get_view_interval())
                ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
                texts += [label for value, label in ticks if low <= value <= high]
        return [(text, text.get_window_extent(renderer)) for text in texts if text.get_text()]


@pytest.fixture(scope="module")
def wordy(tmp_path_factory):
    def rate(scenario, replicate, method):
        level = ord(method) - ord("a") + replicate / 9
        return fit(level / 1e4 + scenario.varied["n"] / 1e8, objective=-123456.0 - 5000 * level)

    kinds = ["uniform background noise", "point_mass_far_away", "x" * 30]
    scenarios = swept("Skewed groups with heavy tails", kind=kinds, n=[100, 110, 16000])
    design = {"methods": list("abcdefgh"), "fields": {"b": {"label": LONG}}, "replicates": 2}
    summary = summarise(tmp_path_factory.mktemp("wordy"), rate, scenarios=scenarios, **design)
    summary.label = lambda column: f"root mean squared error of the first centre's {column}"
    return summary


@pytest.mark.parametrize("width", [3.3, 7])
@pytest.mark.parametrize(
    "plot",
    [
        {"kind": "curves", "x": "kind"},
        {"kind": "curves", "x": "n", "measures": [RATE, "objective"], "methods": ["a", "b"]},
        {"kind": "differences", "against": "a", "methods": ["b", "c", "h"]},
    ],
)
def test_text_is_legible_whole_and_clear_of_other_text_and_panels(wordy, plot, width):
    figure = plot_of(wordy, width=width, **plot).figure
    texts = drawn_texts(figure)
    assert figure.get_figwidth() == width
    for text, box in texts:
        assert text.get_fontsize() >= 7
        assert "…" not in text.get_text()
        assert figure.bbox.contains(*box.min), text
        assert figure.bbox.contains(*box.max), text
        assert not any(box.overlaps(ax.bbox) for ax in figure.axes), text
    for (first, first_box), (second, second_box) in itertools.combinations(texts, 2):
        assert not first_box.overlaps(second_box), (first, second)


def test_wrapping_loses_nothing_and_keeps_a_setting_together():
    assert wrapped("skewed (n = 100, p = 10)", 1) == "skewed\n(n = 100, p = 10)"
    for text in LONG, "x" * 50:
        lines = wrapped(text, 0.8)
        assert text_width(lines) <= 0.8
        assert "".join(lines.split()) == "".join(text.split())


def test_any_two_of_eight_lines_differ_in_dashes_and_in_markers():
    styles = [canvas.series_style(i) for i in range(8)]
    assert len({style["linestyle"] for style in styles}) == 8
    assert len({style["marker"] for style in styles}) == 8


def test_files_have_the_exact_width_and_repeat_exactly(tmp_path):
    summary = summarise(tmp_path, steady, scenarios=swept(x=[0, 1]))

    def files():
        plot = plot_of(summary, kind="curves", x="x", width=3.333, formats=["svg", "pdf", "png"])
        with canvas.journal_style():
            return canvas.render(plot).files

    first = files()
    assert files() == first
    image = Image.open(io.BytesIO(first["png"]))
    assert image.width / image.info["dpi"][0] == pytest.approx(3.333, abs=0.001)
    assert b"/MediaBox [ 0 0 239.976 " in first["pdf"]
    assert b'width="239.976pt"' in first["svg"]
    assert b"dc:date" not in first["svg"]


def test_only_the_chosen_formats_are_written_and_the_page_knows_the_width(tmp_path):
    plots = [{"name": "small", "kind": "curves", "x": "x", "width": 3.3, "formats": ["svg"]}]
    store(tmp_path, steady, scenarios=swept(x=[0, 1]), config={"report": {"plots": plots}})
    write_report(tmp_path)
    assert [path.name for path in tmp_path.glob("figures/small*")] == ["small.svg"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'style="--inches: (.*?)"', page) == ["3.3", "7"]


def test_methods_are_chosen_by_key_or_family_in_the_order_given(tmp_path):
    fields = {f"m{c}": {"family": "m", "varied": {"cut": c}} for c in (1, 2)}
    design = {"methods": ["a", "m1", "m2", "b"], "fields": fields, "scenarios": swept(x=[0, 1])}
    summary = summarise(tmp_path, steady, **design)
    names = ["b", "m (cut = 1)", "m (cut = 2)"]

    plot = plot_of(summary, kind="curves", x="x", methods=["b", "m", "m1", "typo"])
    assert legend(plot.figure) == names
    assert plot.caption.endswith("The run has no method 'typo'.")
    plot = plot_of(summary, kind="differences", against="a", methods=["b", "m"])
    assert [ax.get_title() for ax in plot.figure.axes] == names
    assert plot_of(summary, kind="curves", x="x", methods=["typo"]) is None

    # The page still gets the curves of all methods.
    options = read_options({"plots": [{"name": "p", "kind": "curves", "x": "x", "methods": ["a"]}]})
    assert next(other_curves(summary, options, RATE)).name == "curves-x"


def test_curves_show_the_measures_own_summary(tmp_path):
    summary = summarise(tmp_path, steady, scenarios=swept(x=[0, 1]))
    summary.compare(RATE).value = np.array([[3.0], [4.0]])
    summary.compare(RATE).value_se = np.array([[0.5], [0.5]])
    summary.summary_name = lambda column: "RMSE"
    summary.quantity = lambda column: "RMSE of it"
    plot = plot_of(summary, kind="curves", x="x")
    (ax,) = plot.figure.axes
    assert list(ax.lines[0].get_ydata()) == [3, 4]
    assert tuple(ax.dataLim.intervaly) == (2, 5)
    assert ax.get_ylabel() == "RMSE of it"
    assert plot.caption.startswith("RMSEs, with bands")


def test_a_method_has_no_line_or_row_where_it_does_not_apply(tmp_path):
    summary = summarise(tmp_path, steady, scenarios=swept(y=[0, 1], x=[0, 1]), methods=["a", "b"])
    not_applicable(summary, [0, 1], "a")
    figure = plot_of(summary, kind="curves", x="x").figure
    assert [len(ax.lines) for ax in figure.axes] == [1, 2]
    assert legend(figure) == ["a", "b"]
    (ax,) = plot_of(summary, kind="differences", against="a").figure.axes
    assert [label.get_text() for label in ax.get_yticklabels()] == summary.titles[2:]


def test_averages_over_different_scenarios_are_pointed_out(tmp_path):
    design = {"scenarios": swept(y=range(20), x=[0, 1]), "methods": ["a", "b"], "replicates": 2}
    summary = summarise(tmp_path, steady, **design)
    caption = plot_of(summary, kind="curves", x="x").caption
    assert caption.endswith("an average over the other varied parameters.")

    not_applicable(summary, [0, 1], "b")
    caption = plot_of(summary, kind="curves", x="x").caption
    assert "Some are missing for b." in caption
    assert "of x alone" not in caption

    not_applicable(summary, [2], "b")
    assert "not show the effect of x alone" in plot_of(summary, kind="curves", x="x").caption


def test_a_grid_with_only_some_combinations(tmp_path):
    first, _, third, last = swept(n=[100, 500], eps=[0, 0.1])
    summary = summarise(tmp_path / "corner", steady, scenarios=[first, third, last])
    plot = plot_of(summary, kind="curves", x="eps")
    assert [ax.get_title() for ax in plot.figure.axes] == ["skewed (n = 500)"]
    assert plot.caption.endswith("only one value of eps: skewed (n = 100).")

    summary = summarise(tmp_path / "diagonal", steady, scenarios=[first, last])
    plot = plot_of(summary, kind="curves", x="eps")
    assert list(plot.figure.axes[0].lines[0].get_xdata()) == [0, 0.1]
    assert "of eps alone" in plot.caption
    assert "average" not in plot.caption


def test_on_a_phone_many_labels_get_a_row_of_their_own(tmp_path):
    scenarios = [replace(s, label="<b>") for s in swept(n=[1, 2], eps=[3, 4])]
    write_report(store(tmp_path, steady, scenarios=scenarios), figures=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert '<tr class="labels"><th colspan="1">Model: &lt;b&gt;, n: 1, eps: 4</th></tr>' in page
