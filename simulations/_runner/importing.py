"""Importing a recipe's target in a worker process, from the modules that the driver sent."""

import importlib.util
import pickle
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

from simulations._provenance.reach import Module
from simulations._provenance.recipes import Recipe


class _SentModules:
    """An importer for the modules that the driver sent.

    A worker thus runs the very text that was fingerprinted, on a machine without the user's files
    or after they are edited, and leaves no bytecode beside them.
    """

    def __init__(self) -> None:
        self.modules: dict[str, Module] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (module := self.modules.get(name)) is None:
            return None
        loader: Any = self
        spec = ModuleSpec(name, loader, origin=module.path)
        spec.has_location = module.path is not None
        spec.submodule_search_locations = [module.folder] if module.folder else None
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        exec(self.get_code(module.__name__), vars(module))

    def get_code(self, name: str) -> CodeType:
        module = self.modules[name]
        return compile(module.text, module.path or name, "exec", dont_inherit=True)

    def get_source(self, name: str) -> str:
        return importlib.util.decode_source(self.modules[name].text)


_SENT = _SentModules()


def unpack(recipe: Recipe) -> dict[str, Any]:
    """Return a recipe's configuration, with its ``_target_`` imported."""
    _SENT.modules |= recipe.modules
    if _SENT not in sys.meta_path:
        sys.meta_path.insert(0, _SENT)
    config = pickle.loads(recipe.config)
    if isinstance(config["_target_"], str):
        config["_target_"] = _locate(config["_target_"])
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
