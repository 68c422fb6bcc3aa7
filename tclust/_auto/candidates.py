"""A candidate is the mixture that EM reaches from one start, with one family of matrices."""

import math
from typing import NamedTuple, Self

import numpy as np

from tclust._auto.mixture import label_rows
from tclust._auto.starts import MOST_TRIMMED, Start
from tclust._em.run import EMResult, run_em
from tclust._em.state import EQUAL, FREE, PROPORTIONAL, Family, Gaps, Settings
from tclust._engine.labels import cluster_sizes
from tclust._numba.lanes import Array, Integers

_SHAPES = ("spherical", "diagonal", "full")
_FREEDOMS = {"equal": EQUAL, "proportional": PROPORTIONAL, "free": FREE}

_SHORT_RUN = 6  # steps of EM: enough to show which candidates are promising
_WHOLE_RUN = 40
_TOLERANCE = 1e-4  # in log-likelihood per row
_FIRST_DF = 20.0
_MAX_NOISE = 0.5  # Outliers are a minority.
_NOISE_PRIOR = 0.1  # rows: after a fit to clean data, a new row can still be an outlier
_FEWEST_ROWS = 2  # in a cluster
_CLUMP_RATIO = 30.0  # of variances: the paper's scenarios, and most real groups, differ by less


class Problem(NamedTuple):
    """Scaled data, as EM takes them."""

    columns: Array
    gaps: Gaps | None
    floor: Array  # each column's least variance
    log_noise: float  # the noise's log density, for each known cell

    @classmethod
    def of(cls, X: Array, filled: Array, floor: Array, log_noise: float) -> Self:
        """`X` has NaN in its gaps, and `filled` has a first guess there."""
        columns = np.ascontiguousarray(filled.T)
        rows, missing = np.isnan(X).nonzero()
        if not len(rows):
            return cls(columns, None, floor, log_noise)
        starts = np.searchsorted(rows, np.arange(len(X) + 1))
        return cls(
            columns, Gaps(starts.astype(np.int64), missing.astype(np.int64)), floor, log_noise
        )


class Model(NamedTuple):
    """What is assumed of the clusters."""

    n_clusters: int
    shape: str
    freedom: str

    def count_parameters(self, p: int) -> int:
        """The weights, the means and the matrices, and ν."""
        k = self.n_clusters
        per_matrix = {"spherical": 1, "diagonal": p, "full": p * (p + 1) // 2}[self.shape]
        per_further_matrix = {"equal": 0, "proportional": 1, "free": per_matrix}[self.freedom]
        return k + k * p + per_matrix + (k - 1) * per_further_matrix + 1


class Candidate(NamedTuple):
    """A fitted model's scores. Its parameters are not kept, since there may be a thousand."""

    model: Model
    start: Start
    icl: float
    df: float
    alpha: float
    has_clump: bool
    row_scores: Array  # log(weight x density) in each row's likeliest cluster, or in the noise
    nearest: Integers  # each row's likeliest cluster, even if it is an outlier

    @property
    def n_clusters(self) -> int:
        return self.model.n_clusters


def fit_from_start(problem: Problem, k: int, start: Start) -> list[Candidate]:
    """Give each model with k clusters a short run. Those that fail are left out."""
    p, n = problem.columns.shape
    candidates = []
    for model in _list_models(k, n, p):
        if candidate := _fit_candidate(problem, model, start, _SHORT_RUN):
            candidates.append(candidate)
    return candidates


def _list_models(k: int, n: int, p: int) -> list[Model]:
    """The models that differ from each other, and that n rows can determine."""
    models = []
    for shape in _SHAPES:
        if (p == 1 and shape != "spherical") or (shape == "full" and n <= p + k):
            continue
        for freedom in _FREEDOMS:
            if (k == 1 and freedom != "equal") or (shape == "spherical" and freedom == "free"):
                continue
            models.append(Model(k, shape, freedom))
    return models


def fit_model(
    problem: Problem, model: Model, labels: Integers, max_steps: int = _WHOLE_RUN
) -> EMResult:
    """Run EM from a partition."""
    p, n = problem.columns.shape
    posteriors = np.zeros((model.n_clusters + 1, n))
    posteriors[labels, np.arange(n)] = 1.0  # The label -1 indexes the noise's line.
    settings = Settings(
        max_iter=max_steps,
        tol=_TOLERANCE * n,
        log_density=p * problem.log_noise,
        max_noise=_MAX_NOISE,
        noise_prior=_NOISE_PRIOR,
        df=_FIRST_DF,
        common_df=True,
    )
    family = Family(
        diagonal=model.shape != "full",
        spherical=model.shape == "spherical",
        freedom=_FREEDOMS[model.freedom],
        floor=problem.floor,
    )
    return run_em(problem.columns, posteriors, settings, family, problem.gaps)


def finish(problem: Problem, candidate: Candidate) -> Candidate | None:
    """Give a candidate a whole run."""
    return _fit_candidate(problem, candidate.model, candidate.start, _WHOLE_RUN)


def _fit_candidate(
    problem: Problem, model: Model, start: Start, max_steps: int
) -> Candidate | None:
    """Fit and score a model. None if it failed, or lost a cluster."""
    p, n = problem.columns.shape
    run = fit_model(problem, model, start.labels, max_steps)
    if run.likelihood == -math.inf:  # A run with too much noise still has parameters.
        return None
    labels = label_rows(run.posteriors.T)
    sizes = cluster_sizes(labels, model.n_clusters)
    if sizes.min() < _FEWEST_ROWS:
        return None

    # The ICL of Biernacki, Celeux and Govaert (2000) is BIC with each row in its likeliest cluster
    # alone. So it prefers clusters that are separate to several that shape one group.
    log_weights = np.log(run.mixture.weights)[:, np.newaxis]
    row_scores = (log_weights + run.log_densities).max(axis=0)
    icl = -2 * row_scores.sum() + model.count_parameters(p) * math.log(n)
    return Candidate(
        model,
        start,
        icl=float(icl),
        df=float(run.mixture.df[0]),
        alpha=float(np.mean(labels < 0)),
        has_clump=model.freedom != "equal" and _has_clump(run, labels, sizes),
        row_scores=row_scores,
        nearest=run.posteriors[:-1].argmax(axis=0),
    )


def _has_clump(run: EMResult, labels: Integers, sizes: Integers) -> bool:
    """Whether a cluster is small enough to be outliers, and far tighter than the largest one.

    Repeated rows or a clump of outliers have so high a density that they would win a cluster at the
    cost of a real one. TCLUST's restriction is there for the same reason. With equal matrices, a
    clump gains nothing by being tight.
    """
    p = run.mixture.means.shape[1]
    variances = np.empty(len(sizes))
    for j, log_peak in enumerate(run.mixture.log_peaks):
        # The matrix's det^(1/p) was raised by the prior. The rows' distances show by how much.
        variances[j] = math.exp(-2 * log_peak / p) * run.distances[j, labels == j].mean()
    is_tight = _CLUMP_RATIO * variances < variances[sizes.argmax()]
    return bool((is_tight & (sizes < MOST_TRIMMED * len(labels))).any())
