"""Crossing models with a study's dimensions, weights, sizes and contamination."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from simulations import _values
from simulations._errors import StudyError
from simulations._grid import grid_points
from simulations._scenarios.counts import as_fraction
from simulations._scenarios.outliers import Outliers
from simulations._scenarios.scenario import SOURCES, Scenario
from simulations._scenarios.source import STUDY_KEYS, Source

# Returns the definition of a model that a study lists by name.
ModelFinder = Callable[[str], Mapping[str, Any]]

# A model is refused when one replicate would hold more numbers than this (8 GB).
_MAX_VALUES = 10**9


class _Weighting(NamedTuple):
    """The groups' relative sizes, and a name for them such as "equal" or "1:2:2"."""

    name: str
    proportions: tuple[float, ...]


class _SampleSize(NamedTuple):
    """A number of rows, how they are split into groups, and what this adds to a scenario's name."""

    n: int
    weighting: _Weighting
    suffix: str


def expand(study: Mapping[str, Any], find_model: ModelFinder) -> tuple[Scenario, ...]:
    """Return a study's scenarios, ordered by weights, then by dimension, then as listed."""
    scenarios: list[Scenario] = []
    for name, model in _models(study, find_model):
        try:
            scenarios += _scenarios_of_model(name, model, study)
        except StudyError as error:
            raise StudyError(f"Model {name!r}: {error}") from error

    for name, count in Counter(scenario.name for scenario in scenarios).items():
        if count > 1:
            raise StudyError(f"The scenario {name} is listed {count} times. List each value once.")

    weights_order = list(dict.fromkeys(scenario.weights for scenario in scenarios))
    scenarios.sort(key=lambda scenario: (weights_order.index(scenario.weights), scenario.dimension))
    return mark_varied(scenarios)


def mark_varied(scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
    """Return the scenarios with `varied` set to what tells each from the others of its model.

    That is its values in the model's ``_grid_``, and the settings that differ between the
    scenarios with those values.
    """
    # Collect the values that each setting has at each point of each model's grid.
    values_seen: dict[tuple[str, str, str], set[Any]] = defaultdict(set)
    for scenario in scenarios:
        for setting, value in scenario.settings.items():
            # Clean data beside one kind of outlier vary the share, but not the kind.
            if value != "none":
                values_seen[scenario.model, str(scenario.grid), setting].add(value)

    marked = []
    for scenario in scenarios:
        varied = dict(scenario.grid)
        for setting, value in scenario.settings.items():
            if len(values_seen[scenario.model, str(scenario.grid), setting]) > 1:
                varied[setting] = value
        marked.append(replace(scenario, varied=varied))
    return tuple(marked)


def fixed_keys(study: Mapping[str, Any], find_model: ModelFinder) -> Iterator[tuple[str, str]]:
    """Yield each model's name with each key of the study that has no effect on it."""
    for name, model in _models(study, find_model):
        used: set[str] = set()
        for point in grid_points(model):
            used |= _source_class(point.config).study_keys(point.config)
        for key in STUDY_KEYS:
            if key not in used:
                yield name, key


def _models(
    study: Mapping[str, Any], find_model: ModelFinder
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name of each of a study's models, and a copy of its other keys."""
    for entry in _values.one_or_more(study["models"], "models"):
        if isinstance(entry, dict):
            model = dict(entry)
        else:
            model = {"name": entry, **find_model(str(entry))}
        if "name" not in model:
            raise StudyError(
                "A model in the list needs a name, as in [{name: mine, _target_: my_file.draw}]."
            )
        name = _values.label(model.pop("name"), "A model's name")
        yield name, model


def _source_class(model: Mapping[str, Any]) -> type[Source]:
    """Return the kind of source that a model's keys select."""
    selecting_keys: list[str] = []
    for source_class in SOURCES:
        if any(key in model for key in source_class.selected_by):
            return source_class
        selecting_keys += source_class.selected_by
    raise StudyError(
        f"It needs one of the keys {', '.join(selecting_keys)}, but has only {list(model)}."
    )


def _scenarios_of_model(
    name: str, model: dict[str, Any], study: Mapping[str, Any]
) -> Iterator[Scenario]:
    """Yield the scenarios at every point of a model's ``_grid_``."""
    label = _values.label(model.pop("_label_", None) or name, "_label_")
    latex = _values.latex(model.pop("_latex_", None), "_latex_")
    for point in grid_points(model, _inherited_values(model, study)):
        for scenario in _combinations(point.name(name), point.config, study):
            yield replace(scenario, model=name, label=label, latex=latex, grid=point.varied)


def _inherited_values(model: Mapping[str, Any], study: Mapping[str, Any]) -> dict[str, Any]:
    """Return the study's single values that a row of a model's grid gets if it sets none."""
    source_class = _source_class(grid_points(model)[0].config)
    inherited = {}
    for key in source_class.study_keys(model) & study.keys():
        if not isinstance(study[key], list):  # `mark_varied` shows the values of a list
            inherited[key] = study[key]
    return inherited


def _combinations(
    name: str, model: Mapping[str, Any], study: Mapping[str, Any]
) -> Iterator[Scenario]:
    """Yield a scenario for each combination of the values that the model or the study lists."""
    source_class = _source_class(model)
    settings = {key: study[key] for key in source_class.study_keys(model)}
    settings.update(model)

    outliers_config = None if source_class.is_complete else settings.get("outliers")
    all_outliers = Outliers.grid(outliers_config)

    for source in source_class.read(settings):
        for size, outliers in product(_sample_sizes(source, settings), all_outliers):
            suffix = size.suffix
            if len(all_outliers) > 1:
                suffix += _outliers_suffix(outliers)

            # A source that fixes its rows keeps them all, and the outliers come on top.
            n = size.n
            if source.sizes:
                n = round(n / (1 - as_fraction(outliers.share)))

            scenario = Scenario(
                name=name + suffix,
                model=name,
                weights=size.weighting.name,
                n=n,
                source=source,
                proportions=size.weighting.proportions,
                outliers=outliers,
            )
            scenario.check()
            yield scenario


def _outliers_suffix(outliers: Outliers) -> str:
    """Return the end of a scenario's name, such as "-uniform0.1"."""
    if not outliers.share:
        return "-clean"
    return f"-{outliers.kind}{outliers.share:g}"


def _sample_sizes(source: Source, settings: Mapping[str, Any]) -> Iterator[_SampleSize]:
    """Yield each combination of ``weights`` and ``n``, or the one size that the source fixes."""
    if source.sizes:
        n = sum(source.sizes) + source.n_outliers
        yield _SampleSize(n, _Weighting("observed", source.sizes), suffix="")
        return

    p = source.dimension
    all_n = [_values.integer(n, "n", minimum=1) for n in _values.one_or_more(settings["n"], "n")]
    for weighting, n in product(_read_weightings(settings["weights"], source.k), all_n):
        # The data are n by p, and a covariance is p by p.
        if max(n, p) * p > _MAX_VALUES:
            raise StudyError(f"n = {n} in {p} dimensions is over {_MAX_VALUES:,} numbers.")
        suffix = f"-p{p}-{weighting.name}"
        if len(all_n) > 1:
            suffix += f"-n{n}"
        yield _SampleSize(n, weighting, suffix)


def _read_weightings(value: Any, k: int) -> list[_Weighting]:
    """Read ``weights``: a name, a list of k numbers, or a list of several of these."""
    entries = _values.one_or_more(value, "weights")
    is_list_of_numbers = not any(isinstance(entry, str | list | tuple) for entry in entries)
    if is_list_of_numbers:
        entries = [entries]
    return [_read_weighting(entry, k) for entry in entries]


def _read_weighting(entry: Any, k: int) -> _Weighting:
    """Read a name, or a list of k numbers."""
    if isinstance(entry, str):
        # As in the paper, "unequal" makes the first group half as large as each of the others.
        named = {"equal": (1.0,) * k, "unequal": (1.0,) + (2.0,) * (k - 1)}
        if entry not in named:
            raise StudyError(f"weights has {entry!r}. {_values.suggestion(entry, named)}")
        return _Weighting(entry, named[entry])

    numbers = _values.sequence(entry, "weights")
    proportions = tuple(_values.positive(number, "weights") for number in numbers)
    if len(proportions) != k:
        raise StudyError(f"There are {k} groups but {len(proportions)} weights.")
    name = ":".join(f"{proportion:g}" for proportion in proportions)
    return _Weighting(name, proportions)
