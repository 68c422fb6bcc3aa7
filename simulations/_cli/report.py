"""The ``tclust-report`` command."""

from pathlib import Path

import click

from simulations._cli.click_command import ConsoleCommand
from simulations._cli.errors import plain_warnings, without_traceback
from simulations._cli.output import show

_PATH = click.Path(path_type=Path)


@click.command("tclust-report", cls=ConsoleCommand)
@click.argument("folders", metavar="DIR [DIR ...]", type=_PATH, nargs=-1, required=True)
@click.option(
    "--output",
    metavar="DIR",
    type=_PATH,
    help="Where to write. The default is DIR itself, or joined-report for several.",
)
@click.option("--measure", metavar="KEY", help="The measure for the headline, Table 1 and figures.")
@click.option("--digits", metavar="N", type=click.IntRange(0, 12), help="Decimals in the tables.")
@click.option("--figures/--no-figures", default=True, help="Draw the figures, or leave them out.")
def main(
    folders: tuple[Path, ...],
    output: Path | None,
    measure: str | None,
    digits: int | None,
    figures: bool,
) -> None:
    """Write the tables, figures and report.html of the run stored in DIR.

    Several runs, or the folder of a multirun, are joined into one report. Only manifest.json and
    replicates.csv are read, and no study is run again.
    """
    with without_traceback(), plain_warnings():
        from simulations._api import report  # late, so that --help is quick

        summary = report.write_report(
            folders, output=output, measure=measure, digits=digits, figures=figures
        )
        show(summary)
        page = report.report_folder(folders, output) / "report.html"
        show(f"\nThe report is {page}")
