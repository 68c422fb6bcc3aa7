"""The ``tclust-pack`` command."""

from pathlib import Path

import click

from simulations._cli.click_command import ConsoleCommand
from simulations._cli.errors import FAILED, plain_warnings, without_traceback
from simulations._cli.output import show

_PATH = click.Path(path_type=Path)


@click.command("tclust-pack", cls=ConsoleCommand)
@click.argument("folder", metavar="DIR", type=_PATH)
@click.argument("target", metavar="FILE.zip", type=_PATH)
@click.option(
    "--repeat",
    is_flag=True,
    help="Don't pack: run DIR's study again, into a folder that is given in place of FILE.zip, "
    "and compare the numbers. This runs the study's code, and exits with 1 if they differ.",
)
def main(folder: Path, target: Path, repeat: bool) -> None:
    """Write a replication package of the run stored in DIR.

    It has the run and its report, the configuration, code and files that the study names, pinned
    requirements, and a README with the command that repeats it. Run this in the directory in which
    the study ran.
    """
    with without_traceback(), plain_warnings():
        # These are imported late, so that --help is quick.
        if not repeat:
            from simulations._api.pack import pack_run

            show(pack_run(folder, target))
            return

        from simulations._api.repeat import repeat_run

        repetition = repeat_run(folder, target)
        show(repetition.text)
    if not repetition.is_same:
        raise SystemExit(FAILED)
