"""The ``tclust-check`` command."""

from pathlib import Path

import click

from simulations._api.check import check_run, update_reference
from simulations._cli.click_command import ConsoleCommand
from simulations._cli.errors import without_traceback
from simulations._cli.output import show
from simulations._errors import StudyError
from simulations._gate.decision import FALSE_ALARM_RATE
from simulations._gate.result import CheckResult
from simulations._gate.tolerances import EVERY_MEASURE, MARGIN

_FILE = click.Path(dir_okay=False, path_type=Path)


def _read_tolerances(
    context: click.Context, option: click.Parameter, words: tuple[str, ...]
) -> dict[str, float]:
    """Return the tolerance of each measure, from words of the form NUMBER or KEY=NUMBER."""
    tolerances = {}
    for word in words:
        key, _, number = word.rpartition("=")
        try:
            tolerances[key or EVERY_MEASURE] = float(number)
        except ValueError:
            raise click.BadParameter(f"write 0.02 or misclassification=0.02, not {word}") from None
    return tolerances


@click.command("tclust-check", cls=ConsoleCommand, context_settings={"show_default": True})
@click.argument("folder", metavar="DIR")
@click.option(
    "--against",
    required=True,
    metavar="paper|OTHER_DIR",
    help="The paper's Table 1, or a stored run. Write ./paper for a folder of that name.",
)
@click.option(
    "--measure",
    "measures",
    metavar="KEY",
    multiple=True,
    help="Check this measure. Repeat it for several.",
    show_default="all that both runs have and that have a direction",
)
@click.option(
    "--tolerance",
    metavar="[KEY=]NUMBER",
    multiple=True,
    callback=_read_tolerances,
    help="The largest worsening that a pass may hide, for all measures or for one. Repeat it for "
    "several.",
    show_default="a third of the reference's mean, at least 0.01 for a rate, more if unpaired",
)
@click.option(
    "--margin",
    type=float,
    help="A worsening that is too small to fail for, even if it is certain.",
    show_default=f"{MARGIN}, or less for a measure on a small scale",
)
@click.option(
    "--false-alarm-rate",
    default=FALSE_ALARM_RATE,
    help="Bounds the chance of failing a run that is no worse, over all its cells.",
)
@click.option("--require-all", is_flag=True, help="Don't pass if a cell or a measure is left out.")
@click.option(
    "--update",
    is_flag=True,
    help="Don't check: replace OTHER_DIR's run by DIR's, leaving only the files to commit.",
)
@click.option("--verbose", is_flag=True, help="Also print the tables of means.")
@click.option("--markdown", type=_FILE, help="Write the report and its tables here as Markdown.")
@click.option("--junit", type=_FILE, help="Write the report to this file as JUnit XML.")
def main(
    folder: str,
    against: str,
    measures: tuple[str, ...],
    tolerance: dict[str, float],
    margin: float | None,
    false_alarm_rate: float,
    require_all: bool,
    update: bool,
    verbose: bool,
    markdown: Path | None,
    junit: Path | None,
) -> None:
    """Check that the run stored in DIR is no worse than its reference.

    A comparison fails if the run is shown to be worse, passes if any worsening is shown to be
    smaller than the tolerance, and is otherwise undecided.

    \b
    Exit status:
      0  passed
      1  failed: a measure is worse, or a fit failed
      2  undecided, or could not compare: a run is unfinished or unreadable
    """
    with without_traceback():
        if update:
            show(update_reference(folder, against))
            return

        try:
            result = check_run(
                folder,
                against,
                measures=measures,
                tolerance=tolerance,
                margin=margin,
                false_alarm_rate=false_alarm_rate,
                require_all=require_all,
            )
        except StudyError as error:
            # The files are written all the same, or CI would show those of an earlier check.
            refusal = CheckResult(folder, against, 0, false_alarm_rate, obstacles=(str(error),))
            _save(refusal, markdown, junit)
            raise

        show(result.to_text(verbose))
        _save(result, markdown, junit)
    raise SystemExit(result.exit_code)


def _save(result: CheckResult, markdown: Path | None, junit: Path | None) -> None:
    """Write the files that were asked for."""
    if markdown:
        _write_text(markdown, result.to_markdown())
    if junit:
        _write_text(junit, result.to_junit())


def _write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # A folder's name may have bytes that are not valid UTF-8.
    path.write_text(text, encoding="utf-8", errors="replace")
