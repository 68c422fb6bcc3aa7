"""Making sure that a worker on another machine computes what the driver has fingerprinted."""

import importlib.metadata
import os
import platform
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simulations._errors import StudyError
from simulations._provenance.files import file_hash
from simulations._provenance.modules import own_fingerprint
from simulations._provenance.recipes import Recipe
from simulations._runner.loading import Builder
from simulations._store.manifest import FILE, VALUE

_MOST_BYTES_SENT = 10_000_000  # for one file; it travels with every batch


class Remote(NamedTuple):
    """The hash of the driver's tclust, and the content and mode of the files that are sent."""

    installation: str
    files: dict[str, tuple[bytes, int]]

    @classmethod
    def of(cls, recipes: Iterable[Recipe]) -> "Remote":
        """Collect the small files under the working directory that some recipes depend on."""
        files = {}
        for name in {name for recipe in recipes for name in recipe.files}:
            path = Path(name)
            is_inside = not path.expanduser().is_absolute() and ".." not in path.parts
            if is_inside and path.stat().st_size <= _MOST_BYTES_SENT:
                files[name] = path.read_bytes(), path.stat().st_mode
        return cls(own_fingerprint(), files)

    def prepare(self, recipes: list[Recipe]) -> None:
        """Check this process's tclust, packages and files, using the files sent if necessary."""
        if own_fingerprint() != self.installation:
            raise _refusal("has other code than this machine. Install the same tclust on both")
        wanted = dict(item for recipe in recipes for item in recipe.files.items())
        if any(file_hash(path) != wanted.get(path) for path in self.files):
            os.chdir(tempfile.mkdtemp())  # it goes with the process's temporary folder
            for name, (content, mode) in self.files.items():
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                Path(name).write_bytes(content)
                Path(name).chmod(mode | 0o200)
        for path, expected in wanted.items():
            if file_hash(path) != expected:
                raise _refusal(f"lacks {path}, or has another version of it. Copy it there")
        for recipe in recipes:
            for name in (name for name in recipe.versions if not name.startswith((FILE, VALUE))):
                # What is not installed has been sent, or makes the fit fail.
                with suppress(importlib.metadata.PackageNotFoundError):
                    if name not in recipe.programs:
                        _compare(recipe, name, importlib.metadata.version(name))

    def compare(self, recipe: Recipe, builder: Callable[[], Builder]) -> None:
        """Check the versions of the programs that a method runs."""
        try:
            versions = builder().dependencies().versions if recipe.programs else {}
        except Exception as error:
            raise _refusal(f"cannot run a method: {str(error).rstrip('.')}") from error
        for name in recipe.programs:
            _compare(recipe, name, versions.get(name, "none"))


def _compare(recipe: Recipe, name: str, version: str) -> None:
    if version != recipe.versions[name]:
        raise _refusal(f"has {name} {version}, not {recipe.versions[name]}. Install that version")


def _refusal(problem: str) -> StudyError:
    return StudyError(
        f"A Dask worker on {platform.node()} {problem}. It has written no rows; those of the other "
        "workers are stored."
    )
