"""Importing a recipe's target in a worker process, from the modules that the driver sent."""

import importlib.util
import pickle
import pkgutil
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType
from typing import Any

from simulations._provenance.modules import Module
from simulations._provenance.recipes import Recipe
from simulations._provenance.session import set_values


class _SentModuleFinder:
    """Finds the modules that the driver sent.

    A worker thus runs the very text that was fingerprinted, on a machine without the user's files
    or after they are edited, and leaves no bytecode beside them.
    """

    def __init__(self) -> None:
        self.modules: dict[str, Module] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        """Tell Python's import system how to load a module, if it is one of those sent."""
        module = self.modules.get(name)
        if module is None:
            return None
        folders = [module.folder] if module.folder else None
        if module.path is not None:
            loader = _SentModuleLoader(name, module.path)
            return importlib.util.spec_from_file_location(
                name, module.path, loader=loader, submodule_search_locations=folders
            )

        # A package without __init__.py has no text. Python finds it, unless its folder is absent.
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is not None:
            spec = ModuleSpec(name, None)
            spec.submodule_search_locations = folders
        return spec


class _SentModuleLoader(SourceFileLoader):
    """Loads the text that was sent. A package's other files are read from disk, as usual."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(_FINDER.modules[fullname].text, self.path, "exec", dont_inherit=True)

    def get_source(self, fullname: str) -> str:
        return importlib.util.decode_source(_FINDER.modules[fullname].text)


_FINDER = _SentModuleFinder()


def import_recipe(recipe: Recipe) -> dict[str, Any]:
    """Return a recipe's configuration, with its ``_target_`` imported."""
    _FINDER.modules |= recipe.modules
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)

    config, session_values = pickle.loads(recipe.pickled)
    target = config["_target_"]
    if not isinstance(target, str):
        set_values(session_values)
        return config

    # The target's module comes first, since it may add the folders of others to sys.path. The
    # target is then looked up again, since the session may have replaced it.
    _import_by_name(target)
    set_values(session_values)
    config["_target_"] = _import_by_name(target)
    return config


def _import_by_name(name: str) -> Any:
    if "." not in name:
        raise ImportError(f"_target_ must be a dotted name such as my_file.cluster, not {name!r}")

    # With a colon, an error inside the module is not mistaken for a missing attribute.
    module, _, attribute = name.rpartition(".")
    try:
        return pkgutil.resolve_name(f"{module}:{attribute}")
    except ModuleNotFoundError as error:
        if error.name != module or "." not in module:
            raise
        # What was taken for a module may be a class, as in ``my_file.MyClass.method``.
        return getattr(_import_by_name(module), attribute)
