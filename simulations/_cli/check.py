"""The ``tclust-check`` command."""

from pathlib import Path

import click

from simulations._check import CheckResult, check_run
from simulations._check.decision import FALSE_ALARM_RATE, MARGIN
from simulations._cli.errors import without_traceback
from simulations._cli.output import show
from simulations._errors import StudyError

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command(
    "tclust-check", context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.argument("folder", metavar="DIR")
@click.option(
    "--against",
    required=True,
    metavar="paper|OTHER_DIR",
    help="The paper's Table 1, or a stored run. Write ./paper for a folder of that name.",
)
@click.option(
    "--margin", default=MARGIN, help="How much worse a rate may be, beyond Monte Carlo error."
)
@click.option(
    "--false-alarm-rate",
    default=FALSE_ALARM_RATE,
    help="Bounds the chance of failing a run that is no worse, over all its cells.",
)
@click.option("--require-all", is_flag=True, help="Don't pass if any cell is left out.")
@click.option("--markdown", type=_FILE, help="Write the report to this file as Markdown.")
@click.option("--junit", type=_FILE, help="Write the report to this file as JUnit XML.")
def main(
    folder: str,
    against: str,
    margin: float,
    false_alarm_rate: float,
    require_all: bool,
    markdown: Path | None,
    junit: Path | None,
) -> None:
    """Check that no rate of the run stored in DIR is worse than its reference.

    \b
    Exit status:
      0  passed
      1  failed: a rate is worse, or a fit failed
      2  could not compare: a run is unfinished or unreadable, or nothing is in common
    """
    with without_traceback():
        try:
            result = check_run(
                folder,
                against,
                margin=margin,
                false_alarm_rate=false_alarm_rate,
                require_all=require_all,
            )
        except StudyError as error:
            # The files are written all the same, or CI would show those of an earlier check.
            refusal = CheckResult(
                folder, against, margin, false_alarm_rate, obstacles=(str(error),)
            )
            _save(refusal, markdown, junit)
            raise
        show(str(result))
        _save(result, markdown, junit)
    raise SystemExit(result.exit_code)


def _save(result: CheckResult, markdown: Path | None, junit: Path | None) -> None:
    for path, render in (markdown, result.to_markdown), (junit, result.to_junit):
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(render(), encoding="utf-8", errors="replace")
