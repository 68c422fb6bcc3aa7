"""The estimator for robust linear grouping."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClusterMixin

from tclust._engine.labels import cluster_sizes, renumber
from tclust._engine.search import SearchResult
from tclust._estimators import scoring
from tclust._estimators.base import TrimmedEstimator
from tclust._estimators.data_checks import check_enough_rows, validate_rows
from tclust._estimators.pickles import public
from tclust._messages import Message, OptionValues
from tclust._models.linear import LinearModel
from tclust._numba.lanes import Array, Integers


@public("tclust")
class LinearGrouping(ClusterMixin, TrimmedEstimator):
    """Robust clustering around points, lines, planes and other affine subspaces: R's ``rlg``.

    Trims floor(nα) rows and gives each of the others to its nearest subspace, so as to minimise the
    sum of their squared orthogonal distances. The fit depends on the columns' units, so put those
    on comparable scales first.

    Parameters
    ----------
    dimensions : sequence of int
        One entry for each cluster: 0 for a point, 1 for a line, 2 for a plane, and so on. Each must
        be less than the number of columns.
    alpha : float, default=0.05
        The share of rows to trim, in [0, 1). As in R, nα is rounded down; `TClust` rounds it up.
    init, n_init, init_iter, n_keep, max_iter, n_perturb, max_samples
        The search, as in `TClust`. With `init="auto"`, some starts are subspaces through a few
        random rows, as in R.
    n_jobs : int, optional
        The number of threads; -1 for one a core. It does not affect the result.
    random_state : int, RandomState or Generator, optional
        Pass an int for a fit that repeats.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        -1 for a trimmed row. Clusters are numbered from 0 in the order of `dimensions`, and those
        of equal dimension by falling size.
    n_clusters_ : int
        The clusters that are not empty. An empty one is dropped.
    dimensions_ : ndarray of shape (n_clusters_,)
    means_ : ndarray of shape (n_clusters_, n_features)
        Each cluster's mean, which lies on its subspace.
    components_ : list of ndarray of shape (dimension, n_features)
        Each subspace's orthonormal basis, by falling variance as in a PCA. The scores of cluster j
        are ``(X - means_[j]) @ components_[j].T``.
    residual_ : float
        The sum of the kept rows' squared distances: R's objective. Lower is better.
    objective_ : float
        ``-residual_``, so that higher is better, as for every estimator here.
    threshold_ : float
        The score of the worst kept row: minus its squared distance.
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
    If all dimensions are 0, this is trimmed k-means. A single cluster gives least trimmed squares
    PCA.

    `fit` raises an error if so few rows are kept that the subspaces would always fit them exactly.
    More rows that lie exactly on their subspaces give a valid fit. It warns if some of those have
    to be trimmed.

    References
    ----------
    García-Escudero, Gordaliza, San Martín, Van Aelst and Zamar (2009). Robust linear clustering.
    Journal of the Royal Statistical Society B 71, 301–318.

    Examples
    --------
    >>> from tclust import LinearGrouping
    >>> X = [[0, 0], [1, 1.1], [2, 2], [3, 3.1], [4, 4], [0, 9], [2, 7.1], [3, 6], [7, 2], [9, 5]]
    >>> LinearGrouping([1, 1], alpha=0.1, random_state=0).fit_predict(X)
    array([ 0,  0,  0,  0,  0,  1,  1,  1,  1, -1])
    """

    def __init__(
        self,
        dimensions: Sequence[int],
        *,
        alpha: float = 0.05,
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
        self.dimensions = dimensions
        self.alpha = alpha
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

    def _criterion(self) -> LinearModel:
        return LinearModel(self.dimensions, self.alpha)

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Group the rows of `X` around subspaces, trimming a share `alpha` of them.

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
        model = self._criterion()
        data = validate_rows(self, X, reset=True)
        _check_shape(data, model)

        result = self._search(data, model)
        result, self.dimensions_ = _order_by_dimension(result, np.array(model.dimensions))
        self._set_common_attributes(result)
        self._alpha = model.alpha
        self._least_density = result.threshold  # in the engine's terms, for `_label`

        # Describe the subspaces.
        solution = result.solution
        points = solution.frame.into(data)
        self.means_ = solution.means()
        self.components_ = []
        for j, dimension in enumerate(self.dimensions_):
            members = points[self.labels_ == j] - solution.theta.means[j]
            axes = _principal_axes(solution.theta.whiteners[j], dimension, members)
            self.components_.append(axes)

        kept_scores = self._scores(data)[self.labels_ >= 0]
        self.objective_ = float(kept_scores.sum())
        self.threshold_ = float(kept_scores.min())
        self.residual_ = abs(self.objective_)
        return self._find_common_warnings(result, data, "residual_")

    @np.errstate(over="ignore")
    def _distances(self, data: Array) -> Array:
        solution = self._solution
        points = solution.frame.into(data)
        squares = []
        for mean, axes in zip(solution.theta.means, self.components_, strict=True):
            residuals = points - mean
            residuals -= residuals @ axes.T @ axes
            squares.append(np.einsum("ij,ij->i", residuals, residuals))
        unit = solution.frame.units[0]  # This model's columns all have the same.
        return np.sqrt(squares).T * unit

    @np.errstate(over="ignore")
    def _scores(self, data: Array) -> Array:
        return -(self._distances(data).min(axis=1) ** 2)

    def _label(self, data: Array) -> Integers:
        discriminants = self._solution.log_discriminants(data)
        return scoring.labels(discriminants, self._least_density, mixture=False)

    def predict(self, X: ArrayLike) -> Integers:
        """Each row's nearest subspace, or -1 if it is farther away than any row that `fit` kept.

        Subspaces have no ends, so a row far along one is not trimmed.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._label(self._new_rows(X))

    def distances(self, X: ArrayLike) -> Array:
        """Each row's orthogonal distance from each subspace.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
        """
        return self._distances(self._new_rows(X))

    def score_samples(self, X: ArrayLike) -> Array:
        """Minus each row's squared distance from the nearest subspace.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._scores(self._new_rows(X))

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The mean of `score_samples` over the best n - floor(nα) rows of `X`.

        It cannot choose `alpha` or `dimensions`: more of either gives a higher score.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        float
        """
        scores = self.score_samples(X)
        n_kept = LinearModel(self.dimensions_, self._alpha).kept_count(len(scores))
        return float(scoring.best_scores(scores, n_kept).mean())


def _check_shape(data: Array, model: LinearModel) -> None:
    """Refuse data that any such subspaces would fit exactly."""
    n, p = data.shape
    if max(model.dimensions) >= p:
        message = Message(
            "{dimensions} must all be less than the number of columns, {p}; got {value}.",
            p=OptionValues(n_features=p),
            value=max(model.dimensions),
        )
        raise ValueError(message)

    n_kept = model.kept_count(n)
    n_exact = sum(model.dimensions) + model.n_clusters
    if n_kept <= n_exact:
        message = Message(
            "Subspaces of these dimensions fit any {n_exact} rows exactly, and only {n_kept} rows "
            "are kept of {n}. Use fewer clusters or lower dimensions, or lower {alpha}.",
            n_exact=n_exact,
            n_kept=n_kept,
            n=OptionValues(n_samples=n),
        )
        raise ValueError(message)
    check_enough_rows(data, model.n_clusters, n_kept, count="the number of clusters")


def _order_by_dimension(
    result: SearchResult, dimensions: Integers
) -> tuple[SearchResult, Integers]:
    """Drop empty clusters, and sort those of each dimension by size. Returns their dimensions."""
    sizes = cluster_sizes(result.labels, len(dimensions))
    order = np.arange(len(dimensions))
    for dimension in set(dimensions):
        places = np.flatnonzero(dimensions == dimension)
        order[places] = places[np.argsort(-sizes[places], kind="stable")]
    order = order[sizes[order] > 0]

    solution = result.solution.select(order, len(order))
    labels = renumber(result.labels, order, len(dimensions))
    return replace(result, solution=solution, labels=labels), dimensions[order]


def _principal_axes(whitener: Array, dimension: int, members: Array) -> Array:
    """A basis of the subspace, along the principal axes of the centred `members`."""
    # The subspace is the whitener's null space.
    _, vectors = np.linalg.eigh(whitener.T @ whitener)
    basis = vectors[:, :dimension]

    # Rotate the basis within it, so that the variance falls from axis to axis.
    scores = members @ basis
    _, rotation = np.linalg.eigh(scores.T @ scores)
    axes = (basis @ rotation[:, ::-1]).T

    # As in scikit-learn's PCA, each axis has its largest entry positive.
    largest = axes[np.arange(dimension), np.abs(axes).argmax(axis=1)]
    return axes * np.sign(largest)[:, np.newaxis]
