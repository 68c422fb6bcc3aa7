"""Packing a method, a data source or a measure for the workers, with its fingerprint."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._provenance.files import declared_files, named_files
from simulations._provenance.live import as_objects, live_part, targets, texts
from simulations._provenance.modules import Module, Scanner
from simulations._provenance.pickling import contents, contents_without_code, dumps
from simulations._provenance.session import listed_keys
from simulations._store.manifest import FILE, VALUE

SHARED = ""
# These packages leave the process's settings alone, so their methods can share processes.
_WELL_BEHAVED = {"tclust", "baselines", "sklearn"}


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to build a method, a data source or a measure.

    Attributes
    ----------
    pickled : bytes
        ``_target_`` with the parameters, and the values to set on `modules`.
    modules : dict
        The user's own modules, which unpickling may need.
    source : str
        A hash of the text of those modules, and of any Python objects.
    versions : dict
        The versions of packages and programs, and the hashes of files and of those values.
    uses_kernel : bool
        Whether the compiled kernel must be loaded before a fit is timed.
    group : str
        Only methods of one group share a process.
    programs : tuple of str
        Those of `versions` that the method's class has named.
    """

    pickled: bytes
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


def make_recipe(
    config: dict[str, Any],
    scanner: Scanner,
    group: str = SHARED,
    folders: Iterable[str] = (),
    session_values: Mapping[str, Any] | None = None,
) -> Recipe:
    """Pack ``_target_`` and its parameters.

    Parameters
    ----------
    config : dict
    scanner : Scanner
    group : str
    folders : iterable of str
        Those that the user's modules add to ``sys.path``.
    session_values : mapping, optional
        The values that this Python session has set on the user's modules.
    """
    parameters = {key: value for key, value in config.items() if key != "_depends_on_"}
    session_values = session_values or {}
    try:
        pickled = dumps((as_objects(parameters), session_values))
        objects = contents(live_part(config))
        values = {key: contents(value) for key, value in session_values.items()}
        state = contents_without_code(list(live_part(config).values()))
    except Exception as error:
        raise StudyError(f"it cannot be sent to a worker: {error}") from error

    # A generator that is given as a parameter serves as a seed. Any other is seeded for each fit.
    seeds = [dumps(generator).hex() for generator in state.generators]
    names = [*targets(config), *objects.modules]
    names += [module for value in values.values() for module in value.modules]
    code = scanner.code(names, folders)
    source = digest([code.hashes, objects.hash, seeds])
    uses_kernel = not code.imports.isdisjoint(["tclust", "baselines"])
    recipe = Recipe(pickled, code.modules, source, {}, uses_kernel, group)

    named = named_files({*texts(parameters), *state.texts})
    declared = declared_files(config.get("_depends_on_"))
    hashes = {VALUE + listed_keys([key]): value.hash[:12] for key, value in values.items()}
    return recipe.depending_on([*named, *declared], code.versions | hashes, scanner)


def process_group(config: dict[str, Any], family: str) -> str:
    """Return the name of the group of processes that a method runs in."""
    packages = {name.partition(".")[0] for name in targets(config)}
    if packages <= _WELL_BEHAVED and not live_part(config):
        return SHARED
    # A grid may vary the target itself, and then its members share no process.
    return str([family, config["_target_"], *targets(config)])
