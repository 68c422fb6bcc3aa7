"""The estimator that needs no settings."""

import contextlib
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from tclust._auto.choice import measure_agreement, rand_index
from tclust._auto.description import describe, find_doubts, tabulate
from tclust._auto.mixture import FittedMixture, label_rows
from tclust._auto.repeats import check_repeats
from tclust._auto.scaling import Scaling
from tclust._auto.search import Outcome, Workers, search
from tclust._em.run import load_em
from tclust._engine.blas_threads import one_blas_thread
from tclust._engine.labels import cluster_sizes, renumber
from tclust._estimators.base import Estimator
from tclust._estimators.data_checks import check_no_empty_column, validate_rows
from tclust._estimators.pickles import public
from tclust._estimators.tclust import TClust
from tclust._numba.lanes import Array, Integers
from tclust._parameter_checks import check_integer, make_generator

if TYPE_CHECKING:
    import pandas as pd


@public("tclust")
class AutoTClust(ClusterMixin, Estimator):
    """Robust clustering that chooses its own model, and finds the share of outliers.

    Short `TClust` searches give up to 14 partitions. From each, EM fits t clusters and uniform
    noise, with eight families of covariance matrices. The ICL criterion chooses among these
    candidates. The columns' units do not matter, and NaN marks a missing value.

    `fit` warns if there is no sign of clusters, or if good candidates disagree.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        "auto" tries 1 to 9, and goes on to at most 30 while more clusters fit better.
    random_state : int, RandomState or Generator, optional
        Pass an int for a fit that repeats.
    n_jobs : int, optional
        The number of threads; -1 for one a core. It does not affect the result.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        -1 for an outlier. Clusters are numbered from 0 by falling size.
    n_clusters_ : int
    alpha_ : float
        The share of the rows that are outliers.
    description_ : str
        The chosen model, in words.
    agreement_ : float
        From 0 to 1: the mean adjusted Rand index with the result of the candidates that have as
        many clusters, or only one, weighted by how well they fit. Below 0.6, `fit` warns.
    candidates_ : DataFrame
        The chosen model, and then the others from best to worst. The columns are `n_clusters`;
        `shape` (spherical, diagonal or full); `covariances` (equal, proportional or free); `icl`
        (lower is better); `ari` with the chosen one; `alpha`; `df`; `clump`, if it was set aside
        for a small and very tight cluster; and `start`. For large data, these are for a sample.
        All but the most promising candidates had only a few steps of EM.
    weights_ : ndarray of shape (n_clusters_,)
        They sum to 1.
    means_ : ndarray of shape (n_clusters_, n_features)
    covariances_ : ndarray of shape (n_clusters_, n_features, n_features)
        The t distributions' scatter matrices. Their covariances are df / (df - 2) times these.
    df_ : float
        The clusters' degrees of freedom, from 2 for very heavy tails to 200 for Gaussian ones.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` had column names that are all strings.

    Notes
    -----
    A column that is constant in the training rows is ignored, in new rows too.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from tclust import AutoTClust
    >>> model = AutoTClust(3, random_state=0).fit(load_iris().data)
    >>> model.labels_[:5]
    array([1, 1, 1, 1, 1])
    """

    # With metadata routing on, a Pipeline passes sample_weight=None, and some step must know of it.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    def __init__(
        self,
        n_clusters: int | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        check_integer("n_clusters", self.n_clusters, 1, "auto")
        shared = TClust(random_state=self.random_state, n_jobs=self.n_jobs, verbose=self.verbose)
        shared.check_params()

    def warm_up(self) -> None:
        """Compile this estimator's code, or load it from the cache, so that `fit` need not."""
        TClust().warm_up()
        for with_gaps in False, True:
            load_em(with_family=True, with_gaps=with_gaps)

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Choose a model for the rows of `X`, and label them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            It may hold NaN, but no row or column of NaN alone.
        y : ignored

        Returns
        -------
        self
        """
        return self._fit_and_warn(X)

    def _fit(self, X: ArrayLike) -> list[Warning]:
        data = validate_rows(self, X, reset=True, allow_nan=True)
        check_no_empty_column(data, getattr(self, "feature_names_in_", None))
        scaling = Scaling.of(data)
        scaled = scaling.apply(data)
        asked = None if isinstance(self.n_clusters, str) else int(self.n_clusters)
        doubts = check_repeats(scaled, asked or 1)

        with contextlib.ExitStack() as stack:
            stack.enter_context(one_blas_thread())
            bar = None
            if self.verbose:
                bar = stack.enter_context(tqdm(total=0, desc="tclust", unit="task"))
            workers = Workers(effective_n_jobs(self.n_jobs), bar)
            outcome = search(scaled, asked, make_generator(self.random_state), workers)
            self._set_parameters(outcome.mixture, scaling, scaled)

        self._compare_candidates(outcome, scaled.shape[1])
        doubts += find_doubts(outcome, asked, self.agreement_)
        return [UserWarning(doubt) for doubt in doubts]

    def _set_parameters(self, mixture: FittedMixture, scaling: Scaling, scaled: Array) -> None:
        # Number the clusters by falling size.
        k = len(mixture.means)
        labels = label_rows(mixture.log_scores(scaled))
        order = np.argsort(-cluster_sizes(labels, k), kind="stable")
        mixture = mixture.reordered(order)

        # Dictionaries, so that a pickle names no private class.
        self._scaling_fields = scaling._asdict()
        self._mixture_fields = mixture._asdict()

        self.labels_ = renumber(labels, order, k)
        self.n_clusters_ = k
        self.alpha_ = float(np.mean(labels < 0))
        self.weights_ = mixture.weights[:k] / mixture.weights[:k].sum()
        self.means_ = scaling.undo(mixture.means)
        self.df_ = mixture.df

    def _compare_candidates(self, outcome: Outcome, p: int) -> None:
        chosen = outcome.chosen
        candidates = [chosen, *outcome.others]
        similarities = [rand_index(other.nearest, chosen.nearest) for other in candidates]
        self.agreement_ = measure_agreement(candidates, similarities, p)
        self.description_ = describe(chosen, p, self.df_, int(np.sum(self.labels_ < 0)))
        self._candidates = tabulate(candidates, similarities)

    @property
    def _scaling(self) -> Scaling:
        check_is_fitted(self)
        return Scaling(**self._scaling_fields)

    @property
    def _mixture(self) -> FittedMixture:
        check_is_fitted(self)
        return FittedMixture(**self._mixture_fields)

    @property
    def candidates_(self) -> "pd.DataFrame":
        # It is made anew, so that no pickle depends on pandas.
        import pandas as pd

        check_is_fitted(self)
        return pd.DataFrame(self._candidates)

    @property
    def covariances_(self) -> Array:
        # They are made anew, since for wide data they are huge.
        scaling = self._scaling
        used = np.flatnonzero(scaling.varies)
        unit = scaling.unit[used]
        matrices = np.zeros((self.n_clusters_, self.n_features_in_, self.n_features_in_))
        with np.errstate(over="ignore"):
            for j, matrix in enumerate(matrices):
                matrix[np.ix_(used, used)] = self._mixture.scatter(j) * unit * unit[:, np.newaxis]
        return matrices

    def _new_rows(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_rows(self, X, reset=False, allow_nan=True)

    def _log_scores(self, X: ArrayLike) -> Array:
        """log(weight x density) for the scaled rows, with the noise last."""
        return self._mixture.log_scores(self._scaling.apply(self._new_rows(X)))

    def _fill_gaps(self, X: ArrayLike) -> Array:
        """The rows, with the expected value in place of each NaN."""
        data = self._new_rows(X)
        filled = self._scaling.undo(self._mixture.fill(self._scaling.apply(data)))
        return np.where(np.isnan(data), filled, data)

    def predict(self, X: ArrayLike) -> Integers:
        """Each row's likeliest cluster, or -1 if it is likelier to be an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            A row with NaN is judged by its other values.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return label_rows(self._log_scores(X))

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
        return softmax(self._log_scores(X)[:, :-1], axis=1)

    def score_samples(self, X: ArrayLike) -> Array:
        """The logarithm of the clusters' density at each row. The lower, the more unusual the row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            For a row with NaN it is the density of the other values, so compare it only with rows
            that lack the same columns.
        """
        data = self._new_rows(X)
        scaling = self._scaling
        mixture = self._mixture
        in_clusters = mixture.log_scores(scaling.apply(data))[:, :-1]
        log_densities = np.logaddexp.reduce(in_clusters, axis=1) - np.log1p(-mixture.weights[-1])
        return log_densities + scaling.log_jacobians(data)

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

    def bayes_factors(self, X: ArrayLike) -> Array:
        """How doubtful each row's label is.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
            The log of the second-best label's probability over the best one's, where "outlier" is
            a label too. None is positive, and those above `tclust.DOUBTFUL` are doubtful.
        """
        ordered = np.sort(self._log_scores(X), axis=1)
        return ordered[:, -2] - ordered[:, -1]
