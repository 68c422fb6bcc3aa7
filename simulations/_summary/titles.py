"""Naming scenarios and methods by what tells them apart."""

from collections.abc import Mapping, Sequence
from typing import Any

from simulations._scenarios import Scenario
from simulations._store import Method

_PARAMETER_NAMES = {"dimension": "p", "outlier_kind": "outliers", "outlier_share": "outlier share"}


def parameter_name(key: str) -> str:
    """Name a varied parameter for a reader."""
    return _PARAMETER_NAMES.get(key, key)


def value_text(value: Any) -> str:
    """Write a parameter's value."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def titled(name: str, varied: Mapping[str, Any]) -> str:
    """Write a name and its varied parameters, as in "M5 (p = 2, 10% outliers)"."""
    others = dict(varied)
    kind = others.pop("outlier_kind", "")
    share = others.pop("outlier_share", None)

    parts = [f"{parameter_name(key)} = {value_text(value)}" for key, value in others.items()]
    if kind or share is not None:
        parts.append(_outliers_text(kind, share))
    if not parts:
        return name
    return f"{name} ({', '.join(parts)})"


def _outliers_text(kind: str, share: Any) -> str:
    """Write "10% uniform outliers", or as much of that as is given."""
    if kind == "none" or share == 0:
        return "no outliers"
    amount = share or ""
    if isinstance(share, float):
        amount = f"{100 * share:g}%"
    words = f"{amount} {kind} outliers".split()
    return " ".join(words)


def method_title(method: Method, without: str | None = None) -> str:
    """Write a method's label with its varied parameters, except the one named.

    A label can place them itself, as in "c = {restriction_factor}, α = {alpha}".
    """
    label = method.label
    if method.varied and label == method.name:  # a member of a grid that has no label
        label = method.family

    # The parameters that the label does not place will follow in parentheses.
    not_placed = {}
    for key, value in method.varied.items():
        if key != without and _placeholder(key) not in label:
            not_placed[key] = value

    # Drop the part of the label that is about `without`, and fill in the other parts.
    parts = [part for part in label.split(", ") if _placeholder(without) not in part]
    label = ", ".join(parts)
    for key, value in method.varied.items():
        label = label.replace(_placeholder(key), value_text(value))
    return titled(label or method.family, not_placed)


def _placeholder(key: str | None) -> str:
    return "{" + str(key) + "}"


def method_titles(methods: Sequence[Method]) -> list[str]:
    """Give each method a title of its own. Where two would be equal, the key is added."""
    titles = [method_title(method) for method in methods]
    distinct = []
    for method, title in zip(methods, titles, strict=True):
        if titles.count(title) > 1 and title != method.name:
            distinct.append(f"{title} ({method.name})")
        else:
            distinct.append(title)
    return distinct


def scenario_titles(scenarios: Sequence[Scenario]) -> list[str]:
    """Give each scenario a title of its own. If two would be equal, all go by their names."""
    titles = [titled(scenario.label, scenario.varied) for scenario in scenarios]
    if len(set(titles)) < len(titles):
        return [scenario.name for scenario in scenarios]
    return titles


def scenario_labels(scenarios: Sequence[Scenario]) -> dict[int, dict[str, str]]:
    """Return the labels that start each scenario's row of a table, by their headings.

    The keys are the scenarios' positions in the run, and they come in the order of the table.
    """
    # Each varied parameter has a column.
    all_keys: dict[str, Any] = {}
    for scenario in scenarios:
        all_keys.update(scenario.varied)

    # If the models vary such different parameters that many labels would be empty, each scenario
    # has only its own columns.
    most_empty = max((len(all_keys) - len(scenario.varied) for scenario in scenarios), default=0)
    is_sparse = len(all_keys) > 2 and most_empty > 1

    rows = []
    for scenario in scenarios:
        row = {"Model": scenario.label}
        keys = scenario.varied if is_sparse else all_keys
        for key in keys:
            row[parameter_name(key)] = value_text(scenario.varied.get(key, ""))
        rows.append(row)

    # If those labels do not tell the scenarios apart, their names do.
    distinct_rows = {tuple(row.items()) for row in rows}
    if len(distinct_rows) < len(rows):
        rows = [{"Scenario": scenario.name} for scenario in scenarios]
    return {s: rows[s] for s in _grouped_order(rows)}


def _grouped_order(rows: Sequence[Mapping[str, str]]) -> list[int]:
    """Order rows so that those with the same headings and the same first labels are together.

    Nothing is sorted by its text. A group stands where its first row was.
    """
    first_row_of_group: dict[tuple[tuple[str, ...], tuple[str, ...]], int] = {}
    sort_keys = []
    for position, row in enumerate(rows):
        headings = tuple(row)
        labels = tuple(row.values())

        # A row belongs to a group for its headings, to a smaller one for its first label, etc.
        sort_key = []
        for n_labels in range(len(labels) + 1):
            group = headings, labels[:n_labels]
            sort_key.append(first_row_of_group.setdefault(group, position))
        sort_keys.append(sort_key)
    return sorted(range(len(rows)), key=lambda position: sort_keys[position])
