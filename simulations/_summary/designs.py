"""Recognising what a run varies, from its methods' and scenarios' resolved definitions."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from simulations._digest import digest
from simulations._scenarios import Scenario
from simulations._store import Method, Run
from simulations._summary.cells import Cell
from simulations._summary.paper import public_name
from simulations._summary.summary import Summary

_TCLUST = "tclust.TClust"
_TUNED = ("restriction_factor", "alpha")


def oracle(run: Run) -> str | None:
    """Return the name of the method that knows the true parameters, if there is one."""
    return next((m.name for m in run.methods if public_name(m) == "simulations.Oracle"), None)


def tuning_grid(summary: Summary, scenario: Scenario) -> dict[float, dict[float, Cell]]:
    """Return TCLUST's cells by c and α, if three or more differ in nothing but those."""
    families: dict[str, dict[tuple[float, float], Cell]] = {}
    for method in _tclusts(summary.run):
        parameters = method.setting(scenario.name).parameters
        if all(isinstance(parameters.get(key), int | float) for key in _TUNED):
            family = families.setdefault(_rest(parameters, _TUNED), {})
            point = parameters["restriction_factor"], parameters["alpha"]
            family[point] = summary.cells[scenario.name, method.name]
    largest = max(families.values(), key=len, default={})
    grid: dict[float, dict[float, Cell]] = {}
    if len(largest) >= 3 and any(cell.size for cell in largest.values()):
        for c, alpha in sorted(largest):
            grid.setdefault(c, {})[alpha] = largest[c, alpha]
    return grid


def growing_samples(summary: Summary) -> dict[str, list[Cell]]:
    """Return series of cells that differ only in n and have distances from the population."""
    series: dict[tuple[Scenario, str], list[Cell]] = {}
    for cell in summary.cells.values():
        if np.isfinite(cell.values.get("mean_error", ())).any():
            name = cell.scenario.name.replace(f"-n{cell.scenario.n}", "")
            series.setdefault((replace(cell.scenario, name=name, n=0), cell.method), []).append(
                cell
            )
    return {
        f"{summary.labels[method]}, {scenario.name}": sorted(cells, key=lambda c: c.scenario.n)
        for (scenario, method), cells in series.items()
        if len(cells) > 1
    }


def solver_pairs(run: Run) -> list[tuple[str, str]]:
    """Return the names of a Dykstra and an exact TCLUST, for each two that are otherwise alike."""
    settings = {m.name: m.setting(run.scenarios[0].name).parameters for m in _tclusts(run)}
    return [
        (first, second)
        for first, second in itertools.permutations(settings, 2)
        if settings[first].get("solver") == "dykstra" != settings[second].get("solver")
        and _rest(settings[first], ("solver",)) == _rest(settings[second], ("solver",))
    ]


def _tclusts(run: Run) -> list[Method]:
    return [method for method in run.methods if public_name(method) == _TCLUST]


def _rest(parameters: dict[str, Any], keys: tuple[str, ...]) -> str:
    return digest({key: value for key, value in parameters.items() if key not in keys})
