"""Made-up designs, and runs of them that need no fits."""

import math
from dataclasses import replace

import numpy as np

from simulations._paper.numbers import paper_scenarios
from simulations._store import FitResult, Manifest, Method, Setting
from simulations._store.journal import Journal
from simulations.protocols import Measure

SCENARIOS = paper_scenarios()[:2]


def design(replicates=2, scenarios=SCENARIOS, seed=1, config=None, **ids):
    names = tuple(scenario.name for scenario in scenarios)
    methods = tuple(
        Method(name, "m.M", "source", {}, (Setting(id_ * 8, {"c": math.inf}, names),))
        for name, id_ in (ids or {"a": "a", "b": "b"}).items()
    )
    return Manifest("test", seed, replicates, "", config or {}, {}, scenarios, methods)


def with_measures(manifest, **ids):
    added = (Measure(name, name, "lower", id_) for name, id_ in ids.items())
    return replace(manifest, measures=(*manifest.measures, *added))


def open_journal(folder, manifest, recompute=()):
    """Take a folder over, with a check that believes every fingerprint."""

    def check(rows):
        for tags in rows.tags.values():
            if len(tags) > 1:
                tags.clear()

    return Journal(folder, manifest, check, recompute)


def complete(folder, manifest, result=None, **values):
    """Fill the pending slots in reverse order, and return how many there were."""
    folder.mkdir(parents=True, exist_ok=True)
    journal = open_journal(folder, manifest)
    slots = [tuple(slot) for slot in np.argwhere(journal.pending).tolist()]
    for slot in reversed(slots):
        rates = {"misclassification": slot[1] / 7, "outlier_error": slot[2] / 3, "ari": 1.0}
        fit = journal.stored(slot) or FitResult("ok", rates, labels=str(slot).encode())
        journal.append([(slot, result or fit._replace(values={**fit.values, **values}))])
    journal.finish()
    return len(slots)
