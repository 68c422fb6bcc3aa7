"""Figures 1 to 3 of the paper. They are fitted afresh, from the run's seed."""

import pkgutil
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from simulations._paper import numbers
from simulations._report import canvas
from simulations._report.canvas import Plot
from simulations._report.panels import arrange, in_rows, new_panels
from simulations._scenarios import Groups, Outliers, Scenario
from simulations._summary.text import counted
from simulations.protocols import Sample
from tclust import TClust
from tclust.metrics import misclassification
from tclust.plotting import plot_clusters
from tclust.plotting.style import INK

# The paper does not give the data of Figures 1 and 2. This is its authors' example in R tclust.
EXAMPLE = Scenario(
    name="example",
    model="example",
    weights="36:54:10",
    n=1000,
    source=Groups.parse(
        {
            "means": [[0, 0], [5, 5], [2.5, 2.5]],
            "covariances": [[[1, 0], [0, 1]], [[4, -2], [-2, 4]], [[50, 0], [0, 50]]],
        }
    ),
    proportions=(360, 540, 100),
    outliers=Outliers(),
)
UNRESTRICTED = 1e10
"""The value that we take for the "rather large c" of Figure 2."""

# In inches. Two such panels side by side are square.
_PANEL_HEIGHT = 2.885

# `plot_clusters` sizes its points for a whole page, and a panel has half that width.
_POINT_AREA_FACTOR = 0.45
_POINT_EDGE_FACTOR = 0.7

# Where the name of a small cluster may stand: left, bottom, width and height, as shares of a panel.
_CORNERS = (
    (0.02, 0.1, 0.3, 0.12),
    (0.68, 0.1, 0.3, 0.12),
    (0.02, 0.85, 0.3, 0.12),
    (0.68, 0.85, 0.3, 0.12),
)
_SYMBOLS = "Trimmed points are small circles, and each cluster has its 95% tolerance ellipse."


def fit_example(seed: int, k: int, alpha: float, c: float) -> TClust:
    """Fit the data of Figures 1 and 2."""
    random_state = EXAMPLE.method_seed(seed, 0)
    model = TClust(k, alpha=alpha, restriction_factor=c, random_state=random_state)
    return model.fit(EXAMPLE.generate(seed, 0).X)


def _figure1(seed: int) -> Plot:
    panels = {
        "(a) k = 2, α = 0.1, c = 5": fit_example(seed, k=2, alpha=0.1, c=5),
        "(b) k = 3, α = 0, c = 50": fit_example(seed, k=3, alpha=0, c=50),
    }
    return Plot(
        "figure1",
        "Figure 1",
        "Three Gaussian groups, of which the most scattered holds 10% of the data: (a) as two "
        f"clusters with 10% trimmed, and (b) as three clusters with nothing trimmed. {_SYMBOLS}",
        _draw(panels, EXAMPLE.generate(seed, 0)),
    )


def _figure2(seed: int) -> Plot:
    unrestricted = fit_example(seed, k=3, alpha=0.1, c=UNRESTRICTED)
    panels = {
        "(a) k = 3, α = 0.1, unrestricted": unrestricted,
        "(b) k = 3, α = 0.1, c = 1": fit_example(seed, k=3, alpha=0.1, c=1),
    }
    sample = EXAMPLE.generate(seed, 0)
    figure = _draw(panels, sample)

    # Clusters are numbered by size, so the spurious one is the last.
    is_spurious = unrestricted.labels_ == unrestricted.n_clusters_ - 1
    _point_out(figure.axes[0], sample.X[is_spurious], sample.X)
    return Plot(
        "figure2",
        "Figure 2",
        "The same data. (a) With c = 1e10, a single point, or a few on a line, can make a spurious "
        "cluster of enormous density. (b) The restriction c = 1 rules that out.",
        figure,
    )


def _figure3(seed: int) -> Plot:
    scenario = next(s for s in numbers.scenarios().values() if s.name == "M5-p2-unequal")
    sample = scenario.generate(seed, 0)
    panels = {}
    for method in numbers.methods().values():
        estimator = pkgutil.resolve_name(method.target)
        model = estimator(**method.parameters, random_state=scenario.method_seed(seed, 0))
        rate = misclassification(sample.truth, model.fit_predict(sample.X))
        panels[f"{method.label}: {rate:.2%} misclassified"] = model
    return Plot(
        "figure3",
        "Figure 3",
        "The four methods, with the paper's settings (k = 3, α = 0.1, and c = 50 for TCLUST), on "
        f"the first replicate of M5 with p = 2 and unequal weights. {_SYMBOLS}",
        _draw(panels, sample),
    )


def _point_out(ax: Axes, members: np.ndarray, X: np.ndarray) -> None:
    """Ring a cluster too small to be noticed, and name it in the emptiest corner."""
    points_in_panel = ax.transLimits.transform(X)
    corners = [Bbox.from_bounds(*bounds) for bounds in _CORNERS]
    emptiest = min(corners, key=lambda corner: corner.count_contains(points_in_panel))

    # Draw the rings, and within them the points again, in the style of the third cluster.
    ax.plot(*members.T, "o", color="black", markerfacecolor="white", markersize=8)
    ax.plot(*members.T, **canvas.series_style(2, linestyle="", markersize=4))
    ax.annotate(
        f"cluster of {counted(len(members), 'point')}",
        xy=members[0],
        xytext=emptiest.get_points().mean(axis=0),
        textcoords="axes fraction",
        horizontalalignment="center",
        fontsize=canvas.SMALL_FONT_SIZE,
        arrowprops={"arrowstyle": "->", "linewidth": 0.7, "shrinkB": 5},
    )


def _draw(panels: dict[str, Any], sample: Sample) -> Figure:
    """Draw fitted models, each under its title."""
    legend: dict[str, Artist] = {}
    for group in range(sample.truth.max() + 1):
        style = canvas.series_style(group, linestyle="")
        legend[f"cluster matching group {group + 1}"] = Line2D([], [], **style)
    legend["trimmed"] = Line2D([], [], color=INK, marker="o", fillstyle="none", linestyle="")

    figure, axes = new_panels(list(panels))
    for ax, model in zip(axes, panels.values(), strict=True):
        plot_clusters(model, sample.X, truth=sample.truth, legend=False, ax=ax)
        for points in ax.findobj(PathCollection):
            sizes = _POINT_AREA_FACTOR * points.get_sizes()
            edge_width = _POINT_EDGE_FACTOR * np.max(points.get_linewidth())
            points.set(sizes=sizes, linewidth=edge_width)
        ax.set(xlabel="x₁", ylabel="x₂")

    # One square window for all panels, in which a circle looks like a circle.
    window = Bbox.union([ax.viewLim for ax in axes])
    side = max(window.size)
    window = window.expanded(side / window.width, side / window.height)
    for ax in axes:
        ax.set(xlim=window.intervalx, ylim=window.intervaly)
        ax.locator_params(nbins=6, steps=[1, 5, 10])
    arrange(figure, in_rows(axes, 2), _PANEL_HEIGHT, legend=legend)
    return figure


FIGURES = {"figure1": _figure1, "figure2": _figure2, "figure3": _figure3}
"""Each draws its plot from a seed."""
