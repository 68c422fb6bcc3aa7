"""The options of ``tclust select``. Like all that ``--help`` loads, it imports no NumPy."""

import sys
from typing import Any

import click

from tclust._cli._console import plain_console
from tclust._cli._help import SectionedCommand
from tclust._cli._job import Job
from tclust._cli._options import (
    FILE_HELP,
    alpha_option,
    format_options,
    model_options,
    restriction_factor_option,
    search_options,
    table_options,
)
from tclust._cli._types import COUNT, FACTOR, SHARE, ListOf


@click.command(cls=SectionedCommand, epilog=FILE_HELP)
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
    help="Values of c in the BIC grid. The default goes on with 1000, 10000, ... while that helps.",
)
@alpha_option("The trimmed share of the BIC grid.")
@click.option(
    "--criterion",
    type=click.Choice(["clacla", "mixmix", "mixcla"]),
    help="The likelihood that the grid's fits maximise, and the one that scores them: "
    "classification or mixture. mixcla is the ICL. By default, as --likelihood says.",
)
@click.option(
    "--bootstrap",
    is_flag=True,
    help="Test each k against k + 1 along the curves. It takes two fits for each draw and point.",
)
@click.option(
    "--n-draws",
    type=COUNT,
    metavar="N",
    default=100,
    show_default=True,
    help="Samples for each p-value of --bootstrap.",
)
@click.option(
    "--threshold",
    type=SHARE,
    default=0.05,
    show_default=True,
    help="With --bootstrap, k is enough where its p-value is at least this.",
)
@click.option(
    "-o", "--output", metavar="FILE", help="Write the tables as CSV; - for standard output."
)
@click.option("--plot", metavar="FILE", help="Draw the tables, as .png, .pdf or .svg.")
@table_options
@model_options
@format_options
@search_options
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
def select(quiet: bool, **options: Any) -> None:
    """Choose k, alpha and c for FILE, by likelihood curves, BIC and the bootstrap."""
    shows_progress = not quiet and sys.stderr.isatty()  # A bar would fill a log.
    job = Job.from_options({**options, "verbose": int(shows_progress)})
    if job.given & {"n_draws", "threshold"} and not options["bootstrap"]:
        raise click.UsageError("--n-draws and --threshold belong to --bootstrap. Add that flag.")
    with plain_console():
        from tclust._cli._select_run import run_select

        run_select(job)
