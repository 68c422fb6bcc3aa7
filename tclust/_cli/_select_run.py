"""``tclust select``: fit the likelihood curves, the BIC grid and the bootstrap of a table."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import tclust
from tclust._cli import _select_report as report
from tclust._cli._column_warnings import warn_about_scales
from tclust._cli._console import flags_in_errors
from tclust._cli._data import load
from tclust._cli._job import Job
from tclust._cli._outputs import check_destinations, deliver, echo_summary
from tclust._cli._summary import describe_data
from tclust._selection.grids import EDGE, likelihood_for


def run_select(job: Job) -> None:
    """Fit every candidate and report."""
    check_destinations(job, workbooks=False)

    # Take out the options of the grids. Those that remain go to every fit.
    params = dict(job.params)
    ks = params.pop("n_clusters")
    alphas = params.pop("alphas")
    factors = params.pop("restriction_factors")
    bootstrap = params.pop("bootstrap")
    n_draws = params.pop("n_draws")
    settings = report.GridSettings(
        restriction_factor=params.pop("restriction_factor"),
        alpha=params.pop("alpha"),
        criterion=params.pop("criterion", None),
        threshold=params.pop("threshold"),
        pooled=params["restriction"] == "pooled",
    )
    with flags_in_errors():
        params["likelihood"] = likelihood_for(settings.criterion, params.get("likelihood"))
    if settings.pooled:
        factors = factors[:1]  # It ignores c, so the other fits would be the same.
    curve_params: dict[str, Any] = params | {"restriction_factor": settings.restriction_factor}
    grid_params: dict[str, Any] = params | {
        "alpha": settings.alpha,
        "criterion": settings.criterion,
    }

    data = load(job)
    warn_about_scales(data, job)
    X = data.values
    sections = [describe_data(job.file, data)]

    with flags_in_errors():
        curves = tclust.likelihood_curves(X, ks, alphas, **curve_params)
        sections.append(report.describe_curves(curves, settings))
        try:
            with _cautions() as cautions:
                grid = tclust.bic_grid(X, ks, factors, return_labels=True, **grid_params)
            solutions = tclust.rank_solutions(grid)
            grid = grid.drop(columns="labels")  # Only the ranking needs them.
            sections.append(report.describe_grid(grid, settings))
            if len(factors) > 1:
                sections.append(report.describe_solutions(solutions, settings))
            sections.append(report.describe_suggestions(grid, settings) + cautions)

            if bootstrap:
                tests = tclust.bootstrap_grid(
                    X, ks, alphas, n_draws=n_draws, threshold=settings.threshold, **curve_params
                )
                curves = curves.merge(tests, on=["n_clusters", "alpha"])
                sections.append(report.describe_bootstrap(curves, settings))
        except (ValueError, KeyboardInterrupt):
            echo_summary(job, _joined(sections))  # What is done need not be lost.
            raise

    write = partial(report.write_tables, curves, grid, solutions, settings)
    draw = partial(report.draw_tables, curves, grid, settings)
    deliver(job, _joined(sections), output=write, plot=draw)


@contextmanager
def _cautions() -> Iterator[list[str]]:
    """Collect the warnings about the grid's edge as lines, to show beside the suggestions."""
    lines: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", EDGE)
        yield lines
    for warning in caught:
        if (text := str(warning.message)).startswith(EDGE):
            text = text.replace("restriction_factors", "--restriction-factors")
            lines += textwrap.wrap(text.replace("n_clusters", "-k"), 90, break_on_hyphens=False)
        else:
            warnings.warn(warning.message, stacklevel=1)


def _joined(sections: list[list[str]]) -> str:
    paragraphs = ["\n".join(lines) for lines in sections]
    return "\n\n".join(paragraphs)
