"""Crossing models with a study's dimensions, weights, sizes and contamination."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from simulations import _values
from simulations._errors import StudyError
from simulations._grid import grid_points
from simulations._scenarios.counts import exact
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.scenario import SOURCES, Scenario
from simulations._scenarios.source import STUDY_KEYS, Source

Finder = Callable[[str], Mapping[str, Any]]

# A model is refused when one replicate would hold more numbers than this (8 GB).
_MOST_VALUES = 10**9
_SETTINGS: dict[str, Callable[[Scenario], Any]] = {
    "weights": lambda s: s.weights,
    "dimension": lambda s: s.dimension,
    "n": lambda s: s.n,
    "outlier_kind": lambda s: s.outliers.kind if s.outliers.share else "none",
    "outlier_share": lambda s: s.outliers.share,
}


def expand(study: Mapping[str, Any], find_model: Finder) -> tuple[Scenario, ...]:
    """Return a study's scenarios, ordered by weights, then by dimension, then as listed.

    `find_model` gives the definition of a model that is listed by name.
    """
    scenarios: list[Scenario] = []
    for name, model in _models(study, find_model):
        try:
            label = _values.label(model.pop("_label_", None) or name, "_label_")
            for point in grid_points(model):
                found = _cross(point.name(name), point.config, study)
                scenarios += [replace(s, model=name, label=label, grid=point.varied) for s in found]
        except StudyError as error:
            raise StudyError(f"Model {name!r}: {error}") from error
    for name, count in Counter(scenario.name for scenario in scenarios).items():
        if count > 1:
            raise StudyError(f"The scenario {name} is listed {count} times. List each value once.")
    weights = list(dict.fromkeys(scenario.weights for scenario in scenarios))
    return mark_varied(sorted(scenarios, key=lambda s: (weights.index(s.weights), s.dimension)))


def mark_varied(scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
    """Set `varied`: the grid's values, and the settings that differ at one point of that grid."""
    values: dict[tuple[str, ...], set[Any]] = defaultdict(set)
    for s, (name, read) in product(scenarios, _SETTINGS.items()):
        # Having no outliers is a share, and only beside several kinds also a kind.
        values[s.model, str(s.grid), name] |= {read(s)} - {"none"}

    def varied(s: Scenario) -> dict[str, Any]:
        names = [name for name in _SETTINGS if len(values[s.model, str(s.grid), name]) > 1]
        return s.grid | {name: _SETTINGS[name](s) for name in names}

    return tuple(replace(s, varied=varied(s)) for s in scenarios)


def fixed_keys(study: Mapping[str, Any], find_model: Finder) -> Iterator[tuple[str, str]]:
    """Yield each model's name with each key of the study that has no effect on it."""
    for name, model in _models(study, find_model):
        config = grid_points(model)[0].config
        used = _source_of(config).study_keys(config)
        yield from ((name, key) for key in STUDY_KEYS if key not in used)


def _models(study: Mapping[str, Any], find_model: Finder) -> Iterator[tuple[str, dict[str, Any]]]:
    for entry in _values.one_or_more(study["models"], "models"):
        model = {**entry} if isinstance(entry, dict) else {"name": entry, **find_model(str(entry))}
        if "name" not in model:
            raise StudyError(
                "A model in the list needs a name, as in [{name: mine, _target_: my_file.draw}]."
            )
        yield _values.label(model.pop("name"), "A model's name"), model


def _source_of(model: Mapping[str, Any]) -> type[Source]:
    for kind in SOURCES:
        if model.keys() & kind.selected_by:
            return kind
    keys = ", ".join(key for kind in SOURCES for key in kind.selected_by)
    raise StudyError(f"It needs one of the keys {keys}, but has only {list(model)}.")


def _cross(name: str, model: Mapping[str, Any], study: Mapping[str, Any]) -> Iterator[Scenario]:
    """Yield a scenario for each combination of the values that the model or the study lists."""
    kind = _source_of(model)
    settings = {key: study[key] for key in kind.study_keys(model)} | dict(model)
    listed = Outliers.grid(None if kind.is_complete else settings.get("outliers"))
    for source in kind.read(settings):
        for (part, weights, n, parts), outliers in product(_sizes(source, settings), listed):
            if len(listed) > 1:
                part += f"-{outliers.kind}{outliers.share:g}" if outliers.share else "-clean"
            if source.sizes:
                n = round(n / (1 - exact(outliers.share)))
            scenario = Scenario(name + part, name, weights, n, source, parts, outliers)
            scenario.check()
            yield scenario


def _sizes(source: Source, settings: Mapping[str, Any]) -> Iterator[tuple[str, str, int, Any]]:
    """Yield part of a scenario's name, its weights' name, its n and its proportions."""
    if source.sizes:
        yield "", "observed", sum(source.sizes) + source.n_outliers, source.sizes
        return
    p = source.dimension
    sizes = [_values.integer(n, "n", 1) for n in _values.one_or_more(settings["n"], "n")]
    for (weights, parts), n in product(_weightings(settings["weights"], source.k), sizes):
        if max(n, p) * p > _MOST_VALUES:
            raise StudyError(f"n = {n} in {p} dimensions is over {_MOST_VALUES:,} numbers.")
        yield f"-p{p}-{weights}" + (f"-n{n}" if len(sizes) > 1 else ""), weights, n, parts


def _weightings(value: Any, k: int) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Yield labels and proportions. A list of numbers is one weighting, not several."""
    named = {"equal": (1.0,) * k, "unequal": (1.0,) + (2.0,) * (k - 1)}
    entries = _values.one_or_more(value, "weights")
    if not any(isinstance(entry, str | list | tuple) for entry in entries):
        entries = [entries]
    for entry in entries:
        if isinstance(entry, str):
            if entry not in named:
                raise StudyError(f"weights has {entry!r}. {_values.suggestion(entry, named)}")
            yield entry, named[entry]
            continue
        parts = tuple(_values.positive(w, "weights") for w in _values.sequence(entry, "weights"))
        if len(parts) != k:
            raise StudyError(f"There are {k} groups but {len(parts)} weights.")
        yield ":".join(f"{part:g}" for part in parts), parts
