"""``tclust select``: fit the likelihood curves, the BIC grid and the bootstrap of a table."""

import textwrap
import warnings
from functools import partial
from typing import Any

import tclust
from tclust._cli import _select_report as report
from tclust._cli._column_warnings import warn_if_scales_decide_restriction
from tclust._cli._console import flags_in_errors, naming_size, with_flags
from tclust._cli._data import load
from tclust._cli._job import Job
from tclust._cli._outputs import check_destinations, deliver, echo_summary
from tclust._cli._summary import describe_data, joined
from tclust._selection.grids import likelihood_for, make_bic_grid

_CAUTION_WIDTH = 90  # characters, as wide as the tables above them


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
    grid_params: dict[str, Any] = params | {"alpha": settings.alpha}

    data = load(job)
    warn_if_scales_decide_restriction(data, job)
    X = data.values
    sections = [describe_data(job.file, data)]

    with flags_in_errors(), naming_size(data.describe_size()):
        curves = tclust.likelihood_curves(X, ks, alphas, **curve_params)
        sections.append(report.describe_curves(curves, settings))
        try:
            grid, fit_warnings, edge_warnings = make_bic_grid(
                X,
                ks,
                factors,
                settings.criterion,
                return_labels=True,
                extend="restriction_factors" not in job.given,
                **grid_params,
            )
            for warning in fit_warnings:
                warnings.warn(warning, stacklevel=1)
            solutions = tclust.rank_solutions(grid)
            grid = grid.drop(columns="labels")  # Only the ranking needs them.
            sections.append(report.describe_grid(grid, settings))
            if len(factors) > 1:
                sections.append(report.describe_solutions(solutions, settings))
            sections.append(report.describe_suggestions(grid, settings))
            recommendation = report.describe_recommendation(grid, settings)
            sections.insert(0, recommendation + _caution_lines(edge_warnings))

            if bootstrap:
                tests = tclust.bootstrap_grid(
                    X, ks, alphas, n_draws=n_draws, threshold=settings.threshold, **curve_params
                )
                curves = curves.merge(tests, on=["n_clusters", "alpha"])
                sections.append(report.describe_bootstrap(curves, settings))
        except (ValueError, MemoryError, KeyboardInterrupt):
            echo_summary(job, joined(sections))  # What is done need not be lost.
            raise

    write = partial(report.write_tables, curves, grid, solutions, settings)
    draw = partial(report.draw_tables, curves, grid, settings)
    deliver(job, joined(sections), output=write, plot=draw)


def _caution_lines(edge_warnings: list[Warning]) -> list[str]:
    """The warnings about the grid's edge, as lines to show beside the recommendation."""
    lines = []
    for warning in edge_warnings:
        lines += textwrap.wrap(with_flags(warning), _CAUTION_WIDTH, break_on_hyphens=False)
    return lines
