"""Each baseline is TCLUST with equal weights and the tightest form of one restriction."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from tclust.base import Criterion, TrimmedClusterer, public


class _Baseline(TrimmedClusterer):
    _restriction: ClassVar[str]

    def __init__(
        self,
        n_clusters: int = 3,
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
        self.n_clusters = n_clusters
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

    def _criterion(self) -> Criterion:
        return Criterion(self.n_clusters, self.alpha, self._restriction, 1.0, equal_weights=True)


@public("baselines")
class TrimmedKMeans(_Baseline):
    """Trimmed k-means (Cuesta-Albertos, Gordaliza and Matrán, 1997).

    Minimises the sum, over the floor(n(1 - α)) kept rows, of the squared Euclidean distance to the
    nearest centre. That is the trimmed likelihood with equal weights and one spherical scatter σ²I.

    The parameters, attributes and methods are those of `tclust.TClust`. `objective_` is the same
    log-likelihood as there, not the sum of squares.

    Examples
    --------
    >>> from baselines import TrimmedKMeans
    >>> X = [[0.0], [0.1], [0.2], [0.3], [5.0], [5.1], [5.3], [99.0]]
    >>> TrimmedKMeans(2, alpha=0.125, random_state=0).fit_predict(X)
    array([ 0,  0,  0,  0,  1,  1,  1, -1])
    """

    _restriction = "eigen"


@public("baselines")
class GallegosRitter(_Baseline):
    """The trimmed determinant criterion (Gallegos and Ritter, 2005).

    Minimises the determinant of the pooled within-cluster scatter of the floor(n(1 - α)) kept rows.
    That is the trimmed likelihood with equal weights and one scatter matrix, of any shape.

    The parameters, attributes and methods are those of `tclust.TClust`. `objective_` is the same
    log-likelihood as there, not the determinant.

    Examples
    --------
    >>> from baselines import GallegosRitter
    >>> X = [[0.0], [0.1], [0.2], [0.3], [5.0], [5.1], [5.3], [99.0]]
    >>> GallegosRitter(2, alpha=0.125, random_state=0).fit_predict(X)
    array([ 0,  0,  0,  0,  1,  1,  1, -1])
    """

    _restriction = "pooled"


@public("baselines")
class Gallegos(_Baseline):
    """Trimmed clustering with free shapes and equal determinants (Gallegos, 2002).

    Minimises Σ_j n_j det(S_j)^(1/p) over the floor(n(1 - α)) kept rows, with n_j and S_j a
    cluster's size and covariance matrix. That is the trimmed likelihood with equal weights and
    scatter matrices that share one determinant.

    The parameters, attributes and methods are those of `tclust.TClust`. `objective_` is the same
    log-likelihood as there, not this sum.

    Examples
    --------
    >>> from baselines import Gallegos
    >>> X = [[0.0], [0.1], [0.2], [0.3], [5.0], [5.1], [5.3], [99.0]]
    >>> Gallegos(2, alpha=0.125, random_state=0).fit_predict(X)
    array([ 0,  0,  0,  0,  1,  1,  1, -1])
    """

    _restriction = "determinant"
