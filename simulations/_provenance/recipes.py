"""Packing a method, a data source or a measure for the workers, with its fingerprint."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._provenance.files import FILE, declared_files, named_files
from simulations._provenance.modules import Scanner
from simulations._provenance.objects import ObjectHash, as_objects, live_part, targets, texts
from simulations._provenance.reach import Module, reach

SHARED = ""
# These packages leave the process's settings alone, so their methods can share processes.
_WELL_BEHAVED = {"tclust", "baselines", "sklearn"}


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to build a method, a data source or a measure.

    Attributes
    ----------
    config : bytes
        ``_target_`` and the parameters, pickled. Unpickling them may need `modules`.
    modules : dict
        The user's own modules.
    source : str
        A hash of the code, and of the state of any Python objects.
    versions : dict
        The versions of packages and programs, and the hashes of files.
    uses_kernel : bool
        Whether the compiled kernel must be loaded before a fit is timed.
    group : str
        Only methods of one group share a process.
    programs : tuple of str
        Those of `versions` that the method's class has named.
    """

    config: bytes
    modules: dict[str, Module] = field(compare=False)
    source: str
    versions: dict[str, str] = field(compare=False)
    uses_kernel: bool = False
    group: str = SHARED
    programs: tuple[str, ...] = field(default=(), compare=False)

    @property
    def files(self) -> dict[str, str]:
        """The hash of each file."""
        return {k.removeprefix(FILE): v for k, v in self.versions.items() if k.startswith(FILE)}

    def depending_on(
        self, files: Iterable[str], versions: Mapping[str, str], scanner: Scanner
    ) -> "Recipe":
        """Return the recipe with further files and versions."""
        hashes = {FILE + path: scanner.file_hash(path) for path in files}
        return replace(self, versions=dict(sorted({**self.versions, **versions, **hashes}.items())))


def method_recipe(config: dict[str, Any], family: str, scanner: Scanner) -> Recipe:
    """Pack a method. All the text of its modules counts."""
    pickled, objects, files = _pack(config)
    names = [*targets(config), *objects.names]
    code = scanner.code(names)
    is_shared = not live_part(config) and {n.partition(".")[0] for n in names} <= _WELL_BEHAVED
    source = digest([code.hashes, objects.fingerprint])
    # A grid may vary the target itself, and then its members share no process.
    group = SHARED if is_shared else str([family, config["_target_"], *targets(config)])
    recipe = Recipe(pickled, code.modules, source, {}, "tclust.base" in code.hashes, group)
    return recipe.depending_on(files, code.versions, scanner)


def function_recipe(config: dict[str, Any], scanner: Scanner, libraries: bool) -> Recipe:
    """Pack a data source or a measure.

    Only the definitions that it uses count, so that editing a method in the same file changes
    neither the data nor other methods' values. Installed packages count if `libraries` is true.
    """
    pickled, objects, files = _pack(config)
    names = [*targets(config), *objects.names]
    modules = scanner.code(names).modules
    used, outside = reach(names, modules, whole=lambda module: False)
    installed = scanner.code(outside if libraries else ())
    source = digest([used, installed.hashes, objects.fingerprint])
    return Recipe(pickled, modules, source, {}).depending_on(files, installed.versions, scanner)


def _pack(config: dict[str, Any]) -> tuple[bytes, ObjectHash, list[str]]:
    parameters = {key: value for key, value in config.items() if key != "_depends_on_"}
    try:
        pickled, objects = cloudpickle.dumps(as_objects(parameters)), ObjectHash(live_part(config))
    except Exception as error:
        raise StudyError(f"it cannot be sent to a worker: {error}") from error
    named = named_files({*texts(parameters), *objects.texts})
    return pickled, objects, [*named, *declared_files(config.get("_depends_on_"))]
