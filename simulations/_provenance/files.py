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

# Enough to tell versions apart, and short enough to read in a manifest.
SHORT_HASH_LENGTH = 12
# A longer text is no command line, and each word costs a look at the disk.
_MAX_WORDS = 100


def file_hash(path: str) -> str:
    """Return a hash of a file's content, or "" if it cannot be read. No error is given."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:SHORT_HASH_LENGTH]
    except OSError:
        return ""


def named_files(texts: Iterable[str]) -> Iterator[str]:
    """Yield the files that some texts name, also among the first words of a command line."""
    for text in texts:
        words = re.split(r"[\s=]", text)[:_MAX_WORDS]
        for candidate in {text, *words}:
            # Unlike pathlib, os.path does not raise for a text that cannot be a path.
            if os.path.isfile(os.path.expanduser(candidate)):  # noqa: PTH111, PTH113
                yield candidate


def declared_files(entries: Any) -> Iterator[str]:
    """Yield the files of ``_depends_on_``, which lists files, folders and patterns."""
    if not entries:
        return
    for entry in _values.one_or_more(entries, "_depends_on_"):
        matches = _matching_paths(_values.label(entry, "_depends_on_"))
        if not matches:
            raise StudyError(f"_depends_on_ lists {entry}, which is not found from {Path.cwd()}.")
        for match in matches:
            yield from _files_at(match)


def _matching_paths(pattern: str) -> list[Path]:
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    if Path(pattern).exists():  # its name may have characters that a pattern would misread
        return [Path(pattern)]
    # Unlike Path.glob, this takes absolute patterns too.
    return [Path(match) for match in glob.glob(pattern, recursive=True)]  # noqa: PTH207


def _files_at(top: Path) -> Iterator[str]:
    """Yield a file itself, or all files under a folder. Python's bytecode is left out."""
    paths = top.rglob("*") if top.is_dir() else [top]
    for path in paths:
        if path.is_file() and "__pycache__" not in path.parts:
            yield path.as_posix()
