"""Copying a single run with other texts in it, such that it still describes the same draws."""

import csv
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simulations._store.manifest import MANIFEST, Manifest
from simulations._store.parts import copy_run
from simulations._store.rows import ROWS

Edit = Callable[[str], str]


def copy_rewritten(source: Path, target: Path, edit: Edit) -> None:
    """Copy a run, and apply `edit` to the texts of its manifest and to the paths in its rows."""
    copy_run(source, target)
    _rewrite_manifest(target, edit)
    if (target / ROWS).exists():
        lines = (target / ROWS).read_bytes().splitlines(keepends=True)
        (target / ROWS).write_bytes(b"".join(_rewritten_line(line, edit) for line in lines))


def _rewrite_manifest(folder: Path, edit: Edit) -> None:
    scenarios = Manifest.read(folder).scenarios
    stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
    edited = _with_texts(stored, edit)
    if edited == stored:
        return

    # A data function's seed is made from its parameters, and must not change with them.
    for scenario, entry in zip(scenarios, edited["scenarios"], strict=True):
        if scenario.source.code:
            entry[scenario.source.key]["seed_id"] = scenario.source.seed_identity()
    (folder / MANIFEST).write_bytes(f"{json.dumps(edited, indent=1)}\n".encode())


def _with_texts(value: Any, edit: Edit) -> Any:
    """Return a JSON value with all its texts edited, also the keys."""
    if isinstance(value, dict):
        return {edit(key): _with_texts(item, edit) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_texts(item, edit) for item in value]
    if isinstance(value, str):
        return edit(value)
    return value


def _rewritten_line(line: bytes, edit: Edit) -> bytes:
    if b"/" not in line and b"\\" not in line:  # most lines have no path, and parsing is slow
        return line
    (cells,) = csv.reader([line.decode(errors="replace")])
    edited = [edit(cell) for cell in cells]
    if edited == cells:
        return line
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(edited)
    return text.getvalue().encode()
