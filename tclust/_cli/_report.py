"""What a model must offer so that ``tclust fit`` can report it. `_models` has the subclasses."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from tclust._cli._clusters import MOST_CLUSTERS, centre_table
from tclust._cli._data import Data
from tclust._cli._job import Job
from tclust._cli._summary import aligned, counted, field
from tclust._cli._verdict import Finding, Trust, judge_search


class ModelReport(ABC):
    """Fits an estimator and reports it. A new model is a subclass, chosen in `choose_model`."""

    estimator: ClassVar[str]  # Its name in tclust.
    title: ClassVar[str]  # What messages call it.
    score_column: ClassVar[str]  # What --output adds after "cluster".

    doubtful: np.ndarray  # Whether a row's second-best label is a tenth as likely. `fit` sets it.

    def __init__(self, job: Job, data: Data, model: Any) -> None:
        self.job = job
        self.data = data
        self.model = model
        self.X = data.frame()

    @abstractmethod
    def fit(self) -> np.ndarray:
        """Fit the model, and return the values of `score_column`."""

    @abstractmethod
    def warn(self) -> None:
        """Print the warnings that are special to this model."""

    @abstractmethod
    def describe_model(self) -> str:
        """What was fitted, in a line."""

    def describe_clusters(self) -> list[str]:
        """The summary's tables of the fitted parameters."""
        return centre_table(self.data, self.model.labels_, self.model.means_)

    def find_overlapping(self) -> np.ndarray:
        """For a kept row, whether it could almost as well be in another cluster."""
        return self.doubtful

    @abstractmethod
    def judge(self) -> list[Finding]:
        """What speaks for and against the fit, besides the clusters' overlap."""

    @abstractmethod
    def describe_details(self) -> list[str]:
        """The last lines, with the statistics behind the findings."""

    @abstractmethod
    def draw(self, figure: Any) -> None:
        """Fill a matplotlib figure."""

    def _by_cluster(self, title: str, rows: list[list[str]]) -> list[str]:
        """A table whose rows have a name, and then a cell for each cluster."""
        headings = [f"cluster {j}" for j in range(self.model.n_clusters_)]
        return aligned([row[: 1 + MOST_CLUSTERS] for row in [[title, *headings], *rows]])


class SearchReport(ModelReport):
    """The base of the reports on estimators whose settings the user chooses."""

    @abstractmethod
    def settings(self) -> list[str]:
        """The settings to print after k and alpha."""

    def describe_model(self) -> str:
        model = self.model
        params = self.job.params
        alpha = f"{model.alpha_:.4g} (estimated)" if model.alpha == "auto" else f"{model.alpha:g}"
        settings = [f"k = {self._count_clusters()}", f"alpha = {alpha}", *self.settings()]
        if params["equal_weights"]:
            settings.append("equal weights")
        if params.get("likelihood") == "mixture":
            settings.append("mixture likelihood")
        settings.append(f"seed {model.random_state}")
        return ", ".join(settings)

    def judge(self) -> list[Finding]:
        findings = [judge_search(self.model.n_chains_at_best_)]
        if n_empty := self._count_clusters() - self.model.n_clusters_:
            clause = f"{counted(n_empty, 'cluster')} ended empty"
            findings.insert(0, Finding(Trust.PARTLY, clause, "a smaller -k"))
        return findings

    def describe_details(self) -> list[str]:
        chains = counted(self.model.n_chains_, "independent chain")
        return [field("Search", f"{self.model.n_chains_at_best_} of {chains} reached this value")]

    def _count_clusters(self) -> int:
        """The clusters that were asked for."""
        return self.job.params.get("n_clusters") or len(self.job.params["dimensions"])
