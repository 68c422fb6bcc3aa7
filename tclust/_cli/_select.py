"""The options of ``tclust select``. Like all that ``--help`` loads, it imports no NumPy."""

from typing import Any

import click

from tclust._cli._console import plain_console
from tclust._cli._options import (
    COUNT,
    FACTOR,
    FILE_HELP,
    SHARE,
    Job,
    ListOf,
    alpha_option,
    format_options,
    model_options,
    restriction_factor_option,
    search_options,
    table_options,
)


@click.command(epilog=FILE_HELP)
@click.option(
    "-k",
    "--n-clusters",
    type=ListOf(COUNT),
    default="1-5",
    show_default=True,
    help="Numbers of clusters to try.",
)
@click.option(
    "--alphas",
    type=ListOf(SHARE),
    default="0,0.04,0.08,0.12,0.16,0.2",
    show_default=True,
    help="Trimmed shares along the curves.",
)
@restriction_factor_option("The c of the curves.")
@click.option(
    "--restriction-factors",
    type=ListOf(FACTOR),
    default="1,2,4,8,16,32,64,128",
    show_default=True,
    help="Values of c in the BIC grid.",
)
@alpha_option("The trimmed share of the BIC grid.")
@click.option(
    "-o", "--output", metavar="FILE", help="Write both tables as CSV; - for standard output."
)
@click.option("--plot", metavar="FILE", help="Draw both tables, as .png, .pdf or .svg.")
@table_options
@model_options
@format_options
@search_options
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
def select(
    n_clusters: tuple[int, ...],
    alphas: tuple[float, ...],
    restriction_factors: tuple[float, ...],
    quiet: bool,
    **options: Any,
) -> None:
    """Choose k, alpha and c for FILE, by likelihood curves and BIC."""
    job = Job.from_options({**options, "verbose": int(not quiet)})
    with plain_console():
        from tclust._cli._select_run import Candidates, run_select

        run_select(job, Candidates(n_clusters, alphas, restriction_factors))
