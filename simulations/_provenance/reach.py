"""Following names through source code, to find the part of it that a function or class uses."""

import ast
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib.util import resolve_name
from typing import Any, NamedTuple

# With these a module can use a definition without naming it.
_INDIRECT = {"globals", "vars", "eval", "exec", "__name__"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


class Module(NamedTuple):
    """A module as it was when the run began. A namespace package has no `path`."""

    text: bytes
    path: str | None
    folder: str | None


def reach(
    names: Iterable[str], modules: Mapping[str, Module], whole: Callable[[Module], bool]
) -> tuple[dict[str, Any], set[str]]:
    """Return the code that some dotted names use in each module, and the names that lead outside.

    A module counts by its text if `whole` says so. Otherwise it counts by the syntax of the
    statements that are used, without comments and docstrings.
    """
    wanted: dict[str, set[str]] = {}
    code: dict[str, Any] = {}
    waiting, seen, outside = list(names), set(), set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        parts = name.split(".")
        depth = max(i for i in range(len(parts) + 1) if not i or ".".join(parts[:i]) in modules)
        if not depth:
            outside.add(name)
            continue
        module = modules[owner := ".".join(parts[:depth])]
        package = owner if module.folder else owner.rpartition(".")[0]
        statements = list(parse(module.text).body)
        if whole(module):
            if owner in code:
                continue
            code[owner] = module.text.decode("latin-1")
        else:
            wanted.setdefault(owner, set()).add([*parts, "*"][depth])
            statements = _used(statements, wanted[owner])
            code[owner] = _syntax(statements)
        waiting += imported(statements, package)
        if "." in owner:  # importing a module also runs its package's __init__
            waiting.append(f"{owner.rpartition('.')[0]}.__init__")
    return code, outside


@lru_cache(maxsize=256)
def parse(text: bytes) -> ast.Module:
    """Return a module's syntax tree. It is empty if there is an error, which importing reports."""
    with suppress(SyntaxError, ValueError):
        return ast.parse(text)
    return ast.Module([], [])


def imported(nodes: Iterable[ast.AST], package: str) -> Iterator[str]:
    """Yield the dotted names that statements import, at any depth."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
            yield from (alias.name.partition(".")[0] for alias in node.names if not alias.asname)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
        elif not isinstance(node, ast.expr):
            yield from imported(ast.iter_child_nodes(node), package)


def _used(body: list[ast.stmt], wanted: set[str]) -> list[ast.stmt]:
    """Return the statements that define the `wanted` names, and all that might affect them."""
    body = [part for statement in body if not _is_inert(statement) for part in _split(statement)]
    own = {name for s in body if not hasattr(s, "names") for name in _defined(s)}
    needed, used = set(wanted), list[ast.stmt]()
    while True:
        everything = bool(needed & {"*", *_INDIRECT})
        found = [
            statement
            for statement in body
            if everything
            or not (defined := _defined(statement))
            or defined & needed
            # A decorator from this module may register what it decorates.
            or _mentioned(getattr(statement, "decorator_list", [])) & own
        ]
        if len(found) == len(used):
            return found
        used = found
        needed |= _mentioned(found)


def _split(statement: ast.stmt) -> list[ast.stmt]:
    """Make one statement of each name in an import."""
    if isinstance(statement, ast.Import):
        return [ast.Import([alias]) for alias in statement.names]
    if isinstance(statement, ast.ImportFrom):
        return [ast.ImportFrom(statement.module, [a], statement.level) for a in statement.names]
    return [statement]


def _defined(statement: ast.stmt) -> set[str]:
    """Return the names that a plain definition binds, and none for any other statement."""
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(alias.asname or alias.name).partition(".")[0] for alias in statement.names} - {"*"}
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        if all(isinstance(target, ast.Name) for target in targets):
            return _mentioned(targets)
    return set()


def _mentioned(nodes: Iterable[ast.AST]) -> set[str]:
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


def _is_inert(node: Any) -> bool:
    """Tell whether a node is a docstring, or runs only when its file is a script."""
    if isinstance(node, ast.If) and not node.orelse:
        return ast.unparse(node.test) == "__name__ == '__main__'"
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _syntax(node: Any) -> Any:
    """Describe a tree. Empty fields are left out, since each version of Python has its own."""
    if isinstance(node, list):
        return [_syntax(item) for item in node if not _is_inert(item)]
    if isinstance(node, ast.AST):
        fields = {k: _syntax(v) for k, v in ast.iter_fields(node) if v is not None and v != []}
        return [type(node).__name__, fields]
    return repr(node)
