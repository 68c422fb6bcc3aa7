"""The commands, their own options and their help."""

from typing import Any

import click

from tclust import __version__
from tclust._cli._console import plain_console
from tclust._cli._options import (
    COUNT,
    DEFAULT_ALPHA,
    DEFAULT_RESTRICTION_FACTOR,
    FACTOR,
    SHARE,
    Decorator,
    Job,
    ListOf,
    format_options,
    model_options,
    search_options,
    table_options,
)

_FILE_HELP = (
    "FILE is CSV, TSV, whitespace-separated text or .xlsx, or - for standard input. Its "
    "delimiter, decimal mark, encoding and header are found by themselves."
)


def _alpha(text: str) -> Decorator:
    return click.option("--alpha", type=SHARE, default=DEFAULT_ALPHA, show_default=True, help=text)


def _restriction_factor(text: str) -> Decorator:
    return click.option(
        "-c",
        "--restriction-factor",
        type=FACTOR,
        default=DEFAULT_RESTRICTION_FACTOR,
        show_default=True,
        help=text,
    )


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="tclust %(version)s")
def main() -> None:
    """Robust trimmed clustering (TCLUST) of the rows of a table.

    \b
      tclust select data.csv
      tclust fit data.csv -k 3 --alpha 0.1 --output clustered.csv
    """


@main.command(epilog=_FILE_HELP)
@click.option("-k", "--n-clusters", type=COUNT, metavar="K", required=True, help="Clusters.")
@_alpha("Share of rows to trim as outliers.")
@_restriction_factor("How much the clusters' scatter may differ; 1 gives equal spheres.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the rows back with 'cluster' (-1 is trimmed) and 'bayes_factor' added, as .csv, "
    ".tsv, .txt or .xlsx, or - for standard output.",
)
@click.option("--plot", metavar="FILE", help="Draw the fit, as .png, .pdf or .svg.")
@table_options
@model_options
@format_options
@search_options
@click.option("-v", "--verbose", is_flag=True, help="Show the search's progress.")
def fit(verbose: bool, **options: Any) -> None:
    """Cluster the rows of FILE, trimming the outliers."""
    job = Job.from_options({**options, "verbose": int(verbose)})
    with plain_console():
        from tclust._cli._fit import run_fit

        run_fit(job)


@main.command(epilog=_FILE_HELP)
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
@_restriction_factor("The c of the curves.")
@click.option(
    "--restriction-factors",
    type=ListOf(FACTOR),
    default="1,2,4,8,16,32,64,128",
    show_default=True,
    help="Values of c in the BIC grid.",
)
@_alpha("The trimmed share of the BIC grid.")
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
        from tclust._cli._select import Candidates, run_select

        run_select(job, Candidates(n_clusters, alphas, restriction_factors))
