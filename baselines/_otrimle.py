"""RIMLE, and OTRIMLE's choice of its noise density."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr

from baselines._mixture import RestrictedMixture, check_not_negative, check_share
from tclust._em.run import EMResult, run_em
from tclust._em.state import Settings
from tclust.base import Array, public

# How far below the start's median log density the candidates lie, in standard deviations of a
# Gaussian row's log density. The deepest serve only to shed far rows.
_UPWARDS = (3, 2.5, 2, 1.5, 1, 0.5, 0)
_DOWNWARDS = (3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 10, 12, 16, 30, 100)
_FIRST_NOISE = 0.01  # the noise's weight, if the start calls no row noise
_NO_NOISE = 0.01  # rows: with less noise than this, the fit is that of δ = 0
_ROUNDING = 1e-9  # in a share or a criterion


class _Candidate(NamedTuple):
    """The fit at one value of log δ."""

    log_density: float
    run: EMResult


@public("baselines")
class OTRIMLE(RestrictedMixture):
    """Gaussian clusters and noise of constant density δ, which is tuned to make them look Gaussian.

    For a given δ, RIMLE maximises Σ_i log(π_0 δ + Σ_j π_j φ_j(x_i)) under TCLUST's eigenvalue
    restriction. OTRIMLE picks the δ at which the clusters' squared Mahalanobis distances are
    closest to χ². It is not told the share of outliers.

    Parameters
    ----------
    n_clusters : int, default=3
    restriction_factor : float, default=20
        The bound on the ratio of the largest eigenvalue of any covariance matrix to the smallest.
    log_density : "auto", float or sequence of floats, default="auto"
        log δ, or the values to choose from. "auto" tries up to 21, which follow the data's
        scale. Minus infinity gives a Gaussian mixture with no noise.
    max_noise : float, default=0.5
        The bound on the rows' mean probability of being noise.
    noise_penalty : float, default=0.1
        The authors' β: δ minimises `criterion_` plus β times that mean probability. At their
        default of 0, calling a wide cluster noise often wins.
    init : "tclust" or array-like of shape (n_samples,), default="tclust"
        Start from a fit of TCLUST, or from these labels, with -1 for noise. If no row is noise
        there, the noise starts with a weight of 0.01.
    init_alpha : float, default=0.25
        The share that TCLUST trims. A cluster much smaller than this can be lost.
    n_init : int, default=30
        TCLUST's starts.
    max_iter : int, default=500
        The most steps of EM for each δ.
    tol : float, default=1e-6
        EM stops when the log-likelihood of all rows changes by no more than this.
    random_state : int, RandomState or Generator, optional
        Pass an int for a fit that repeats.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        -1 for noise. Clusters are numbered from 0 by falling size.
    log_density_ : float
        The log δ that was chosen or given.
    criterion_ : float
        The clusters' weighted mean Kolmogorov distance from χ², without the penalty.
    noise_weight_ : float
        π_0.
    n_clusters_ : int
        Fewer than `n_clusters` if TCLUST left a cluster empty.
    weights_ : ndarray of shape (n_clusters_,)
        π_j / (1 - π_0), so that they sum to 1, as in `tclust.TClust`.
    means_ : ndarray of shape (n_clusters_, n_features)
    covariances_ : ndarray of shape (n_clusters_, n_features, n_features)
    objective_ : float
        The improper log-likelihood of all rows. It cannot compare values of δ.
    n_iter_ : int
    converged_ : bool
        If False, `fit` gave a `ConvergenceWarning`.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` had column names that are all strings.

    References
    ----------
    Coretto and Hennig (2016). Robust improper maximum likelihood: tuning, computation, and a
    comparison with other methods for robust Gaussian clustering. JASA 111, 1648–1659.

    Examples
    --------
    >>> from baselines import OTRIMLE
    >>> from sklearn.datasets import make_blobs
    >>> X, _ = make_blobs(200, centers=[[0, 0], [8, 0]], random_state=0)
    >>> X[:3] = [[30, 30], [-20, 25], [5, -30]]
    >>> model = OTRIMLE(2, random_state=0).fit(X)
    >>> (model.labels_[:5] == -1).tolist()
    [True, True, True, False, False]
    """

    def __init__(
        self,
        n_clusters: int = 3,
        restriction_factor: float = 20,
        log_density: str | ArrayLike = "auto",
        *,
        max_noise: float = 0.5,
        noise_penalty: float = 0.1,
        init: str | ArrayLike = "tclust",
        init_alpha: float = 0.25,
        n_init: int = 30,
        max_iter: int = 500,
        tol: float = 1e-6,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.restriction_factor = restriction_factor
        self.log_density = log_density
        self.max_noise = max_noise
        self.noise_penalty = noise_penalty
        self.init = init
        self.init_alpha = init_alpha
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        super().check_params()
        check_share("max_noise", self.max_noise)
        check_not_negative("noise_penalty", self.noise_penalty)
        if not (isinstance(self.log_density, str) and self.log_density == "auto"):
            values = np.asarray(self.log_density)
            are_numbers = values.dtype.kind in "iuf" and values.ndim <= 1 and values.size > 0
            if not (are_numbers and (values < math.inf).all()):
                raise ValueError(
                    "log_density must be 'auto', a number or a list of numbers, none of them NaN "
                    f"or +inf; got {self.log_density!r}."
                )

    def _run(self, columns: Array, start: Array, settings: Settings) -> EMResult:
        settings = settings._replace(max_noise=self.max_noise)
        if not start[-1].any():  # EM would never raise the noise's weight from 0.
            start = start * (1 - _FIRST_NOISE)
            start[-1] = _FIRST_NOISE

        def fit_at(log_density: float) -> _Candidate:
            standardised = settings._replace(log_density=log_density - self._log_jacobian)
            return _Candidate(log_density, run_em(columns, start, standardised))

        if not isinstance(self.log_density, str):
            falling = np.unique(np.asarray(self.log_density, np.float64))[::-1]
            return self._choose(map(fit_at, falling.tolist()))

        # One step from the start shows how dense the clusters are.
        first = run_em(columns, start, settings._replace(max_iter=1))
        if first.failed:
            return first
        typical = _median_log_density(first, start) + self._log_jacobian
        return self._choose(self._scan(fit_at, typical, columns.shape[1]))

    def _choose(self, candidates: Iterable[_Candidate]) -> EMResult:
        """The run with the lowest penalised criterion. If all failed, the last one."""
        best = None
        lowest = math.inf
        for log_density, run in candidates:
            if run.failed:
                continue
            criterion = _distance_from_gaussian(run)
            penalised = criterion + self.noise_penalty * run.noise_share
            # Of fits that differ only by rounding, the later one is kept, with the smaller δ.
            if penalised < lowest + _ROUNDING:
                best = run
                lowest = min(lowest, penalised)
                self.criterion_ = criterion
                self.log_density_ = log_density
                self.noise_weight_ = float(run.mixture.weights[-1])
        return run if best is None else best

    def _scan(
        self, fit_at: Callable[[float], _Candidate], typical: float, n: int
    ) -> Iterator[_Candidate]:
        """Fit at values of log δ below `typical`, as far each way as the fit still changes."""
        deviation = math.sqrt(self.n_features_in_ / 2)  # of a Gaussian row's log density

        # Raise δ until the noise reaches its bound.
        for depth in _UPWARDS:
            candidate = fit_at(typical - deviation * depth)
            if candidate.run.noise_share > _NO_NOISE / n:
                yield candidate
            if candidate.run.noise_share > self.max_noise - _ROUNDING:
                break

        # Lower δ until there is no noise.
        for depth in _DOWNWARDS:
            candidate = fit_at(typical - deviation * depth)
            if candidate.run.noise_share <= _NO_NOISE / n:
                break
            yield candidate
        yield fit_at(-math.inf)

    def _noise_score(self) -> float:
        """log(π_0 δ)."""
        if self.noise_weight_ == 0:
            return -math.inf
        return self.log_density_ + math.log(self.noise_weight_)

    def _is_outlier(self, distances: Array, scores: Array) -> Any:
        return scores <= self._noise_score()

    def score_samples(self, X: ArrayLike) -> Array:
        """The logarithm of the mixture's improper density at each row, with the noise's π_0 δ.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            On the training rows, these add up to `objective_`.
        """
        return np.logaddexp(super().score_samples(X), self._noise_score())


def _median_log_density(run: EMResult, start: Array) -> float:
    """The median over the start's rows, each in its own cluster."""
    log_densities = run.mixture.log_peaks[:, None] - run.distances / 2
    return float(np.median(log_densities[start[:-1] > 0]))


def _distance_from_gaussian(run: EMResult) -> float:
    """The clusters' weighted mean Kolmogorov distance between their squared distances and χ²."""
    p = run.mixture.means.shape[1]
    gaps = []
    for distances, posteriors in zip(run.distances, run.posteriors[:-1], strict=True):
        order = distances.argsort()
        ordered = distances[order]
        cumulative = posteriors[order].cumsum()
        last_of_ties = ordered.searchsorted(ordered, side="right") - 1
        empirical = cumulative[last_of_ties] / max(cumulative[-1], 1e-300)
        gaps.append(np.abs(empirical - chdtr(p, ordered)).max())
    weights = run.mixture.weights[:-1]
    return float(weights @ gaps / weights.sum())
