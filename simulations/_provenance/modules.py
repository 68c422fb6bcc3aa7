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
_MAX_BYTES_SENT = 2_000_000
_INSTALL_FOLDERS = {"site-packages", "dist-packages"}
_COMPILED_SUFFIXES = (".so", ".pyd")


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
        self._packages: dict[tuple[str | None, ...], Code] = {}  # by name and location

    def code(self, names: Iterable[str], folders: Iterable[str] = ()) -> Code:
        """Return the code behind some dotted names. `folders` are searched after ``sys.path``."""
        folders = list(folders)
        whole = Code()

        # Follow the imports from package to package, until no new one turns up.
        waiting = {name.partition(".")[0] for name in names}
        while waiting:
            name = waiting.pop()
            whole.imports.add(name)
            part = self._package_code(name, folders)
            whole.hashes |= part.hashes
            whole.versions |= part.versions
            whole.modules |= part.modules
            waiting |= part.imports - whole.imports
        return whole

    def _package_code(self, name: str, folders: list[str]) -> Code:
        """Return the code of one top-level module or package, without what it imports."""
        if name in OUR_PACKAGES:
            version = importlib.metadata.version("tclust")
            return Code(hashes={"tclust": own_fingerprint()}, versions={"tclust": version})
        spec = _find_package(name, folders)
        if spec is None:
            return Code()

        # With other `folders`, one name can lead to another package.
        key = (name, spec.origin, *_folders_of(spec))
        if key not in self._packages:
            self._packages[key] = self._read_package(spec)
        return self._packages[key]

    def _read_package(self, spec: ModuleSpec) -> Code:
        if _is_installed(spec):
            names = self._distributions.get(spec.name, [])
            return Code(versions={name: importlib.metadata.version(name) for name in names})

        modules = _read_modules(spec)
        code = Code(hashes={spec.name: _hash_modules(modules)})
        n_bytes = sum(len(module.text) for module in modules.values())
        if n_bytes > _MAX_BYTES_SENT:
            return code
        for name, module in modules.items():
            if _can_be_sent(module):
                code.modules[name] = module
                code.imports.update(_imported_packages(module))
        return code

    @cached_property
    def _distributions(self) -> Mapping[str, list[str]]:
        """The installed distributions that provide each top-level name."""
        return importlib.metadata.packages_distributions()


@cache
def own_fingerprint() -> str:
    """Return a hash of the text of this project's packages."""
    modules: dict[str, Module] = {}
    for name in OUR_PACKAGES:
        spec = importlib.util.find_spec(name)
        if spec is not None:
            modules |= _read_modules(spec)
    # Empty modules are left out, since only a wheel has the folder of configurations as a package.
    return _hash_modules({name: module for name, module in modules.items() if module.text})


def _find_package(package: str, folders: list[str]) -> ModuleSpec | None:
    """Look in the working directory first, as a script there would, and in `folders` last."""
    if not package.isidentifier() or package == "__main__":
        return None

    # A folder without __init__.py has no origin. It may hold only data, so it hides no package.
    PathFinder.invalidate_caches()
    local = PathFinder.find_spec(package, [str(Path.cwd())])
    if local is not None and local.origin is not None:
        return local

    if package in sys.stdlib_module_names:
        return None
    try:
        return importlib.util.find_spec(package) or local or PathFinder.find_spec(package, folders)
    except ValueError:  # a module made at run time
        return None


def _folders_of(spec: ModuleSpec) -> list[str]:
    """Return the folders of a package. A plain module has none."""
    return list(spec.submodule_search_locations or [])


def _is_installed(spec: ModuleSpec) -> bool:
    paths = [spec.origin] if spec.origin else _folders_of(spec)
    return all(_INSTALL_FOLDERS.intersection(Path(path).parts) for path in paths)


def _read_modules(spec: ModuleSpec) -> dict[str, Module]:
    """Return a module, or all the modules of a package, by name."""
    folders = _folders_of(spec)
    if not folders:
        return {spec.name: _read_module(Path(str(spec.origin)))}
    modules: dict[str, Module] = {}
    for folder in folders:
        modules |= _read_folder(spec.name, Path(folder))
    return modules


def _read_folder(package: str, folder: Path) -> dict[str, Module]:
    """Return the modules of a package's folder and of its subfolders, by name."""
    modules: dict[str, Module] = {}
    for path in sorted(folder.iterdir()):
        stem = path.name.partition(".")[0]
        if not stem.isidentifier() or stem == "__pycache__":
            continue
        name = f"{package}.{stem}"
        if path.is_dir() and stem == path.name:
            is_virtual_environment = (path / "pyvenv.cfg").exists()
            if not is_virtual_environment:
                modules |= _read_folder(name, path)
        elif path.name == "__init__.py":
            modules[package] = _read_module(path, str(folder))
        elif path.name == f"{stem}.py" or path.suffix in _COMPILED_SUFFIXES:
            modules.setdefault(name, _read_module(path))  # a package of that name comes first

    # A folder that has modules is a package, even without __init__.py.
    if modules and package not in modules:
        modules[package] = Module(b"", None, str(folder))
    return modules


def _read_module(path: Path, folder: str | None = None) -> Module:
    text = path.read_bytes() if path.is_file() else b""
    text = text.replace(b"\r\n", b"\n")  # so that a checkout on Windows has the same hash
    return Module(text, str(path), folder)


def _can_be_sent(module: Module) -> bool:
    """Tell whether a worker can import a module from its text, as it cannot a compiled one."""
    if not module.path:
        return True
    return module.path.endswith(".py") and Path(module.path).is_file()


def _hash_modules(modules: dict[str, Module]) -> str:
    hashes = {name: hashlib.sha256(module.text).hexdigest() for name, module in modules.items()}
    return digest(hashes)


def _imported_packages(module: Module) -> Iterator[str]:
    """Yield the top-level names that a module imports, also inside its functions."""
    try:
        tree = ast.parse(module.text)
    except (SyntaxError, ValueError):  # the worker that imports it will say what is wrong
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name.partition(".")[0]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            # A relative import has a level, and stays in the package that is already read.
            yield node.module.partition(".")[0]
