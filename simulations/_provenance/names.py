"""The names under which Python objects are stored in a manifest."""

import json
from typing import Any

from simulations._digest import typed_digest
from simulations._grid import shown_value
from simulations._provenance.modules import OUR_PACKAGES

# A data function's seed is made from the descriptions of its parameters, so those must never
# change. Release 0.2 described these objects by the private modules that they then were in.
_MODULES_IN_DESCRIPTIONS = {
    "simulations.CheckResult": "simulations._check.result",
    "simulations.Replay": "simulations._replay",
    "simulations.Run": "simulations._store.run",
    "simulations.Scenario": "simulations._scenarios.scenario",
    "simulations.load_run": "simulations._store.run",
    "simulations.methods.Oracle": "simulations._oracle",
    "simulations.overlap": "simulations._overlap",
    "tclust.bic_grid": "tclust._selection",
    "tclust.bootstrap_grid": "tclust._bootstrap",
    "tclust.io.Table": "tclust.io._reader",
    "tclust.io.read_table": "tclust.io._reader",
    "tclust.io.robust_scale": "tclust.io._scales",
    "tclust.io.scale_warnings": "tclust.io._scales",
    "tclust.kept_count": "tclust._checks",
    "tclust.likelihood_curves": "tclust._selection",
    "tclust.rank_solutions": "tclust._solutions",
}

# An array's text must fit in a column of a table. A 3 x 3 matrix of numbers like 0.5 just does.
_MAX_ARRAY_TEXT = 44
# A longer array is shown by this many characters of its rounded values, and by a short hash.
_ARRAY_START = 24
_HASH_LENGTH = 6


def target_name(value: Any) -> str:
    """Return the dotted name of a function, a class or an object's class."""
    module, name = _module_and_name(value)
    return f"{module}.{name}"


def parameter_description(value: Any) -> str:
    """Return the text that stands for an object that is the value of a parameter."""
    module, name = _module_and_name(value)
    top_level_name = name.partition(".")[0]  # for a method, that of its class
    module = _MODULES_IN_DESCRIPTIONS.get(f"{module}.{top_level_name}", module)
    return f"<{module}.{name}>"


def array_text(values: Any) -> str:
    """Write an array's values as a list is written, or if they are long as ``[1,2,...]#hash``."""
    text = str(shown_value(values))
    if len(text) <= _MAX_ARRAY_TEXT:
        return text

    rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.3g}"))
    start = shown_value(rounded)
    if len(start) > _ARRAY_START:
        whole_entries = start[:_ARRAY_START].rsplit(",", maxsplit=1)[0]
        n_open = whole_entries.count("[") - whole_entries.count("]")
        start = f"{whole_entries},...{']' * n_open}"
    return f"{start}#{typed_digest(values, _HASH_LENGTH)}"


def _module_and_name(value: Any) -> tuple[str, str]:
    """Return where an object is defined. Our own private modules may move, so they are left out."""
    named = value if hasattr(value, "__qualname__") else type(value)
    module = str(getattr(named, "__module__", ""))
    if module.partition(".")[0] in OUR_PACKAGES:
        module = module.partition("._")[0]
    return module, named.__qualname__
