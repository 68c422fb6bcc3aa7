"""``tclust select``: the trimmed likelihood curves and the BIC grid of a table."""

from dataclasses import dataclass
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

_SUGGESTIONS_SHOWN = 3


@dataclass(frozen=True)
class Candidates:
    """The values to try."""

    n_clusters: tuple[int, ...]
    alphas: tuple[float, ...]
    restriction_factors: tuple[float, ...]


@dataclass(frozen=True)
class _Tables:
    """Both tables, each with the setting that it held fixed."""

    curves: pd.DataFrame
    restriction_factor: float
    grid: pd.DataFrame
    alpha: float
    pooled: bool  # Then c means nothing, and the restriction is always active.


def run_select(job: Job, candidates: Candidates) -> None:
    """Fit every candidate and report."""
    check_destinations(job, workbooks=False)
    data = load(job)
    warn_about_scales(data, job)
    params = dict(job.params)
    alpha, factor = params.pop("alpha"), params.pop("restriction_factor")
    X, ks, factors = data.values, candidates.n_clusters, candidates.restriction_factors
    if pooled := params["restriction"] == "pooled":
        factors = factors[:1]  # It ignores c, so the other fits would be the same.
    with flags_in_errors():
        curves = tclust.likelihood_curves(
            X, ks, candidates.alphas, restriction_factor=factor, **params
        )
        lines = [*describe_data(job.file, data), "", *_curves(curves, factor, pooled)]
        try:
            grid = tclust.bic_grid(X, ks, factors, alpha=alpha, **params)
        except (ValueError, KeyboardInterrupt):
            click.echo("\n".join(lines), err=job.output == "-")  # The curves need not be lost.
            raise
    tables = _Tables(curves, factor, grid, alpha, pooled)
    summary = "\n".join([*lines, "", *_grid(tables), "", *_suggestions(tables)])
    deliver(job, summary, output=partial(_write, tables), plot=partial(_draw, tables))


def _write(tables: _Tables, stream: BinaryIO, suffix: str) -> None:
    curves = tables.curves.assign(table="curves", restriction_factor=tables.restriction_factor)
    both = pd.concat([curves, tables.grid.assign(table="bic", alpha=tables.alpha)])
    keys = ["table", "n_clusters", "alpha", "restriction_factor"]
    both = both[keys + [name for name in both if name not in keys]].astype({"rank": "Int64"})
    delimiter = "\t" if suffix in (".tsv", ".tab") else ","
    stream.write(both.to_csv(index=False, sep=delimiter, lineterminator="\n").encode("utf-8"))


def _draw(tables: _Tables, stream: BinaryIO, suffix: str) -> None:
    from matplotlib.figure import Figure

    from tclust.plotting import plot_bic_grid, plot_likelihood_curves

    figure = Figure(figsize=(12, 5), dpi=150, layout="constrained")
    left, right = figure.subplots(1, 2)
    plot_likelihood_curves(tables.curves, ax=left)
    left.set_title(_title(tables.restriction_factor, tables.pooled))
    plot_bic_grid(tables.grid, ax=right)
    right.set_title(f"BIC, α = {tables.alpha:g}")
    figure.savefig(stream, format=suffix[1:])


def _by_k(frame: pd.DataFrame, key: str, label: str, cells: list[str]) -> list[str]:
    """A row for each value of `key`, and a column for each k."""
    wide = frame.assign(cell=cells).pivot(index=key, columns="n_clusters", values="cell")
    rows = [[f"{value:g}", *row] for value, row in zip(wide.index, wide.to_numpy(), strict=True)]
    return aligned([[label, *(f"k = {k}  " for k in wide.columns)], *rows])


def _cell(value: Any, active: Any, small: Any) -> str:
    return f"{value:.1f}" + ("*" * bool(active) + "!" * bool(small)).ljust(2)


def _title(factor: float, pooled: bool) -> str:
    return "Trimmed likelihood curves" + ("" if pooled else f" at c = {factor:g}")


def _curves(curves: pd.DataFrame, factor: float, pooled: bool) -> list[str]:
    active = curves["restriction_active"] & (not pooled)
    cells = map(_cell, curves["objective"], active, curves["small_weight"])
    return [
        f"{_title(factor, pooled)} (larger is better)",
        *_by_k(curves, "alpha", "alpha", list(cells)),
        "Take the smallest k that k + 1 hardly improves on, and the alpha from which that holds.",
    ]


def _grid(tables: _Tables) -> list[str]:
    grid = tables.grid
    emptied = grid["n_clusters_found"] < grid["n_clusters"]
    cells = map(_cell, grid["bic"], grid["restriction_active"] & (not tables.pooled), emptied)
    return [
        f"BIC at alpha = {tables.alpha:g} (smaller is better)",
        *_by_k(grid, "restriction_factor", "c", list(cells)),
        ("" if tables.pooled else "* the restriction is active   ")
        + "! a cluster is empty or, in the curves, nearly so",
    ]


def _suggestions(tables: _Tables) -> list[str]:
    best = tables.grid.dropna(subset="suggestion").head(_SUGGESTIONS_SHOWN)
    rows = []
    for place, fit in enumerate(best.to_dict("records"), 1):
        factor = "" if tables.pooled else f" -c {fit['restriction_factor']:g}"
        flags = f"-k {fit['n_clusters']} --alpha {tables.alpha:g}{factor}"
        rows.append([f"{place}. {flags}", f"BIC {fit['bic']:.1f}"])
    return ["Suggestions by BIC, for tclust fit with your other options", *aligned(rows)]
