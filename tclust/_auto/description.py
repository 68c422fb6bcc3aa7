"""What was chosen, what else was tried, and whether to trust it."""

from typing import Any

from tclust._auto.candidates import Candidate
from tclust._auto.search import MOST_CLUSTERS, Outcome
from tclust._messages import Message

LOW_AGREEMENT = 0.6

_NEARLY_GAUSSIAN = 30  # degrees of freedom
_HEAVY_TAILS = 8

_FREEDOMS = {
    "equal": "of the same shape and spread",
    "proportional": "of the same shape but different spreads",
    "free": "of different shapes and spreads",
}


def describe(chosen: Candidate, p: int, df: float, n_outliers: int) -> str:
    """The chosen model, in one sentence."""
    k, shape, freedom = chosen.model
    clusters = f"{k} clusters {_FREEDOMS[freedom]}" if k > 1 else "1 cluster"
    if p > 1:
        columns = "correlated" if shape == "full" else "uncorrelated"
        clusters += f", with {columns} columns"

    tails = "somewhat heavy tails"
    if df >= _NEARLY_GAUSSIAN:
        tails = "nearly Gaussian tails"
    elif df < _HEAVY_TAILS:
        tails = "heavy tails"
    outliers = "1 outlier" if n_outliers == 1 else f"{n_outliers:,} outliers"
    return f"{clusters}; {tails}; {outliers}"


def tabulate(candidates: list[Candidate], similarities: list[float]) -> dict[str, list[Any]]:
    """The columns of `candidates_`."""
    table: dict[str, list[Any]] = {}
    for candidate, similarity in zip(candidates, similarities, strict=True):
        row = {
            "n_clusters": candidate.n_clusters,
            "shape": candidate.model.shape,
            "covariances": candidate.model.freedom,
            "icl": candidate.icl,
            "ari": similarity,
            "alpha": candidate.alpha,
            "df": candidate.df,
            "clump": candidate.has_clump,
            "start": candidate.start.name,
        }
        for name, value in row.items():
            table.setdefault(name, []).append(value)
    return table


def find_doubts(outcome: Outcome, asked: int | None, agreement: float) -> list[Message]:
    """The reasons not to trust the partition. `asked` is the number of clusters, if given."""
    chosen = outcome.chosen
    k = chosen.n_clusters
    doubts = []
    if asked is not None and k < asked:
        template = "No model kept {asked} clusters, so the result has {k}. Lower {n_clusters}."
        doubts.append(Message(template, asked=asked, k=k))
    if asked is None and k == MOST_CLUSTERS:
        template = "No more than {k} clusters were tried. If there may be more, give {n_clusters}."
        doubts.append(Message(template, k=k))

    if k == 1:
        if asked is None:
            doubts.append(Message("There is no sign of clusters: one describes the data best."))
    elif any(other.n_clusters == 1 and other.icl < chosen.icl for other in outcome.others):
        message = Message(
            "There is no sign of {k} separate clusters: one describes the data better, so this "
            "partition should not be trusted. Try without {n_clusters}, or with other columns.",
            k=k,
        )
        doubts.append(message)
    elif agreement < LOW_AGREEMENT:
        message = Message(
            "Models that fit about equally well give different clusters (agreement {share:.2f} "
            "of 1), so this partition should not be trusted. Try another {n_clusters}, or leave "
            "out columns that do not matter.",
            share=agreement,
        )
        doubts.append(message)
    return doubts
