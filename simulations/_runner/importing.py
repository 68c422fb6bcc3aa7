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


class _SentModules:
    """Finds the modules that the driver sent.

    A worker thus runs the very text that was fingerprinted, on a machine without the user's files
    or after they are edited, and leaves no bytecode beside them.
    """

    def __init__(self) -> None:
        self.modules: dict[str, Module] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        if (module := self.modules.get(name)) is None:
            return None
        folders = [module.folder] if module.folder else None
        if module.path is not None:
            loader = _SentText(name, module.path)
            return importlib.util.spec_from_file_location(
                name, module.path, loader=loader, submodule_search_locations=folders
            )

        # A package without __init__.py has no text. Python finds it, unless its folder is absent.
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is not None:
            spec = ModuleSpec(name, None)
            spec.submodule_search_locations = folders
        return spec


class _SentText(SourceFileLoader):
    """Python's own loader, which also reads a package's resources, but for the module's text."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(_SENT.modules[fullname].text, self.path, "exec", dont_inherit=True)

    def get_source(self, fullname: str) -> str:
        return importlib.util.decode_source(_SENT.modules[fullname].text)


_SENT = _SentModules()


def unpack(recipe: Recipe) -> dict[str, Any]:
    """Return a recipe's configuration, with its ``_target_`` imported."""
    _SENT.modules |= recipe.modules
    if _SENT not in sys.meta_path:
        sys.meta_path.insert(0, _SENT)
    config, session_values = pickle.loads(recipe.pickled)
    name = config["_target_"]
    if isinstance(name, str):
        _locate(name)  # first, since its module may add the folders of others to sys.path
    set_values(session_values)
    if isinstance(name, str):
        config["_target_"] = _locate(name)
    return config


def _locate(name: str) -> Any:
    if "." not in name:
        raise ImportError(f"_target_ must be a dotted name such as my_file.cluster, not {name!r}")
    # With a colon, an error inside the module is not mistaken for a missing attribute.
    module, _, attribute = name.rpartition(".")
    try:
        return pkgutil.resolve_name(f"{module}:{attribute}")
    except ModuleNotFoundError as error:
        if error.name != module or "." not in module:
            raise
        return getattr(_locate(module), attribute)
