"""Load the estimators that version 0.1.0 pickled, whose state named three private classes."""

import inspect
import sys
from types import ModuleType
from typing import Any

from tclust._engine.frame import Frame
from tclust._engine.solution import Solution
from tclust._models.gaussian.model import Criterion

# A pickle names the estimator's class first, so these are in place before it asks for them.
for _name, _class in ("_solution", Solution), ("_frame", Frame), ("_settings", Criterion):
    _module = sys.modules[f"tclust.{_name}"] = ModuleType(f"tclust.{_name}")
    setattr(_module, _class.__name__, _class)


def upgrade(estimator: Any, state: dict[str, Any]) -> dict[str, Any]:
    """Bring an estimator's pickled state up to date. Newer parameters get their defaults."""
    parameters = inspect.signature(type(estimator)).parameters.values()
    state = {p.name: p.default for p in parameters if p.default is not p.empty} | state
    criterion = state.pop("_fitted_criterion", None)
    if solution := state.pop("_solution", None):
        state["_arrays"] = solution.to_arrays()
        state["_mixture"], state["alpha_"] = criterion.mixture, criterion.alpha
        state["_n_parameters"] = criterion.count_parameters(state["n_features_in_"])
    return state
