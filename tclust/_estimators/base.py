"""What every estimator on the engine does, whatever its cluster model."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from tclust._engine.frame import Frame
from tclust._engine.kernel.state import CONVERGED, N_STEPS
from tclust._engine.kernel.tasks import load_costs, load_run
from tclust._engine.model import ClusterModel
from tclust._engine.options import SearchOptions
from tclust._engine.search import SearchResult, search
from tclust._engine.solution import Solution
from tclust._estimators.data_checks import check_memory, validate_rows
from tclust._numba.lanes import Array, Integers
from tclust._parameter_checks import check_seed, make_generator


class TrimmedEstimator(BaseEstimator, ABC):
    """A subclass stores the fields of `SearchOptions` and `random_state`, and names its model.

    A fitted estimator holds only plain arrays and numbers, so that its pickle names no other class.
    """

    random_state: Any
    # With metadata routing on, a Pipeline passes sample_weight=None, and some step must know of it.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    @abstractmethod
    def _criterion(self) -> ClusterModel: ...

    def _options(self) -> SearchOptions:
        return SearchOptions(*(getattr(self, field.name) for field in fields(SearchOptions)))

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        self._criterion()
        self._options()
        check_seed(self.random_state)

    def warm_up(self) -> None:
        """Compile this estimator's kernel, or load it from the cache, so that `fit` need not."""
        load_run(self._criterion().make_updater(Frame(np.zeros(2), np.ones(2))))
        load_costs()

    def _begin_fit(self) -> None:
        """Check the parameters, and forget an older fit, so that a failed one leaves none."""
        self.check_params()
        if self.__sklearn_is_fitted__():
            del self._arrays

    def _search(
        self,
        data: Array,
        model: ClusterModel,
        starts: Sequence[Solution] = (),
        explore: bool = True,
    ) -> SearchResult:
        """Search, starting also from `starts`, or from them alone unless `explore`."""
        options = self._options()
        n, p = data.shape
        check_memory(n, p, model, min(options.n_keep, 1000), options.n_threads)
        generator = make_generator(self.random_state) if explore else None
        return search(data, model, options, generator, starts)

    def _keep(self, result: SearchResult) -> SearchResult:
        """Set the attributes that all estimators have."""
        summary = result.solution.theta.summary
        self._arrays = result.solution.to_arrays()
        self.labels_, self.n_clusters_ = result.labels, result.solution.n_clusters
        self.n_iter_, self.converged_ = int(summary[N_STEPS]), bool(summary[CONVERGED])
        self.n_chains_, self.n_chains_at_best_ = result.n_chains, result.n_chains_at_best
        return result

    def _warn_of_doubts(
        self, result: SearchResult, predict: Callable[[], Integers], squares: str, depth: int = 1
    ) -> None:
        """Warn of ties that `predict` breaks, no convergence, and overflow in attribute `squares`.

        `depth` counts the estimator's own calls that led here.
        """
        if result.tied and (count := int((predict() != self.labels_).sum())):
            message = (
                "Rows tie at the trimming threshold. To trim the exact share, the fit trimmed the "
                f"last {count} of them; predicting keeps them all. To avoid that, change alpha."
            )
            warnings.warn(message, UserWarning, stacklevel=depth + 2)
        if not self.converged_:
            message = (
                f"The best solution had not converged after {self.n_iter_} steps. Raise max_iter."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=depth + 2)
        if not result.solution.representable:
            message = (
                f"The data's variances are outside the range of a double, so {squares} may hold "
                "0 or infinity. The labels are not affected. Rescale the data to read them."
            )
            warnings.warn(message, UserWarning, stacklevel=depth + 2)

    def _new_rows(self, X: ArrayLike) -> Array:
        """Validate rows that are given to a fitted estimator."""
        check_is_fitted(self)
        return validate_rows(self, X, reset=False)

    @property
    def _solution(self) -> Solution:
        return Solution.from_arrays(self._arrays)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_arrays")
