"""Finding the modules that some code imports: the user's own by text, and packages by version.

Nothing is imported for this.
"""

import ast
import hashlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

from simulations._digest import digest
from simulations._provenance.files import file_hash

OUR_PACKAGES = ("tclust", "baselines", "simulations")
# A package with more source than this is a library in development: it is hashed, but not sent.
_MOST_BYTES_SENT = 2_000_000


class Module(NamedTuple):
    """A module as it was when the run began.

    A package has a `folder`, and one without ``__init__.py`` has no `path`.
    """

    text: bytes
    path: str | None
    folder: str | None


@dataclass
class Code:
    """What a method's results depend on besides its parameters.

    Attributes
    ----------
    hashes : dict
        Of the text of each top-level module or package that is not installed.
    versions : dict
        Of the installed packages.
    modules : dict
        The user's own modules, which are sent to the workers.
    imports : set of str
        The top-level names that those import.
    """

    hashes: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    modules: dict[str, Module] = field(default_factory=dict)
    imports: set[str] = field(default_factory=set)


class Scanner:
    """Reads each file once, so that all methods of a run see the same state of it."""

    def __init__(self) -> None:
        self.file_hash = cache(file_hash)
        self._packages: dict[tuple[str | None, ...], Code] = {}

    def code(self, names: Iterable[str], folders: Iterable[str] = ()) -> Code:
        """Return the code behind some dotted names. `folders` are searched after ``sys.path``."""
        whole = Code()
        waiting = {name.partition(".")[0] for name in names}
        while waiting:
            name = waiting.pop()
            whole.imports.add(name)
            part = self._package(name, list(folders))
            whole.hashes |= part.hashes
            whole.versions |= part.versions
            whole.modules |= part.modules
            waiting |= part.imports - whole.imports
        return whole

    def _package(self, name: str, folders: list[str]) -> Code:
        if name in OUR_PACKAGES:
            return Code({"tclust": own_fingerprint()}, {"tclust": _version("tclust")})
        if (spec := _find(name, folders)) is None:
            return Code()
        place = name, spec.origin, *(spec.submodule_search_locations or ())
        if place not in self._packages:
            self._packages[place] = self._read_package(spec)
        return self._packages[place]

    def _read_package(self, spec: ModuleSpec) -> Code:
        if _is_installed(spec):
            distributions = self._distributions.get(spec.name, [])
            return Code(versions={name: _version(name) for name in distributions})
        modules = _read(spec)
        code = Code(hashes={spec.name: _hash(modules)})
        if sum(len(module.text) for module in modules.values()) <= _MOST_BYTES_SENT:
            code.modules = {name: m for name, m in modules.items() if _is_source(m)}
            code.imports = {name for m in code.modules.values() for name in _imports(m)}
        return code

    @cached_property
    def _distributions(self) -> Mapping[str, list[str]]:
        return importlib.metadata.packages_distributions()


@cache
def own_fingerprint() -> str:
    """Return a hash of the text of this project's packages."""
    modules: dict[str, Module] = {}
    for name in OUR_PACKAGES:
        if spec := importlib.util.find_spec(name):
            modules |= _read(spec)
    # The folder of configurations is in the package only when that is installed from a wheel.
    return _hash({name: m for name, m in modules.items() if m.text})


def _version(distribution: str) -> str:
    return importlib.metadata.version(distribution)


def _find(package: str, folders: list[str]) -> ModuleSpec | None:
    """Look in the working directory first, as a script there would, and in `folders` last."""
    if not package.isidentifier() or package == "__main__":
        return None
    PathFinder.invalidate_caches()
    here = PathFinder.find_spec(package, [str(Path.cwd())])
    if here is not None and here.origin is not None:
        return here
    if package in sys.stdlib_module_names:
        return None
    try:
        return importlib.util.find_spec(package) or here or PathFinder.find_spec(package, folders)
    except ValueError:  # a module made at run time
        return None


def _is_installed(spec: ModuleSpec) -> bool:
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or [])
    return all({"site-packages", "dist-packages"} & set(Path(place).parts) for place in places)


def _read(spec: ModuleSpec) -> dict[str, Module]:
    """Return a module, or all the modules of a package, by name."""
    if not spec.submodule_search_locations:
        return {spec.name: _module(Path(str(spec.origin)), None)}
    modules: dict[str, Module] = {}
    for folder in spec.submodule_search_locations:
        modules |= _walk(spec.name, Path(folder))
    return modules


def _walk(name: str, folder: Path) -> dict[str, Module]:
    modules: dict[str, Module] = {}
    for path in sorted(folder.iterdir()):
        stem = path.name.partition(".")[0]
        if not stem.isidentifier() or stem == "__pycache__":
            continue
        if path.is_dir() and stem == path.name and not (path / "pyvenv.cfg").exists():
            modules |= _walk(f"{name}.{stem}", path)
        elif path.name == "__init__.py":
            modules[name] = _module(path, str(folder))
        elif path.name == f"{stem}.py" or path.suffix in (".so", ".pyd"):
            modules.setdefault(f"{name}.{stem}", _module(path, None))
    if modules:
        modules.setdefault(name, Module(b"", None, str(folder)))
    return modules


def _module(path: Path, folder: str | None) -> Module:
    text = path.read_bytes() if path.is_file() else b""
    return Module(text.replace(b"\r\n", b"\n"), str(path), folder)


def _is_source(module: Module) -> bool:
    return not module.path or (module.path.endswith(".py") and Path(module.path).is_file())


def _hash(modules: dict[str, Module]) -> str:
    return digest({name: hashlib.sha256(m.text).hexdigest() for name, m in modules.items()})


def _imports(module: Module) -> Iterator[str]:
    """Yield the top-level names that a module imports, also inside its functions."""
    try:
        tree = ast.parse(module.text)
    except (SyntaxError, ValueError):  # the worker that imports it will say what is wrong
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
