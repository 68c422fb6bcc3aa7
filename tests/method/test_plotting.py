import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import chi2
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

from tclust import (
    DOUBTFUL,
    LinearGrouping,
    TClust,
    TClustRegression,
    bic_grid,
    likelihood_curves,
    plotting,
)
from tests.method.samples import groups, regressions, subspaces


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), dpi=30)  # Text is parsed only when it is drawn.


def points(ax):
    return {c.get_label(): np.asarray(c.get_offsets()) for c in ax.collections}


def test_two_columns_are_drawn_as_they_are_with_95_percent_ellipses(ax):
    X = pd.DataFrame(groups()[0], columns=["$a_$", "b"])
    fit = TClust(random_state=0).fit(X)
    assert plotting.plot_clusters(fit, X, ax=ax) is ax
    assert np.array_equal(points(ax)["trimmed (8)"], X[fit.labels_ < 0])
    assert ax.get_xlabel() == r"\$a_\$"
    for ellipse, mean, covariance in zip(ax.patches, fit.means_, fit.covariances_, strict=True):
        rim = ellipse.get_patch_transform().transform([[1, 0], [0, 1], [0.6, 0.8]]) - mean
        assert (rim @ np.linalg.inv(covariance) * rim).sum(axis=1) == pytest.approx(
            chi2.ppf(0.95, 2)
        )


@pytest.mark.parametrize("k", [1, 2, 3])
def test_discriminant_coordinates_ignore_a_noisy_column(ax, k):
    X, truth = groups(n=300, k=k, separation=20, outliers=0)
    X = np.c_[X, 1e6 * np.random.default_rng(0).normal(size=300), np.ones(300)]
    plotting.plot_labels(X, truth, ax=ax)
    drawn = list(points(ax).values())
    within = np.concatenate([group - group.mean(axis=0) for group in drawn])
    assert np.cov(within.T, bias=True) == pytest.approx(np.eye(2), abs=1e-3)
    assert (np.ptp([group[:, 0].mean() for group in drawn]) > 5) == (k > 1)


def test_one_column_gives_strips_and_a_fill_value_stays_off_the_plot(ax):
    X = np.r_[groups(p=1, k=2, separation=60)[0], [[1e200]]]
    plotting.plot_clusters(TClust(2, random_state=0).fit(X), X, ax=ax)
    assert [t.get_text() for t in ax.get_yticklabels()] == ["trimmed", "cluster 0", "cluster 1"]
    assert any("off the plot" in label for label in points(ax))
    assert ax.get_xlim()[1] < 1e3


def test_a_true_group_keeps_its_colour_whatever_its_label(ax):
    X, truth = groups()
    plotting.plot_labels(X, truth, truth=truth, ax=ax)
    plotting.plot_labels(X, np.where(truth < 0, -1, 2 - truth), truth=truth, ax=ax)
    colours = [tuple(c.get_facecolor().ravel()) for c in ax.collections]
    assert colours[:3] == colours[4:7][::-1]
    assert len(set(colours[:3])) == 3


def test_labels_that_do_not_fit_the_rows_are_refused(ax):
    X, truth = groups()
    with pytest.raises(ValueError, match="one integer label"):
        plotting.plot_labels(X, truth[1:], ax=ax)
    with pytest.raises(ValueError, match="truth has shape"):
        plotting.plot_labels(X, truth, truth=truth[1:], ax=ax)
    with pytest.raises(ValueError, match="NaN or infinity"):
        plotting.plot_labels(np.where(X > 0, X, np.nan), truth, ax=ax)


def test_labels_may_be_unsigned(ax):
    plotting.plot_labels([[0.0], [1.0], [5.0]], np.uint8([0, 0, 1]), truth=[1, 1, 0], ax=ax)
    assert list(points(ax)) == ["cluster 0 (2)", "cluster 1 (1)"]


@pytest.mark.parametrize(
    ("plot", "model", "message"),
    [
        (plotting.plot_bayes_factors, LinearGrouping([1]), "which LinearGrouping lacks"),
        (plotting.plot_subspaces, TClust(), "which TClust lacks"),
        (plotting.plot_subspaces, TClustRegression(), "Use plot_regressions"),
    ],
)
def test_another_kind_of_model_is_refused(ax, plot, model, message):
    with pytest.raises(ValueError, match=message):
        plot(model, groups()[0], ax=ax)


def test_a_new_figure_is_made_for_rows_that_are_all_outliers():
    mpl.use("agg")
    assert list(points(plotting.plot_labels(groups(p=3)[0], [-1] * 150))) == ["trimmed (150)"]


@pytest.mark.parametrize("k", [1, 3])
def test_the_doubtful_rows_are_marked(ax, k):
    X, _ = groups(separation=1.5)
    fit = TClust(k, alpha=0.1, random_state=0).fit(X)
    factors = fit.bayes_factors(X)
    marked = points(plotting.plot_bayes_factors(fit, X, ax=ax))["doubtful row"]
    assert marked[:, 0].tolist() == factors[factors > DOUBTFUL].tolist() != []


def test_the_grids_are_drawn_with_their_marks(ax):
    X, _ = groups()
    curves = likelihood_curves(X, [2, 3], [0, 0.1], restriction_factor=2, random_state=0)
    plotting.plot_likelihood_curves(curves, ax=ax)
    assert [y for line in ax.lines for y in line.get_ydata()] == curves["objective"].tolist()
    assert len(points(ax)["restriction active"]) == curves["restriction_active"].sum() > 0
    ax.clear()
    grid = bic_grid(X, [2, 3], [1, 16], random_state=0)
    (ringed,) = points(plotting.plot_bic_grid(grid, ax=ax)).values()
    assert ringed[0, 1] == grid["bic"].min()


def test_a_pipeline_is_drawn_as_its_last_step_sees_the_rows(ax):
    rows = groups()[0]
    model = make_pipeline(RobustScaler(), TClust(n_perturb=0, random_state=0)).fit(rows)
    drawn, *_ = points(plotting.plot_clusters(model, rows, ax=ax)).values()
    np.testing.assert_allclose(drawn, model[0].transform(rows)[model[-1].labels_ == 0])
    marked = points(plotting.plot_bayes_factors(model, rows, ax=ax))["doubtful row"]
    assert len(marked) == (model[-1].bayes_factors(model[0].transform(rows)) > DOUBTFUL).sum()


def test_subspaces_in_a_plane_are_drawn_over_their_rows(ax):
    X, _ = subspaces([1, 0], p=2)
    fit = LinearGrouping([1, 0], random_state=0).fit(X)
    assert plotting.plot_subspaces(fit, X, ax=ax) is ax
    line, point = (artist.get_xydata() for artist in ax.lines)
    assert fit.distances(line)[:, 0] == pytest.approx(0)
    assert np.ptp(line, axis=0) == pytest.approx(np.ptp(X[fit.labels_ == 0], axis=0), abs=0.3)
    assert point[0] == pytest.approx(fit.means_[1])
    assert not plotting.plot_clusters(fit, X, ax=ax).patches


def test_with_more_columns_each_subspace_has_a_strip_of_distances(ax):
    X, _ = subspaces()
    X[0] = 1e200
    fit = LinearGrouping([1, 1, 1], random_state=0).fit(X)
    drawn = points(plotting.plot_subspaces(fit, X, ax=ax))
    assert "trimmed (7; 1 off the plot)" in drawn
    x, y = drawn["cluster 0 (48)"].T
    for j in range(3):
        assert np.array_equal(x[y.round() == j], fit.distances(X)[fit.labels_ == 0, j])


@pytest.mark.parametrize("m", [1, 2])
def test_regressions_are_drawn_as_lines_or_by_their_residuals(ax, m):
    X, y, _ = regressions(m=m)
    pipeline = make_pipeline(RobustScaler(), TClustRegression(random_state=0)).fit(X, y)
    plotting.plot_regressions(pipeline, X, pd.Series(y, name="$y_$"), ax=ax)
    fit = pipeline[-1]
    if m == 1:
        x, height = ax.lines[1].get_xydata().T
        assert height == pytest.approx(fit.intercept_[1] + fit.coef_[1] * x)
    else:
        x, height = points(ax)["cluster 1 (76)"].T
        assert np.mean(x[height > 0.5] ** 2) == pytest.approx(fit.variances_[1])
    with pytest.raises(ValueError, match="Use plot_regressions"):
        plotting.plot_clusters(pipeline, X, ax=ax)


def test_the_true_groups_give_every_fit_the_same_view():
    random = np.random.default_rng(0)
    truth = np.arange(90) % 3
    X = random.normal(size=(90, 4)) + 5 * np.eye(4)[truth]
    drawn = []
    for labels in (truth, random.integers(0, 2, 90)):
        ax = plotting.plot_labels(X, labels, truth=truth, ax=Figure().add_subplot())
        points = np.vstack([each.get_offsets().data for each in ax.collections])
        drawn.append(np.sort(points, axis=0))
    np.testing.assert_allclose(*drawn)
