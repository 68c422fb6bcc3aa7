"""What the paper ran and printed, from the packaged files in ``conf/paper``."""

import csv
import itertools
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import yaml

from simulations._scenarios import Groups, Outliers, Scenario
from simulations._store import Method

MEASURES = {"misclassification": "misclassification rate", "outlier_error": "outlier error"}
"""The two measures of Table 1, and their names in prose."""
MAIN_MEASURE = "misclassification"
REPLICATES = 100
ROUNDING = 0.0005
"""How far a number printed to three decimals may lie from the mean that it stands for."""

_PARAMETERS_WITHOUT_EFFECT = {"n_jobs", "verbose"}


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
    design = _design()
    by_key = {}
    for key, entry in design["methods"].items():
        parameters = design["every_method"] | entry.get("parameters", {})
        made_for = entry.get("made_for")
        by_key[key] = PaperMethod(entry["label"], entry["target"], parameters, made_for)
    return by_key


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
    papers = counterpart(scenario)
    if papers is None:
        return None
    return _numbers().get((papers.weights, str(papers.dimension), papers.model, method, measure))


def changes(method: Method, scenario: Scenario) -> list[str]:
    """Describe how a method under one of the paper's keys departs from the paper's settings."""
    expected = methods()[method.name]
    if not is_papers_class(method):
        return [f"it is {method.target}, not {expected.target}"]

    # A parameter that is left out equals one that is set to the estimators' default.
    defaults = _design()["implied"]
    papers = defaults | expected.parameters
    ours = defaults | method.setting(scenario.name).parameters

    differences = []
    for key in papers | ours:
        if key not in _PARAMETERS_WITHOUT_EFFECT and ours.get(key) != papers.get(key):
            differences.append(f"{key} is {ours.get(key, 'unset')}, not {papers.get(key, 'unset')}")
    return differences


def is_papers_class(method: Method) -> bool:
    """Tell whether a method has one of the paper's keys, and the class that belongs to it."""
    if method.name not in methods():
        return False

    # A class that was given as an object may be stored under its private module.
    parts = method.target.split(".")
    public_name = f"{parts[0]}.{parts[-1]}"
    return public_name == methods()[method.name].target


def _build_scenarios(design: dict[str, Any]) -> Iterator[Scenario]:
    rows_of_table = itertools.product(design["weights"], design["dimensions"], design["models"])
    for weights, p, model in rows_of_table:
        # The letters are those of section 4.
        a, b, c, d, e, f = design["models"][model]
        covariances = [[[1, 0], [0, a]], [[b, 0], [0, c]], [[d, e], [e, f]]]
        groups = Groups.parse({"means": design["means"], "covariances": covariances})
        yield Scenario(
            name=f"{model}-p{p}-{weights}",
            model=model,
            weights=weights,
            n=design["n"],
            source=groups.padded(p),
            proportions=tuple(design["weights"][weights]),
            outliers=Outliers("uniform", design["outlier_share"]),
        )


@cache
def _numbers() -> dict[tuple[str, ...], Printed]:
    """Return the numbers of Table 1, by weights, dimension, model, method and measure."""
    r_package = _read_table("table1_r_tclust.csv")
    departures = _read_table("departures.csv")
    numbers = {}
    for key, row in _read_table("table1.csv").items():
        for measure in MEASURES:
            # All known departures are in the main measure.
            departure = departures.get(key, {}) if measure == MAIN_MEASURE else {}
            numbers[*key, measure] = Printed(
                value=float(row[measure]),
                r_mean=float(r_package[key][measure]),
                r_sd=float(r_package[key][f"{measure}_sd"]),
                expected=float(departure.get("expected", row[measure])),
                departure=departure.get("reason", ""),
            )
    return numbers


def _read_table(name: str) -> dict[tuple[str, ...], dict[str, str]]:
    """Return the rows of a CSV file, by weights, dimension, model and method."""
    lines = [line for line in _read_text(name).splitlines() if not line.startswith("#")]
    rows = csv.DictReader(lines)
    return {(row["weights"], row["dimension"], row["model"], row["method"]): row for row in rows}


@cache
def _design() -> dict[str, Any]:
    return yaml.safe_load(_read_text("design.yaml"))


def _read_text(name: str) -> str:
    return (files("simulations.conf") / "paper" / name).read_text(encoding="utf-8")
