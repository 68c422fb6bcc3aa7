"""Finding the code and the files that a run used, and checking that they are as they were."""

import ast
import importlib.metadata
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simulations._digest import typed_digest
from simulations._errors import StudyError
from simulations._provenance.files import named_files
from simulations._provenance.live import had_objects, targets, texts
from simulations._provenance.modules import OUR_PACKAGES, Code, Module, Scanner
from simulations._provenance.recipes import Recipe, make_recipe
from simulations._scenarios import Scenario
from simulations._scenarios.labelled import LabelledFile
from simulations._store import Manifest, Method
from simulations._store.manifest import FILE_PREFIX, FINGERPRINT_VERSION, VALUE_PREFIX, is_added
from simulations.protocols import Measure

_R_PACKAGE_PREFIX = "R:"  # as `RFunction` lists them among its versions
_RUN_AGAIN = "Restore it, or run the study again, which computes only what has changed."


@dataclass
class Inputs:
    """What some runs depend on.

    Attributes
    ----------
    modules : dict
        The user's own, by name.
    files : set of str
        As the study names them.
    texts : set of str
        All values of parameters that are text. Some may name folders.
    packages : dict
        The version of each Python package that the runs recorded or that their code imports.
    r_versions : dict
        Of R and its packages.
    notes : list of str
        What a package cannot include, or what may differ from the run.
    """

    modules: dict[str, Module] = field(default_factory=dict)
    files: set[str] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)
    packages: dict[str, str] = field(default_factory=dict)
    r_versions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def find_inputs(manifests: Iterable[Manifest]) -> Inputs:
    """Return the inputs of some runs. Raise if one is not found, or is known to have changed."""
    inputs = Inputs()
    scanner = Scanner()
    for manifest in manifests:
        finder = _Finder(manifest, inputs, scanner)
        for method in manifest.methods:
            finder.add_method(method)
        for scenario in manifest.scenarios:
            finder.add_scenario(scenario)
        for measure in manifest.measures:
            if is_added(measure):
                finder.add_measure(measure)
    return inputs


def not_found(subject: str, name: str) -> StudyError:
    """Return the error for something that a run used and that is not there."""
    return StudyError(
        f"{subject} needs {name}, which is not found from {Path.cwd()}. Pack the run from the "
        "directory in which the study ran, with the same Python environment."
    )


class _Finder:
    """Adds the inputs of one run, by making each of its fingerprints again."""

    def __init__(self, manifest: Manifest, inputs: Inputs, scanner: Scanner) -> None:
        self._manifest = manifest
        self._inputs = inputs
        self._scanner = scanner

        # Only methods list their versions. Models and measures have them inside a hash.
        self._recorded = dict(manifest.versions)
        self._pin({name: value for name, value in manifest.versions.items() if name != "python"})

    def add_method(self, method: Method) -> None:
        """Add a method. Its files, packages and programs are listed among its versions."""
        subject = f"Method {method.family!r}"
        versions = {}
        for key, value in method.versions.items():
            if key.startswith(FILE_PREFIX):
                self._add_file(subject, key.removeprefix(FILE_PREFIX), value)
            elif key.startswith(VALUE_PREFIX):
                name = key.removeprefix(VALUE_PREFIX)
                self._note(f"{name} was set in the Python session. That value is not included.")
            else:
                versions[key] = value

        configs = [{"_target_": method.target, **each.parameters} for each in method.settings]
        if method.from_object:
            self._add_object(subject, configs[0])
            imported = {name for name in versions if _is_installed(name)}
            self._add_versions(subject, versions, imported)
            return

        recipes = [self._recipe(subject, config) for config in configs]
        imported = {name for recipe in recipes for name in recipe.versions}
        self._add_versions(subject, versions, imported)
        for recipe in recipes:
            self._add_packages(recipe.versions)
        if recipes[0].source != method.source:
            # Its files are not in that hash, and were checked above.
            self._report_change(subject, replace(recipes[0], versions={}), is_certain=True)

    def add_scenario(self, scenario: Scenario) -> None:
        """Add a scenario's file or function, if it has one."""
        subject = f"Model {scenario.model!r}"
        source: Any = scenario.source
        if isinstance(source, LabelledFile):
            self._add_file(subject, source.path)
            scenario.generate(self._manifest.seed, 0)  # this refuses a file with other values
            if source.path.lower().endswith(".parquet"):  # its reader is an optional dependency
                self._add_packages({"pyarrow": importlib.metadata.version("pyarrow")})
        elif had_objects(source):
            self._add_object(subject, source.code)
        elif source.code:
            recipe, versions = self._add_function(subject, source.code)
            if typed_digest([source.code, recipe.source, versions]) != source.source_id:
                self._report_change(subject, recipe, is_certain=self._is_from_command_line)

    def add_measure(self, measure: Measure) -> None:
        """Add a measure that the study has added."""
        subject = f"Measure {measure.name!r}"
        config = {"_target_": measure.target, **measure.parameters}
        if measure.from_object:
            self._add_object(subject, config)
            return
        recipe, versions = self._add_function(subject, config)
        if typed_digest([recipe.source, versions]) != measure.source:
            self._report_change(subject, recipe, is_certain=self._is_from_command_line)

    @property
    def _is_from_command_line(self) -> bool:
        """Whether no Python session can have set a value, which changes a hash as an edit does."""
        return self._manifest.command.startswith("tclust-study")

    def _add_function(self, subject: str, config: dict[str, Any]) -> tuple[Recipe, dict[str, str]]:
        """Add a model or a measure. Return its recipe, and the versions that the run would list."""
        recipe = self._recipe(subject, config)
        self._inputs.files.update(recipe.files)
        self._add_packages(recipe.versions)
        versions = {name: self._recorded.get(name, now) for name, now in recipe.versions.items()}
        return recipe, versions | {FILE_PREFIX + name: each for name, each in recipe.files.items()}

    def _add_object(self, subject: str, config: dict[str, Any]) -> None:
        """Note what was a Python object, and add the modules and files that are named with it."""
        self._note(
            f"{subject} ({config['_target_']}) was given as a Python object, or with one. Objects "
            "are not stored, so its results are included, but it is not repeated."
        )
        self._add_code(config)
        self._inputs.files.update(named_files(texts(config)))

    def _recipe(self, subject: str, config: dict[str, Any]) -> Recipe:
        """Add the modules of a configuration, and return its recipe as it is now."""
        code, folders = self._add_code(config)
        for target in targets(config):
            module = target.partition(".")[0]
            found = self._scanner.code([module], folders)
            if not found.hashes and not found.versions and module not in sys.stdlib_module_names:
                raise not_found(subject, f"the module {module}")

        for name in code.hashes.keys() - code.modules.keys() - set(OUR_PACKAGES):
            self._note(f"The Python package {name} is too large or compiled, and is not included.")
        try:
            return make_recipe(config, self._scanner, folders=folders)
        except StudyError as error:
            raise StudyError(f"{subject}: {error}") from error

    def _add_code(self, config: dict[str, Any]) -> tuple[Code, list[str]]:
        """Add the modules of a configuration. Return them, and the further folders searched."""
        names = list(targets(config))
        folders = list(_folders_named_in(self._scanner.code(names).modules.values()))
        code = self._scanner.code(names, folders)
        self._inputs.modules |= code.modules
        self._inputs.texts.update(texts(config))
        return code, folders

    def _add_file(self, subject: str, name: str, stored_hash: str = "") -> None:
        if not Path(name).expanduser().is_file():
            raise not_found(subject, name)
        if stored_hash and self._scanner.file_hash(name) != stored_hash:
            raise StudyError(f"{name} has changed since the run. {_RUN_AGAIN}")
        self._inputs.files.add(name)

    def _add_versions(self, subject: str, versions: dict[str, str], imported: set[str]) -> None:
        """Sort a method's versions. Only those of Python packages may reach pip."""
        for name, version in versions.items():
            if name == "R" or name.startswith(_R_PACKAGE_PREFIX):
                self._inputs.r_versions[name.removeprefix(_R_PACKAGE_PREFIX)] = version
            elif name in imported:
                self._recorded[name] = version
                self._pin({name: version})
            else:
                self._note(f"{subject} needs {name} ({version}), which is not included.")

    def _add_packages(self, versions: Mapping[str, str]) -> None:
        """Add the packages that some code imports now, unless a run has recorded their versions."""
        for name, version in versions.items():
            if not name.startswith(FILE_PREFIX):
                self._inputs.packages.setdefault(name, version)

    def _pin(self, versions: Mapping[str, str]) -> None:
        for name, version in versions.items():
            pinned = self._inputs.packages.setdefault(name, version)
            if pinned != version:
                self._note(f"A part of the run had {name} {version}, but {pinned} is pinned.")

    def _report_change(self, subject: str, recipe: Recipe, is_certain: bool) -> None:
        """Refuse or note a fingerprint that is not the stored one."""
        modules = [Path(each.path).name for each in recipe.modules.values() if each.path]
        suspects = ", ".join([*modules, *recipe.files])
        if not modules and not recipe.files:
            self._note("tclust's own code has changed between the run and this package.")
        elif self._manifest.fingerprint_version != FINGERPRINT_VERSION:
            self._note(f"An earlier release stored the run, so {suspects} could not be checked.")
        elif is_certain:
            raise StudyError(
                f"{subject} has changed since the run: in {suspects}, or in a package that it "
                f"imports, such as tclust. {_RUN_AGAIN}"
            )
        else:
            self._note(
                f"{subject} is not as it was in the run. Either {suspects} has changed, or the "
                "Python session gave it values that are not included."
            )

    def _note(self, text: str) -> None:
        self._inputs.notes.append(text)


def _is_installed(name: str) -> bool:
    with suppress(importlib.metadata.PackageNotFoundError):
        return bool(importlib.metadata.version(name))
    return False


def _folders_named_in(modules: Iterable[Module]) -> Iterator[str]:
    """Yield the folders that some modules may add to ``sys.path``.

    A run learns these by importing the modules, which a package must not do. A wrong guess shows,
    since it gives another fingerprint.
    """
    for module in modules:
        if not module.path or b"sys.path" not in module.text:
            continue
        own_folder = Path(module.path).parent
        yield from (str(own_folder), str(own_folder.parent))
        for text in _string_constants(module.text):
            for base in (Path.cwd(), own_folder, own_folder.parent):
                # Unlike pathlib, os.path does not raise for a text that cannot be a path.
                if os.path.isdir(base / text):  # noqa: PTH112
                    yield str(base / text)


def _string_constants(code: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value
