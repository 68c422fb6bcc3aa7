"""The tables that a study lists under ``report.tables``.

Each *entry* of such a table is one measure of one method in one scenario. An entry has a value in
each *dimension*: the model, the method, the measure, and every varied parameter. The table names
some dimensions for its rows and columns. Any other in which the entries differ goes in front of
the rows, so that nothing is averaged or hidden.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simulations._report import tables
from simulations._report.document import Block, Line, ReportTable, RichText, Span
from simulations._report.options import MEASURE, METHOD, MODEL, TableOptions
from simulations._store import Method
from simulations._summary.labels import capitalised, concatenate, with_commas
from simulations._summary.summary import Summary
from simulations._summary.text import NO_ESTIMATE, counted
from simulations._summary.titles import grouped_order, value_text


class _Entry(NamedTuple):
    """`values` has its text in each dimension, which is empty for a parameter that it lacks."""

    s: int
    m: int
    measure: str
    values: dict[str, str]

    def key(self, dimensions: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.values.get(dimension, "") for dimension in dimensions)


def own_table(
    summary: Summary, options: TableOptions, main: str, digits: int | None, warnings: Sequence[str]
) -> ReportTable | None:
    """Build a table, or return None if the run has nothing for it. `main` is the main measure."""
    measures = [name for name in options.measures or [main] if summary.has_column(name)]
    methods = summary.positions_of_methods(options.methods)
    entries = _entries(summary, options, methods, measures)
    if not entries:
        return None

    # A dimension that the run lacks is dropped, as when `only` has left out a grid of methods.
    columns = [name for name in options.columns if any(name in each.values for each in entries)]
    rows = [name for name in options.rows if any(name in each.values for each in entries)]
    if not columns:
        columns = [MEASURE if METHOD in rows else METHOD]
    rows = _unnamed_dimensions(entries, rows + columns) + rows
    if not rows:
        rows = [MODEL]

    # Only the methods of this table compete in it.
    writer = _EntryWriter(summary, methods, digits if options.digits is None else options.digits)
    column_keys = _ordered_keys(entries, columns)
    by_place = {(entry.key(rows), entry.key(columns)): entry for entry in entries}
    errors_are_beside = len(column_keys) <= tables.MOST_COLUMNS_WITH_ERRORS_BESIDE
    blocks = []
    for row_key in _ordered_keys(entries, rows):
        labels = {_heading(summary, name): text for name, text in zip(rows, row_key, strict=True)}
        row = [by_place.get((row_key, column_key)) for column_key in column_keys]
        blocks.append(writer.block(labels, row, errors_are_beside))

    groups, headings = _column_headings(summary, columns, column_keys)
    caption = options.title or _caption(summary, entries, rows + columns)
    note = _note(summary, entries, writer.has_marks, warnings, with_caption=bool(options.title))
    return ReportTable(headings, blocks, caption, note, column_groups=groups)


def _entries(
    summary: Summary, options: TableOptions, methods: Sequence[int], measures: Sequence[str]
) -> list[_Entry]:
    """List what the table shows, in the order of the scenarios, the methods and the measures."""
    run = summary.run
    named = [*options.rows, *options.columns, *options.where]
    chosen = [run.methods[m] for m in methods]
    method_titles = dict(zip(methods, summary.names.methods(chosen, without=named), strict=True))

    entries = []
    for s in summary.scenario_labels:
        for m in methods:
            if not summary.applies[s, m]:
                continue
            values = _parameters(summary, s, run.methods[m], named)
            if not _is_wanted(values | {MODEL: run.scenarios[s].model}, options):
                continue
            texts = {key: value_text(value) for key, value in values.items()}
            texts = {MODEL: summary.model_title(s), **texts, METHOD: method_titles[m]}
            for measure in measures:
                entries.append(_Entry(s, m, measure, texts | {MEASURE: summary.quantity(measure)}))
    return entries


def _parameters(summary: Summary, s: int, method: Method, named: Sequence[str]) -> dict[str, Any]:
    """Return what the scenario varies, and the values of the `named` parameters."""
    scenario = summary.run.scenarios[s]
    values = {key: value for key, value in scenario.settings.items() if key in named}
    values |= scenario.varied

    # A method's other parameters are part of its title.
    for key in named:
        if key in method.varied:
            if key in values:  # The model has one of the same name.
                values[f"{MODEL} {key}"] = values[key]
            values[key] = method.varied[key]
    return values


def _is_wanted(values: dict[str, Any], options: TableOptions) -> bool:
    """Tell whether an entry meets `where`. A condition on a parameter that it lacks is met."""
    conditions = [key for key in options.where if key in values]
    return all(value_text(values[key]) in options.allowed(key) for key in conditions)


def _unnamed_dimensions(entries: Sequence[_Entry], named: list[str]) -> list[str]:
    """Return the other dimensions in which the entries differ."""
    others: dict[str, str] = {}
    for entry in entries:
        others |= entry.values
    unnamed = [name for name in others if name not in named and not _is_constant(entries, name)]

    # The scenario's dimensions come first, then the method, and then the measure.
    last = [name for name in (METHOD, MEASURE) if name in unnamed]
    return [name for name in unnamed if name not in last] + last


def _is_constant(entries: Sequence[_Entry], dimension: str) -> bool:
    """Tell whether all entries that have a dimension agree in it."""
    return len({entry.values[dimension] for entry in entries if dimension in entry.values}) == 1


def _ordered_keys(entries: Sequence[_Entry], dimensions: list[str]) -> list[tuple[str, ...]]:
    """Return the distinct rows or columns, with equal first labels together."""
    keys = list(dict.fromkeys(entry.key(dimensions) for entry in entries))
    order = grouped_order([dict(zip(dimensions, key, strict=True)) for key in keys])
    return [keys[i] for i in order]


def _heading(summary: Summary, dimension: str) -> str:
    if dimension in (MODEL, METHOD, MEASURE):
        return dimension.capitalize()
    return summary.parameter_name(dimension)


def _column_headings(
    summary: Summary, dimensions: list[str], keys: list[tuple[str, ...]]
) -> tuple[list[str], list[str]]:
    """Return the upper and the lower heading of each column. There may be no upper ones."""
    (first, *others) = dimensions
    if not others and first not in (MODEL, METHOD, MEASURE):
        # A single parameter is named once, above its values.
        groups = [summary.parameter_name(first) if value else "" for (value,) in keys]
        return groups, [value or NO_ESTIMATE for (value,) in keys]

    groups = []
    headings = []
    for key in keys:
        parts = [_described(summary, *pair) for pair in zip(dimensions, key, strict=True)]
        groups.append(with_commas(part for part in parts[:-1] if part))
        headings.append(parts[-1])
    return (groups if others else []), headings


def _described(summary: Summary, dimension: str, text: str) -> str:
    """Write a value so that it can stand without its heading."""
    if dimension in (MODEL, METHOD, MEASURE) or not text:
        return text
    return summary.names.setting(dimension, text)


class _EntryWriter:
    """Writes entries, and notes whether any of them is marked as the best."""

    def __init__(self, summary: Summary, methods: Sequence[int], digits: int | None) -> None:
        self._summary = summary
        self._methods = tuple(methods)
        self._digits = digits
        self.has_marks = False

    def block(
        self, labels: dict[str, str], row: Sequence[_Entry | None], errors_are_beside: bool
    ) -> Block:
        numbers = []
        lacking = []
        for entry in row:
            if entry is None:
                numbers.append(tables.NOT_APPLICABLE)
                lacking.append("")
                continue
            stats = self._summary.compare(entry.measure, among=self._methods)
            digits = self._digits
            if digits is None:
                digits = tables.decimals(self._summary, entry.measure)
            numbers.append(tables.number_of(stats, entry.s, entry.m, digits))
            lacking.append(self._summary.lacking_fits(entry.measure)[entry.s, entry.m])
            self.has_marks |= bool(stats.top[entry.s, entry.m])

        lines: list[Line] = tables.number_lines(numbers, errors_are_beside)
        return tables.block_of(labels, [*lines, tables.lacking_fits_line(lacking)])


def _caption(summary: Summary, entries: Sequence[_Entry], shown: list[str]) -> str:
    """Say what the numbers are, with all that is the same throughout the table."""
    measures = list(dict.fromkeys(entry.measure for entry in entries))
    parts = [capitalised(with_commas(summary.quantity(measure) for measure in measures))]

    # What the table does not show is the same in all entries.
    same: dict[str, str] = {}
    for entry in entries:
        same |= {name: text for name, text in entry.values.items() if name not in shown}
    same.pop(MEASURE, None)
    if METHOD in same:
        parts += [" of ", same.pop(METHOD)]
    if MODEL in same:
        parts += [" in ", same.pop(MODEL)]
    if same:
        parts += [", with ", with_commas(summary.names.setting(*item) for item in same.items())]
    return concatenate(*parts, ". ", _what_numbers_are(summary, entries))


def _what_numbers_are(summary: Summary, entries: Sequence[_Entry]) -> str:
    replicates = max(int(summary.fits[entry.s, entry.m]) for entry in entries)
    kinds = {summary.summary_name(entry.measure) for entry in entries}
    opening = "Means over" if kinds == {"mean"} else "From"
    errors = ", with Monte Carlo standard errors in parentheses" if replicates > 1 else ""
    return f"{opening} {counted(replicates, 'replicate')}{errors}."


def _note(
    summary: Summary,
    entries: Sequence[_Entry],
    has_marks: bool,
    warnings: Sequence[str],
    with_caption: bool,
) -> RichText:
    """Explain the marks, and repeat the warnings. Beside a user's caption, say more."""
    spans = []
    if with_caption:
        spans.append(Span(f"{_what_numbers_are(summary, entries)} "))
    if has_marks:
        spans.append(tables.how_the_best_is_marked("for each scenario and measure"))
        meaning = " and those that are not shown to be worse by paired differences, at 95%. "
        spans.append(Span(meaning))
        is_shown = np.isin(range(summary.shape[1]), [entry.m for entry in entries])
        spans.append(Span(tables.unranked_remark(summary, is_shown)))
    return (*spans, Span(" ".join(warnings)))
