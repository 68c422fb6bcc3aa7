"""The scikit-learn interface to Gaussian clusters, shared by `TClust` and the baselines."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import ClusterMixin

from tclust._engine.kernel.state import DEGENERATE, RESTRICTED
from tclust._engine.search import SearchResult
from tclust._engine.solution import Solution
from tclust._estimators import pickles, scoring
from tclust._estimators.base import TrimmedEstimator
from tclust._estimators.data_checks import check_enough_rows, validate_rows
from tclust._messages import Message, OptionValues
from tclust._models.gaussian.model import Criterion
from tclust._models.gaussian.restrictions import MAX_SHAPE_RATIO
from tclust._models.solvers import MAX_RATIO
from tclust._numba.lanes import Array, Integers
from tclust._parameter_checks import kept_count


class TrimmedClusterer(ClusterMixin, TrimmedEstimator):
    """Base class of the estimators that maximise a `Criterion`.

    A subclass stores the search's parameters of `tclust.TClust`, and defines ``_criterion``.
    """

    @abstractmethod
    def _criterion(self) -> Criterion: ...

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
        return self._fit_and_warn(X)

    def _fit(
        self, X: ArrayLike, starts: Sequence[Solution] = (), explore: bool = True
    ) -> list[Warning]:
        """Fit, starting also from `starts`, or from them alone unless `explore`."""
        data = self._check_data(X)
        criterion = self._criterion_for(data)
        result = self._search(data, criterion, starts, explore)
        self._set_common_attributes(result)
        self._set_attributes(result, criterion, data)
        found = self._find_common_warnings(result, data, "covariances_")
        return found + _find_shape_warnings(result.solution, criterion)

    def _criterion_for(self, data: Array) -> Criterion:
        """The criterion, with whatever has to be estimated from the data."""
        return self._criterion()

    def _check_data(self, X: ArrayLike) -> Array:
        """Validate the data, and refuse them if they have too few different rows."""
        criterion = self._criterion()
        data = validate_rows(self, X, reset=True)
        check_enough_rows(data, criterion.n_clusters, criterion.kept_count(len(data)))
        return data

    def _set_attributes(self, result: SearchResult, criterion: Criterion, data: Array) -> None:
        solution = result.solution
        self._mixture = criterion.mixture
        self._n_parameters = criterion.count_parameters(data.shape[1])
        self.alpha_ = criterion.alpha
        self.weights_ = solution.theta.weights.copy()
        self.means_ = solution.means()
        self.covariances_ = solution.covariances()
        self.objective_ = result.objective

        self.threshold_ = result.threshold
        if criterion.mixture:
            # NumPy's exp and log round otherwise than the kernel's, and `predict` uses NumPy's.
            scores = scoring.scores(solution.log_discriminants(data), mixture=True)
            self.threshold_ = float(scores[result.labels >= 0].min())

        # The default shape factor is only a safeguard, but a lower one is part of the restriction.
        summary = solution.theta.summary
        shape_restricted = summary[DEGENERATE] and criterion.shape_factor < MAX_SHAPE_RATIO
        self.restriction_active_ = bool(summary[RESTRICTED] or shape_restricted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(pickles.upgrade(self, state))

    def _log_discriminants(self, X: ArrayLike) -> Array:
        data = self._new_rows(X)
        return self._solution.log_discriminants(data)

    def predict(self, X: ArrayLike) -> Integers:
        """Each row's likeliest cluster, or -1 if its score is below `threshold_`.

        A row's label does not depend on the rows passed with it. So rows that tie at the threshold
        are all kept, though `fit` may have had to trim some of them; it warns if so.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._label(self._new_rows(X))

    def _label(self, data: Array) -> Integers:
        discriminants = self._solution.log_discriminants(data)
        return scoring.labels(discriminants, self.threshold_, self._mixture)

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each cluster, given that the row is in one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Every row sums to 1, also one that `predict` trims.
        """
        return scoring.posteriors(self._log_discriminants(X))

    def score_samples(self, X: ArrayLike) -> Array:
        """Each row's log(weight x density): in its likeliest cluster, or summed for a mixture.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return scoring.scores(self._log_discriminants(X), self._mixture)

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The mean of `score_samples` over the best floor(n(1 - α)) rows of `X`, or the best one.

        On the training rows this is `objective_` divided by the number of rows kept. It cannot
        compare values of α: the more rows are trimmed, the higher it is.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        float
        """
        scores = self.score_samples(X)
        return float(scoring.best_scores(scores, kept_count(len(scores), self.alpha_)).mean())

    def bayes_factors(self, X: ArrayLike) -> Array:
        """How doubtful each row's label is, as in the paper's Remark 3.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            For a kept row, the log of its second-best discriminant over its best (-inf if there is
            one cluster). For a trimmed row, its score less `threshold_`. None is positive, and
            those above `tclust.DOUBTFUL` are doubtful.
        """
        discriminants = self._log_discriminants(X)
        return scoring.bayes_factors(discriminants, self.threshold_, self._mixture)

    def bic(self, X: ArrayLike) -> float:
        """-2 x objective + v log(kept rows), on `X`. Lower is better.

        v counts the parameters that the restriction leaves free, in all `n_clusters` clusters that
        were asked for. Compare only fits with the same `alpha` and `likelihood`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        float
        """
        return scoring.bic(self.score_samples(X), self.alpha_, self._n_parameters)


def _find_shape_warnings(solution: Solution, criterion: Criterion) -> list[Warning]:
    """Say if the user's shape factor did nothing, or if the default one was needed."""
    user_set_factor = criterion.shape_factor < MAX_SHAPE_RATIO
    if user_set_factor and not criterion.uses_shape_factor:
        message = Message(
            "{shape_factor} has no effect with {given}. Use {better}.",
            given=OptionValues(restriction=criterion.restriction),
            better=OptionValues(restriction="determinant"),
        )
        return [UserWarning(message)]
    if solution.theta.summary[DEGENERATE] and not user_set_factor:
        cap = min(criterion.shape_factor, MAX_RATIO)
        text = (
            f"A cluster is flat, so its eigenvalue ratio was capped at {cap:g}. "
            "Look for constant or collinear columns, or a cluster with no more rows than columns."
        )
        return [UserWarning(text)]
    return []
