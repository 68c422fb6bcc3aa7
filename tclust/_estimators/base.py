"""The estimators' base classes: what every `fit` does, and what those on the engine share."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from tclust._engine.kernel.state import CONVERGED, N_STEPS
from tclust._engine.model import ClusterModel, load_kernel
from tclust._engine.options import SearchOptions
from tclust._engine.search import SearchResult, search
from tclust._engine.solution import Solution
from tclust._estimators.data_checks import check_memory, validate_rows
from tclust._messages import Message
from tclust._numba.lanes import Array, Integers
from tclust._parameter_checks import check_seed, make_generator

TIED_ROWS = (
    "Rows tie at the trimming threshold. To trim the exact share, the fit trimmed the last {count} "
    "of them; predicting keeps them all. To avoid that, change {alpha}."
)


class Estimator(BaseEstimator, ABC):
    """Base class of all the estimators.

    A subclass defines `check_params`, and ``_fit``, which sets the fitted attributes and *returns*
    its warnings. So one estimator can fit another quietly, without the process's warning filters,
    which are not safe to change while other threads run.
    """

    labels_: Integers

    @abstractmethod
    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""

    @abstractmethod
    def _fit(self, *args: Any, **kwargs: Any) -> list[Warning]: ...

    def _fit_and_warn(self, *data: Any) -> Self:
        """The body of every `fit`."""
        for warning in self._fit_quietly(*data):
            warnings.warn(warning, stacklevel=3)
        return self

    def _fit_quietly(self, *args: Any, **kwargs: Any) -> list[Warning]:
        """Fit, and return the warnings. If the fit fails, the estimator is left unfitted."""
        self.check_params()
        self._forget_fit()
        try:
            return self._fit(*args, **kwargs)
        except BaseException:
            self._forget_fit()
            raise

    def _forget_fit(self) -> None:
        for name in list(vars(self)):
            if name.endswith("_") and not name.startswith("_"):
                delattr(self, name)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def _new_rows(self, X: ArrayLike) -> Array:
        """Validate rows that are given to a fitted estimator."""
        check_is_fitted(self)
        return validate_rows(self, X, reset=False)


class TrimmedEstimator(Estimator):
    """Base class of the estimators that use the engine's search.

    A subclass stores the fields of `SearchOptions` and `random_state`, and gives its cluster model
    in ``_criterion``. A fitted estimator holds only plain arrays and numbers, so that its pickle
    names no other class.
    """

    random_state: Any
    # With metadata routing on, a Pipeline passes sample_weight=None, and some step must know of it.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    @abstractmethod
    def _criterion(self) -> ClusterModel:
        """The cluster model, with its parameters checked."""

    @abstractmethod
    def _label(self, data: Array) -> Integers:
        """The labels that the fitted estimator gives to validated rows."""

    def _options(self) -> SearchOptions:
        values = [getattr(self, field.name) for field in fields(SearchOptions)]
        return SearchOptions(*values)

    def check_params(self) -> None:
        """Raise the `ValueError` that `fit` would for a parameter that no data could suit."""
        self._criterion()
        self._options()
        check_seed(self.random_state)

    def warm_up(self) -> None:
        """Compile this estimator's kernel, or load it from the cache, so that `fit` need not."""
        load_kernel(self._criterion())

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
        check_memory(n, p, model, options)
        generator = make_generator(self.random_state) if explore else None
        return search(data, model, options, generator, starts)

    def _set_common_attributes(self, result: SearchResult) -> None:
        summary = result.solution.theta.summary
        self._arrays = result.solution.to_arrays()
        self.labels_ = result.labels
        self.n_clusters_ = result.solution.n_clusters
        self.n_iter_ = int(summary[N_STEPS])
        self.converged_ = bool(summary[CONVERGED])
        self.n_chains_ = result.n_chains
        self.n_chains_at_best_ = result.n_chains_at_best

    def _find_common_warnings(
        self, result: SearchResult, data: Array, variances: str
    ) -> list[Warning]:
        """Look for ties, no convergence, and overflow in the attribute named `variances`."""
        found: list[Warning] = []
        n_tied = int((self._label(data) != self.labels_).sum()) if result.tied else 0
        if n_tied:
            found.append(UserWarning(Message(TIED_ROWS, count=n_tied)))
        if not self.converged_:
            template = "The best solution had not converged after {count} steps. Raise {max_iter}."
            found.append(ConvergenceWarning(Message(template, count=self.n_iter_)))
        if not result.solution.variances_fit_in_doubles:
            message = (
                f"The data's variances are outside the range of a double, so {variances} may hold "
                "0 or infinity. The labels are not affected. Rescale the data to read them."
            )
            found.append(UserWarning(message))
        return found

    @property
    def _solution(self) -> Solution:
        """A new copy of the fitted parameters."""
        return Solution.from_arrays(self._arrays)
