"""The estimator for robust clusterwise regression."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from tclust._engine.kernel.state import DEGENERATE, RESTRICTED
from tclust._engine.options import SearchOptions
from tclust._engine.solution import Solution
from tclust._estimators import scoring
from tclust._estimators.base import TrimmedEstimator
from tclust._estimators.data_checks import check_enough_rows, split_response, validate_pairs
from tclust._estimators.pickles import public
from tclust._messages import Message, OptionValues
from tclust._models.regression.model import RegressionModel, covariate_scales
from tclust._models.regression.update import COLLINEAR, EXACT
from tclust._numba.lanes import Array, Integers

_WARNINGS = {
    EXACT: "A regression fits its rows exactly, so its variance was raised to the rounding error "
    "and objective_ means little. Look for a response that is constant or computed from the "
    "covariates, or a cluster with no more rows than coefficients.",
    COLLINEAR: "A cluster is flat: among its rows, some covariates are constant or collinear, so "
    "their coefficients were set to 0. Look for such columns, a rare category, or a cluster with "
    "fewer rows than coefficients.",
}


@public("tclust")
class TClustRegression(RegressorMixin, TrimmedEstimator):
    """Robust clusterwise linear regression, with a bound on the ratio of the residual variances.

    Keeps floor(n(1 - α)) rows and splits them among at most k regressions, so as to maximise the
    sum over kept rows of log(weight x the normal density of the residual).

    A row's cluster depends on its response. So `predict`, which has none, returns the expected
    response, as a regressor does; `predict_labels` takes the response and returns the cluster.

    Parameters
    ----------
    n_clusters : int, default=2
        The number of regressions. Fewer may be found: an empty cluster is dropped.
    alpha : float, default=0.05
        The share of rows to trim, in [0, 1).
    restriction_factor : float, default=12.0
        Bounds the ratio of the largest residual variance to the smallest. At least 1.
    cluster_weighted : bool, default=False
        Also give each cluster a normal density for the covariates. Rows with outlying covariates
        (leverage points) are then trimmed, even if a regression passes through them.
    covariate_factor : float, default=12.0
        If `cluster_weighted`, bounds the ratio of the eigenvalues of the covariates' scatter
        matrices. That depends on the covariates' units, so put those on comparable scales first.
    fit_intercept : bool, default=True
    equal_weights : bool, default=False
        Fix every weight at 1/k instead of estimating it.
    likelihood : {"classification", "mixture"}, default="classification"
        Give each row to one cluster, or share it among all by trimmed EM.
    init, n_init, init_iter, n_keep, max_iter, n_perturb, max_samples
        The search, as in `TClust`. Centres given as `init` have the response as their last column.
    n_jobs : int, optional
        The number of threads; -1 for one a core. It does not affect the result.
    random_state : int, RandomState or Generator, optional
        Pass an int for a fit that repeats.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        -1 for a trimmed row. Clusters are numbered from 0 by falling size.
    n_clusters_ : int
        The clusters that are not empty.
    coef_ : ndarray of shape (n_clusters_, n_features)
    intercept_ : ndarray of shape (n_clusters_,)
    variances_ : ndarray of shape (n_clusters_,)
        The restricted residual variances, with no correction for the trimming.
    weights_ : ndarray of shape (n_clusters_,)
    covariate_means_ : ndarray of shape (n_clusters_, n_features)
    covariate_covariances_ : ndarray of shape (n_clusters_, n_features, n_features) or None
        The covariates' restricted scatter matrices; None unless `cluster_weighted`.
    objective_ : float
        The sum of the kept rows' log(weight x density).
    threshold_ : float
        The least of its terms.
    restriction_active_ : bool
        Whether either bound changed the clusters' own variances.
    n_chains_, n_chains_at_best_ : int
        The search's independent chains, and how many of them reached the best value.
    n_iter_ : int
        The steps that led from its start to the solution.
    converged_ : bool
        If False, `fit` gave a `ConvergenceWarning`.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` had column names that are all strings.

    Notes
    -----
    - The data are refused if fewer rows are kept than one regression's coefficients plus k.
    - The bound raises the variance of a regression that fits its rows exactly, or to under 3e-7 of
      their responses' standard deviation. If all fits are exact, the variance becomes about 1e-14
      of the data's squared range, with a warning.
    - If covariates are constant or collinear in a cluster, the later ones get the coefficient 0,
      with a warning.

    References
    ----------
    García-Escudero, Gordaliza, Mayo-Iscar and San Martín (2010). Robust clusterwise linear
    regression through trimming. Computational Statistics & Data Analysis 54, 3057–3069.

    Examples
    --------
    >>> from tclust import TClustRegression
    >>> X = [[0], [1], [2], [3], [4], [0], [2], [3], [7], [9]]
    >>> y = [0, 1.1, 2, 3.1, 4, 9, 7.1, 6, 2, 5]
    >>> model = TClustRegression(2, alpha=0.1, random_state=0).fit(X, y)
    >>> model.labels_
    array([ 0,  0,  0,  0,  0,  1,  1,  1,  1, -1])
    >>> model.coef_.round(1).tolist()
    [[1.0], [-1.0]]
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        alpha: float = 0.05,
        restriction_factor: float = 12.0,
        cluster_weighted: bool = False,
        covariate_factor: float = 12.0,
        fit_intercept: bool = True,
        equal_weights: bool = False,
        likelihood: str = "classification",
        init: str | ArrayLike = "auto",
        n_init: int | str = "auto",
        init_iter: int = 5,
        n_keep: int = 8,
        max_iter: int = 300,
        n_perturb: int | str = "auto",
        max_samples: int | str | None = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.alpha = alpha
        self.restriction_factor = restriction_factor
        self.cluster_weighted = cluster_weighted
        self.covariate_factor = covariate_factor
        self.fit_intercept = fit_intercept
        self.equal_weights = equal_weights
        self.likelihood = likelihood
        self.init = init
        self.n_init = n_init
        self.init_iter = init_iter
        self.n_keep = n_keep
        self.max_iter = max_iter
        self.n_perturb = n_perturb
        self.max_samples = max_samples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _criterion(self) -> RegressionModel:
        return RegressionModel(
            self.n_clusters,
            self.alpha,
            self.restriction_factor,
            self.cluster_weighted,
            self.covariate_factor,
            self.fit_intercept,
            self.equal_weights,
            self.likelihood,
        )

    def _options(self) -> SearchOptions:
        options = super()._options()
        if isinstance(options.init, str):
            return options
        # The user's centres have the response last, and the engine's data have it first.
        return replace(options, init=np.roll(options.init, 1, axis=1))

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the regressions of `y` on `X`, trimming a share `alpha` of the rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)

        Returns
        -------
        self
        """
        return self._fit_and_warn(X, y)

    def _fit(self, X: ArrayLike, y: ArrayLike) -> list[Warning]:
        model = self._criterion()
        data = validate_pairs(self, X, y, reset=True)
        _check_shape(data, model)

        result = self._search(data, model)
        solution = result.solution
        self._set_common_attributes(result)
        self._set_parameters(solution, model)
        self._alpha = model.alpha
        self._mixture = model.mixture
        self._n_parameters = model.count_parameters(data.shape[1])
        self._shift = model.log_density_shift(solution.frame)

        kept_scores = self._scores(data)[self.labels_ >= 0]
        self.objective_ = float(kept_scores.sum())
        self.threshold_ = float(kept_scores.min())

        found = self._find_common_warnings(result, data, "variances_")
        for flag, message in _WARNINGS.items():
            if int(solution.theta.summary[DEGENERATE]) & flag:
                found.append(UserWarning(message))
        return found

    @np.errstate(over="ignore")
    def _set_parameters(self, solution: Solution, model: RegressionModel) -> None:
        theta = solution.theta
        means = solution.means()
        response_unit = solution.frame.units[0]
        covariate_units = solution.frame.units[1:]
        self.weights_ = theta.weights.copy()
        self.restriction_active_ = bool(theta.summary[RESTRICTED])

        # The first line of each whitener is (1, -b) / σ. Subtracting from 0 avoids a negative 0.
        lines = theta.whiteners[:, 0]
        self.coef_ = 0.0 - lines[:, 1:] / lines[:, :1] * response_unit / covariate_units
        self.variances_ = (response_unit / lines[:, 0]) ** 2
        self.intercept_ = np.zeros(len(means))
        if model.fit_intercept:
            self.intercept_ = means[:, 0] - (self.coef_ * means[:, 1:]).sum(axis=1)

        # The other lines whiten the covariates.
        self.covariate_means_ = means[:, 1:]
        self.covariate_covariances_ = None
        if model.cluster_weighted:
            roots = np.linalg.inv(theta.whiteners[:, 1:, 1:] / covariate_scales(solution.frame))
            unit = covariate_units.max()
            self.covariate_covariances_ = roots @ roots.swapaxes(1, 2) * unit * unit

    def fit_predict(self, X: ArrayLike, y: ArrayLike | None = None) -> Integers:
        """Fit, and return `labels_`, as a clustering method does.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), optional
            Without it, the last column of `X` is the response. That is how a study calls it.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        if y is None:
            X, y = split_response(X)
        return self.fit(X, y).labels_

    def _new_pairs(self, X: ArrayLike, y: ArrayLike) -> Array:
        """Validate rows and responses that are given to a fitted estimator."""
        check_is_fitted(self)
        return validate_pairs(self, X, y, reset=False)

    def _log_discriminants(self, data: Array) -> Array:
        return self._solution.log_discriminants(data) + self._shift

    def _scores(self, data: Array) -> Array:
        return scoring.scores(self._log_discriminants(data), self._mixture)

    def _label(self, data: Array) -> Integers:
        return scoring.labels(self._log_discriminants(data), self.threshold_, self._mixture)

    def predict(self, X: ArrayLike) -> Array:
        """The expected response: the mean of the clusters' predictions, weighted by `posteriors`.

        It may lie between the regressions, where no row does. Each cluster's own prediction is a
        column of ``X @ coef_.T + intercept_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        covariates = self._new_rows(X)
        by_cluster = covariates @ self.coef_.T + self.intercept_
        return (self._priors(covariates) * by_cluster).sum(axis=1)

    def _priors(self, covariates: Array) -> Array:
        """Each cluster's probability, given the covariates alone."""
        # Take the residual's density out of a copy of the solution. Then any response will do.
        solution = self._solution
        theta = solution.theta
        theta.offsets[:] += 2 * np.log(theta.whiteners[:, 0, 0])
        theta.whiteners[:, 0] = 0.0
        data = np.column_stack([np.zeros(len(covariates)), covariates])
        return scoring.posteriors(solution.log_discriminants(data))

    def predict_labels(self, X: ArrayLike, y: ArrayLike) -> Integers:
        """Each row's likeliest cluster, or -1 if it fits worse than any row that `fit` kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._label(self._new_pairs(X, y))

    def posteriors(self, X: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The probability of each cluster, given that the row is in one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), optional
            Without it, the probabilities are the weights, times the density of the covariates if
            `cluster_weighted`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
        """
        if y is None:
            return self._priors(self._new_rows(X))
        return scoring.posteriors(self._log_discriminants(self._new_pairs(X, y)))

    def bic(self, X: ArrayLike, y: ArrayLike) -> float:
        """-2 x objective + v log(kept rows), on these rows. Lower is better.

        v counts the parameters that the bounds leave free. Compare only fits with the same `alpha`,
        `likelihood` and `cluster_weighted`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)

        Returns
        -------
        float
        """
        scores = self._scores(self._new_pairs(X, y))
        return scoring.bic(scores, self._alpha, self._n_parameters)


def _check_shape(data: Array, model: RegressionModel) -> None:
    """Refuse data with too few different rows."""
    n, p = data.shape
    n_kept = model.kept_count(n)
    check_enough_rows(data, model.n_clusters, n_kept)
    if n_kept < model.count_coefficients(p) + model.n_clusters:
        message = Message(
            "The {n_kept} rows kept of {n} are too few for {k} regression(s) with "
            "{n_coefficients} coefficients. Lower {n_clusters} or {alpha}, or use fewer columns.",
            n_kept=n_kept,
            n=OptionValues(n_samples=n),
            k=model.n_clusters,
            n_coefficients=model.count_coefficients(p),
        )
        raise ValueError(message)
