"""Scenarios: what a replicate's data are drawn from."""

from simulations._scenarios.checksums import checksum, facts_checksum
from simulations._scenarios.facts import FACTS, fill_facts, has_placeholders
from simulations._scenarios.grid import expand, fixed_keys, mark_varied
from simulations._scenarios.groups import Groups
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.scenario import Scenario
from simulations._scenarios.trials import bind, examine

__all__ = [
    "FACTS",
    "Groups",
    "Outliers",
    "Scenario",
    "bind",
    "checksum",
    "examine",
    "expand",
    "facts_checksum",
    "fill_facts",
    "fixed_keys",
    "has_placeholders",
    "mark_varied",
]
