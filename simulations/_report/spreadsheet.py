"""The means and the ranking as CSV: one row for each scenario and method."""

import csv
import io
import itertools

import numpy as np
import pandas as pd

from simulations._summary.summary import Summary
from tclust.io import spreadsheet_safe


def places(summary: Summary) -> pd.DataFrame:
    """Return the columns that name each scenario and method, and count their fits."""
    run, (n_scenarios, n_methods) = summary.run, summary.shape
    scenarios = pd.DataFrame(
        [(s.name, s.weights, s.dimension, s.model, s.n) for s in run.scenarios],
        columns=["scenario", "weights", "dimension", "model", "n"],
    )
    frame = scenarios.loc[scenarios.index.repeat(n_methods)].reset_index(drop=True)
    frame["method"] = [method.name for method in run.methods] * n_scenarios
    return frame.assign(**{c: getattr(summary, c).ravel() for c in ("fits", "failed", "missing")})


def means_frame(summary: Summary) -> pd.DataFrame:
    """Return each measure's mean and standard error, and the varied parameters."""
    run, frame = summary.run, places(summary)
    for measure in run.manifest.measures:
        found = summary.compare(measure.name)
        _insert(frame, measure.name, found.mean.ravel())
        _insert(frame, f"{measure.name}_se", found.se.ravel())
    cells = list(itertools.product(run.scenarios, run.methods))
    for column, (owner, key) in run.manifest.varied_columns.items():
        values = [(s if owner == "model" else m).varied.get(key) for s, m in cells]
        _insert(frame, column, np.array(values, object))
    return frame


def ranking_frame(summary: Summary, measure: str, seconds: np.ndarray) -> pd.DataFrame:
    """Return each method's rank, its paired difference from the best, and its median time."""
    standings = _standings(summary, measure)
    frame = places(summary).join(standings[["rank", "gap", "gap_low", "gap_high"]])
    frame["median_seconds"] = seconds.ravel()
    _insert(frame, measure, standings["mean"].to_numpy(), before="gap")
    n_scenarios, n_methods = summary.shape
    order = summary.compare(measure).order + n_methods * np.arange(n_scenarios)[:, None]
    return frame.take(order.ravel())


def measures_frame(summary: Summary) -> pd.DataFrame:
    """Return all that is known of every measure, in long form."""
    start = places(summary)[["scenario", "method"]]
    return pd.concat(
        pd.concat([start.assign(measure=m.name), _standings(summary, m.name)], axis=1)
        for m in summary.measures
    )


def as_csv(frame: pd.DataFrame) -> str:
    """Write a table whose text no spreadsheet takes for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(spreadsheet_safe, frame.columns))
    # Each distinct value is formatted once. The code of a missing one is -1.
    columns = (column.factorize() for _, column in frame.items())
    fields = [np.array([*map(_field, values), ""], object)[codes] for codes, values in columns]
    writer.writerows(zip(*fields, strict=True))
    return text.getvalue()


def _insert(frame: pd.DataFrame, name: str, values: np.ndarray, before: str = "") -> None:
    """Add a column that a user named. A name that is taken gets an underscore."""
    while name in frame:
        name += "_"
    frame.insert(list(frame).index(before) if before else frame.shape[1], name, values)


def _standings(summary: Summary, measure: str) -> pd.DataFrame:
    found = summary.compare(measure)
    gap, reach = np.where(found.is_first, np.nan, found.behind), found.behind_reach
    columns = {name: getattr(found, name) for name in ("count", "mean", "sd", "se")}
    columns |= {"rank": np.where(found.rank, found.rank, np.nan), "best_or_tied": found.top}
    columns |= {"gap": gap, "gap_low": gap - reach, "gap_high": gap + reach}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _field(value: object) -> object:
    if isinstance(value, float):
        # Eight digits hold all that is known, and none that depends on the order of a sum.
        return f"{round(value, 12):z.8g}"
    return spreadsheet_safe(value) if isinstance(value, str) else value
