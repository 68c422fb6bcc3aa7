"""What ``tclust fit`` prints, writes and draws for each kind of model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

import tclust
from tclust._cli._data import Data, warn_about_scales
from tclust._cli._options import Job
from tclust._cli._summary import aligned, counted, field
from tclust.io._scales import robust_spread


class Result(ABC):
    """A fitted estimator with its data. A new model is a subclass, listed in `choose_model`."""

    estimator: ClassVar[str]  # Its name in tclust.
    new_columns: ClassVar[list[str]]  # What --output adds after "cluster".

    def __init__(self, job: Job, data: Data) -> None:
        self.job, self.data, self.X = job, data, data.frame()
        self.model: Any = getattr(tclust, self.estimator)(**job.params)

    @abstractmethod
    def fit(self) -> list[np.ndarray]:
        """Fit the model, and return the values of `new_columns`."""

    @abstractmethod
    def settings(self) -> list[str]:
        """The settings to print after k and alpha."""

    @abstractmethod
    def describe(self) -> list[str]:
        """The summary's lines on the fitted parameters."""

    @abstractmethod
    def draw(self, figure: Any) -> None:
        """Fill a matplotlib figure."""

    def marked_rows(self) -> dict[str, np.ndarray]:
        """Masks of rows to count in each cluster, by their headings."""
        return {}

    def warn(self) -> None:
        """Print the warnings that are special to this model."""
        return

    def _centres(self, means: np.ndarray) -> list[str]:
        """The means in the file's units, one line a column, so that a wide table stays readable."""
        data = self.data
        spreads = robust_spread(data.table.values[:: 1 + len(data.values) // 10_000])
        columns = zip(data.table.columns, (means * data.unit + data.centre).T, spreads, strict=True)
        rows = [[name, *(_rounded(v, spread) for v in values)] for name, values, spread in columns]
        return self._by_cluster("Centres", rows)

    def _by_cluster(self, title: str, rows: Iterable[list[str]]) -> list[str]:
        return aligned([[title, *(f"cluster {j}" for j in range(self.model.n_clusters_))], *rows])


class Gaussian(Result):
    """`TClust`."""

    estimator = "TClust"
    new_columns: ClassVar = ["bayes_factor"]

    def fit(self) -> list[np.ndarray]:
        factors = self.model.fit(self.X).bayes_factors(self.X)
        self._doubtful = factors > tclust.DOUBTFUL
        return [factors]

    def settings(self) -> list[str]:
        model = self.model
        parts = {
            f"c = {model.restriction_factor:g}": model.restriction != "pooled",
            f"{model.restriction} restriction": True,
            f"shape factor {model.shape_factor:g}": "shape_factor" in self.job.given,
            "equal weights": model.equal_weights,
            "mixture likelihood": model.likelihood == "mixture",
        }
        return [text for text, applies in parts.items() if applies]

    def describe(self) -> list[str]:
        model, doubtful = self.model, counted(int(self._doubtful.sum()), "row")
        if model.restriction == "pooled":
            restriction = "pooled: the clusters share one scatter matrix"
        elif model.restriction_active_:
            restriction = (
                "active: c limits the clusters' scatter, and a larger -c may change the fit"
            )
        else:
            restriction = "not active: the clusters' scatter stays within c by itself"
        return [
            *self._centres(model.means_),
            "",
            field("Doubtful", f"{doubtful} with a Bayes factor above log 0.1"),
            field("Restriction", restriction),
            field("Objective", f"{model.objective_:.3f} (BIC {model.bic(self.X):.3f})"),
        ]

    def draw(self, figure: Any) -> None:
        from tclust.plotting import plot_bayes_factors, plot_clusters

        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        plot_clusters(self.model, self.X, ax=left)
        plot_bayes_factors(self.model, self.X, ax=right)

    def marked_rows(self) -> dict[str, np.ndarray]:
        return {"Doubtful": self._doubtful}

    def warn(self) -> None:
        if self.model.restriction_active_:
            warn_about_scales(self.data, self.job)


def choose_model(job: Job) -> type[Result]:
    """The model that the options ask for."""
    return Gaussian


def _rounded(value: float, spread: float) -> str:
    """Round to about a thousandth of the spread, so that 1000000.2 and 1000000.7 differ."""
    if not (1e-5 < spread < 1e12 and abs(value) < 1e15):
        return f"{value:.6g}"
    return f"{value:z.{max(3 - math.floor(math.log10(2 * spread)), 0)}f}"
