"""Naming several methods or scenarios in a sentence."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simulations._summary.summary import Summary
from simulations._summary.text import listed
from simulations._summary.titles import parameter_name, value_text

# A sentence with more of these would be hard to read.
_MOST_NAMES = 6
_MOST_SCENARIOS = 3
_MOST_MODELS = 4


def joined(names: Sequence[str], conjunction: str = "and") -> str:
    """Write "a, b and c". A long list ends in a count, as in "and 4 more"."""
    if len(names) == 1:
        return names[0]
    if len(names) > _MOST_NAMES:
        return listed(names, _MOST_NAMES - 1)
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}"


def in_scenarios(summary: Summary, is_chosen: np.ndarray) -> str:
    """Write "in ..." for some scenarios: by the one thing that they share, or by their models."""
    if is_chosen.all():
        return "in every scenario"
    chosen = np.flatnonzero(is_chosen)
    titles = [summary.titles[s] for s in chosen]
    if len(chosen) == 1:
        return f"in {titles[0]}"

    scenarios = summary.run.scenarios
    settings = [{"the model": scenario.label, **scenario.varied} for scenario in scenarios]
    condition = _defining_condition([settings[s] for s in chosen], settings)
    if condition:
        return f"in the {len(chosen)} scenarios where {condition}"
    if len(chosen) <= _MOST_SCENARIOS:
        return f"in {joined(titles)}"

    # There are too many to name, so count them for each model.
    all_models = Counter(scenario.label for scenario in scenarios)
    if len(all_models) == 1:
        return f"in {len(chosen)} scenarios, such as {titles[0]}"
    chosen_models = Counter(scenarios[s].label for s in chosen).most_common()
    counts = [f"{count} of {all_models[model]} with {model}" for model, count in chosen_models]
    return f"in {len(chosen)} scenarios ({listed(counts, _MOST_MODELS, '; ')})"


def _defining_condition(
    chosen: Sequence[Mapping[str, Any]], settings: Sequence[Mapping[str, Any]]
) -> str:
    """Return a condition such as "p is 2 or 6" that only the chosen settings meet, or else ""."""
    for key in chosen[0]:
        values = dict.fromkeys(setting.get(key) for setting in chosen)
        if None in values:  # not all of them have this parameter
            continue
        n_matching = sum(setting.get(key) in values for setting in settings)
        if n_matching == len(chosen):
            texts = [value_text(value) for value in values]
            return f"{parameter_name(key)} is {joined(texts, 'or')}"
    return ""
