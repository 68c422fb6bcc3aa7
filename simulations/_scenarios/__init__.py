"""Scenarios: what a replicate's data are drawn from."""

from simulations._scenarios.groups import Groups
from simulations._scenarios.labelled import LabelledFile
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.packaged import paper_scenarios
from simulations._scenarios.scenario import OUTLIER, Sample, Scenario

__all__ = ["OUTLIER", "Groups", "LabelledFile", "Outliers", "Sample", "Scenario", "paper_scenarios"]
