"""Making sure that a worker on another machine computes what the driver has fingerprinted."""

import importlib.metadata
import os
import platform
import stat
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from simulations._errors import StudyError
from simulations._provenance.files import file_hash
from simulations._provenance.modules import own_fingerprint
from simulations._provenance.recipes import Recipe
from simulations._runner.building import MethodBuilder
from simulations._store.manifest import FILE_PREFIX, VALUE_PREFIX

_MAX_BYTES_SENT = 10_000_000  # for one file; it travels with every batch


class _SentFile(NamedTuple):
    content: bytes
    mode: int


class RemoteRequirements(NamedTuple):
    """The hash of the driver's tclust, and the files that are sent along, by path."""

    installation: str
    files: dict[str, _SentFile]

    @classmethod
    def from_recipes(cls, recipes: Iterable[Recipe]) -> "RemoteRequirements":
        """Collect the small files under the working directory that some recipes depend on."""
        files = {}
        for name in _file_hashes(recipes):
            path = Path(name)
            is_inside = not path.expanduser().is_absolute() and ".." not in path.parts
            if is_inside and path.stat().st_size <= _MAX_BYTES_SENT:
                files[name] = _SentFile(path.read_bytes(), path.stat().st_mode)
        return cls(own_fingerprint(), files)

    def prepare(self, recipes: list[Recipe]) -> None:
        """Check this process's tclust, files and packages, using the files sent if necessary."""
        if own_fingerprint() != self.installation:
            raise _refusal("has other code than this machine. Install the same tclust on both")

        expected = _file_hashes(recipes)
        if any(file_hash(path) != expected.get(path) for path in self.files):
            self._move_to_sent_files()
        for path, expected_hash in expected.items():
            if file_hash(path) != expected_hash:
                raise _refusal(f"lacks {path}, or has another version of it. Copy it there")

        for recipe in recipes:
            _check_packages(recipe)

    def check_programs(self, recipe: Recipe, get_builder: Callable[[], MethodBuilder]) -> None:
        """Check the versions of the programs that a method runs."""
        if not recipe.programs:
            return
        try:
            versions = get_builder().dependencies().versions
        except Exception as error:
            raise _refusal(f"cannot run a method: {str(error).rstrip('.')}") from error
        for name in recipe.programs:
            _check_version(recipe, name, versions.get(name, "none"))

    def _move_to_sent_files(self) -> None:
        """Write the files that were sent to a new folder, and make it the working directory."""
        os.chdir(tempfile.mkdtemp())  # it goes with the process's temporary folder
        for name, file in self.files.items():
            path = Path(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
            path.chmod(file.mode | stat.S_IWUSR)  # Windows cannot delete a read-only file


def _file_hashes(recipes: Iterable[Recipe]) -> dict[str, str]:
    hashes: dict[str, str] = {}
    for recipe in recipes:
        hashes |= recipe.files
    return hashes


def _check_packages(recipe: Recipe) -> None:
    """Check the versions of the Python packages that a recipe uses."""
    for name in recipe.versions:
        if name.startswith((FILE_PREFIX, VALUE_PREFIX)) or name in recipe.programs:
            continue
        try:
            version = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue  # what is not installed has been sent, or makes the fit fail
        _check_version(recipe, name, version)


def _check_version(recipe: Recipe, name: str, version: str) -> None:
    if version != recipe.versions[name]:
        raise _refusal(f"has {name} {version}, not {recipe.versions[name]}. Install that version")


def _refusal(problem: str) -> StudyError:
    return StudyError(
        f"A Dask worker on {platform.node()} {problem}. It has written no rows; those of the other "
        "workers are stored."
    )
