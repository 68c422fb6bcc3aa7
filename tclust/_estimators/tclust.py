"""The TCLUST estimator."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from tclust._estimators.auto_alpha import estimate_alpha
from tclust._estimators.data_checks import check_enough_rows
from tclust._estimators.gaussian_base import TrimmedClusterer
from tclust._estimators.pickles import public
from tclust._messages import Message
from tclust._models.gaussian.model import Criterion
from tclust._numba.lanes import Array


@public("tclust")
class TClust(TrimmedClusterer):
    """Robust clustering by trimming, with a bound on how much the clusters' scatters may differ.

    Keeps floor(n(1 - α)) rows and splits them into at most k Gaussian clusters, so as to maximise
    the sum over kept rows of log(weight x density) under the restriction.

    Parameters
    ----------
    n_clusters : int, default=3
        The paper's k. Fewer may be found: an empty cluster is a legal result, and is dropped.
    alpha : float or "auto", default=0.05
        The share of rows to trim, in [0, 1). "auto" estimates the share of outliers, taking the
        clusters to be Gaussian and the outliers to be scattered.
    restriction : {"eigen", "determinant", "pooled"}, default="eigen"
        Bound the ratio of the largest eigenvalue of any scatter matrix to the smallest; bound the
        ratio of their determinants; or use one matrix for all clusters. Only "eigen" depends on
        the columns' units, so put those on comparable scales first.
    restriction_factor : float, default=12.0
        The bound c, at least 1. "pooled" ignores it.
    shape_factor : float, default=1e10
        With "determinant" or "pooled", bounds the ratio of each matrix's own eigenvalues. 1 gives
        spheres. Below the default, the fit depends on the columns' units.
    equal_weights : bool, default=False
        Fix every weight at 1/k instead of estimating it.
    solver : {"exact", "dykstra"}, default="exact"
        How to impose the bound: by the maximiser of the likelihood, or by the paper's projection of
        the inverse eigenvalues, which is slower and can lower the objective.
    likelihood : {"classification", "mixture"}, default="classification"
        Give each row to one cluster, as the paper does, or share it among all by trimmed EM.
    init : {"auto", "neighbourhood", "paper"} or array of shape (n_clusters, n_features)
        "neighbourhood" estimates each cluster from the neighbours of a random row. "auto", the
        default, uses those starts and greedy k-means++ with trimming. "paper" centres identity
        scatters with equal weights on k random rows, and an array does so once, on those centres.
    n_init : int or "auto", default="auto"
        The number of starts. "auto" grows with k, and is cut back when a step is expensive. If
        `init` and `n_perturb` are "auto" too, it ends once two starts agree on clear clusters.
    init_iter : int, default=5
        The steps given to each start: the paper's F.
    n_keep : int, default=8
        How many of the best different starts are refined, and go on as independent chains.
    max_iter : int, default=300
        The most steps in one refinement; 0 for none.
    n_perturb : int or "auto", default="auto"
        The attempts, over all chains, to improve a solution by disturbing it and refining it again.
        "auto" stops early once the chains agree. 0 leaves the paper's algorithm alone.
    max_samples : int, "auto" or None, default="auto"
        Search on a random sample of this many rows, and refine on all. "auto" takes
        max(10000, 1000 p, 100 k) if that is under half of the rows, except in the paper's algorithm
        (`init="paper"` or centres, and `n_perturb=0`). None always searches all rows.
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
    alpha_ : float
        The share that was trimmed: `alpha`, or its estimate.
    n_clusters_ : int
        The clusters that are not empty.
    weights_ : ndarray of shape (n_clusters_,)
    means_ : ndarray of shape (n_clusters_, n_features)
    covariances_ : ndarray of shape (n_clusters_, n_features, n_features)
        The restricted scatter matrices, with no correction for the trimming.
    objective_ : float
        The sum of `score_samples` over the kept rows: n times the paper's L.
    threshold_ : float
        The score of the worst kept row: the log of the paper's R.
    restriction_active_ : bool
        Whether the restriction changed the clusters' own scatter matrices.
    n_chains_ : int
        The independent chains: the `n_keep` starts that went on, and any other that had already
        reached `objective_`. If the search ended early, all its starts. For large data, they are
        those of the search on the sample.
    n_chains_at_best_ : int
        How many of them reached the best value. If 1, a longer search may well find a better one.
    n_iter_ : int
        The steps that led from its start to the solution.
    converged_ : bool
        If False, `fit` gave a `ConvergenceWarning`.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` had column names that are all strings.

    Notes
    -----
    - If rows tie at the threshold, `fit` trims the later ones to keep the exact count, and warns.
    - The data are refused if the kept rows could all lie on k points: the paper's condition (PR).
    - Extreme values, such as fill values, are always trimmed. A row is extreme if it is 10¹² times
      farther from the median than the rows that must be kept. A nearer clump, such as the code
      -9999, competes as any cluster does.
    - Constant or collinear columns give a valid fit, and so do more columns than rows.
      "determinant" and "pooled" then meet the bound `shape_factor`, and warn. For that bound and
      for the default search, columns whose spreads differ over 30-fold are put on one scale.
    - A c above 10¹⁴ acts as 10¹⁴. Beyond that, an eigenvalue is rounding error.
    - If a cluster is dropped under `equal_weights`, the others keep the weight 1/k.
    - A mixture keeps a component even if no row is assigned to it, and numbers it last.
    - A fit takes about 8n(p + 13) + 500kp² bytes. If that is over 75% of the machine's memory, it
      raises `MemoryError` before any work.

    References
    ----------
    García-Escudero, Gordaliza, Matrán and Mayo-Iscar (2008). A general trimming approach to robust
    cluster analysis. Annals of Statistics 36, 1324–1345.

    Examples
    --------
    >>> from tclust import TClust
    >>> X = [[0.0], [0.1], [0.2], [0.3], [5.0], [5.1], [5.3], [99.0]]
    >>> TClust(2, alpha=0.125, random_state=0).fit_predict(X)
    array([ 0,  0,  0,  0,  1,  1,  1, -1])
    """

    def __init__(
        self,
        n_clusters: int = 3,
        *,
        alpha: float | str = 0.05,
        restriction: str = "eigen",
        restriction_factor: float = 12.0,
        shape_factor: float = 1e10,
        equal_weights: bool = False,
        solver: str = "exact",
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
        self.restriction = restriction
        self.restriction_factor = restriction_factor
        self.shape_factor = shape_factor
        self.equal_weights = equal_weights
        self.solver = solver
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

    def _criterion(self) -> Criterion:
        alpha = self.alpha
        if isinstance(alpha, str):
            if alpha != "auto":
                message = Message(
                    "{alpha} must be a share of rows, such as 0.05, or 'auto'; got {value!r}.",
                    value=alpha,
                )
                raise ValueError(message)
            alpha = 0.0  # until `_criterion_for` has seen the data
        return Criterion(
            self.n_clusters,
            alpha,
            self.restriction,
            self.restriction_factor,
            self.equal_weights,
            self.solver,
            self.likelihood,
            self.shape_factor,
        )

    def _criterion_for(self, data: Array) -> Criterion:
        criterion = self._criterion()
        if self.alpha == "auto":
            criterion = replace(criterion, alpha=estimate_alpha(data, self))
            check_enough_rows(data, criterion.n_clusters, criterion.kept_count(len(data)))
        return criterion
