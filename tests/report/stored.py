"""Stored runs with made-up rates, so that a test states exactly what the report is given."""

from dataclasses import replace
from itertools import product

import numpy as np

from simulations._digest import digest
from simulations._paper import numbers as paper
from simulations._store import ROWS, Manifest, Method, Setting
from simulations._store.rows import FitResult, RowFormat
from simulations.measures import default_measures

SCENARIOS = {scenario.name: scenario for scenario in paper.scenarios().values()}
M1, M4, M5 = (SCENARIOS[f"{model}-p2-equal"] for model in ("M1", "M4", "M5"))
FAILED = FitResult("error", message="ValueError: <b>no</b> & never")


def renamed(scenario, model, **changes):
    return replace(
        scenario, name=f"{model}-p{scenario.dimension}", model=model, label=model, **changes
    )


def noise(scenario, replicate, sd=0.003):
    """What a data set adds to every method's rate."""
    return np.random.default_rng([scenario.method_seed(0, 0), replicate]).normal(0, sd)


def store(
    folder,
    rate,
    *,
    scenarios=(M1,),
    methods=("tclust",),
    replicates=10,
    seed=1,
    name="made-up",
    parameters=None,
    targets=None,
    config=None,
    fields=None,
    measures=(),
):
    """Write a run. `rate(scenario, replicate, method)` gives a rate, a FitResult or None (no row).

    `parameters` maps a method to its parameters, or to its departures from the paper's, and
    `fields` to its label, family and varied parameters.
    """
    names = tuple(scenario.name for scenario in scenarios)
    records = tuple(_method(key, names, parameters or {}, targets or {}) for key in methods)
    records = tuple(replace(m, **(fields or {}).get(m.name, {})) for m in records)
    measures = default_measures(bool((config or {}).get("population"))) + tuple(measures)
    command = f"tclust-study seed={seed}"
    config = {"seed": seed, **(config or {})}
    versions = {"python": "3.11.0"}
    manifest = Manifest(
        name, seed, replicates, command, config, versions, tuple(scenarios), records, measures
    )
    folder.mkdir(parents=True, exist_ok=True)
    manifest.write(folder)
    layout = RowFormat(manifest)
    lines = [layout.header]
    for s, replicate, m in np.ndindex(manifest.shape):
        outcome = rate(scenarios[s], replicate, methods[m])
        if isinstance(outcome, float):
            outcome = fit(outcome)
        if outcome:
            lines.append(layout.line((s, replicate, m), outcome))
    (folder / ROWS).write_bytes(b"".join(lines))
    return folder


def fit(rate, objective=-100.0, seconds=0.004, message="", failed=None, **values):
    """A successful fit with that misclassification rate."""
    values = {"misclassification": rate, "outlier_error": rate / 2, "ari": 1 - 2 * rate} | values
    return FitResult("ok", {"clusters": 3.0} | values, objective, seconds, message, failed or {})


def _method(key, scenarios, parameters, targets):
    known = paper.methods().get(key)
    parameters = (known.parameters if known else {}) | parameters.get(key, {})
    setting = Setting(digest([key, parameters], 8), parameters, scenarios)
    target = targets.get(key, known.target if known else "mine.Method")
    return Method(key, target, "source", {}, (setting,))


def like_r(scenario, replicate, method):
    """Rates around those of the authors' R package, whose mean over two replicates is exact."""
    printed = [paper.printed(scenario, method, measure) for measure in paper.MEASURES]
    wrong, outliers = (p.r_mean + p.r_sd * (-1) ** replicate for p in printed)
    return fit(wrong, outlier_error=outliers)


def steady(scenario, replicate, method):
    return 0.05 + noise(scenario, replicate)


def swept(model="skewed", **grid):
    """Scenarios of a user's own model, one for each combination of the grid's values."""
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    return [
        replace(M1, name=f"{model}-{i}", model=model, label=model, n=500 + i, grid=p, varied=p)
        for i, p in enumerate(points)
    ]
