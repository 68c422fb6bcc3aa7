"""Packing a method, a data source or a measure for the workers, with its fingerprint."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simulations._digest import digest
from simulations._errors import StudyError
from simulations._provenance.files import SHORT_HASH_LENGTH, declared_files, named_files
from simulations._provenance.live import as_objects, live_part, targets, texts
from simulations._provenance.modules import Module, Scanner
from simulations._provenance.pickling import contents, contents_without_code, dumps
from simulations._provenance.session import listed_keys
from simulations._store.manifest import FILE_PREFIX, VALUE_PREFIX

SHARED = ""  # the group of processes for all that needs none of its own
# These packages leave the process's settings alone, so their methods can share processes.
_WELL_BEHAVED = {"tclust", "baselines", "sklearn"}
_KERNEL_PACKAGES = {"tclust", "baselines"}  # their estimators run the compiled kernel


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
        hashes = {}
        for key, value in self.versions.items():
            if key.startswith(FILE_PREFIX):
                hashes[key.removeprefix(FILE_PREFIX)] = value
        return hashes

    def depending_on(
        self, files: Iterable[str], versions: Mapping[str, str], scanner: Scanner
    ) -> "Recipe":
        """Return the recipe with further files and versions."""
        all_versions = {**self.versions, **versions}
        for path in files:
            all_versions[FILE_PREFIX + path] = scanner.file_hash(path)
        return replace(self, versions=dict(sorted(all_versions.items())))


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
    objects = live_part(config)

    # Pickle everything, and see what the Python objects hold.
    try:
        pickled = dumps((as_objects(parameters), session_values))
        with_code = contents(objects)
        session_contents = {key: contents(value) for key, value in session_values.items()}
        without_code = contents_without_code(list(objects.values()))
    except Exception as error:
        raise StudyError(f"it cannot be sent to a worker: {error}") from error

    # Find the modules that all of this imports.
    names = [*targets(config), *with_code.modules]
    for found in session_contents.values():
        names += found.modules
    code = scanner.code(names, folders)

    # A generator that is given as a parameter serves as a seed. Any other is seeded for each fit.
    seeds = [dumps(generator).hex() for generator in without_code.generators]
    recipe = Recipe(
        pickled=pickled,
        modules=code.modules,
        source=digest([code.hashes, with_code.hash, seeds]),
        versions={},
        uses_kernel=not code.imports.isdisjoint(_KERNEL_PACKAGES),
        group=group,
    )

    # Packages, session values and files are listed one by one, so that a change can be named.
    versions = dict(code.versions)
    for key, found in session_contents.items():
        versions[VALUE_PREFIX + listed_keys([key])] = found.hash[:SHORT_HASH_LENGTH]
    files = list(named_files({*texts(parameters), *without_code.texts}))
    files += declared_files(config.get("_depends_on_"))
    return recipe.depending_on(files, versions, scanner)


def process_group(config: dict[str, Any], family: str) -> str:
    """Return the name of the group of processes that a method runs in."""
    packages = {name.partition(".")[0] for name in targets(config)}
    if packages <= _WELL_BEHAVED and not live_part(config):
        return SHARED
    # A grid may vary the target itself, and then its members share no process.
    return str([family, config["_target_"], *targets(config)])
