"""Finding the code that a method depends on, to notice when it changes and to send it to workers.

Nothing is imported for this. Large installed libraries count by their versions. All else counts by
its text too: a user's own modules with those that they import, and those modules of this project
that the method uses.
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
from functools import cache, cached_property
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from simulations._digest import digest
from simulations._provenance.files import file_hash
from simulations._provenance.reach import Module, imported, parse, reach

_OWN = ("tclust", "baselines", "simulations")
# A package with more source than this is a library: it is hashed, but not sent or searched.
_MOST_BYTES_SENT = 2_000_000
_MOST_FILES_HASHED = 200


class _Import(NamedTuple):
    """A dotted name, and the folders that its importers may have added to ``sys.path``."""

    name: str
    folders: tuple[str, ...] = ()


@dataclass
class Code:
    """What a method's results depend on besides its parameters."""

    hashes: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    modules: dict[str, Module] = field(default_factory=dict)


class Scanner:
    """Reads each package once, so that all methods of a run see the same state of it."""

    def __init__(self) -> None:
        self.file_hash = cache(file_hash)
        self._scan = cache(self._scan_package)
        self._own_code = cache(self._reach_own)
        self._codes: dict[tuple[str | None, ...], Code] = {}

    def code(self, names: Iterable[str]) -> Code:
        """Return the code behind some dotted names."""
        parts, own = [], set()
        waiting, seen = set(map(_Import, names)), set()
        while waiting:
            seen.add(wanted := waiting.pop())
            if (package := wanted.name.partition(".")[0]) in _OWN:
                own.add(wanted.name)
            else:
                part, imports = self._scan(package, wanted.folders)
                parts.append(part)
                waiting |= imports - seen
        whole = Code()
        for part in [*parts, self._own_code(frozenset(own))] if own else parts:
            whole.hashes |= part.hashes
            whole.versions |= part.versions
            whole.modules |= part.modules
        return whole

    def _reach_own(self, names: frozenset[str]) -> Code:
        # A package's __init__ only passes names on, so just those that are asked for are followed.
        used, _ = reach(names, self.own_modules, whole=lambda module: not module.folder)
        return Code({name: digest(code) for name, code in used.items()}, self._versions("tclust"))

    @cached_property
    def own_modules(self) -> dict[str, Module]:
        """This project's modules. A package that loads its names lazily counts by its stub."""
        specs = filter(None, map(importlib.util.find_spec, _OWN))
        modules = {name: module for spec in specs for name, module in _read(spec).items()}
        for name, module in modules.items():
            if module.folder and (stub := Path(module.folder, "__init__.pyi")).is_file():
                modules[name] = _module(stub, module.folder)
        return modules

    def _scan_package(self, package: str, folders: tuple[str, ...]) -> tuple[Code, set[_Import]]:
        if (spec := _find(package, folders)) is None:
            return Code(), set()
        # Importers with different folders mostly arrive at the same package.
        place = package, spec.origin, *(spec.submodule_search_locations or ())
        if place not in self._codes:
            self._codes[place] = self._code_of(package, spec)
        code = self._codes[place]
        return code, {item for each in code.modules.values() for item in _imports(each, folders)}

    def _code_of(self, package: str, spec: ModuleSpec) -> Code:
        if _is_installed(spec):
            # A small one may be the user's own, installed again under the same version.
            hashes = {package: _hash(_read(spec))} if _is_small(spec) else {}
            return Code(hashes, self._versions(package))
        modules = _read(spec)
        code = Code({package: _hash(modules)}, self._versions(package))
        if sum(len(module.text) for module in modules.values()) <= _MOST_BYTES_SENT:
            code.modules = {name: m for name, m in modules.items() if _is_source(m)}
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


@cache
def own_fingerprint() -> str:
    """Return a hash of this project's packages, to compare two installations."""
    return _hash(Scanner().own_modules)


def _find(package: str, folders: tuple[str, ...]) -> ModuleSpec | None:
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


def _is_small(spec: ModuleSpec) -> bool:
    folders = spec.submodule_search_locations or []
    paths = (path for folder in folders for path in Path(folder).rglob("*.py"))
    return next(itertools.islice(paths, _MOST_FILES_HASHED, None), None) is None


def _read(spec: ModuleSpec) -> dict[str, Module]:
    if not (folders := spec.submodule_search_locations):
        return {spec.name: _module(Path(str(spec.origin)), None)}
    return dict(item for folder in folders for item in _walk(spec.name, Path(folder)).items())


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


def _imports(module: Module, folders: tuple[str, ...]) -> Iterator[_Import]:
    tree = parse(module.text)
    if module.path and b"sys.path" in module.text:
        added = _named_folders(ast.walk(tree), Path(module.path))
        folders = tuple(dict.fromkeys([*folders, *added]))
    # Without a package, relative imports are passed over: they stay in what is already read.
    return (_Import(name, folders) for name in imported(tree.body, package=""))


def _named_folders(nodes: Iterable[ast.AST], file: Path) -> Iterator[str]:
    """Yield the folders that a module's strings name, from beside it, above it or from here."""
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    for text, base in itertools.product([*texts, "."], [*file.parents[:2], Path.cwd()]):
        with suppress(OSError, ValueError):  # prose can be too long for a path
            if (base / text).is_dir():
                yield str((base / text).resolve())
