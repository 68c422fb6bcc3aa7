"""Scenarios: what a replicate's data are drawn from.

- `grid` turns a study's models into scenarios, and `scenario` draws their replicates.
- The sources: `source` is their interface. They are `groups` (given parameters), `mixtures` (random
  ones, with `overlap`), `labelled` (a file) and `function` (the user's, with `trials`).
- `outliers` adds the outliers, and `counts` turns shares into numbers of rows.
- `facts` passes true values to the methods, and `checksums` shows whether data have changed.

Words:

- A *model* is an entry of the study's ``models``. It gives a *scenario* for each combination of
  its ``_grid_``, dimension, weights, n and outliers.
- A *source* draws a scenario's rows, before outliers are added.
- A *group* is a true class of the data, and a *regular* row is one that is no outlier.
- A *fact* is a true value, such as k, that a method can ask for as ``${scenario.k}``. If it changes
  between replicates, a *placeholder* stands for it until the data are drawn.
- A *trial* is a draw from a user's function before the run, to learn its size and its facts.
"""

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
