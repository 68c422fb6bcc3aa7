"""``tclust select``: the trimmed likelihood curves and the BIC grid of a table."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, BinaryIO

import click
import pandas as pd

import tclust
from tclust._cli._console import flags_in_errors
from tclust._cli._data import load, warn_about_scales
from tclust._cli._options import Job
from tclust._cli._outputs import check_destinations, deliver
from tclust._cli._summary import aligned, describe_data
from tclust._selection.grids import EDGE, likelihood_for

_SUGGESTIONS_SHOWN = 3


@dataclass
class _Tables:
    """The tables, and the settings that they held fixed."""

    restriction_factor: float
    alpha: float
    pooled: bool  # Then c means nothing, and the restriction is always active.
    criterion: str
    mixture: bool  # whether --criterion implied --likelihood mixture
    threshold: float
    curves: pd.DataFrame = field(init=False)  # with the bootstrap's columns, if it was run
    grid: pd.DataFrame = field(init=False)
    solutions: pd.DataFrame = field(init=False)


def run_select(job: Job) -> None:
    """Fit every candidate and report."""
    check_destinations(job, workbooks=False)
    params = dict(job.params)
    ks, alphas, factors = (params.pop(n) for n in ("n_clusters", "alphas", "restriction_factors"))
    alpha, factor = params.pop("alpha"), params.pop("restriction_factor")
    bootstrap, n_draws, threshold = (params.pop(n) for n in ("bootstrap", "n_draws", "threshold"))
    criterion = params.pop("criterion", None)
    with flags_in_errors():
        params["likelihood"] = likelihood_for(criterion, params.get("likelihood"))
    data = load(job)
    warn_about_scales(data, job)
    if pooled := params["restriction"] == "pooled":
        factors = factors[:1]  # It ignores c, so the other fits would be the same.
    name = "ICL" if criterion == "mixcla" else "BIC"
    tables = _Tables(factor, alpha, pooled, name, criterion in ("mixmix", "mixcla"), threshold)
    X, along = data.values, params | {"restriction_factor": factor}
    parts = [describe_data(job.file, data)]
    with flags_in_errors():
        tables.curves = tclust.likelihood_curves(X, ks, alphas, **along)
        parts.append(_curves(tables))
        try:
            with _cautions() as cautions:
                grid = tclust.bic_grid(
                    X, ks, factors, alpha=alpha, criterion=criterion, return_labels=True, **params
                )
            tables.grid, tables.solutions = grid.drop(columns="labels"), tclust.rank_solutions(grid)
            parts += [_grid(tables), _solutions(tables), _suggestions(tables) + cautions]
            if bootstrap:
                tests = tclust.bootstrap_grid(
                    X, ks, alphas, n_draws=n_draws, threshold=threshold, **along
                )
                tables.curves = tables.curves.merge(tests, on=["n_clusters", "alpha"])
                parts.append(_bootstrap(tables))
        except (ValueError, KeyboardInterrupt):
            click.echo(_joined(parts), err=job.output == "-")  # What is done need not be lost.
            raise
    deliver(job, _joined(parts), output=partial(_write, tables), plot=partial(_draw, tables))


@contextmanager
def _cautions() -> Iterator[list[str]]:
    """Collect the warnings about the grid's edge as lines, to show beside the suggestions."""
    lines: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", EDGE)
        yield lines
    for warning in caught:
        if (text := str(warning.message)).startswith(EDGE):
            text = text.replace("restriction_factors", "--restriction-factors")
            lines += textwrap.wrap(text.replace("n_clusters", "-k"), 90, break_on_hyphens=False)
        else:
            warnings.warn(warning.message, stacklevel=1)


def _joined(parts: list[list[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _write(tables: _Tables, stream: BinaryIO, suffix: str) -> None:
    curves = tables.curves.assign(table="curves", restriction_factor=tables.restriction_factor)
    solutions = tables.solutions.drop(columns="bic")
    grid = tables.grid.merge(solutions, how="left", on=["n_clusters", "restriction_factor"])
    both = pd.concat([curves, grid.assign(table="bic", alpha=tables.alpha)])
    keys = ["table", "n_clusters", "alpha", "restriction_factor"]
    added = [name for name in ("gain", "p_value", "suggested") if name in both]
    both = both[keys + [name for name in both if name not in keys + added] + added]
    both = both.astype({"rank": "Int64", "solution": "Int64"})
    delimiter = "\t" if suffix in (".tsv", ".tab") else ","
    stream.write(both.to_csv(index=False, sep=delimiter, lineterminator="\n").encode("utf-8"))


def _draw(tables: _Tables, stream: BinaryIO, suffix: str) -> None:
    from matplotlib.figure import Figure

    from tclust import plotting

    count = 3 if "p_value" in tables.curves else 2
    figure = Figure(figsize=(6 * count, 5), dpi=150, layout="constrained")
    axes = figure.subplots(1, count)
    plotting.plot_likelihood_curves(tables.curves, ax=axes[0])
    axes[0].set_title(_title("Trimmed likelihood curves", tables))
    plotting.plot_bic_grid(tables.grid, ax=axes[1])
    axes[1].set_title(f"{tables.criterion}, α = {tables.alpha:g}")
    axes[1].set_ylabel(f"{tables.criterion} (lower is better)")
    if count == 3:
        plotting.plot_bootstrap_grid(tables.curves, threshold=tables.threshold, ax=axes[2])
        axes[2].set_title(_title("Bootstrap", tables))
    figure.savefig(stream, format=suffix[1:])


def _by_k(frame: pd.DataFrame, key: str, label: str, cells: list[str]) -> list[str]:
    """A row for each value of `key`, and a column for each k."""
    wide = frame.assign(cell=cells).pivot(index=key, columns="n_clusters", values="cell")
    rows = [[f"{value:g}", *row] for value, row in zip(wide.index, wide.to_numpy(), strict=True)]
    return aligned([[label, *(f"k = {k}  " for k in wide.columns)], *rows])


def _cell(value: Any, active: Any, small: Any) -> str:
    return f"{value:.1f}" + ("*" * bool(active) + "!" * bool(small)).ljust(2)


def _title(text: str, tables: _Tables) -> str:
    return text + ("" if tables.pooled else f" at c = {tables.restriction_factor:g}")


def _flags(tables: _Tables, k: int, alpha: float, factor: float) -> str:
    flags = f"-k {k} --alpha {alpha:g}" + ("" if tables.pooled else f" -c {factor:g}")
    return flags + (" --likelihood mixture" if tables.mixture else "")


def _curves(tables: _Tables) -> list[str]:
    curves = tables.curves
    active = curves["restriction_active"] & (not tables.pooled)
    cells = map(_cell, curves["objective"], active, curves["small_weight"])
    return [
        f"{_title('Trimmed likelihood curves', tables)} (larger is better)",
        *_by_k(curves, "alpha", "alpha", list(cells)),
        "Take the smallest k that k + 1 hardly improves on, and the alpha from which that holds.",
    ]


def _grid(tables: _Tables) -> list[str]:
    grid = tables.grid
    emptied = grid["n_clusters_found"] < grid["n_clusters"]
    cells = map(_cell, grid["bic"], grid["restriction_active"] & (not tables.pooled), emptied)
    return [
        f"{tables.criterion} at alpha = {tables.alpha:g} (smaller is better)",
        *_by_k(grid, "restriction_factor", "c", list(cells)),
        ("" if tables.pooled else "* the restriction is active   ")
        + "! a cluster is empty or, in the curves, nearly so",
    ]


def _solutions(tables: _Tables) -> list[str]:
    if tables.grid["restriction_factor"].nunique() == 1:
        return []
    rows = [["solution", "k", "c", tables.criterion, "best for c", "stable for c", "spurious"]]
    for row in tables.solutions.to_dict("records"):
        numbers = (f"{row[name]:g}" for name in ("solution", "n_clusters", "restriction_factor"))
        ranges = (f"{row[f'{n}_from']:g} to {row[f'{n}_to']:g}" for n in ("best", "stable"))
        rows.append([*numbers, f"{row['bic']:.1f}", *ranges, "yes" if row["spurious"] else "no"])
    return [
        "Ranked solutions",
        *aligned(rows),
        "A spurious solution has nearly the same clusters as a better one.",
    ]


def _suggestions(tables: _Tables) -> list[str]:
    best = tables.grid.dropna(subset="suggestion").head(_SUGGESTIONS_SHOWN)
    rows = []
    for place, fit in enumerate(best.to_dict("records"), 1):
        flags = _flags(tables, fit["n_clusters"], tables.alpha, fit["restriction_factor"])
        rows.append([f"{place}. {flags}", f"{tables.criterion} {fit['bic']:.1f}"])
    return [
        f"Suggestions by {tables.criterion}, for tclust fit with your other options",
        *aligned(rows),
    ]


def _bootstrap(tables: _Tables) -> list[str]:
    tests = tables.curves
    chosen = tests[tests["suggested"]].sort_values("alpha")
    found = [
        _flags(tables, k, alpha, tables.restriction_factor)
        for k, alpha in zip(chosen["n_clusters"], chosen["alpha"], strict=True)
    ]
    return [
        _title("Bootstrap p-values of k against k + 1", tables),
        *_by_k(tests, "alpha", "alpha", [f"{p:.2f}  " for p in tests["p_value"]]),
        f"The smallest k with p >= {tables.threshold:g}, and the first alpha at which it is so:",
        *(found or ["None. Add larger values to -k or --alphas."]),
    ]
