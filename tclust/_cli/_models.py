"""What ``tclust fit`` prints, writes and draws for each kind of model."""

import inspect
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import click
import numpy as np

import tclust
from tclust._cli._column_warnings import (
    warn_if_one_column_decides,
    warn_if_restriction_decides,
    warn_if_scales_differ,
)
from tclust._cli._console import flag_of
from tclust._cli._data import Data
from tclust._cli._job import Job
from tclust._cli._summary import aligned, counted, field
from tclust.io._scales import robust_spread

_MOST_DIRECTIONS_SHOWN = 3  # Each takes a table with a line for every column.


class ModelReport(ABC):
    """Fits an estimator and reports it. A new model is a subclass, chosen in `choose_model`."""

    estimator: ClassVar[str]  # Its name in tclust.
    title: ClassVar[str]  # What messages call it.
    score_column: ClassVar[str]  # What --output adds after "cluster".

    def __init__(self, job: Job, data: Data, model: Any) -> None:
        self.job = job
        self.data = data
        self.model = model
        self.X = data.frame()

    @abstractmethod
    def fit(self) -> np.ndarray:
        """Fit the model, and return the values of `score_column`."""

    @abstractmethod
    def describe_model(self) -> str:
        """What was fitted, in a line."""

    @abstractmethod
    def describe(self) -> list[str]:
        """The summary's lines on the fitted parameters, and on the search."""

    @abstractmethod
    def draw(self, figure: Any) -> None:
        """Fill a matplotlib figure."""

    def marked_rows(self) -> dict[str, np.ndarray]:
        """Masks of rows to count in each cluster, by their headings."""
        return {}

    @abstractmethod
    def warn(self) -> None:
        """Print the warnings that are special to this model."""

    def _centres(self) -> list[str]:
        """The means in the file's units, one line a column, so that a wide table stays readable."""
        data = self.data
        means = self.model.means_ * data.unit + data.centre
        spreads = robust_spread(data.table.values[:: data.sampling_step()])
        rows = []
        for position, name in enumerate(data.table.columns):
            cells = [_rounded(mean, spreads[position]) for mean in means[:, position]]
            rows.append([name, *cells])
        return self._by_cluster("Centres", rows)

    def _by_cluster(self, title: str, rows: list[list[str]]) -> list[str]:
        """A table whose rows have a name, and then a cell for each cluster."""
        headings = [f"cluster {j}" for j in range(self.model.n_clusters_)]
        return aligned([[title, *headings], *rows])


class AutoReport(ModelReport):
    """The report on `AutoTClust`."""

    estimator = "AutoTClust"
    title = "--auto, which chooses its own settings"
    score_column = "bayes_factor"

    def fit(self) -> np.ndarray:
        factors = self.model.fit(self.X).bayes_factors(self.X)
        self._doubtful = factors > tclust.DOUBTFUL
        return factors

    def describe_model(self) -> str:
        return f"{self.model.description_} (seed {self.model.random_state})"

    def describe(self) -> list[str]:
        model = self.model
        text = f"{model.agreement_:.2f} of 1, between this result and other models that fit well"
        return [*self._centres(), "", field("Agreement", text)]

    def draw(self, figure: Any) -> None:
        _draw_clusters_and_doubts(self.model, self.X, figure)

    def marked_rows(self) -> dict[str, np.ndarray]:
        return {"Doubtful": self._doubtful}

    def warn(self) -> None:
        """The estimator has given its own warnings."""


class SearchReport(ModelReport):
    """The base of the reports on estimators whose settings the user chooses."""

    @abstractmethod
    def settings(self) -> list[str]:
        """The settings to print after k and alpha."""

    @abstractmethod
    def describe_parameters(self) -> list[str]:
        """The summary's lines on the fitted parameters."""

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

    def describe(self) -> list[str]:
        model = self.model
        chains = counted(model.n_chains_, "independent chain")
        search = f"{model.n_chains_at_best_} of {chains} reached this value"
        if model.n_chains_at_best_ <= 1:
            search += (
                ", so a better fit may exist: raise --n-perturb, or try other values of --seed"
            )
        lines = [*self.describe_parameters(), field("Search", search)]

        if n_empty := self._count_clusters() - model.n_clusters_:
            text = f"{counted(n_empty, 'cluster')} ended empty: try a smaller -k"
            lines.append(field("Empty", text))
        return lines

    def _count_clusters(self) -> int:
        """The clusters that were asked for."""
        return self.job.params.get("n_clusters") or len(self.job.params["dimensions"])


class GaussianReport(SearchReport):
    """The report on `TClust`."""

    estimator = "TClust"
    title = "Gaussian clusters"
    score_column = "bayes_factor"

    def fit(self) -> np.ndarray:
        factors = self.model.fit(self.X).bayes_factors(self.X)
        self._doubtful = factors > tclust.DOUBTFUL
        return factors

    def settings(self) -> list[str]:
        model = self.model
        settings = []
        if model.restriction != "pooled":
            settings.append(f"c = {model.restriction_factor:g}")
        settings.append(f"{model.restriction} restriction")
        if "shape_factor" in self.job.given:
            settings.append(f"shape factor {model.shape_factor:g}")
        return settings

    def describe_parameters(self) -> list[str]:
        model = self.model
        doubtful = counted(int(self._doubtful.sum()), "row")
        return [
            *self._centres(),
            "",
            field("Doubtful", f"{doubtful} with a Bayes factor above log 0.1"),
            field("Restriction", self._describe_restriction()),
            field("Objective", f"{model.objective_:.3f} (BIC {model.bic(self.X):.3f})"),
        ]

    def _describe_restriction(self) -> str:
        model = self.model
        if model.restriction == "pooled":
            return "pooled: the clusters share one scatter matrix"
        if not model.restriction_active_:
            return "not active: the clusters' scatter stays within c by itself"
        if model.restriction == "determinant" and "shape_factor" in self.job.given:
            return "active: a larger -c or --shape-factor may change the fit"
        return "active: c limits the clusters' scatter, and a larger -c may change the fit"

    def draw(self, figure: Any) -> None:
        _draw_clusters_and_doubts(self.model, self.X, figure)

    def marked_rows(self) -> dict[str, np.ndarray]:
        return {"Doubtful": self._doubtful}

    def warn(self) -> None:
        decided = warn_if_one_column_decides(self.data, self.job, self.model.labels_)
        if self.model.restriction_active_ and not decided:
            warn_if_restriction_decides(self.data, self.job, self.model.labels_)


class LinearReport(SearchReport):
    """The report on `LinearGrouping`."""

    estimator = "LinearGrouping"
    title = "linear grouping (--dimensions)"
    score_column = "cluster_distance"

    def fit(self) -> np.ndarray:
        return self.model.fit(self.X).distances(self.X).min(axis=1)

    def settings(self) -> list[str]:
        return [f"subspaces of dimensions {', '.join(map(str, self.model.dimensions))}"]

    def describe_parameters(self) -> list[str]:
        model = self.model
        lines = self._centres()
        for axis in range(min(model.dimensions_.max(), _MOST_DIRECTIONS_SHOWN)):
            lines += ["", *self._directions(axis)]
        text = f"{model.residual_:.6g}, the kept rows' sum of squared distances (smaller is better)"
        return [*lines, "", field("Residual", text)]

    def _directions(self, axis: int) -> list[str]:
        """A table of each subspace's basis vector with this number, in the file's units."""
        rows = [[name] for name in self.data.table.columns]
        for basis in self.model.components_:
            if axis < len(basis):
                direction = _unit_vector(basis[axis] * self.data.unit)
                cells = [f"{value:z.4f}" for value in direction]
            else:
                cells = [""] * len(rows)
            for row, cell in zip(rows, cells, strict=True):
                row.append(cell)
        return self._by_cluster(f"Direction {axis + 1}", rows)

    def draw(self, figure: Any) -> None:
        from tclust.plotting import plot_subspaces

        plot_subspaces(self.model, self.X, ax=figure.subplots())

    def warn(self) -> None:
        warn_if_scales_differ(
            self.data, self.job, self.X.to_numpy(), consequence="distances depend on them"
        )


class RegressionReport(SearchReport):
    """The report on `TClustRegression`. The response is the last column."""

    estimator = "TClustRegression"
    title = "clusterwise regression (--response)"
    score_column = "cluster_residual"

    def fit(self) -> np.ndarray:
        """Fit the model. From here on `X` has only the covariates, and `y` the response."""
        if self.X.shape[1] < 2:
            raise ValueError("there is no column besides --response. Name some with --columns.")
        self.y = self.X.iloc[:, -1]
        self.X = self.X.iloc[:, :-1]
        model = self.model.fit(self.X, self.y)

        # A row's residual is from its own regression, or from the likeliest if it was trimmed.
        likeliest = model.posteriors(self.X, self.y).argmax(axis=1)
        clusters = np.where(model.labels_ < 0, likeliest, model.labels_)
        fitted = model.intercept_[clusters] + np.einsum("ij,ij->i", self.X, model.coef_[clusters])
        with np.errstate(over="ignore"):
            return (self.y.to_numpy() - fitted) * self.data.unit[-1]

    def settings(self) -> list[str]:
        model = self.model
        response = self.data.table.columns[-1]
        settings = [f"c = {model.restriction_factor:g}", f"regression of {response}"]
        if model.cluster_weighted:
            settings.append(f"cluster-weighted ({model.covariate_factor:g})")
        if not model.fit_intercept:
            settings.append("no intercept")
        return settings

    def describe_parameters(self) -> list[str]:
        model = self.model
        restriction = "not active"
        if model.restriction_active_:
            bounds = "-c or --covariate-factor" if model.cluster_weighted else "-c"
            restriction = f"active: a larger {bounds} may change the fit"
        return [
            *self._coefficients(),
            "",
            field("Restriction", restriction),
            field("Objective", f"{model.objective_:.3f} (BIC {model.bic(self.X, self.y):.3f})"),
        ]

    def _coefficients(self) -> list[str]:
        """A table of each regression's parameters, in the file's units."""
        model = self.model
        centre = self.data.centre
        unit = self.data.unit
        slopes = model.coef_ * unit[-1] / unit[:-1]
        intercepts = centre[-1] + unit[-1] * model.intercept_ - slopes @ centre[:-1]
        residual_sds = np.sqrt(model.variances_) * unit[-1]

        names = ["(intercept)", *self.data.table.columns[:-1], "(residual SD)"]
        rows = []
        for name, values in zip(names, [intercepts, *slopes.T, residual_sds], strict=True):
            cells = [f"{value:z.5g}" for value in values]
            rows.append([name, *cells])
        return self._by_cluster("Coefficients", rows)

    def draw(self, figure: Any) -> None:
        from tclust.plotting import plot_regressions

        plot_regressions(self.model, self.X, self.y, ax=figure.subplots())

    def warn(self) -> None:
        if self.model.cluster_weighted:
            warn_if_scales_differ(
                self.data,
                self.job,
                self.X.to_numpy(),
                consequence="--covariate-factor depends on them",
            )


def choose_model(job: Job) -> tuple[type[ModelReport], Any]:
    """The report for the model that the options ask for, and that model's unfitted estimator."""
    report_class: type[ModelReport]
    if job.auto:
        report_class = AutoReport
    elif job.reader_options["response_column"] is not None:
        report_class = RegressionReport
    elif "dimensions" in job.params:
        report_class = LinearReport
    else:
        report_class = GaussianReport
    estimator_class = getattr(tclust, report_class.estimator)
    accepted = inspect.signature(estimator_class).parameters.keys()

    # Refuse the options that do not go with this model, or with each other.
    title = report_class.title
    if not_accepted := sorted(job.given - accepted):
        raise click.UsageError(f"{flag_of(not_accepted[0])} does not apply to {title}.")
    if "covariate_factor" in job.given and "cluster_weighted" not in job.given:
        raise click.UsageError("--covariate-factor needs --cluster-weighted.")
    if "fit_intercept" in job.given and job.scale:
        raise click.UsageError("--scale centres the columns, so it cannot go with --no-intercept.")
    if job.params["alpha"] == "auto" and report_class is not GaussianReport:
        raise click.UsageError(f"--alpha auto does not apply to {title}. Give a share.")

    params = {name: value for name, value in job.params.items() if name in accepted}
    return report_class, estimator_class(**params)


def _draw_clusters_and_doubts(model: Any, X: Any, figure: Any) -> None:
    from tclust.plotting import plot_bayes_factors, plot_clusters

    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    plot_clusters(model, X, ax=left)
    plot_bayes_factors(model, X, ax=right)


def _unit_vector(vector: np.ndarray) -> np.ndarray:
    vector = vector / abs(vector).max()  # Then the norm cannot overflow.
    return vector / np.linalg.norm(vector)


def _rounded(value: float, spread: float) -> str:
    """Round to about a thousandth of the spread, so that 1000000.2 and 1000000.7 differ."""
    # Without an exponent, very small or large numbers would need too many digits.
    if not (1e-5 < spread < 1e12 and abs(value) < 1e15):
        return f"{value:.6g}"
    magnitude = math.floor(math.log10(2 * spread))
    n_decimals = max(3 - magnitude, 0)
    return f"{value:z.{n_decimals}f}"
