"""The files that a method, a data source or a measure reads."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from simulations import _values
from simulations._errors import StudyError


def file_hash(path: str) -> str:
    """Return a hash of a file's content, or "" if it cannot be read."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:12]
    except OSError:
        return ""


def named_files(texts: Iterable[str]) -> Iterator[str]:
    """Yield the files that some texts name, also as one word of a command line."""
    for text in texts:
        for word in {text, *re.split(r"[\s=]", text)[:100]}:
            if os.path.isfile(os.path.expanduser(word)):  # noqa: PTH111, PTH113 - never raise
                yield word


def declared_files(entries: Any) -> Iterator[str]:
    """Yield the files of ``_depends_on_``, which lists files, folders and patterns."""
    for entry in _values.one_or_more(entries, "_depends_on_") if entries else ():
        pattern = os.path.expanduser(_values.label(entry, "_depends_on_"))  # noqa: PTH111
        found = [pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True)  # noqa: PTH207
        if not found:
            raise StudyError(f"_depends_on_ lists {entry}, which is not found from {Path.cwd()}.")
        for top in map(Path, found):
            paths = top.rglob("*") if top.is_dir() else [top]
            yield from (p.as_posix() for p in paths if p.is_file() and "__pycache__" not in p.parts)
