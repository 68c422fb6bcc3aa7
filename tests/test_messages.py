"""A field of a message that is no fact names an option, so a typing error would pass unseen."""

import ast
import inspect
from pathlib import Path
from string import Formatter

import tclust
from tclust.io import read_table

TAKE_OPTIONS = [
    tclust.TClust,
    tclust.LinearGrouping,
    tclust.TClustRegression,
    tclust.bic_grid,
    tclust.bootstrap_grid,
    read_table,
]


def fields_without_facts():
    for path in Path(tclust.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if getattr(getattr(node, "func", None), "id", "") not in ("Message", "Advice"):
                continue
            if isinstance(node.args[0], ast.Constant):
                fields = {
                    field for _, field, _, _ in Formatter().parse(node.args[0].value) if field
                }
                yield from fields - {keyword.arg for keyword in node.keywords}


def test_every_option_that_a_message_names_exists():
    options = {name for taker in TAKE_OPTIONS for name in inspect.signature(taker).parameters}
    named = set(fields_without_facts())
    assert "alpha" in named
    assert named - options <= {"scale"}  # Only the commands and studies have that one.
