"""Stored runs with made-up rates, so that a test states exactly what the report is given."""

from dataclasses import replace

import numpy as np

from simulations._digest import digest
from simulations._store import ROWS, Manifest, Method, Outcome, Setting
from simulations._store.rows import Layout
from simulations._summary import MEASURES, Cell, paper

SCENARIOS = {scenario.name: scenario for scenario in paper.scenarios().values()}
M1, M4, M5 = (SCENARIOS[f"{model}-p2-equal"] for model in ("M1", "M4", "M5"))
FAILED = Outcome("error", message="ValueError: <b>no</b> & never")


def renamed(scenario, model, **changes):
    return replace(scenario, name=f"{model}-p{scenario.dimension}", model=model, **changes)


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
):
    """Write a run. `rate(scenario, replicate, method)` gives a rate, an Outcome or None (no row).

    `parameters` maps a method to its parameters, or to its departures from the paper's.
    """
    names = tuple(scenario.name for scenario in scenarios)
    records = tuple(_method(key, names, parameters or {}, targets or {}) for key in methods)
    command = f"tclust-study seed={seed}"
    config = {"seed": seed, **(config or {})}
    versions = {"python": "3.11.0"}
    manifest = Manifest(
        name, seed, replicates, command, config, versions, tuple(scenarios), records
    )
    folder.mkdir(parents=True, exist_ok=True)
    manifest.write(folder)
    layout = Layout(manifest)
    lines = [layout.header]
    for s, replicate, m in np.ndindex(manifest.shape):
        outcome = rate(scenarios[s], replicate, methods[m])
        if isinstance(outcome, float):
            outcome = Outcome("ok", float(outcome), float(outcome) / 2, 0.9, -100.0, 0.004)
        if outcome:
            lines.append(layout.line((s, replicate, m), outcome))
    (folder / ROWS).write_bytes(b"".join(lines))
    return folder


def _method(key, scenarios, parameters, targets):
    known = paper.methods().get(key)
    parameters = (known.parameters if known else {}) | parameters.get(key, {})
    setting = Setting(digest([key, parameters], 8), parameters, scenarios)
    target = targets.get(key, known.target if known else "mine.Method")
    return Method(key, target, "source", {}, (setting,))


def like_r(scenario, replicate, method):
    """Rates around those of the authors' R package, whose mean over two replicates is exact."""
    cell = Cell(scenario, method, np.array([]), {})
    moments = [paper.printed(cell, measure).r_package for measure in MEASURES]
    wrong, outliers = (mean + sd * (-1) ** replicate for _, mean, sd in moments)
    return Outcome("ok", wrong, outliers, 0.9, -100.0, 0.004)


def steady(scenario, replicate, method):
    return 0.05 + noise(scenario, replicate)
