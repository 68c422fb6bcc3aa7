"""What `OTRIMLE` and `TMixture` share: the start, the fitted attributes and the predictions."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import ClusterMixin
from sklearn.exceptions import ConvergenceWarning

from tclust import TClust
from tclust._em.run import EMResult, load_em
from tclust._em.state import COLLAPSED, CONVERGED, EMPTY, TOO_NOISY, Settings
from tclust.base import (
    Array,
    Estimator,
    Integers,
    check_integer,
    check_ratio,
    check_seed,
    choose_frame,
    is_number,
    validate_rows,
    word_options,
)

_FARTHEST = 1e50  # Values are clipped this many units out, so that no squared distance overflows.
_MOST_STEPS = 2**62  # as good as no limit, and compiled code can hold it
_FAILURES = {
    EMPTY: "A cluster lost all its rows. Lower n_clusters, or try another start.",
    COLLAPSED: (
        "Every cluster shrank to a point, so the likelihood has no maximum. "
        "Lower n_clusters, remove duplicate rows, or use fewer columns."
    ),
    TOO_NOISY: "The noise cannot be held to max_noise. Lower log_density, or raise max_noise.",
}


def check_share(name: str, value: Any, may_be_0: bool = False, may_be_1: bool = False) -> None:
    """Require a number between 0 and 1."""
    if is_number(value):
        is_allowed_end = (value == 0 and may_be_0) or (value == 1 and may_be_1)
        if 0 < value < 1 or is_allowed_end:
            return
    opening = "[" if may_be_0 else "("
    closing = "]" if may_be_1 else ")"
    raise ValueError(f"{name} is a share and must lie in {opening}0, 1{closing}; got {value!r}.")


def check_not_negative(name: str, value: Any) -> None:
    """Require a finite number of at least 0."""
    if not (is_number(value) and 0 <= value < math.inf):
        raise ValueError(f"{name} must be a finite number of at least 0; got {value!r}.")


def _as_mixture_parameters(options: Mapping[str, Any]) -> str:
    """Word the parameters of the start's `TClust` by the names that they have here."""
    parts = []
    for name, value in options.items():
        own_name = "init_alpha" if name == "alpha" else name
        parts.append(own_name if value is None else f"{own_name}={value}")
    return ", ".join(parts)


class RestrictedMixture(ClusterMixin, Estimator):
    """Base class of the mixtures that are fitted by EM under TCLUST's eigenvalue restriction.

    As in `tclust._em`, `columns` is the standardised data with shape (p, n).
    """

    n_clusters: int
    restriction_factor: float
    init: str | ArrayLike
    init_alpha: float
    n_init: int
    max_iter: int
    tol: float
    random_state: Any

    @abstractmethod
    def _run(self, columns: Array, start: Array, settings: Settings) -> EMResult:
        """Run EM from the posteriors `start`, and set the attributes that only the subclass has."""

    @abstractmethod
    def _is_outlier(self, distances: Array, scores: Array) -> Any:
        """Decide from each row's squared distance to its likeliest cluster, and its score there."""

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        for name in "n_clusters", "n_init", "max_iter":
            check_integer(name, getattr(self, name), 1)
        check_ratio("restriction_factor", self.restriction_factor, "eigenvalue")
        check_share("init_alpha", self.init_alpha, may_be_0=True)
        check_not_negative("tol", self.tol)
        check_seed(self.random_state)
        if not (isinstance(self.init, str) and self.init == "tclust"):
            self._check_init_labels()

    def _check_init_labels(self) -> None:
        labels = np.asarray(self.init)
        are_numbers = labels.ndim == 1 and labels.dtype.kind in "iuf"
        if not are_numbers or set(labels.tolist()) - {-1} != set(range(self.n_clusters)):
            raise ValueError(
                "init must be 'tclust' or a label for each row: -1 for an outlier, and each of "
                f"0 to {self.n_clusters - 1} at least once. Subtract 1 from R's labels."
            )

    def warm_up(self) -> None:
        """Compile this estimator's code, or load it from the cache, so that `fit` need not."""
        TClust().warm_up()
        load_em(with_family=False, with_gaps=False)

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
        return self._fit_and_warn(X)

    def _fit(self, X: ArrayLike) -> list[Warning]:
        data = validate_rows(self, X, reset=True)
        labels = self._find_start(data)

        # Standardise the data, by the rows that the start keeps.
        frame, _ = choose_frame(data, int(np.count_nonzero(labels >= 0)), any_units=False)
        self._origin = frame.origin
        self._unit = frame.units[0]
        self._log_jacobian = frame.log_jacobian
        columns = self._standardise(data)

        # Turn the labels into posteriors. The label -1 indexes the last line, which is the noise's.
        start = np.zeros((labels.max() + 2, len(labels)))
        start[labels, np.arange(len(labels))] = 1.0

        settings = Settings(min(self.max_iter, _MOST_STEPS), self.tol, self.restriction_factor)
        run = self._run(columns, start, settings)
        if run.failed:
            raise ValueError(_FAILURES[run.status])
        self._set_attributes(run, columns)

        if self.converged_:
            return []
        message = f"EM had not converged after {self.n_iter_} steps. Raise max_iter or tol."
        return [ConvergenceWarning(message)]

    def _find_start(self, X: Array) -> Integers:
        """The given labels, or those of a short search by TCLUST."""
        if not isinstance(self.init, str):
            labels = np.asarray(self.init, np.int64)
            if len(labels) != len(X):
                raise ValueError(f"init has {len(labels)} labels, but X has {len(X)} rows.")
            return labels

        search = TClust(
            self.n_clusters,
            alpha=self.init_alpha,
            restriction_factor=self.restriction_factor,
            n_init=self.n_init,
            n_keep=3,
            n_perturb=0,
            random_state=self.random_state,
        )
        try:
            search._fit_quietly(X)  # A start need not converge.
        except ValueError as error:
            reason = word_options(error, _as_mixture_parameters)
            raise ValueError(f"TCLUST found no start. {reason}") from None
        return search.labels_

    def _set_attributes(self, run: EMResult, columns: Array) -> None:
        weights = run.mixture.weights[:-1]  # without the noise's
        k = len(weights)

        # Number the clusters by falling size, and then by falling weight.
        self._set_parameters(run, np.arange(k))
        labels = self._label(columns)
        sizes = np.bincount(labels[labels >= 0], minlength=k)
        order = np.lexsort((-weights, -sizes))
        self._set_parameters(run, order)
        self.labels_ = np.where(labels >= 0, order.argsort()[labels], -1)

        self.n_clusters_ = k
        self.weights_ = weights[order] / weights[order].sum()
        self.means_ = self._means * self._unit + self._origin
        # A whitener's rows are orthogonal, so dividing them by their squared lengths inverts it.
        roots = self._whiteners / np.square(self._whiteners).sum(axis=2, keepdims=True)
        with np.errstate(over="ignore"):
            self.covariances_ = roots.mT @ roots * self._unit * self._unit
        self.objective_ = run.likelihood + len(labels) * self._log_jacobian
        self.n_iter_ = run.n_iter
        self.converged_ = run.status == CONVERGED

    def _set_parameters(self, run: EMResult, order: Integers) -> None:
        """Keep what the predictions need, with the clusters in that order."""
        mixture = run.mixture
        self._means = mixture.means[order]
        self._whiteners = mixture.whiteners[order]
        self._df = mixture.df[order]
        heights = np.log(mixture.weights[:-1]) + mixture.log_peaks + self._log_jacobian
        self._heights = heights[order]  # log(weight x density) at each mean

    def _standardise(self, X: Array) -> Array:
        with np.errstate(over="ignore"):
            columns = np.subtract(X.T, self._origin[:, np.newaxis], order="C") / self._unit
        return columns.clip(-_FARTHEST, _FARTHEST)

    def _distances(self, columns: Array) -> Array:
        """The squared Mahalanobis distances, with shape (k, n)."""
        distances = []
        for mean, whitener in zip(self._means, self._whiteners, strict=True):
            whitened = whitener @ (columns - mean[:, np.newaxis])
            distances.append(np.square(whitened).sum(axis=0))
        return np.array(distances)

    def _scores(self, distances: Array) -> Array:
        """log(weight x density) at those squared distances."""
        heights = self._heights[:, np.newaxis]
        df = self._df[:, np.newaxis]
        if np.isinf(df).any():
            return heights - distances / 2
        return heights - (df + self.n_features_in_) * np.log1p(distances / df) / 2

    def _new_scores(self, X: ArrayLike) -> Array:
        return self._scores(self._distances(self._standardise(self._new_rows(X))))

    def _label(self, columns: Array) -> Integers:
        distances = self._distances(columns)
        scores = self._scores(distances)
        likeliest = scores.argmax(axis=0)
        rows = np.arange(len(likeliest))
        is_outlier = self._is_outlier(distances[likeliest, rows], scores[likeliest, rows])
        return np.where(is_outlier, -1, likeliest)

    def predict(self, X: ArrayLike) -> Integers:
        """Each row's likeliest cluster, or -1 for an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._label(self._standardise(self._new_rows(X)))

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
        return softmax(self._new_scores(X), axis=0).T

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
        return np.logaddexp.reduce(self._new_scores(X), axis=0)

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
