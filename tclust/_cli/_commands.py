"""The ``tclust`` command itself, and the options of ``tclust fit``."""

from typing import Any

import click

from tclust import __version__
from tclust._cli._console import escape_unprintable_characters, plain_console
from tclust._cli._help import SectionedCommand
from tclust._cli._job import Job
from tclust._cli._options import (
    FILE_HELP,
    alpha_option,
    format_options,
    model_options,
    other_model_options,
    restriction_factor_option,
    search_options,
    table_options,
)
from tclust._cli._select import select
from tclust._cli._types import COUNT, SHARE, OrAuto


class _Program(click.Group):
    """A group of commands that prepares the console before click prints any help or error."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        """Run the program."""
        escape_unprintable_characters()

        # On Windows, click would replace a value such as that of --missing "?" by names of files.
        kwargs.setdefault("windows_expand_args", False)
        return super().main(*args, **kwargs)


@click.group(
    cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, message="tclust %(version)s")
def main() -> None:
    """Robust trimmed clustering (TCLUST) of the rows of a table.

    \b
      tclust fit data.csv --auto --output clustered.csv
      tclust fit data.csv -k 3 --alpha 0.1
      tclust select data.csv
    """


@main.command(cls=SectionedCommand, epilog=FILE_HELP)
@click.option(
    "--auto",
    is_flag=True,
    help="Choose the model and the outliers from the data, and k too unless it is given. "
    "Units do not matter, and rows with missing values are used.",
)
@click.option("-k", "--n-clusters", type=COUNT, metavar="K", help="The number of clusters.")
@alpha_option("Share of rows to trim as outliers; auto estimates it.", OrAuto(SHARE))
@restriction_factor_option("How much the clusters' scatter may differ; 1 gives equal spheres.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the rows back with 'cluster' (-1 is trimmed), a score and the reason for "
    "trimming, as .csv, .tsv, .txt or .xlsx, or - for standard output.",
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
    """Cluster the rows of FILE, trimming the outliers. Start with --auto."""
    k = options["n_clusters"]
    dimensions = options["dimensions"] or ()
    if options["auto"] and (dimensions or options["response"] is not None):
        raise click.UsageError("--auto does not go with --dimensions or --response.")
    if k is None and len(dimensions) < 2 and not options["auto"]:
        raise click.UsageError("Missing option '-k' / '--n-clusters'. Give it, or --auto.")

    # LinearGrouping has no n_clusters. It takes their number from the dimensions.
    if dimensions:
        options["dimensions"] = _dimension_of_each_cluster(dimensions, k)
        options["n_clusters"] = None

    job = Job.from_options({**options, "verbose": int(verbose)})
    with plain_console():
        from tclust._cli._fit import run_fit

        run_fit(job)


def _dimension_of_each_cluster(dimensions: tuple[int, ...], k: int | None) -> tuple[int, ...]:
    """Repeat a single dimension k times, or check that there are k of them."""
    if k is None:
        return dimensions
    if len(dimensions) == 1:
        return dimensions * k
    if len(dimensions) != k:
        raise click.UsageError(f"--dimensions must have one number, or {k} to match -k.")
    return dimensions


main.add_command(select)
