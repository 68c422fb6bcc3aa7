"""The commands, their own options and their help."""

from typing import Any

import click

from tclust import __version__
from tclust._cli._console import plain_console
from tclust._cli._options import (
    COUNT,
    FILE_HELP,
    SHARE,
    Job,
    OrAuto,
    alpha_option,
    format_options,
    model_options,
    other_model_options,
    restriction_factor_option,
    search_options,
    table_options,
)
from tclust._cli._select import select


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="tclust %(version)s")
def main() -> None:
    """Robust trimmed clustering (TCLUST) of the rows of a table.

    \b
      tclust select data.csv
      tclust fit data.csv -k 3 --alpha 0.1 --output clustered.csv
    """


@main.command(epilog=FILE_HELP)
@click.option("-k", "--n-clusters", type=COUNT, metavar="K", help="The number of clusters.")
@alpha_option("Share of rows to trim as outliers; auto estimates it.", OrAuto(SHARE))
@restriction_factor_option("How much the clusters' scatter may differ; 1 gives equal spheres.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the rows back with 'cluster' (-1 is trimmed) and a score added, as .csv, "
    ".tsv, .txt or .xlsx, or - for standard output.",
)
@click.option("--plot", metavar="FILE", help="Draw the fit, as .png, .pdf or .svg.")
@table_options
@click.option(
    "--label-column",
    metavar="COLUMN",
    help="A column of known classes. It is not clustered, but compared with the clusters.",
)
@model_options
@other_model_options
@format_options
@search_options
@click.option("-v", "--verbose", is_flag=True, help="Show the search's progress.")
def fit(verbose: bool, **options: Any) -> None:
    """Cluster the rows of FILE, trimming the outliers."""
    k, dimensions = options["n_clusters"], options["dimensions"] or ()
    if k is None and len(dimensions) < 2:
        raise click.UsageError("Missing option '-k' / '--n-clusters'.")
    if dimensions:
        if len(dimensions) > 1 and k not in (None, len(dimensions)):
            raise click.UsageError(f"--dimensions must have one number, or {k} to match -k.")
        options.update(n_clusters=None, dimensions=dimensions * (1 if dimensions[1:] else k))
    job = Job.from_options({**options, "verbose": int(verbose)})
    with plain_console():
        from tclust._cli._fit import run_fit

        run_fit(job)


main.add_command(select)
