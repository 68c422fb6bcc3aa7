"""``tclust fit``: one fit, its summary, the labelled rows and the picture."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

import tclust
from tclust._cli._console import flags_in_errors
from tclust._cli._data import Data, load, warn_about_scales
from tclust._cli._options import Job
from tclust._cli._outputs import check_destinations, deliver, suffix_of
from tclust._cli._summary import aligned, counted, describe_data, field
from tclust.io._scales import robust_spread

if TYPE_CHECKING:
    from tclust import TClust

_NEW_COLUMNS = ["cluster", "bayes_factor"]
_ROWS_FOR_ROUNDING = 10_000


@dataclass(frozen=True)
class _Fit:
    data: Data
    model: "TClust"
    factors: NDArray[np.float64]


def run_fit(job: Job) -> None:
    """Check everything that can be checked, then fit and report."""
    check_destinations(job, workbooks=True)
    data = load(job)
    if job.output is not None and suffix_of(job.output) == ".xlsx":
        data.table.typed.check_fits_sheet(len(_NEW_COLUMNS))
    with flags_in_errors():
        model = tclust.TClust(**job.params).fit(data.frame())
    if model.restriction_active_:
        warn_about_scales(data, job)
    fit = _Fit(data, model, model.bayes_factors(data.frame()))
    deliver(job, _summary(job, fit), output=partial(_write, fit), plot=partial(_draw, fit))


def _write(fit: _Fit, stream: BinaryIO, suffix: str) -> None:
    cluster, factor = fit.data.table.typed.free_names(_NEW_COLUMNS)
    fit.data.table.typed.write({cluster: fit.model.labels_, factor: fit.factors}, stream, suffix)


def _draw(fit: _Fit, stream: BinaryIO, suffix: str) -> None:
    from matplotlib.figure import Figure

    from tclust.plotting import plot_bayes_factors, plot_clusters

    figure = Figure(figsize=(11, 5), dpi=150, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    plot_clusters(fit.model, fit.data.frame(), ax=left)
    plot_bayes_factors(fit.model, fit.data.frame(), ax=right)
    figure.savefig(stream, format=suffix[1:])


def _summary(job: Job, fit: _Fit) -> str:
    lines = [
        *describe_data(job.file, fit.data),
        field("Model", _settings(job)),
        "",
        *_sizes(fit),
        "",
        *_centres(fit),
        "",
        *_verdicts(job, fit),
    ]
    names = fit.data.table.typed.free_names(_NEW_COLUMNS)
    if job.output is not None and names != _NEW_COLUMNS:
        lines.append(field("New columns", f"{', '.join(names)}, as the plain names are taken"))
    return "\n".join(lines)


def _settings(job: Job) -> str:
    params = job.params
    parts = [f"k = {params['n_clusters']}", f"alpha = {params['alpha']:g}"]
    if params["restriction"] != "pooled":
        parts.append(f"c = {params['restriction_factor']:g}")
    parts.append(f"{params['restriction']} restriction")
    if params["equal_weights"]:
        parts.append("equal weights")
    if params.get("likelihood") == "mixture":
        parts.append("mixture likelihood")
    return ", ".join([*parts, f"seed {params['random_state']}"])


def _sizes(fit: _Fit) -> list[str]:
    labels, doubtful = fit.model.labels_, fit.factors > tclust.DOUBTFUL
    rows = [["Cluster", "Size", "Share", "Doubtful"]]
    for label in [*range(fit.model.n_clusters_), -1]:
        inside = labels == label
        name = "trimmed (-1)" if label < 0 else str(label)
        rows.append([name, f"{inside.sum()}", f"{inside.mean():.1%}", f"{doubtful[inside].sum()}"])
    return aligned(rows)


def _centres(fit: _Fit) -> list[str]:
    """The means in the file's units, a line a column, so that a wide table stays readable."""
    data = fit.data
    means = fit.model.means_ * data.unit + data.centre
    spreads = robust_spread(data.table.values[:: 1 + len(data.values) // _ROWS_FOR_ROUNDING])
    rows = [["Centres", *(f"cluster {label}" for label in range(len(means)))]]
    for name, column, spread in zip(data.table.columns, means.T, spreads, strict=True):
        rows.append([name, *(_rounded(value, spread) for value in column)])
    return aligned(rows)


def _rounded(value: float, spread: float) -> str:
    """Round to about a thousandth of the spread, so that 1000000.2 and 1000000.7 differ."""
    if not (1e-5 < spread < 1e12 and abs(value) < 1e15):
        return f"{value:.6g}"
    return f"{value:z.{max(3 - math.floor(math.log10(2 * spread)), 0)}f}"


def _verdicts(job: Job, fit: _Fit) -> list[str]:
    model = fit.model
    doubtful = counted(int((fit.factors > tclust.DOUBTFUL).sum()), "row")
    if job.params["restriction"] == "pooled":
        restriction = "pooled: the clusters share one scatter matrix"
    elif model.restriction_active_:
        restriction = "active: c limits the clusters' scatter, and a larger -c may change the fit"
    else:
        restriction = "not active: the clusters' scatter stays within c by itself"
    lines = [
        field("Doubtful", f"{doubtful} with a Bayes factor above log 0.1"),
        field("Restriction", restriction),
        field("Objective", f"{model.objective_:.3f} (BIC {model.bic(fit.data.frame()):.3f})"),
    ]
    if empty := job.params["n_clusters"] - model.n_clusters_:
        lines.append(field("Empty", f"{counted(empty, 'cluster')} ended empty: try a smaller -k"))
    return lines
