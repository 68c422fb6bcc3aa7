import base64
import shutil
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text

from simulations import load_run, write_report
from simulations._report import canvas, general_plots, study_plots
from simulations._report.build import _OWN_FIGURE
from simulations._report.figures import plots
from simulations._report.paper_figures import UNRESTRICTED, fit_example, paper_figures
from simulations._store import Outcome
from simulations._summary import Summary
from tests.report.stored import FAILED, M1, M5, like_r, renamed, steady, store
from tests.report.test_tables import AWKWARD, Page


def summarise(folder, rate, **design):
    return Summary(load_run(store(folder, rate, **design)))


def drawn(plotter, summary):
    """The one plot of a plotter, which must also render under a name that the report owns."""
    with canvas.journal_style():
        (plot,) = plotter(summary)
        plot.figure.set_dpi(30)
        assert _OWN_FIGURE.fullmatch(f"{canvas.render(plot).name}.png")
    return plot.figure


def points(ax, marker):
    lines = [line for line in ax.lines if line.get_marker() == marker]
    return np.concatenate([line.get_xydata().astype(float) for line in lines])


def test_the_papers_report_is_one_offline_page_with_its_five_figures(tmp_path, reference):
    for name in "manifest.json", "replicates.csv":
        shutil.copy(reference / name, tmp_path)
    write_report(tmp_path)
    names = ["figure1", "figure2", "figure3", "agreement", "replicates"]
    for name in names:
        assert (tmp_path / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    images = [value.partition("base64,")[2] for key, value in page.attributes if key == "src"]
    files = [(tmp_path / "figures" / f"{name}.png").read_bytes() for name in names]
    assert list(map(base64.b64decode, images)) == files
    assert all(value.startswith("#") for key, value in page.attributes if key == "href")
    assert not page.tags & {"script", "link", "iframe"}
    assert "url(" not in page.text


def test_figure_3_shows_the_stored_rates_of_the_first_replicate(reference):
    summary = Summary(load_run(reference))
    *_, figure3 = paper_figures(summary)
    shown = [float(ax.get_title().split()[1].rstrip("%")) / 100 for ax in figure3.figure.axes]
    stored = summary.run.rows.query("scenario == 'M5-p2-unequal' and replicate == 0")
    assert shown == pytest.approx(list(stored["misclassification"]), abs=0.001)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_figure_2a_has_a_spurious_cluster(seed):
    labels = fit_example(seed, 3, 0.1, UNRESTRICTED).labels_
    assert 1 <= np.count_nonzero(labels == 2) <= 10


@pytest.mark.parametrize(
    ("design", "names"),
    [
        ({"name": "ci"}, ["agreement", "replicates"]),
        ({"name": "paper", "scenarios": [replace(M1, n=500)]}, ["replicates"]),
    ],
)
def test_other_studies_get_the_general_plots_only(tmp_path, design, names):
    assert [plot.name for plot in plots(summarise(tmp_path, steady, **design))] == names


def test_derived_files_are_the_same_bytes_in_any_folder_and_style(tmp_path):
    def build(folder):
        write_report(store(folder, steady))
        return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*.*")}

    first = build(tmp_path / "first")
    with matplotlib.rc_context({"font.size": 20, "savefig.bbox": "tight"}):
        assert build(tmp_path / "second") == first
    assert len(first) == 11


def test_a_rebuild_removes_its_own_stale_figures_and_no_others(tmp_path):
    figures = store(tmp_path, lambda *_: FAILED) / "figures"
    figures.mkdir()
    for name in "figure1.png", "replicates-2.pdf", "mine.png":
        (figures / name).touch()
    write_report(tmp_path)
    assert [path.name for path in figures.iterdir()] == ["mine.png"]


def test_a_disagreement_has_a_marker_of_its_own(tmp_path):
    summary = summarise(tmp_path, like_r, scenarios=[M1, M5], methods=["gallegos"], replicates=100)
    ax = drawn(general_plots.against_paper, summary).axes[0]
    np.testing.assert_allclose(points(ax, "o"), [[0.01125 - 0.012, 0]])
    np.testing.assert_allclose(points(ax, "D"), [[0.12809 - 0.122, 1]])


def test_names_stay_text_and_failures_are_counted_in_the_plots(tmp_path):
    def rate(scenario, replicate, method):
        return FAILED if method == "a_b" else 0.01 * AWKWARD.index(method)

    design = {"scenarios": [renamed(M1, r"$\no{$")], "methods": AWKWARD, "replicates": 1}
    figure = drawn(general_plots.over_replicates, summarise(tmp_path, rate, **design))
    assert {"G&R", "a_b", r"\$x\$", "<b>", "1 failed"} <= {
        t.get_text() for t in figure.findobj(Text)
    }
    np.testing.assert_allclose(points(figure.axes[0], "|")[:3], [[0, 0], [0.02, 2], [0.03, 3]])


def test_rivals_are_drawn_above_the_oracle(tmp_path):
    rate = lambda s, r, m: steady(s, r, m) + 0.02 * (m == "mine")  # noqa: E731
    design = {"methods": ["mine", "best"], "targets": {"best": "simulations.Oracle"}}
    (ax,) = drawn(study_plots.rivals, summarise(tmp_path, rate, **design)).axes
    np.testing.assert_allclose(points(ax, canvas.series_style(0)["marker"]), [[0.02, 0]])


def tclusts(parameters):
    targets = dict.fromkeys(parameters, "tclust.TClust")
    return {"methods": list(parameters), "targets": targets, "parameters": parameters}


def test_sensitivity_has_a_line_over_alpha_for_each_c(tmp_path):
    grid = {f"{c} {a}": {"restriction_factor": c, "alpha": a} for c in (5, 1) for a in (0.2, 0.1)}
    rate = lambda s, r, m: grid[m]["alpha"] / grid[m]["restriction_factor"]  # noqa: E731
    (ax,) = drawn(study_plots.sensitivity, summarise(tmp_path, rate, **tclusts(grid))).axes
    first, second = (points(ax, canvas.series_style(i)["marker"]) for i in range(2))
    np.testing.assert_allclose(
        [first, second], [[[0.1] * 2, [0.2] * 2], [[0.1, 0.02], [0.2, 0.04]]]
    )


def test_consistency_is_drawn_against_n(tmp_path):
    def rate(scenario, replicate, method):
        errors = {"mean_error": 100 / scenario.n, "covariance_error": 1.0, "weight_error": 0.0}
        return Outcome("ok", 0.1, 0.1, **errors)

    scenarios = [replace(M1, name=f"M1-n{n}", n=n) for n in (400, 100)]
    summary = summarise(tmp_path, rate, scenarios=scenarios, config={"population": 1000})
    means, _, weights = drawn(study_plots.consistency, summary).axes
    np.testing.assert_allclose(means.lines[0].get_xydata(), [[100, 1], [400, 0.25]])
    assert (means.get_yscale(), weights.get_yscale()) == ("log", "linear")


def test_solvers_are_compared_only_where_nothing_else_differs(tmp_path):
    methods = {"a": {}, "b": {"solver": "dykstra"}, "c": {"solver": "dykstra", "alpha": 0.2}}

    def rate(scenario, replicate, method):
        worse = method == "b"
        return Outcome("ok", 0.1 + 0.01 * worse, 0.1, 1, -100.0 - 5 * worse, 1.0 + 2 * worse)

    figure = drawn(study_plots.solvers, summarise(tmp_path, rate, **tclusts(methods)))
    values = [points(ax, canvas.series_style(0)["marker"])[0, 0] for ax in figure.axes]
    assert values == pytest.approx([-5, 0.01, 3])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["b against a"]


def test_the_studies_plots_survive_methods_without_a_fit(tmp_path):
    grid = {f"c{c}": {"restriction_factor": c, "alpha": 0.1} for c in (1, 2, 3)}
    design = tclusts(grid | {"dykstra": grid["c1"] | {"solver": "dykstra"}, "oracle": {}})
    design["targets"]["oracle"] = "simulations.Oracle"
    rate = lambda s, r, m: 0.1 if m == "c2" else FAILED  # noqa: E731
    summary = summarise(tmp_path, rate, replicates=1, **design)
    for plotter in study_plots.rivals, study_plots.sensitivity, study_plots.solvers:
        assert drawn(plotter, summary).axes
