"""The means and the ranking as CSV: one row for each scenario and method."""

import csv
import io
import itertools

import numpy as np
import pandas as pd

from simulations._summary.measure_summary import NO_RANK
from simulations._summary.summary import Summary
from tclust.io import spreadsheet_safe


def means_frame(summary: Summary) -> pd.DataFrame:
    """Return each measure's summary and standard error, and the varied parameters."""
    run = summary.run
    frame = _cells_frame(summary)
    for measure in summary.all_measures:
        stats = summary.compare(measure)
        _add_column(frame, measure, stats.value.ravel())
        _add_column(frame, f"{measure}_se", stats.value_se.ravel())

    cells = list(itertools.product(run.scenarios, run.methods))
    for column, (owner, key) in run.manifest.varied_columns.items():
        if owner == "model":
            values = [scenario.varied.get(key) for scenario, _ in cells]
        else:
            values = [method.varied.get(key) for _, method in cells]
        _add_column(frame, column, np.array(values, object))
    return frame


def ranking_frame(summary: Summary, measure: str, seconds: np.ndarray) -> pd.DataFrame:
    """Return each method's rank, its paired difference from the best, and its median time."""
    stats = _statistics_frame(summary, measure)
    frame = _cells_frame(summary).join(stats[["rank", "gap", "gap_low", "gap_high"]])
    frame["median_seconds"] = seconds.ravel()
    _add_column(frame, measure, stats["value"].to_numpy(), before="gap")

    # Sort the rows of each scenario from the best method to the worst.
    n_scenarios, n_methods = summary.shape
    first_rows = n_methods * np.arange(n_scenarios)
    order = first_rows[:, None] + summary.compare(measure).order
    return frame.take(order.ravel())


def measures_frame(summary: Summary) -> pd.DataFrame:
    """Return all that is known of every measure, in long form."""
    names = _cells_frame(summary)[["scenario", "method"]]
    frames = []
    for measure in summary.measures:
        stats = _statistics_frame(summary, measure.name)
        frames.append(pd.concat([names.assign(measure=measure.name), stats], axis=1))
    return pd.concat(frames)


def as_csv(frame: pd.DataFrame) -> str:
    """Write a table whose text no spreadsheet takes for a formula."""
    columns = []
    for _, column in frame.items():
        # Each distinct value is formatted once. A missing one has the code -1, and so is empty.
        codes, distinct = column.factorize()
        fields = np.array([*map(_field, distinct), ""], object)
        columns.append(fields[codes])

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(spreadsheet_safe, frame.columns))
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def _cells_frame(summary: Summary) -> pd.DataFrame:
    """Return the columns that name each scenario and method, and count their fits."""
    run = summary.run
    n_scenarios, n_methods = summary.shape
    scenarios = pd.DataFrame(
        [(s.name, s.weights, s.dimension, s.model, s.n) for s in run.scenarios],
        columns=["scenario", "weights", "dimension", "model", "n"],
    )
    frame = scenarios.loc[scenarios.index.repeat(n_methods)].reset_index(drop=True)
    frame["method"] = [method.name for method in run.methods] * n_scenarios
    frame["fits"] = summary.fits.ravel()
    frame["failed"] = summary.failed.ravel()
    frame["missing"] = summary.missing.ravel()
    return frame


def _statistics_frame(summary: Summary, measure: str) -> pd.DataFrame:
    """Return each cell's statistics. Its gap is its difference from the scenario's best."""
    stats = summary.compare(measure)
    gap = np.where(stats.is_first, np.nan, stats.from_first)
    columns = {
        "count": stats.count,
        "mean": stats.mean,
        "sd": stats.sd,
        "se": stats.se,
        "rank": np.where(stats.rank != NO_RANK, stats.rank, np.nan),
        "best_or_tied": stats.top,
        "gap": gap,
        "gap_low": gap - stats.from_first_half_width,
        "gap_high": gap + stats.from_first_half_width,
        "summary": np.full(summary.shape, str(summary.all_measures[measure].summary)),
        "value": stats.value,
        "value_se": stats.value_se,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _add_column(frame: pd.DataFrame, name: str, values: np.ndarray, before: str = "") -> None:
    """Add a column that a user named. A name that is taken gets an underscore."""
    while name in frame:
        name += "_"
    columns = list(frame.columns)
    position = columns.index(before) if before else len(columns)
    frame.insert(position, name, values)


def _field(value: object) -> object:
    """Return a value as it is written in a CSV file."""
    if isinstance(value, float):
        # Eight digits hold all that is known, and none that depends on the order of a sum.
        return f"{round(value, 12):z.8g}"
    if isinstance(value, str):
        return spreadsheet_safe(value)
    return value
