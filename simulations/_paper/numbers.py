"""What the paper ran and printed, from the packaged files in ``conf/paper``."""

import csv
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import yaml

from simulations._scenarios import Groups, Outliers, Scenario
from simulations._store import Method

MEASURES = {"misclassification": "misclassification rate", "outlier_error": "outlier error"}
"""The two measures of Table 1, and their names in prose."""
REPLICATES = 100
ROUNDING = 0.0005
"""How far a number printed to three decimals may lie from the mean that it stands for."""

_WITHOUT_EFFECT = {"n_jobs", "verbose"}


class PaperMethod(NamedTuple):
    """One of the four methods, and the model that it was made for, if any."""

    label: str
    target: str
    parameters: dict[str, Any]
    made_for: str | None


class Printed(NamedTuple):
    """A number of Table 1, and what else is known of it."""

    value: float
    r_mean: float  # what the authors' R package gives, over `REPLICATES` replicates
    r_sd: float
    expected: float  # what a correct run should give: `value`, except for a known departure
    departure: str  # the reason for that, or empty


@cache
def methods() -> dict[str, PaperMethod]:
    """Return the paper's methods by their keys, in the order of its columns."""
    shared = _design()["every_method"]
    return {
        key: PaperMethod(
            entry["label"],
            entry["target"],
            shared | entry.get("parameters", {}),
            entry.get("made_for"),
        )
        for key, entry in _design()["methods"].items()
    }


@cache
def scenarios() -> dict[str, Scenario]:
    """Return the paper's scenarios by their fingerprints, in the order of its rows."""
    return {scenario.fingerprint: scenario for scenario in _build_scenarios(_design())}


def paper_scenarios() -> tuple[Scenario, ...]:
    """Return the 20 scenarios of section 4, whatever a user's own files call M1 to M5."""
    return tuple(scenarios().values())


def counterpart(scenario: Scenario) -> Scenario | None:
    """Return the paper's scenario with the same parameters, whatever either is called."""
    return scenarios().get(scenario.fingerprint)


def printed(scenario: Scenario, method: str, measure: str) -> Printed | None:
    """Return the paper's number, if it has that scenario, method key and measure."""
    if (own := counterpart(scenario)) is None:
        return None
    return _numbers().get((own.weights, str(own.dimension), own.model, method, measure))


def changes(method: Method, scenario: Scenario) -> list[str]:
    """Describe how a method under one of the paper's keys departs from the paper's settings."""
    expected = methods()[method.name]
    if not is_papers_class(method):
        return [f"it is {method.target}, not {expected.target}"]
    implied = _design()["implied"]
    theirs = implied | expected.parameters
    ours = implied | method.setting(scenario.name).parameters
    return [
        f"{key} is {ours.get(key, 'unset')}, not {theirs.get(key, 'unset')}"
        for key in theirs | ours
        if ours.get(key) != theirs.get(key) and key not in _WITHOUT_EFFECT
    ]


def is_papers_class(method: Method) -> bool:
    """Tell whether a method has one of the paper's keys, and the class that belongs to it."""
    # A class that was given as an object may be stored under its private module.
    public = f"{method.target.partition('.')[0]}.{method.target.rpartition('.')[2]}"
    return method.name in methods() and public == methods()[method.name].target


def _build_scenarios(design: dict[str, Any]) -> Iterator[Scenario]:
    outliers = Outliers("uniform", design["outlier_share"])
    for weights, proportions in design["weights"].items():
        for p in design["dimensions"]:
            for model, (a, b, c, d, e, f) in design["models"].items():
                covariances = [[[1, 0], [0, a]], [[b, 0], [0, c]], [[d, e], [e, f]]]
                groups = Groups.parse({"means": design["means"], "covariances": covariances})
                yield Scenario(
                    name=f"{model}-p{p}-{weights}",
                    model=model,
                    weights=weights,
                    n=design["n"],
                    source=groups.padded(p),
                    proportions=tuple(proportions),
                    outliers=outliers,
                )


@cache
def _numbers() -> dict[tuple[str, ...], Printed]:
    r_package, departures = _table("table1_r_tclust.csv"), _table("departures.csv")
    numbers = {}
    for key, row in _table("table1.csv").items():
        for measure in MEASURES:
            known = departures.get(key, {}) if measure == "misclassification" else {}
            numbers[*key, measure] = Printed(
                value=float(row[measure]),
                r_mean=float(r_package[key][measure]),
                r_sd=float(r_package[key][f"{measure}_sd"]),
                expected=float(known.get("expected", row[measure])),
                departure=known.get("reason", ""),
            )
    return numbers


def _table(name: str) -> dict[tuple[str, ...], dict[str, str]]:
    rows = csv.DictReader(line for line in _text(name).splitlines() if not line.startswith("#"))
    return {(row["weights"], row["dimension"], row["model"], row["method"]): row for row in rows}


@cache
def _design() -> dict[str, Any]:
    return yaml.safe_load(_text("design.yaml"))


def _text(name: str) -> str:
    return (files("simulations.conf") / "paper" / name).read_text(encoding="utf-8")
