"""What ``tclust fit`` prints, writes and draws for each kind of model."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import click
import numpy as np

import tclust
from tclust._cli._console import flag_of, warn
from tclust._cli._data import Data, warn_about_scales, warn_if_one_column_decides
from tclust._cli._options import Job
from tclust._cli._summary import aligned, counted, field
from tclust.io._messages import quoted
from tclust.io._scales import robust_spread

_MOST_DIRECTIONS_SHOWN = 3


class FittedModel(ABC):
    """A fitted estimator with its data. A new model is a subclass, chosen in `choose_model`."""

    estimator: ClassVar[str]  # Its name in tclust.
    title: ClassVar[str]  # What messages call it.
    score_column: ClassVar[str]  # What --output adds after "cluster".

    def __init__(self, job: Job, data: Data, model: Any) -> None:
        self.job, self.data, self.X, self.model = job, data, data.frame(), model

    @abstractmethod
    def fit(self) -> np.ndarray:
        """Fit the model, and return the values of `score_column`."""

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

    @abstractmethod
    def warn(self) -> None:
        """Print the warnings that are special to this model."""

    def _warn_of_units(self, what_depends: str) -> None:
        spread, names = robust_spread(self.X.to_numpy()), self.data.table.columns
        least = np.where(spread > 0, spread, np.inf)  # A constant column has no scale.
        if spread.max() / 10 > least.min() and not self.data.table.suspects:
            wide, narrow = names[int(spread.argmax())], names[int(least.argmin())]
            remedy = "Pass --scale" if self.job.params["fit_intercept"] else "Rescale them"
            warn(
                f"the columns' scales differ, and {what_depends} on them: {quoted(wide)} is "
                f"{spread.max() / least.min():,.0f} times as spread out as {quoted(narrow)}. "
                f"{remedy} if their units differ."
            )

    def _centres(self, means: np.ndarray) -> list[str]:
        """The means in the file's units, one line a column, so that a wide table stays readable."""
        data = self.data
        spreads = robust_spread(data.table.values[:: 1 + len(data.values) // 10_000])
        columns = zip(data.table.columns, (means * data.unit + data.centre).T, spreads, strict=True)
        rows = [[name, *(_rounded(v, spread) for v in values)] for name, values, spread in columns]
        return self._by_cluster("Centres", rows)

    def _by_cluster(self, title: str, rows: Iterable[list[str]]) -> list[str]:
        return aligned([[title, *(f"cluster {j}" for j in range(self.model.n_clusters_))], *rows])


class Gaussian(FittedModel):
    """`TClust`."""

    estimator = "TClust"
    title = "Gaussian clusters"
    score_column = "bayes_factor"

    def fit(self) -> np.ndarray:
        factors = self.model.fit(self.X).bayes_factors(self.X)
        self._doubtful = factors > tclust.DOUBTFUL
        return factors

    def settings(self) -> list[str]:
        model = self.model
        parts = {
            f"c = {model.restriction_factor:g}": model.restriction != "pooled",
            f"{model.restriction} restriction": True,
            f"shape factor {model.shape_factor:g}": "shape_factor" in self.job.given,
        }
        return [text for text, applies in parts.items() if applies]

    def describe(self) -> list[str]:
        model, doubtful = self.model, counted(int(self._doubtful.sum()), "row")
        shaped = model.restriction == "determinant" and "shape_factor" in self.job.given
        if model.restriction == "pooled":
            restriction = "pooled: the clusters share one scatter matrix"
        elif model.restriction_active_ and shaped:
            restriction = "active: a larger -c or --shape-factor may change the fit"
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
        decided = warn_if_one_column_decides(self.data, self.job, self.model.labels_)
        if self.model.restriction_active_ and not decided:
            warn_about_scales(self.data, self.job)


class Linear(FittedModel):
    """`LinearGrouping`."""

    estimator = "LinearGrouping"
    title = "linear grouping (--dimensions)"
    score_column = "cluster_distance"

    def fit(self) -> np.ndarray:
        return self.model.fit(self.X).distances(self.X).min(axis=1)

    def settings(self) -> list[str]:
        return [f"subspaces of dimensions {', '.join(map(str, self.model.dimensions))}"]

    def describe(self) -> list[str]:
        model, names = self.model, self.data.table.columns
        lines = self._centres(model.means_)
        for axis in range(min(model.dimensions_.max(), _MOST_DIRECTIONS_SHOWN)):
            columns = []
            for basis in model.components_:
                direction = basis[axis] * self.data.unit if axis < len(basis) else None
                columns.append([""] * len(names) if direction is None else _unit_vector(direction))
            rows = map(list, zip(names, *columns, strict=True))
            lines += ["", *self._by_cluster(f"Direction {axis + 1}", rows)]
        text = f"{model.residual_:.6g}, the kept rows' sum of squared distances (smaller is better)"
        return [*lines, "", field("Residual", text)]

    def draw(self, figure: Any) -> None:
        from tclust.plotting import plot_subspaces

        plot_subspaces(self.model, self.X, ax=figure.subplots())

    def warn(self) -> None:
        self._warn_of_units("distances depend")


class Regression(FittedModel):
    """`TClustRegression`. The response is the last column."""

    estimator = "TClustRegression"
    title = "clusterwise regression (--response)"
    score_column = "cluster_residual"

    def fit(self) -> np.ndarray:
        if self.X.shape[1] < 2:
            raise ValueError("there is no column besides --response. Name some with --columns.")
        self.X, self.y = self.X.iloc[:, :-1], self.X.iloc[:, -1]
        model = self.model.fit(self.X, self.y)
        likeliest = model.posteriors(self.X, self.y).argmax(axis=1)
        own = np.where(model.labels_ < 0, likeliest, model.labels_)
        fitted = model.intercept_[own] + np.einsum("ij,ij->i", self.X, model.coef_[own])
        with np.errstate(over="ignore"):
            return (self.y.to_numpy() - fitted) * self.data.unit[-1]

    def settings(self) -> list[str]:
        model = self.model
        parts = {
            f"c = {model.restriction_factor:g}": True,
            f"regression of {self.data.table.columns[-1]}": True,
            f"cluster-weighted ({model.covariate_factor:g})": model.cluster_weighted,
            "no intercept": not model.fit_intercept,
        }
        return [text for text, applies in parts.items() if applies]

    def describe(self) -> list[str]:
        model, centre, unit = self.model, self.data.centre, self.data.unit
        slopes = model.coef_ * unit[-1] / unit[:-1]  # All in the file's units.
        intercepts = centre[-1] + unit[-1] * model.intercept_ - slopes @ centre[:-1]
        values = [intercepts, *slopes.T, np.sqrt(model.variances_) * unit[-1]]
        names = ["(intercept)", *self.data.table.columns[:-1], "(residual SD)"]
        rows = [
            [name, *(f"{v:z.5g}" for v in row)] for name, row in zip(names, values, strict=True)
        ]
        bounds = "-c or --covariate-factor" if model.cluster_weighted else "-c"
        active = f"active: a larger {bounds} may change the fit"
        return [
            *self._by_cluster("Coefficients", rows),
            "",
            field("Restriction", active if model.restriction_active_ else "not active"),
            field("Objective", f"{model.objective_:.3f} (BIC {model.bic(self.X, self.y):.3f})"),
        ]

    def draw(self, figure: Any) -> None:
        from tclust.plotting import plot_regressions

        plot_regressions(self.model, self.X, self.y, ax=figure.subplots())

    def warn(self) -> None:
        if self.model.cluster_weighted:
            self._warn_of_units("--covariate-factor depends")


def choose_model(job: Job) -> tuple[type[FittedModel], Any]:
    """The kind of model that the options ask for, and its estimator. Refuses other options."""
    kind: type[FittedModel] = Linear if "dimensions" in job.params else Gaussian
    if job.reading["response_column"] is not None:
        kind = Regression
    estimator = getattr(tclust, kind.estimator)
    known = inspect.signature(estimator).parameters.keys()
    if unknown := sorted(job.given - known):
        raise click.UsageError(f"{flag_of(unknown[0])} does not apply to {kind.title}.")
    if "covariate_factor" in job.given and "cluster_weighted" not in job.given:
        raise click.UsageError("--covariate-factor needs --cluster-weighted.")
    if "fit_intercept" in job.given and job.scale:
        raise click.UsageError("--scale centres the columns, so it cannot go with --no-intercept.")
    if job.params["alpha"] == "auto" and kind is not Gaussian:
        raise click.UsageError(f"--alpha auto does not apply to {kind.title}. Give a share.")
    return kind, estimator(**{name: job.params[name] for name in known & job.params.keys()})


def _unit_vector(vector: np.ndarray) -> list[str]:
    vector = vector / abs(vector).max()
    return [f"{value:z.4f}" for value in vector / np.linalg.norm(vector)]


def _rounded(value: float, spread: float) -> str:
    """Round to about a thousandth of the spread, so that 1000000.2 and 1000000.7 differ."""
    if not (1e-5 < spread < 1e12 and abs(value) < 1e15):
        return f"{value:.6g}"
    return f"{value:z.{max(3 - math.floor(math.log10(2 * spread)), 0)}f}"
