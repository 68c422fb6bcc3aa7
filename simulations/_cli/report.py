"""The ``tclust-report`` command."""

from pathlib import Path

import click

from simulations._cli.errors import without_traceback
from simulations._cli.output import show


@click.command("tclust-report", context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--figures/--no-figures", default=True, help="Draw the figures, or leave them out.")
def main(folder: Path, figures: bool) -> None:
    """Rebuild the tables, figures and report.html of the run stored in DIR.

    Only manifest.json and replicates.csv are read, and the study is not run again.
    """
    with without_traceback():
        from simulations._reporting import write_report  # late, so that --help is quick

        show(write_report(folder, figures=figures))
        show(f"\nThe report is {folder / 'report.html'}")
