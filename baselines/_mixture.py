"""What `OTRIMLE` and `TMixture` share: the start, the fitted attributes and the predictions."""

import math
import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from baselines import _em
from tclust import TClust
from tclust.base import (
    Array,
    Integers,
    check_integer,
    check_ratio,
    check_seed,
    choose_frame,
    is_number,
    validate_rows,
)

_FARTHEST = 1e50  # Values are clipped this many units out, so that no squared distance overflows.
_FAILURES = {
    _em.EMPTY: "A cluster lost all its rows. Lower n_clusters, or try another start.",
    _em.COLLAPSED: (
        "Every cluster shrank to a point, so the likelihood has no maximum. "
        "Lower n_clusters, remove duplicate rows, or use fewer columns."
    ),
    _em.TOO_NOISY: "The noise cannot be held to max_noise. Lower log_density, or raise max_noise.",
}


def check_share(name: str, value: Any, interval: str) -> None:
    """Require a number between 0 and 1. `interval` says which ends are allowed, as "[0, 1)"."""
    ends = [end for end, bracket in enumerate(interval[0] + interval[-1]) if bracket in "[]"]
    if not (is_number(value) and (0 < value < 1 or value in ends)):
        raise ValueError(f"{name} is a share and must lie in {interval}; got {value!r}.")


def check_not_negative(name: str, value: Any) -> None:
    """Require a finite number of at least 0."""
    if not (is_number(value) and 0 <= value < math.inf):
        raise ValueError(f"{name} must be a finite number of at least 0; got {value!r}.")


class RestrictedMixture(ClusterMixin, BaseEstimator, ABC):
    """Base class of the mixtures that are fitted by EM under TCLUST's eigenvalue restriction."""

    n_clusters: int
    restriction_factor: float
    init: str | ArrayLike
    init_alpha: float
    n_init: int
    max_iter: int
    tol: float
    random_state: Any

    @abstractmethod
    def _run(self, columns: Array, start: Array, settings: _em.Settings) -> _em.EMResult:
        """Fit the standardised data from the posteriors `start`, and set the own attributes."""

    @abstractmethod
    def _is_outlier(self, distances: Array, scores: Array) -> Any:
        """Decide from each row's squared distance to its likeliest cluster, and its score there."""

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        for name in "n_clusters", "n_init", "max_iter":
            check_integer(name, getattr(self, name), 1)
        check_ratio("restriction_factor", self.restriction_factor, "eigenvalue")
        check_share("init_alpha", self.init_alpha, "[0, 1)")
        check_not_negative("tol", self.tol)
        check_seed(self.random_state)
        if not (isinstance(self.init, str) and self.init == "tclust"):
            labels = np.asarray(self.init)
            numeric = labels.ndim == 1 and labels.dtype.kind in "iuf"
            if not numeric or set(labels.tolist()) - {-1} != set(range(self.n_clusters)):
                raise ValueError(
                    "init must be 'tclust' or a label for each row: -1 for an outlier, and each of "
                    f"0 to {self.n_clusters - 1} at least once. Subtract 1 from R's labels."
                )

    def warm_up(self) -> None:
        """Compile this estimator's code, or load it from the cache, so that `fit` need not."""
        TClust().warm_up()
        _em.load()

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit the mixture to the rows of `X`, and label them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        self
        """
        self.check_params()
        self.__dict__.pop("labels_", None)  # A failed fit must not pass for the one before it.
        data = validate_rows(self, X, reset=True)
        labels = self._start(data)
        frame, _ = choose_frame(data, int(np.count_nonzero(labels >= 0)), any_units=False)
        self._origin, self._unit = frame.origin, frame.units[0]
        self._log_jacobian = frame.log_jacobian
        columns = self._standardise(data)
        start = labels == np.append(np.arange(labels.max() + 1), -1)[:, None]
        settings = _em.Settings(self.restriction_factor, min(self.max_iter, 2**62), self.tol)
        run = self._run(columns, start.astype(np.float64), settings)
        if run.failed:
            raise ValueError(_FAILURES[run.status])
        self._set_attributes(run, columns)
        if not self.converged_:
            message = f"EM had not converged after {self.n_iter_} steps. Raise max_iter or tol."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def _start(self, X: Array) -> Integers:
        """The given labels, or those of a short search by TCLUST."""
        if not isinstance(self.init, str):
            labels = np.asarray(self.init, np.int64)
            if len(labels) != len(X):
                raise ValueError(f"init has {len(labels)} labels, but X has {len(X)} rows.")
            return labels
        search = TClust(self.n_clusters, alpha=self.init_alpha, n_keep=3, n_perturb=0)
        for name in "restriction_factor", "n_init", "random_state":
            setattr(search, name, getattr(self, name))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A start need not converge.
            try:
                return search.fit(X).labels_
            except ValueError as error:
                reason = str(error).replace("alpha", "init_alpha")
                raise ValueError(f"TCLUST found no start. {reason}") from None

    def _set_attributes(self, run: _em.EMResult, columns: Array) -> None:
        weights, means, whiteners, log_peaks, df = run.mixture
        self._means, self._whiteners, self._df = means, whiteners, df
        self._heights = np.log(weights[:-1]) + log_peaks + self._log_jacobian
        labels = self._label(columns)
        sizes = np.bincount(labels + 1, minlength=len(weights))[1:]
        order = np.lexsort((-weights[:-1], -sizes))
        self._means, self._whiteners, self._df = means[order], whiteners[order], df[order]
        self._heights = self._heights[order]
        self.n_clusters_ = len(order)
        self.weights_ = weights[order] / weights[order].sum()
        self.means_ = self._means * self._unit + self._origin
        # A whitener's rows are orthogonal, so dividing them by their squared lengths inverts it.
        roots = self._whiteners / np.square(self._whiteners).sum(axis=2, keepdims=True)
        with np.errstate(over="ignore"):
            self.covariances_ = roots.mT @ roots * self._unit * self._unit
        self.objective_ = run.likelihood + len(labels) * self._log_jacobian
        self.n_iter_, self.converged_ = run.n_iter, run.status == _em.CONVERGED
        self.labels_ = np.append(order.argsort(), -1)[labels]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def _standardise(self, X: Array) -> Array:
        """The data in the coordinates of the fit, with shape (p, n)."""
        with np.errstate(over="ignore"):
            columns = np.subtract(X.T, self._origin[:, None], order="C") / self._unit
        return columns.clip(-_FARTHEST, _FARTHEST)

    def _columns(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self._standardise(validate_rows(self, X, reset=False))

    def _measure(self, columns: Array) -> tuple[Array, Array]:
        """The squared distances and log(weight x density), each with shape (k, n)."""
        clusters = zip(self._means[:, :, None], self._whiteners, strict=True)
        distances = np.array([np.square(w @ (columns - mean)).sum(axis=0) for mean, w in clusters])
        df, penalties = self._df[:, None], distances
        if np.isfinite(df).all():
            penalties = (df + len(columns)) * np.log1p(distances / df)
        return distances, self._heights[:, None] - penalties / 2

    def _label(self, columns: Array) -> Integers:
        distances, scores = self._measure(columns)
        best = scores.argmax(axis=0), np.arange(scores.shape[1])
        return np.where(self._is_outlier(distances[best], scores[best]), -1, best[0])

    def predict(self, X: ArrayLike) -> Integers:
        """Each row's likeliest cluster, or -1 for an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._label(self._columns(X))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each cluster, given that the row is in one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Every row sums to 1, also that of an outlier.
        """
        _, scores = self._measure(self._columns(X))
        densities = np.exp(scores - scores.max(axis=0))
        return (densities / densities.sum(axis=0)).T

    def score_samples(self, X: ArrayLike) -> Array:
        """The logarithm of the mixture's density at each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            On the training rows, these add up to `objective_`.
        """
        return np.logaddexp.reduce(self._measure(self._columns(X))[1], axis=0)

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The mean of `score_samples`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        float
        """
        return float(self.score_samples(X).mean())
