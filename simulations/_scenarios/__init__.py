"""Scenarios: what a replicate's data are drawn from."""

from simulations._scenarios.grid import expand, fixed_keys
from simulations._scenarios.groups import Groups
from simulations._scenarios.labelled import LabelledFile
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.packaged import paper_scenarios
from simulations._scenarios.scenario import FACTS, Scenario
from simulations.protocols import OUTLIER, Sample

__all__ = ["FACTS", "OUTLIER", "Groups", "LabelledFile", "Outliers", "Sample", "Scenario"]
__all__ += ["expand", "fixed_keys", "paper_scenarios"]
