"""What ``tclust fit`` prints, writes and draws for each kind of model."""

import inspect
from typing import Any

import click
import numpy as np

import tclust
from tclust._auto.description import LOW_AGREEMENT
from tclust._cli._column_warnings import (
    warn_if_one_column_decides,
    warn_if_restriction_decides,
    warn_if_scales_differ,
)
from tclust._cli._console import flag_of
from tclust._cli._job import Job
from tclust._cli._report import ModelReport, SearchReport
from tclust._cli._summary import field
from tclust._cli._verdict import Finding, Trust

_MOST_DIRECTIONS_SHOWN = 3  # Each takes a table.
_MOST_ENTRIES_SHOWN = 12  # of a direction
_HIGH_AGREEMENT = 0.8  # Clear clusters have more, in benchmarks/auto.py.


class AutoReport(ModelReport):
    """The report on `AutoTClust`."""

    estimator = "AutoTClust"
    title = "--auto, which chooses its own settings"
    score_column = "bayes_factor"

    def fit(self) -> np.ndarray:
        factors = self.model.fit(self.X).bayes_factors(self.X)
        self.doubtful = factors > tclust.DOUBTFUL
        return factors

    def warn(self) -> None:
        """The estimator has given its own warnings."""

    def describe_model(self) -> str:
        return f"{self.model.description_} (seed {self.model.random_state})"

    def find_overlapping(self) -> np.ndarray:
        # A row of this model is also doubtful if it is nearly an outlier.
        with np.errstate(divide="ignore"):
            return _is_doubtful(np.log(self.model.predict_proba(self.X)))

    def judge(self) -> list[Finding]:
        model = self.model
        if model.n_clusters == 1:
            return [
                Finding(Trust.YES, "one cluster was asked for, so only the outliers were found")
            ]
        icl = model.candidates_.set_index("n_clusters")["icl"]
        if icl.loc[[1]].min() <= icl.iloc[0]:
            remedy = "other --columns, or the logarithms of skewed ones"
            return [Finding(Trust.NO, "there is no sign of separate clusters", remedy)]

        remedy = "another -k, or --exclude for columns that do not matter"
        if model.agreement_ < LOW_AGREEMENT:
            return [Finding(Trust.NO, "other good models give different clusters", remedy)]
        if model.agreement_ < _HIGH_AGREEMENT:
            return [Finding(Trust.PARTLY, "other good models agree only in part", remedy)]
        return [Finding(Trust.YES, "other good models give nearly the same clusters")]

    def describe_details(self) -> list[str]:
        agreement = self.model.agreement_
        text = f"{agreement:.2f} of 1 (mean adjusted Rand index with the other good models)"
        return [field("Agreement", text)]

    def draw(self, figure: Any) -> None:
        _draw_clusters_and_doubts(self.model, self.X, figure)


class GaussianReport(SearchReport):
    """The report on `TClust`."""

    estimator = "TClust"
    title = "Gaussian clusters"
    score_column = "bayes_factor"

    _is_dominated = False  # by the restriction or by one column, as `warn` finds

    def fit(self) -> np.ndarray:
        factors = self.model.fit(self.X).bayes_factors(self.X)
        self.doubtful = factors > tclust.DOUBTFUL
        return factors

    def warn(self) -> None:
        labels = self.model.labels_
        self._is_dominated = warn_if_one_column_decides(self.data, self.job, labels)
        if self.model.restriction_active_ and not self._is_dominated:
            self._is_dominated = warn_if_restriction_decides(self.data, self.job, labels)

    def settings(self) -> list[str]:
        model = self.model
        settings = []
        if model.restriction != "pooled":
            settings.append(f"c = {model.restriction_factor:g}")
        settings.append(f"{model.restriction} restriction")
        if "shape_factor" in self.job.given:
            settings.append(f"shape factor {model.shape_factor:g}")
        return settings

    def judge(self) -> list[Finding]:
        if self._is_dominated:
            clause = "the columns' scales or correlations decided the clusters"
            finding = Finding(Trust.NO, clause, "what the warning says")
        elif self.model.restriction == "pooled":
            return super().judge()  # The user asked for one shape.
        else:
            finding = _judge_restriction(self.model, "shapes", "--auto, or a larger -c")
        return [finding, *super().judge()]

    def describe_details(self) -> list[str]:
        model = self.model
        return [
            field("Restriction", self._describe_restriction()),
            field("Objective", f"{model.objective_:.3f} (BIC {model.bic(self.X):.3f})"),
            *super().describe_details(),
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


class LinearReport(SearchReport):
    """The report on `LinearGrouping`."""

    estimator = "LinearGrouping"
    title = "linear grouping (--dimensions)"
    score_column = "cluster_distance"

    def fit(self) -> np.ndarray:
        model = self.model.fit(self.X)
        distances = model.distances(self.X)

        # Take the distances from a subspace to be those of Gaussian errors with one variance.
        kept = model.labels_ >= 0
        n_errors = (self.X.shape[1] - model.dimensions_[model.labels_[kept]]).sum()
        with np.errstate(all="ignore"):
            log_densities = -(distances**2) / (2 * model.residual_ / n_errors)
        self.doubtful = _is_doubtful(log_densities) & kept
        return distances.min(axis=1)

    def settings(self) -> list[str]:
        return [f"subspaces of dimensions {', '.join(map(str, self.model.dimensions))}"]

    def describe_clusters(self) -> list[str]:
        lines = super().describe_clusters()
        for axis in range(min(self.model.dimensions_.max(), _MOST_DIRECTIONS_SHOWN)):
            lines += ["", *self._directions(axis)]
        return lines

    def describe_details(self) -> list[str]:
        meaning = "the kept rows' sum of squared distances (smaller is better)"
        residual = field("Residual", f"{self.model.residual_:.6g}, {meaning}")
        return [residual, *super().describe_details()]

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
        lines = self._by_cluster(f"Direction {axis + 1}", rows[:_MOST_ENTRIES_SHOWN])
        if len(rows) > _MOST_ENTRIES_SHOWN:
            lines.append(f"and {len(rows) - _MOST_ENTRIES_SHOWN:,} more columns")
        return lines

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
        posteriors = model.posteriors(self.X, self.y)
        with np.errstate(divide="ignore"):
            self.doubtful = _is_doubtful(np.log(posteriors)) & (model.labels_ >= 0)

        # A row's residual is from its own regression, or from the likeliest if it was trimmed.
        likeliest = posteriors.argmax(axis=1)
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

    def judge(self) -> list[Finding]:
        return [_judge_restriction(self.model, "spreads", "a larger -c"), *super().judge()]

    def describe_details(self) -> list[str]:
        model = self.model
        restriction = "not active"
        if model.restriction_active_:
            bounds = "-c or --covariate-factor" if model.cluster_weighted else "-c"
            restriction = f"active: a larger {bounds} may change the fit"
        return [
            field("Restriction", restriction),
            field("Objective", f"{model.objective_:.3f} (BIC {model.bic(self.X, self.y):.3f})"),
            *super().describe_details(),
        ]

    def describe_clusters(self) -> list[str]:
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


def _judge_restriction(model: Any, limited: str, remedy: str) -> Finding:
    if model.restriction_active_:
        return Finding(Trust.PARTLY, f"the clusters' {limited} were held back by a limit", remedy)
    return Finding(Trust.YES, f"no limit held back the clusters' {limited}")


def _is_doubtful(log_scores: np.ndarray) -> np.ndarray:
    """Whether each row's second-best cluster comes close to its best."""
    if log_scores.shape[1] < 2:
        return np.zeros(len(log_scores), bool)
    ordered = np.sort(log_scores, axis=1)
    with np.errstate(invalid="ignore"):
        return ordered[:, -2] - ordered[:, -1] > tclust.DOUBTFUL


def _draw_clusters_and_doubts(model: Any, X: Any, figure: Any) -> None:
    from tclust.plotting import plot_bayes_factors, plot_clusters

    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    plot_clusters(model, X, ax=left)
    plot_bayes_factors(model, X, ax=right)


def _unit_vector(vector: np.ndarray) -> np.ndarray:
    vector = vector / abs(vector).max()  # Then the norm cannot overflow.
    return vector / np.linalg.norm(vector)
