"""The built-in measures. Each is a plain function of a sample and a fit, as a user's measure is.

Higher is better for `ari`, `sensitivity` and `specificity`. Neither direction is better for
`clusters`, and lower is for the others.

The errors of the estimates have 6 digits, and pair clusters with groups by their means. If their
numbers differ, those left over are compared with the nearest. So a lost or spurious cluster counts
as a large error. The true covariance of a Student-t group is its scale matrix.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from simulations.protocols import OUTLIER, Fit, Measure, Sample
from tclust.metrics import ContingencyTable

__all__ = [
    "BUILT_IN",
    "OUTLIER",
    "POPULATION_MEASURES",
    "Estimates",
    "ari",
    "clusters",
    "covariance_error",
    "default_measures",
    "estimates_of",
    "mean_error",
    "misclassification",
    "outlier_error",
    "sensitivity",
    "specificity",
    "true_covariance_error",
    "true_mean_error",
    "true_weight_error",
    "weight_error",
]

BUILT_IN: dict[str, Measure] = {}
"""The measures of this module, by name."""
POPULATION_MEASURES = ("mean_error", "covariance_error", "weight_error")
"""Those that a run has if it sets ``population``."""

# Values are rounded, so that another processor's rounding does not change a stored run.
_DIGITS = 6

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The end of every measure's docstring.
_DOCSTRING_SECTIONS = """

    Parameters
    ----------
    sample : Sample
    fit : Fit

    Returns
    -------
    float or None
        None where the measure does not apply.
    """


def _register(
    label: str, better: Literal["lower", "higher"] | None
) -> Callable[[_Function], _Function]:
    """Return a decorator that adds a function to `BUILT_IN`, and completes its docstring."""

    def decorator(function: _Function) -> _Function:
        name = function.__name__
        BUILT_IN[name] = Measure(name, label, better, target=f"{__name__}.{name}")
        function.__doc__ = f"{function.__doc__}{_DOCSTRING_SECTIONS}"
        return function

    return decorator


def default_measures(population: bool = False) -> tuple[Measure, ...]:
    """Return the measures that a run has without asking for them.

    Parameters
    ----------
    population : bool
        Whether the study sets ``population``.

    Returns
    -------
    tuple of Measure
    """
    names = ["misclassification", "outlier_error", "ari", "clusters"]
    if population:
        names += POPULATION_MEASURES
    return tuple(BUILT_IN[name] for name in names)


@_register("misclassification rate", "lower")
def misclassification(sample: Sample, fit: Fit) -> float:
    """Return the share of rows whose label is wrong under the best matching of the clusters."""
    return _contingency_table(sample, fit).misclassification


@_register("outlier error", "lower")
def outlier_error(sample: Sample, fit: Fit) -> float:
    """Return the share of rows whose outlier status is wrong."""
    is_outlier = sample.truth == OUTLIER
    is_labelled_outlier = fit.labels == OUTLIER
    return _share(is_outlier != is_labelled_outlier) or 0.0


@_register("adjusted Rand index", "higher")
def ari(sample: Sample, fit: Fit) -> float:
    """Return Hubert and Arabie's index to 6 decimals, with the outliers as one more class."""
    counts = _contingency_table(sample, fit).counts
    n = len(fit.labels)

    # The pairs of rows in all, and those that are together in each partition or in both.
    n_pairs = n * (n - 1) // 2
    in_truth = _pairs_within(counts.sum(axis=1), n)
    in_labels = _pairs_within(counts.sum(axis=0), n)
    in_both = _pairs_within(counts, n)

    # This is (index - expected) / (maximum - expected), with both parts multiplied by 2 n_pairs.
    numerator = 2 * (n_pairs * in_both - in_truth * in_labels)
    denominator = n_pairs * (in_truth + in_labels) - 2 * in_truth * in_labels
    if denominator == 0:  # both have one class, or both have a class for each row
        return 1.0
    return round(numerator / denominator, _DIGITS)


@_register("number of clusters", None)
def clusters(sample: Sample, fit: Fit) -> float:
    """Return the number of clusters that have a row."""
    # The table always has a column for the outliers, which is not a cluster.
    return len(_contingency_table(sample, fit).clusters) - 1


@_register("sensitivity", "higher")
def sensitivity(sample: Sample, fit: Fit) -> float | None:
    """Return the share of the true outliers that are labelled as outliers, if there are any."""
    labels_of_outliers = fit.labels[sample.truth == OUTLIER]
    return _share(labels_of_outliers == OUTLIER)


@_register("specificity", "higher")
def specificity(sample: Sample, fit: Fit) -> float | None:
    """Return the share of the regular rows that are not labelled as outliers."""
    labels_of_regular_rows = fit.labels[sample.truth != OUTLIER]
    return _share(labels_of_regular_rows != OUTLIER)


@_register("error of the means", "lower")
def true_mean_error(sample: Sample, fit: Fit) -> float | None:
    """Return the largest Euclidean distance of a cluster's mean from the true one."""
    return _largest_error(fit, sample, "means")


@_register("error of the covariances", "lower")
def true_covariance_error(sample: Sample, fit: Fit) -> float | None:
    """Return the largest Frobenius distance of a cluster's covariance from the true one."""
    return _largest_error(fit, sample, "covariances")


@_register("error of the weights", "lower")
def true_weight_error(sample: Sample, fit: Fit) -> float | None:
    """Return the largest absolute difference of a cluster's weight from the true one."""
    return _largest_error(fit, sample, "weights")


@_register("distance from the population means", "lower")
def mean_error(sample: Sample, fit: Fit) -> float | None:
    """Return `true_mean_error` with the method's population solution in place of the truth."""
    return _largest_error(fit, sample.facts.get("population"), "means")


@_register("distance from the population covariances", "lower")
def covariance_error(sample: Sample, fit: Fit) -> float | None:
    """Return `true_covariance_error` with the population solution in place of the truth."""
    return _largest_error(fit, sample.facts.get("population"), "covariances")


@_register("distance from the population weights", "lower")
def weight_error(sample: Sample, fit: Fit) -> float | None:
    """Return `true_weight_error` with the population solution in place of the truth."""
    return _largest_error(fit, sample.facts.get("population"), "weights")


def _contingency_table(sample: Sample, fit: Fit) -> ContingencyTable:
    """Return the table that the fit brings along, or else count the rows."""
    return fit.table or ContingencyTable(sample.truth, fit.labels)


def _pairs_within(sizes: np.ndarray, n: int) -> int:
    """Return the number of pairs of rows that share a class, given sizes that add up to n."""
    # The sum of size (size - 1) / 2, as Python's integer, whose products cannot overflow.
    return (int(np.vdot(sizes, sizes)) - n) // 2


def _share(flags: np.ndarray) -> float | None:
    """Return the share of true values, or None if there are no values."""
    if len(flags) == 0:
        return None
    return int(np.count_nonzero(flags)) / len(flags)


def _largest_error(fit: Fit, target: Any, parameter: str) -> float | None:
    """Return the largest distance of a cluster's `parameter` from that of its group in `target`.

    The result is None if either side lacks the parameter or the means, or has other shapes.
    """
    true_means = _float_attribute(target, "means")
    true_values = _float_attribute(target, parameter)
    if true_means is None or true_values is None:
        return None

    fitted_means = _float_attribute(fit, "means")
    fitted_values = _float_attribute(fit, parameter)
    if fitted_means is None or fitted_values is None:
        return None

    # Only the number of clusters may differ from the truth.
    if fitted_means.shape[1:] != true_means.shape[1:]:
        return None
    if fitted_values.shape != (len(fitted_means), *true_values.shape[1:]):
        return None

    # A cluster without rows may have no mean. It is then lost, like one that was never reported.
    lacks_mean = np.isnan(fitted_means).any(axis=tuple(range(1, fitted_means.ndim)))
    for cluster in np.flatnonzero(lacks_mean):
        if cluster in fit.labels:
            raise ValueError(f"the mean of cluster {cluster} has NaN")
    if lacks_mean.all():
        return None
    fitted_means = fitted_means[~lacks_mean]
    fitted_values = fitted_values[~lacks_mean]

    errors = [
        np.linalg.norm(fitted_values[cluster] - true_values[group])
        for cluster, group in _pair_by_means(fitted_means, true_means)
    ]
    return float(f"{np.max(errors):.{_DIGITS}g}")


def _pair_by_means(fitted_means: np.ndarray, true_means: np.ndarray) -> list[tuple[int, int]]:
    """Return pairs of a cluster and a true group, in which each of them occurs at least once."""
    distances = np.linalg.norm(fitted_means[:, None] - true_means, axis=2)
    matched_clusters, matched_groups = linear_sum_assignment(distances)
    pairs = list(zip(matched_clusters, matched_groups, strict=True))

    # Those left over go with the nearest, so that a spurious or a lost cluster is a large error.
    for cluster in range(len(fitted_means)):
        if cluster not in matched_clusters:
            pairs.append((cluster, distances[cluster].argmin()))
    for group in range(len(true_means)):
        if group not in matched_groups:
            pairs.append((distances[:, group].argmin(), group))
    return pairs


def _float_attribute(owner: Any, name: str) -> np.ndarray | None:
    """Return an attribute as an array of floats, or None if it is missing or not numeric."""
    value = getattr(owner, name, None)
    if value is None:
        return None
    try:
        return np.array(value, float, ndmin=1)
    except (TypeError, ValueError):
        return None


class Estimates(NamedTuple):
    """A population solution: weights (k,), means (k, p) and covariances (k, p, p).

    A method that returns its means may leave out the other two, which are then None.
    """

    weights: np.ndarray | None
    means: np.ndarray
    covariances: np.ndarray | None


def estimates_of(
    estimator: Any, p: int, results: Mapping[str, Any] | None = None
) -> Estimates | None:
    """Return the parameters that a method has returned, or else those of its estimator.

    Parameters
    ----------
    estimator : object
        It must have all three, in the shapes that TClust has.
    p : int
        The number of columns of the data.
    results : mapping, optional
        What the method has returned beside its labels, already checked.

    Returns
    -------
    Estimates or None
    """
    arrays = {}
    for name, value in (results or {}).items():
        if isinstance(value, np.ndarray):
            arrays[name] = value
    if "means" in arrays:
        return Estimates(arrays.get("weights"), arrays["means"], arrays.get("covariances"))

    weights = _float_attribute(estimator, "weights_")
    means = _float_attribute(estimator, "means_")
    covariances = _float_attribute(estimator, "covariances_")
    if weights is None or means is None or covariances is None:
        return None

    k = weights.size
    if weights.shape != (k,) or means.shape != (k, p) or covariances.shape != (k, p, p):
        return None
    return Estimates(weights, means, covariances)
