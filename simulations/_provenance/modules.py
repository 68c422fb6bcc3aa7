"""Finding the code that a method depends on, to notice when it changes and to send it to workers.

Nothing is imported for this. Large installed libraries count by their versions. All else counts by
its text too: a user's own modules with those that they import, and this project's packages.
"""

import ast
import hashlib
import importlib.metadata
import importlib.util
import itertools
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from simulations._digest import digest

# This project's packages, and those of them that each one's results depend on.
_OWN = {"tclust": (), "baselines": ("tclust",), "simulations": ("tclust",)}
# A package with more source than this is a library: it is hashed, but not sent or searched.
_MOST_BYTES_SENT = 2_000_000
_MOST_FILES_HASHED = 200


class Module(NamedTuple):
    """A user's module, as it was when the run began. A namespace package has no `path`."""

    text: bytes
    path: str | None
    folder: str | None


class _Import(NamedTuple):
    """A package's name, and the folders that its importers may have added to ``sys.path``."""

    package: str
    folders: tuple[str, ...] = ()


@dataclass
class Code:
    """What a method's results depend on besides its parameters."""

    hashes: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    modules: dict[str, Module] = field(default_factory=dict)

    @property
    def uses_engine(self) -> bool:
        return "tclust" in self.hashes


class Scanner:
    """Reads each package once, so that all methods of a run see the same state of it."""

    def __init__(self) -> None:
        self._scanned: dict[_Import, tuple[Code, set[_Import]]] = {}
        self._codes: dict[tuple[str | None, ...], Code] = {}

    def code(self, names: Iterable[str]) -> Code:
        """Return the code behind some dotted names."""
        whole = Code()
        waiting = {_Import(name.partition(".")[0]) for name in names}
        seen = set()
        while waiting:
            seen.add(wanted := waiting.pop())
            if wanted not in self._scanned:
                self._scanned[wanted] = self._scan(*wanted)
            part, imported = self._scanned[wanted]
            whole.hashes |= part.hashes
            whole.versions |= part.versions
            whole.modules |= part.modules
            waiting |= imported - seen
        whole.versions = dict(sorted(whole.versions.items()))
        return whole

    def _scan(self, package: str, folders: tuple[str, ...]) -> tuple[Code, set[_Import]]:
        if (spec := _find(package, folders)) is None:
            return Code(), set()
        # Importers with different folders mostly arrive at the same package.
        place = package, spec.origin, *(spec.submodule_search_locations or ())
        if place not in self._codes:
            self._codes[place] = self._code_of(package, spec)
        code = self._codes[place]
        imports = {item for module in code.modules.values() for item in _imports(module, folders)}
        return code, imports | set(map(_Import, _OWN.get(package, ())))

    def _code_of(self, package: str, spec: ModuleSpec) -> Code:
        if package in _OWN:
            return Code({package: _hash(_read(spec))}, self._versions("tclust"))
        if _is_installed(spec):
            # A small one may be the user's own, installed again under the same version.
            hashes = {package: _hash(_read(spec))} if _is_small(spec) else {}
            return Code(hashes, self._versions(package))
        modules = _read(spec)
        code = Code({package: _hash(modules)}, self._versions(package))
        if sum(len(module.text) for module in modules.values()) <= _MOST_BYTES_SENT:
            code.modules = {name: m for name, m in modules.items() if not _is_binary(m)}
        return code

    def _versions(self, package: str) -> dict[str, str]:
        try:
            return {package: importlib.metadata.version(package)}
        except importlib.metadata.PackageNotFoundError:
            if Path(f"{package}.py").is_file():
                return {}
            names = self._distributions.get(package, [])
            return {name: importlib.metadata.version(name) for name in names}

    @cached_property
    def _distributions(self) -> Any:
        return importlib.metadata.packages_distributions()  # slow, hence the last resort


def own_fingerprint() -> str:
    """Return a hash of this project's packages, to compare two installations."""
    return digest(Scanner().code(_OWN).hashes)


def _find(package: str, folders: tuple[str, ...]) -> ModuleSpec | None:
    """Look in the working directory first, as a script there would, and in `folders` last."""
    if not package.isidentifier() or package == "__main__":
        return None
    PathFinder.invalidate_caches()
    here = None if package in _OWN else PathFinder.find_spec(package, [str(Path.cwd())])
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


def _is_small(spec: ModuleSpec) -> bool:
    folders = spec.submodule_search_locations or []
    paths = (path for folder in folders for path in Path(folder).rglob("*.py"))
    return next(itertools.islice(paths, _MOST_FILES_HASHED, None), None) is None


def _read(spec: ModuleSpec) -> dict[str, Module]:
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


def _is_binary(module: Module) -> bool:
    return module.path is not None and not (
        module.path.endswith(".py") and Path(module.path).is_file()
    )


def _hash(modules: dict[str, Module]) -> str:
    return digest({name: hashlib.sha256(m.text).hexdigest() for name, m in modules.items()})


def _imports(module: Module, folders: tuple[str, ...]) -> Iterator[_Import]:
    try:
        nodes = list(ast.walk(ast.parse(module.text)))
    except (SyntaxError, ValueError):
        return  # importing the module reports this better
    if module.path and b"sys.path" in module.text:
        folders = tuple(dict.fromkeys([*folders, *_named_folders(nodes, Path(module.path))]))
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (_Import(alias.name.partition(".")[0], folders) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield _Import(node.module.partition(".")[0], folders)


def _named_folders(nodes: list[ast.AST], file: Path) -> Iterator[str]:
    """Yield the folders that a module's strings name, from beside it, above it or from here."""
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    for text, base in itertools.product([*texts, "."], [*file.parents[:2], Path.cwd()]):
        with suppress(OSError, ValueError):  # prose can be too long for a path
            if (base / text).is_dir():
                yield str((base / text).resolve())
