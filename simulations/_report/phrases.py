"""Naming several methods or scenarios in a sentence."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simulations._summary.measure_summary import NO_RANK, MeasureSummary
from simulations._summary.summary import Summary
from simulations._summary.text import listed
from simulations._summary.titles import value_text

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
    condition = _defining_condition(summary, [settings[s] for s in chosen], settings)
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


def limits_of_ranking(summary: Summary, stats: MeasureSummary) -> Iterator[str]:
    """Yield a sentence for each way in which "the best" may not be the table's best number."""
    is_judged = stats.top.any(axis=1)[:, None]
    first_scores = np.where(stats.is_first, stats.score, 0).sum(axis=1, keepdims=True)
    looks_better = is_judged & (stats.sign * stats.score < stats.sign * first_scores)
    has_no_rank = is_judged & summary.ranked & (stats.rank == NO_RANK)

    left_out = {
        "not applicable": has_no_rank & ~summary.applies,
        "no value": has_no_rank & summary.applies & (stats.count == 0),
        "only one value": has_no_rank & (stats.count > 0),
        "not ranked": looks_better & ~summary.ranked,
    }
    parts = []
    for reason, cells in left_out.items():
        for m in np.flatnonzero(cells.any(axis=0)):
            is_everywhere = reason == "not ranked" or cells[:, m].sum() == is_judged.sum()
            where = "" if is_everywhere else f" {in_scenarios(summary, cells[:, m])}"
            parts.append(f"{summary.labels[m]} ({reason}{where})")
    if parts:
        yield f"That leaves out {joined(parts)}."

    # A method that fails on the hard data sets has a better number than it deserves.
    flattered = looks_better & (stats.rank != NO_RANK) & ~stats.best
    if flattered.any():
        names = joined([summary.labels[m] for m in np.flatnonzero(flattered.any(axis=0))])
        yield f"It goes by the replicates that methods share, though the table favours {names}."


def _defining_condition(
    summary: Summary, chosen: Sequence[Mapping[str, Any]], settings: Sequence[Mapping[str, Any]]
) -> str:
    """Return a condition such as "p is 2 or 6" that only the chosen settings meet, or else ""."""
    for key in chosen[0]:
        values = dict.fromkeys(setting.get(key) for setting in chosen)
        if None in values:  # not all of them have this parameter
            continue
        n_matching = sum(setting.get(key) in values for setting in settings)
        if n_matching == len(chosen):
            texts = [value_text(value) for value in values]
            return f"{summary.parameter_name(key)} is {joined(texts, 'or')}"
    return ""
