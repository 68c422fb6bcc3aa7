"""Naming scenarios and methods by what tells them apart."""

from collections.abc import Mapping, Sequence
from typing import Any

from simulations._scenarios import Scenario
from simulations._store import Method

_NAMES = {"dimension": "p", "outlier_kind": "outliers", "outlier_share": "outlier share"}


def parameter_name(key: str) -> str:
    """Name a varied parameter for a reader."""
    return _NAMES.get(key, key)


def value_text(value: Any) -> str:
    """Write a parameter's value."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def titled(name: str, varied: Mapping[str, Any]) -> str:
    """Write a name and its varied parameters, as in "M5 (p = 2, 10% outliers)"."""
    rest = dict(varied)
    kind, share = rest.pop("outlier_kind", ""), rest.pop("outlier_share", None)
    values = [f"{parameter_name(key)} = {value_text(value)}" for key, value in rest.items()]
    if kind == "none" or share == 0:
        values.append("no outliers")
    elif kind or share is not None:
        amount = f"{100 * share:g}%" if isinstance(share, float) else share or ""
        values.append(" ".join(f"{amount} {kind} outliers".split()))
    return f"{name} ({', '.join(values)})" if values else name


def method_title(method: Method, without: str | None = None) -> str:
    """Write a method's label with its varied parameters, except the one named.

    A label can place them itself, as in "c = {restriction_factor}, α = {alpha}".
    """
    label = method.family if method.varied and method.label == method.name else method.label
    rest = {k: v for k, v in method.varied.items() if k != without and f"{{{k}}}" not in label}
    label = ", ".join(part for part in label.split(", ") if f"{{{without}}}" not in part)
    for key, value in method.varied.items():
        label = label.replace(f"{{{key}}}", value_text(value))
    return titled(label or method.family, rest)


def scenario_titles(scenarios: Sequence[Scenario]) -> list[str]:
    """Give each scenario a title of its own."""
    titles = [titled(scenario.label, scenario.varied) for scenario in scenarios]
    return titles if len(set(titles)) == len(titles) else [s.name for s in scenarios]


def scenario_labels(scenarios: Sequence[Scenario]) -> dict[int, dict[str, str]]:
    """Return each scenario's labels in a table by their headings, in the order of the table.

    Each varied parameter has a column. If the models vary such different parameters that many
    labels would be empty, each scenario has only its own.
    """
    keys = list(dict.fromkeys(key for scenario in scenarios for key in scenario.varied))
    is_sparse = len(keys) > 2 and any(len(s.varied) < len(keys) - 1 for s in scenarios)
    rows = [
        {"Model": s.label}
        | {
            parameter_name(k): value_text(s.varied.get(k, ""))
            for k in (s.varied if is_sparse else keys)
        }
        for s in scenarios
    ]
    if len({tuple(row.items()) for row in rows}) < len(rows):
        rows = [{"Scenario": scenario.name} for scenario in scenarios]
    first: dict[tuple[object, ...], int] = {}
    places = [
        [first.setdefault((*row, *list(row.values())[:i]), s) for i in range(len(row) + 1)]
        for s, row in enumerate(rows)
    ]
    return {s: rows[s] for s in sorted(range(len(rows)), key=places.__getitem__)}
