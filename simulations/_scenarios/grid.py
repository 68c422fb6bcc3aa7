"""Crossing models with a study's dimensions, weights, sizes and contamination."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.groups import Groups
from simulations._scenarios.labelled import LabelledFile, option_names
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.scenario import Scenario, rows_with_outliers

Finder = Callable[[str], Mapping[str, Any]]

_MODEL_KEYS = ("name", "means", "covariances", "df", "pad", "weights", "n", "outliers")
# A model is refused when one replicate would hold more numbers than this (8 GB).
_MOST_VALUES = 10**9


def expand(study: Mapping[str, Any], find_model: Finder) -> tuple[Scenario, ...]:
    """Return a study's scenarios, in the order of the paper's Table 1.

    Parameters
    ----------
    study : mapping
        Has the keys ``models``, ``dimensions``, ``weights``, ``n`` and ``outliers``.
    find_model : callable
        Gives the definition of a model that is listed by name.
    """
    scenarios: list[Scenario] = []
    for model in _models(study, find_model):
        name = _values.label(model.get("name"), "A model's name")
        try:
            scenarios += _from_file(name, model) if "file" in model else _cross(name, model, study)
        except StudyError as error:
            raise StudyError(f"Model {name!r}: {error}") from error
    for name, count in Counter(scenario.name for scenario in scenarios).items():
        if count > 1:
            raise StudyError(f"The scenario {name} is listed {count} times. List each value once.")
    weights = list(dict.fromkeys(scenario.weights for scenario in scenarios))
    return tuple(sorted(scenarios, key=lambda s: (weights.index(s.weights), s.dimension)))


def fixed_keys(study: Mapping[str, Any], find_model: Finder) -> Iterator[tuple[str, str]]:
    """Yield each model's name with each key of the study that has no effect on it."""
    for model in _models(study, find_model):
        for key in ("dimensions", "weights", "n", "outliers"):
            if "file" in model or key in model or (key == "dimensions" and not model.get("pad")):
                yield model["name"], key


def _models(study: Mapping[str, Any], find_model: Finder) -> Iterator[Mapping[str, Any]]:
    for entry in _values.one_or_more(study["models"], "models"):
        yield entry if isinstance(entry, Mapping) else {"name": entry, **find_model(str(entry))}


def _cross(name: str, model: Mapping[str, Any], study: Mapping[str, Any]) -> Iterator[Scenario]:
    """Yield a model's scenarios. What the model states itself, the study does not vary."""
    _values.mapping(model, "it", _MODEL_KEYS)
    groups = Groups.parse(model)
    settings = {**study, **model}
    dimensions = _integers(study["dimensions"], "dimensions")
    sizes = _integers(settings["n"], "n")
    contaminations = Outliers.grid(settings["outliers"])
    for (weights, proportions), p, n, outliers in itertools.product(
        _weightings(settings["weights"], len(groups.means)),
        dimensions if model.get("pad") else [groups.dimension],
        sizes,
        contaminations,
    ):
        if max(n, p) * p > _MOST_VALUES:
            raise StudyError(f"n = {n} in {p} dimensions is over {_MOST_VALUES:,} numbers.")
        parts = [name, f"p{p}", weights]
        parts += [f"n{n}"] if len(sizes) > 1 else []
        parts += [_describe(outliers)] if len(contaminations) > 1 else []
        source = groups.padded(p)
        scenario = Scenario("-".join(parts), name, weights, n, source, proportions, outliers)
        scenario.check()
        yield scenario


def _from_file(name: str, model: Mapping[str, Any]) -> Iterator[Scenario]:
    reading = option_names()
    _values.mapping(model, "it", ["name", "file", "outliers", *reading])
    file = LabelledFile.read(str(model["file"]), {k: model[k] for k in reading if k in model})
    contaminations = Outliers.grid(model.get("outliers"))
    for outliers in contaminations:
        full_name = f"{name}-{_describe(outliers)}" if len(contaminations) > 1 else name
        n = rows_with_outliers(sum(file.sizes) + file.n_outliers, outliers.share)
        scenario = Scenario(full_name, name, "observed", n, file, file.sizes, outliers)
        scenario.check()
        yield scenario


def _integers(value: Any, key: str) -> list[int]:
    return [_values.integer(item, key, 1) for item in _values.one_or_more(value, key)]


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
            raise StudyError(f"There are {k} means but {len(parts)} weights.")
        yield ":".join(f"{part:g}" for part in parts), parts


def _describe(outliers: Outliers) -> str:
    return f"{outliers.kind}{outliers.share:g}" if outliers.share else "clean"
