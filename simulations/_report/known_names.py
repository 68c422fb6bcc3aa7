"""Refusing a report's options before any fit, if they name what the study does not have."""

from collections import Counter
from collections.abc import Collection, Iterable

from simulations import _values
from simulations._config.study import Study
from simulations._errors import StudyError
from simulations._measure_keys import time_measure
from simulations._report.options import MEASURE, METHOD, MODEL, Options, TableOptions
from simulations._summary.summary import RESULTS_BESIDE_MEASURES
from simulations._summary.titles import value_text


def check_names(options: Options, study: Study) -> None:
    """Raise for an unknown name. One that only this command leaves out is no error."""
    if study.left_out is None:  # The names were checked when the study first ran.
        return
    methods = {*study.left_out}
    for method in study.methods:
        methods |= {method.name, method.family}
    measures = {*(measure.name for measure in study.measures), *RESULTS_BESIDE_MEASURES}

    if options.measure is not None:
        # The time is a measure only if the study lists it.
        time = time_measure(study.config["measures"])
        listed = [measure.name for measure in (*study.measures, time) if measure]
        _check("report.measure", [options.measure], listed)
    for plot in options.plots:
        if not isinstance(plot, str):
            _check(f"The plot {plot.name}, under methods,", plot.methods, methods)

    for name, count in Counter(table.name.lower() for table in options.tables).items():
        if count > 1:
            raise StudyError(f"{count} tables are called {name}. Give each a name of its own.")
    for table in options.tables:
        _check(f"The table {table.name}, under methods,", table.methods, methods)
        _check(f"The table {table.name}, under measures,", table.measures, measures)
        _check_dimensions(table, _parameter_values(study))


def _parameter_values(study: Study) -> dict[str, set[str]]:
    """Return the texts of each parameter's values. Those of a method left out are not known."""
    values: dict[str, set[str]] = {}
    points = [scenario.settings | scenario.varied for scenario in study.scenarios]
    points += [{MODEL: scenario.model} for scenario in study.scenarios]
    points += [method.varied for method in study.methods]
    for point in points:
        for key, value in point.items():
            values.setdefault(key, set()).add(value_text(value))
    for keys in (study.left_out or {}).values():
        values |= {key: set() for key in keys if key not in values}
    return values


def _check_dimensions(table: TableOptions, values: dict[str, set[str]]) -> None:
    dimensions = [*table.rows, *table.columns]
    _check(
        f"The table {table.name}, in its rows or columns,", dimensions, {*values, METHOD, MEASURE}
    )
    for name, count in Counter(dimensions).items():
        if count > 1:
            raise StudyError(f"The table {table.name} has {name!r} twice. Keep one.")

    _check(f"The table {table.name}, under where,", table.where, values)
    for key in table.where:
        if values[key]:
            _check(f"The table {table.name}, under where.{key},", table.allowed(key), values[key])


def _check(place: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise StudyError(
                f"{place} names {name!r}, which the study does not have. "
                f"{_values.suggestion(name, known)}"
            )
