"""A directive that lists the keys of a study, from the files that define them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

_ROOT = Path(__file__).parents[2]
_KEY_LINE = re.compile(r"(?P<indent> *)(?P<key>\w+):(?P<default>.*)")
_KEYS_OF_HYDRA = ("defaults", "hydra")


class Key(NamedTuple):
    """A dotted key, its default as it is written, and the comment above it."""

    name: str
    default: str
    meaning: str


def read_keys(text: str) -> Iterator[Key]:
    """Yield the keys of a YAML file that is indented by two spaces, and has a key on each line."""
    path: list[str] = []
    comment: list[str] = []
    for line in text.splitlines():
        if line.lstrip().startswith("#"):
            comment.append(line.lstrip(" #"))
            continue
        if match := _KEY_LINE.fullmatch(line):
            depth = len(match["indent"]) // 2
            path[depth:] = [match["key"]]
            if path[0] not in _KEYS_OF_HYDRA:
                yield Key(".".join(path), match["default"].strip(), " ".join(comment))
        comment = []


class StudyKeys(SphinxDirective):
    """``{study-keys} FILE [PREFIX]``: each key of that file, with its default and its comment."""

    required_arguments = 1
    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Return a definition list. A key without a comment fails the build."""
        file = _ROOT / self.arguments[0]
        prefix = "".join(self.arguments[1:])
        self.env.note_dependency(file)

        entries = []
        for key in read_keys(file.read_text(encoding="utf-8")):
            if not key.meaning:
                raise self.error(f"Describe {key.name} in a comment above it, in {file}.")
            term = f"`{prefix}{key.name}`"
            if key.default:
                term += f", by default `{key.default}`"
            entries.append(f"{term}\n: {key.meaning}\n")
        return self.parse_text_to_nodes("\n".join(entries))


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the directive with Sphinx."""
    app.add_directive("study-keys", StudyKeys)
    return {"parallel_read_safe": True}
