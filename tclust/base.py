"""The scikit-learn face of the engine, shared by `TClust` and the baselines."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from tclust import _criteria
from tclust._kernel.lanes import Array, Integers
from tclust._kernel.restrictions import MAX_SHAPE_RATIO
from tclust._kernel.state import ACTIVE, CAPPED, CONVERGED, N_STEPS
from tclust._search import Fit, search
from tclust._settings import Criterion, Effort, check_seed, make_generator
from tclust._solution import Solution
from tclust._validation import check_columns, check_enough_rows, check_finite, kept_count

__all__ = ["Criterion", "TrimmedClusterer"]


class TrimmedClusterer(ClusterMixin, BaseEstimator, ABC):
    """A subclass stores the fields of `Effort` and `random_state`, and names its criterion."""

    random_state: Any
    _solution: Solution

    @abstractmethod
    def _criterion(self) -> Criterion: ...

    def _effort(self) -> Effort:
        return Effort(*(getattr(self, field.name) for field in fields(Effort)))

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        self._criterion()
        self._effort()
        check_seed(self.random_state)

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Cluster the rows of `X`, trimming a share `alpha` of them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        self
        """
        return self._fit(X)

    def _fit(self, X: ArrayLike, neighbours: Sequence[Solution] = (), explore: bool = True) -> Self:
        """Fit, starting also from `neighbours`, or from them alone unless `explore`."""
        criterion, effort = self._criterion(), self._effort()
        check_seed(self.random_state)
        if self.__sklearn_is_fitted__():
            del self._solution  # A failed fit must not leave half of an older one.
        data = self._validate(X, reset=True)
        generator = make_generator(self.random_state) if explore else None
        fit = search(data, criterion, effort, generator, neighbours)
        self._adopt(fit, criterion, data)
        self._warn_of_doubts(fit.solution)
        return self

    def _check_data(self, X: ArrayLike) -> None:
        """Raise the error that `fit` would for data with too few different rows."""
        criterion, data = self._criterion(), self._validate(X, reset=True)
        check_enough_rows(data, criterion.n_clusters, kept_count(len(data), criterion.alpha))

    def _adopt(self, fit: Fit, criterion: Criterion, data: Array) -> None:
        solution, model = fit.solution, fit.solution.model
        self._solution, self._fitted_criterion = solution, criterion
        self.labels_ = fit.labels
        self.n_clusters_ = solution.n_clusters
        self.weights_ = model.weights.copy()
        self.means_ = solution.frame.out_of(model.means)
        self.covariances_ = solution.covariances()
        self.objective_ = fit.objective
        self.threshold_ = fit.threshold
        if criterion.mixture:  # By NumPy's exp and log, not the kernel's: `predict` uses those.
            scores = _criteria.scores(solution.log_discriminants(data), mixture=True)
            self.threshold_ = float(scores[fit.labels >= 0].min())
        self.restriction_active_ = bool(model.summary[ACTIVE])
        self.n_iter_ = int(model.summary[N_STEPS])
        self.converged_ = bool(model.summary[CONVERGED])

    def _warn_of_doubts(self, solution: Solution) -> None:
        if not self.converged_:
            message = (
                f"The best solution had not converged after {self.n_iter_} steps. Raise max_iter."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        if solution.model.summary[CAPPED]:
            message = (
                f"A cluster is flat, so its eigenvalue ratio was capped at {MAX_SHAPE_RATIO:g}. "
                "Look for constant or collinear columns, or a cluster with no more rows than "
                "columns."
            )
            warnings.warn(message, UserWarning, stacklevel=4)
        if not solution.representable:
            message = (
                "The data's variances are outside the range of a double, so covariances_ may hold "
                "0 or infinity. The labels are not affected. Rescale the data to read them."
            )
            warnings.warn(message, UserWarning, stacklevel=4)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_solution")

    def _validate(self, X: ArrayLike, reset: bool) -> Array:
        plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
        if plain and reset and not hasattr(self, "feature_names_in_"):
            # There is nothing for scikit-learn to convert, and it would add a tenth to a small fit.
            data = np.asarray(X)
            self.n_features_in_ = data.shape[1]
        else:
            check_columns(X)
            data = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
        check_finite(data, getattr(self, "feature_names_in_", None))
        return data

    def _log_discriminants(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self._solution.log_discriminants(self._validate(X, reset=False))

    def predict(self, X: ArrayLike) -> Integers:
        """Each row's likeliest cluster, or -1 if its score is below `threshold_`.

        A row's label does not depend on the rows passed with it.
        """
        discriminants = self._log_discriminants(X)
        scores = _criteria.scores(discriminants, self._fitted_criterion.mixture)
        return np.where(scores >= self.threshold_, discriminants.argmax(axis=1), -1)

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each cluster, given that the row is in one.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Every row sums to 1, also one that `predict` trims.
        """
        return _criteria.posteriors(self._log_discriminants(X))

    def score_samples(self, X: ArrayLike) -> Array:
        """Each row's log(weight x density): in its likeliest cluster, or summed for a mixture."""
        return _criteria.scores(self._log_discriminants(X), self._fitted_criterion.mixture)

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The mean of `score_samples` over the best floor(n(1 - α)) rows of `X`, or the best one.

        On the training rows this is `objective_` divided by the number of rows kept.
        """
        return float(self._kept_scores(X).mean())

    def _kept_scores(self, X: ArrayLike) -> Array:
        scores = np.sort(self.score_samples(X))
        return scores[-max(kept_count(len(scores), self._fitted_criterion.alpha), 1) :]

    def bayes_factors(self, X: ArrayLike) -> Array:
        """How doubtful each row's label is, as in the paper's Remark 3.

        Returns
        -------
        ndarray of shape (n_samples,)
            For a kept row, the log of its second-best discriminant over its best (-inf if there is
            one cluster). For a trimmed row, its score less `threshold_`. None is positive, and
            those above `tclust.DOUBTFUL` are doubtful.
        """
        discriminants = self._log_discriminants(X)
        return _criteria.bayes_factors(
            discriminants, self.threshold_, self._fitted_criterion.mixture
        )

    def bic(self, X: ArrayLike) -> float:
        """-2 x objective + v log(kept rows), on `X`. Lower is better.

        v counts the parameters that the restriction leaves free, in all `n_clusters` clusters that
        were asked for. Compare only fits with the same `alpha` and `likelihood`.
        """
        scores = self._kept_scores(X)
        v = _criteria.free_parameters(self._fitted_criterion, self.n_features_in_)
        return float(-2 * scores.sum() + v * math.log(len(scores)))
