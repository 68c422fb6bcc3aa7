"""A directive that shows what a command prints as its help."""

import os
import subprocess
import sysconfig
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

_WIDTH = 80  # The characters that fit between the site's two sidebars.


class CommandHelp(SphinxDirective):
    """``{command-help} COMMAND``: the output of one of our commands, such as ``tclust --help``."""

    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[nodes.Node]:
        """Run the command of this environment, and return its output as a block."""
        program, *arguments = self.arguments[0].split()
        command = [Path(sysconfig.get_path("scripts"), program), *arguments]
        environment = os.environ | {"COLUMNS": str(_WIDTH), "PYTHONUTF8": "1"}
        text = subprocess.check_output(command, env=environment, encoding="utf-8").strip()
        return [nodes.literal_block(text, text, language="text")]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the directive with Sphinx."""
    app.add_directive("command-help", CommandHelp)
    return {"parallel_read_safe": True}
