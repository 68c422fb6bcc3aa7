"""Stand-ins for the private modules that the pickles of version 0.1.0 name."""

import pkgutil
import sys
from types import ModuleType
from typing import Any

# For each module that is gone, where its one class is now.
_MOVED = {
    "tclust._estimator": "tclust:TClust",
    "tclust._frame": "tclust._engine.frame:Frame",
    "tclust._settings": "tclust._models.gaussian.model:Criterion",
    "tclust._solution": "tclust._engine.solution:Solution",
}


def install() -> None:
    """Make the old modules importable. A class is loaded only when a pickle asks for it."""
    for old_name, new_place in _MOVED.items():
        sys.modules[old_name] = _stand_in(old_name, new_place)


def _stand_in(old_name: str, new_place: str) -> ModuleType:
    def find_class(name: str) -> Any:
        if not new_place.endswith(f":{name}"):
            raise AttributeError(f"module {old_name!r} has no attribute {name!r}")
        return pkgutil.resolve_name(new_place)

    module = ModuleType(old_name)
    vars(module)["__getattr__"] = find_class
    return module
