"""Naming scenarios and methods by what tells them apart."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from simulations._scenarios import Scenario
from simulations._store import Method
from simulations._summary.labels import concatenate, with_commas, with_latex

_PARAMETER_NAMES = {"dimension": "p", "outlier_kind": "outliers", "outlier_share": "outlier share"}
_OUTLIER_KEYS = ("outlier_kind", "outlier_share")

# What is left when a part of a label is taken out, and what it becomes.
_LEFT_OVERS = (
    (r"(, )+", ", "),
    (r"\(, ", "("),
    (r", \)", ")"),
    (r" ?\(\)", ""),
    (r" +", " "),
    (r" ,", ","),
    (r"^[ ,]+|[ ,:_-]+$", ""),
)


def value_text(value: Any) -> str:
    """Write a parameter's value."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


class Titles:
    """Names things for a reader. `labels` has the user's own names for some parameters."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._labels = labels

    def parameter(self, key: str) -> str:
        """Name a varied parameter."""
        return self._labels.get(key) or _PARAMETER_NAMES.get(key, key)

    def setting(self, key: str, value: Any) -> str:
        """Write "p = 2"."""
        return concatenate(self.parameter(key), " = ", value_text(value))

    def titled(self, name: str, varied: Mapping[str, Any]) -> str:
        """Write a name and its varied parameters, as in "M5 (p = 2, 10% outliers)"."""
        parts = []
        outliers = {}
        for key, value in varied.items():
            if key in _OUTLIER_KEYS and key not in self._labels:
                outliers[key] = value
            else:
                parts.append(self.setting(key, value))
        if outliers:
            parts.append(_outliers_text(**outliers))
        if not parts:
            return name
        return concatenate(name, " (", with_commas(parts), ")")

    def method(self, method: Method, without: Collection[str] = ()) -> str:
        """Write a method's label with its varied parameters, except those named.

        A label can place them itself, as in "c = {restriction_factor}, α = {alpha}".
        """
        label = method.label
        if method.varied and label == method.name:  # a member of a grid that has no label
            label = method.family
        latex = method.latex

        # The parameters that the label does not place will follow in parentheses.
        not_placed = {}
        for key, value in method.varied.items():
            placeholder = "{" + key + "}"
            if key in without:
                label = _without_placeholder(label, placeholder)
                if placeholder in latex:  # LaTeX cannot be cut safely.
                    latex = ""
            elif placeholder not in label:
                not_placed[key] = value

        for key, value in method.varied.items():
            label = label.replace("{" + key + "}", value_text(value))
            latex = latex.replace("{" + key + "}", "{" + value_text(value) + "}")
        return self.titled(with_latex(label or method.family, latex), not_placed)

    def methods(self, methods: Sequence[Method], without: Collection[str] = ()) -> list[str]:
        """Give each method a title. If methods that differ would share one, a key is added."""
        titles = [self.method(method, without) for method in methods]
        keys = [
            method.family if set(without) & set(method.varied) else method.name
            for method in methods
        ]
        keys_by_title: dict[str, set[str]] = {}
        for title, key in zip(titles, keys, strict=True):
            keys_by_title.setdefault(title, set()).add(key)

        distinct = []
        for title, key in zip(titles, keys, strict=True):
            if len(keys_by_title[title]) > 1 and title != key:
                title = concatenate(title, f" ({key})")
            distinct.append(title)
        return distinct

    def model(self, scenario: Scenario) -> str:
        """Name a scenario's model."""
        return with_latex(scenario.label, scenario.latex)

    def scenarios(self, scenarios: Sequence[Scenario]) -> list[str]:
        """Give each scenario a title of its own. If two would be equal, all go by their names."""
        titles = [self.titled(self.model(scenario), scenario.varied) for scenario in scenarios]
        if len(set(titles)) < len(titles):
            return [scenario.name for scenario in scenarios]
        return titles

    def scenario_labels(self, scenarios: Sequence[Scenario]) -> dict[int, dict[str, str]]:
        """Return the labels that start each scenario's row of a table, by their headings.

        The keys are the scenarios' positions in the run, and they come in the order of the table.
        """
        # Each varied parameter has a column.
        all_keys: dict[str, Any] = {}
        for scenario in scenarios:
            all_keys.update(scenario.varied)

        # If the models vary such different parameters that many labels would be empty, each
        # scenario has only its own columns.
        most_empty = max((len(all_keys) - len(each.varied) for each in scenarios), default=0)
        is_sparse = len(all_keys) > 2 and most_empty > 1

        rows = []
        for scenario in scenarios:
            row = {"Model": self.model(scenario)}
            for key in scenario.varied if is_sparse else all_keys:
                row[self.parameter(key)] = value_text(scenario.varied.get(key, ""))
            rows.append(row)

        # If those labels do not tell the scenarios apart, their names do.
        distinct_rows = {tuple(row.items()) for row in rows}
        if len(distinct_rows) < len(rows):
            rows = [{"Scenario": scenario.name} for scenario in scenarios]
        return {s: rows[s] for s in grouped_order(rows)}


def _outliers_text(outlier_kind: str = "", outlier_share: Any = None) -> str:
    """Write "10% uniform outliers", or as much of that as is given."""
    if outlier_kind == "none" or outlier_share == 0:
        return "no outliers"
    amount = outlier_share or ""
    if isinstance(outlier_share, float):
        amount = f"{100 * outlier_share:g}%"
    words = f"{amount} {outlier_kind} outliers".split()
    return " ".join(words)


def _without_placeholder(label: str, placeholder: str) -> str:
    """Take a parameter out of a label: "Mine (a={cut}, q=1)" becomes "Mine (q=1)"."""
    if placeholder not in label:
        return label

    # The first part has the method's name, so it loses only the setting. Another goes whole.
    first, *others = re.split(r"(, |[()])", label)
    first = re.sub(rf"(\S+ ?= ?)?{re.escape(placeholder)}\S*", "", first)
    label = first + "".join(part for part in others if placeholder not in part)
    for pattern, replacement in _LEFT_OVERS:
        label = re.sub(pattern, replacement, label)
    return label


def grouped_order(rows: Sequence[Mapping[str, str]]) -> list[int]:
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
