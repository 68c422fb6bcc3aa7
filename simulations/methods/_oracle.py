"""A clustering rule that is told the true parameters."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulations.protocols import OUTLIER
from tclust import kept_count


class Oracle:
    """Trim and assign as TCLUST does, with the true parameters in place of estimates.

    Each row goes to the group of highest weighted density, and the share `alpha` of rows where
    that is lowest is trimmed. Its errors come from the groups' overlap and from outliers among
    their tails, not from estimation.

    Parameters
    ----------
    weights : array-like of shape (k,)
    means : array-like of shape (k, p)
    covariances : array-like of shape (k, p, p)
    alpha : float
        Share of rows trimmed.
    df : float or list of k floats, optional
        Degrees of freedom of Student-t groups, one for all or one each. None is Gaussian.

    Attributes
    ----------
    objective_ : float
        The sum over kept rows of log(weight x density).
    """

    def __init__(
        self,
        weights: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        alpha: float,
        df: float | list[float | None] | None = None,
    ) -> None:
        if means is None or covariances is None:
            raise ValueError(
                "the oracle needs true means and covariances. A labelled file has none, and a "
                "function must return them in a Sample"
            )
        if not 0 <= alpha < 1:
            raise ValueError(f"alpha must be at least 0 and below 1, not {alpha}")

        # Pickles of earlier releases hold these attributes, so their names must stay.
        self._log_weights = np.log(weights)
        self._alpha = alpha

        # One value of df stands for all groups, and 0 or an empty list for none.
        k = len(self._log_weights)
        df_by_group = np.broadcast_to(np.array(df or None), k)
        parameters = zip(np.asarray(means), np.asarray(covariances), df_by_group, strict=True)
        self._groups = [_distribution(*of_group) for of_group in parameters]

    def fit_predict(self, X: ArrayLike) -> np.ndarray:
        """Assign and trim the rows.

        Parameters
        ----------
        X : array-like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
            Each row's group, or -1 if it is trimmed.
        """
        if np.isnan(np.asarray(X, float)).any():
            raise ValueError("X has NaN, and the oracle has no rule for missing values")
        log_densities = np.column_stack([group.logpdf(X) for group in self._groups])
        scores = log_densities + self._log_weights
        labels = scores.argmax(axis=1)
        best_scores = scores.max(axis=1)

        # Trim the rows with the lowest scores. Of equal ones, the earlier rows are kept.
        n_kept = kept_count(len(labels), self._alpha)
        best_first = np.argsort(-best_scores, kind="stable")
        labels[best_first[n_kept:]] = OUTLIER

        self.objective_ = float(best_scores[labels != OUTLIER].sum())
        return labels


def _distribution(mean: np.ndarray, covariance: np.ndarray, df: float | None) -> Any:
    """Return SciPy's Gaussian or Student-t distribution."""
    # Late, since it is slow to import, and RFunction and Command load this module too.
    from scipy.stats import multivariate_normal, multivariate_t

    if df is None:
        return multivariate_normal(mean, covariance)
    return multivariate_t(mean, covariance, df)
