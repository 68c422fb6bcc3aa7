"""A mixture of t distributions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from baselines._mixture import RestrictedMixture, check_share
from tclust._em.run import EMResult, run_em
from tclust._em.state import Settings
from tclust.base import Array, check_flag, public

_FIRST_DF = 10.0  # heavy enough that outliers do not pull the first steps far


@public("baselines")
class TMixture(RestrictedMixture):
    """A mixture of multivariate t distributions, whose heavy tails take in the outliers.

    The likelihood is maximised by EM, under TCLUST's eigenvalue restriction, with degrees of
    freedom between 2 and 200. The model has no class for outliers: a row is labelled -1 afterwards,
    if it is far from its likeliest cluster.

    Parameters
    ----------
    n_clusters : int, default=3
    restriction_factor : float, default=100
        The bound on the ratio of the largest eigenvalue of any scale matrix to the smallest.
    common_df : bool, default=False
        Give all clusters the same degrees of freedom.
    coverage : float, default=0.95
        A row is an outlier if its squared Mahalanobis distance exceeds this quantile of χ². So
        Gaussian clusters lose 1 - `coverage` of their rows, and 1 labels no row -1.
    init : "tclust" or array-like of shape (n_samples,), default="tclust"
        Start from a fit of TCLUST, or from these labels. Rows labelled -1 join at the second step.
    init_alpha : float, default=0.1
        The share that TCLUST trims. A cluster much smaller than this can be lost.
    n_init : int, default=30
        TCLUST's starts.
    max_iter : int, default=1000
        The most steps of EM.
    tol : float, default=1e-6
        EM stops when the log-likelihood of all rows changes by no more than this.
    random_state : int, RandomState or Generator, optional
        Pass an int for a fit that repeats.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        -1 for an outlier. Clusters are numbered from 0 by falling size.
    n_clusters_ : int
        Fewer than `n_clusters` if TCLUST left a cluster empty.
    weights_ : ndarray of shape (n_clusters_,)
    means_ : ndarray of shape (n_clusters_, n_features)
    covariances_ : ndarray of shape (n_clusters_, n_features, n_features)
        The scale matrices. A cluster's covariance is ν / (ν - 2) times as large.
    df_ : ndarray of shape (n_clusters_,)
        The degrees of freedom ν.
    objective_ : float
        The log-likelihood of all rows.
    n_iter_ : int
    converged_ : bool
        If False, `fit` gave a `ConvergenceWarning`.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` had column names that are all strings.

    References
    ----------
    Peel and McLachlan (2000). Robust mixture modelling using the t distribution. Statistics and
    Computing 10, 339–348.

    Examples
    --------
    >>> from baselines import TMixture
    >>> from sklearn.datasets import make_blobs
    >>> X, _ = make_blobs(200, centers=[[0, 0], [8, 0]], random_state=0)
    >>> X[:3] = [[30, 30], [-20, 25], [5, -30]]
    >>> model = TMixture(2, coverage=0.999, random_state=0).fit(X)
    >>> (model.labels_[:5] == -1).tolist()
    [True, True, True, False, False]
    """

    def __init__(
        self,
        n_clusters: int = 3,
        *,
        restriction_factor: float = 100,
        common_df: bool = False,
        coverage: float = 0.95,
        init: str | ArrayLike = "tclust",
        init_alpha: float = 0.1,
        n_init: int = 30,
        max_iter: int = 1000,
        tol: float = 1e-6,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.restriction_factor = restriction_factor
        self.common_df = common_df
        self.coverage = coverage
        self.init = init
        self.init_alpha = init_alpha
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        super().check_params()
        check_flag("common_df", self.common_df)
        check_share("coverage", self.coverage, may_be_1=True)

    def _run(self, columns: Array, start: Array, settings: Settings) -> EMResult:
        self._cutoff = float(chdtri(len(columns), 1 - self.coverage))
        return run_em(columns, start, settings._replace(df=_FIRST_DF, common_df=self.common_df))

    def _set_attributes(self, run: EMResult, columns: Array) -> None:
        super()._set_attributes(run, columns)
        self.df_ = np.array(self._df)

    def _is_outlier(self, distances: Array, scores: Array) -> Any:
        return distances > self._cutoff
