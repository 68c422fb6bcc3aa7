"""What the commands that are written with click share."""

from typing import Any

import click

from simulations._cli.output import replace_unencodable_output


class ConsoleCommand(click.Command):
    """A command that takes ``-h`` for ``--help``, and prints on a console of any encoding."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.context_settings["help_option_names"] = ["-h", "--help"]

    def main(self, *args: Any, **kwargs: Any) -> Any:
        # Here, since click prints the help before it calls the command's function.
        replace_unencodable_output()
        return super().main(*args, **kwargs)
