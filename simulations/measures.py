"""The built-in measures. Each is a plain function of a sample and a fit, as a user's measure is."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from simulations.protocols import OUTLIER, Fit, Measure, Sample
from tclust.metrics import ContingencyTable

BUILT_IN: dict[str, Measure] = {}
"""The measures of this module, by name."""
POPULATION_MEASURES = ("mean_error", "covariance_error", "weight_error")
"""Those that a run has if it sets ``population``."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SECTIONS = """

    Parameters
    ----------
    sample : Sample
    fit : Fit

    Returns
    -------
    float or None
        None where the measure does not apply.
    """


def _listed(
    label: str, better: Literal["lower", "higher"] | None
) -> Callable[[_Function], _Function]:
    """List a function in `BUILT_IN`, and complete its docstring."""

    def add(function: _Function) -> _Function:
        name = function.__name__
        BUILT_IN[name] = Measure(name, label, better, target=f"{__name__}.{name}")
        function.__doc__ = f"{function.__doc__}{_SECTIONS}"
        return function

    return add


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
    names += POPULATION_MEASURES if population else []
    return tuple(BUILT_IN[name] for name in names)


@_listed("misclassification rate", "lower")
def misclassification(sample: Sample, fit: Fit) -> float:
    """Return the share of rows whose label is wrong under the best matching of the clusters."""
    return _table(sample, fit).misclassification


@_listed("outlier error", "lower")
def outlier_error(sample: Sample, fit: Fit) -> float:
    """Return the share of rows whose outlier status is wrong."""
    return _share((sample.truth == OUTLIER) != (fit.labels == OUTLIER)) or 0.0


@_listed("adjusted Rand index", "higher")
def ari(sample: Sample, fit: Fit) -> float:
    """Return Hubert and Arabie's index to 6 decimals, with the outliers as one more class."""
    table, n = _table(sample, fit).counts, len(fit.labels)
    # Counts of pairs, as Python's integers, which cannot overflow.
    both, in_truth, in_labels = (
        (int(np.vdot(counts, counts)) - n) // 2 for counts in (table, table.sum(1), table.sum(0))
    )
    total, chance = n * (n - 1) // 2, in_truth * in_labels
    room = total * (in_truth + in_labels) - 2 * chance
    return round(2 * (total * both - chance) / room, 6) if room else 1.0


@_listed("number of clusters", None)
def clusters(sample: Sample, fit: Fit) -> float:
    """Return the number of clusters that have a row."""
    return len(_table(sample, fit).clusters) - 1


@_listed("sensitivity", "higher")
def sensitivity(sample: Sample, fit: Fit) -> float | None:
    """Return the share of the true outliers that are labelled as outliers."""
    return _share(fit.labels[sample.truth == OUTLIER] == OUTLIER)


@_listed("specificity", "higher")
def specificity(sample: Sample, fit: Fit) -> float | None:
    """Return the share of the regular rows that are not labelled as outliers."""
    return _share(fit.labels[sample.truth != OUTLIER] != OUTLIER)


@_listed("error of the means", "lower")
def true_mean_error(sample: Sample, fit: Fit) -> float | None:
    """Return the largest Euclidean distance of a cluster's mean from the true one."""
    return _largest_error(fit, sample, "means")


@_listed("error of the covariances", "lower")
def true_covariance_error(sample: Sample, fit: Fit) -> float | None:
    """Return the largest Frobenius distance of a cluster's covariance from the true one."""
    return _largest_error(fit, sample, "covariances")


@_listed("error of the weights", "lower")
def true_weight_error(sample: Sample, fit: Fit) -> float | None:
    """Return the largest absolute difference of a cluster's weight from the true one."""
    return _largest_error(fit, sample, "weights")


@_listed("distance from the population means", "lower")
def mean_error(sample: Sample, fit: Fit) -> float | None:
    """Return `true_mean_error` with the method's population solution in place of the truth."""
    return _largest_error(fit, sample.facts.get("population"), "means")


@_listed("distance from the population covariances", "lower")
def covariance_error(sample: Sample, fit: Fit) -> float | None:
    """Return `true_covariance_error` with the population solution in place of the truth."""
    return _largest_error(fit, sample.facts.get("population"), "covariances")


@_listed("distance from the population weights", "lower")
def weight_error(sample: Sample, fit: Fit) -> float | None:
    """Return `true_weight_error` with the population solution in place of the truth."""
    return _largest_error(fit, sample.facts.get("population"), "weights")


def _table(sample: Sample, fit: Fit) -> ContingencyTable:
    return fit.table or ContingencyTable(sample.truth, fit.labels)


def _share(flags: np.ndarray) -> float | None:
    return int(np.count_nonzero(flags)) / len(flags) if len(flags) else None


def _largest_error(fit: Fit, target: Any, parameter: str) -> float | None:
    """Return the largest distance of a cluster's parameter from that of `target`, to 6 digits.

    Clusters are paired one to one by their means. If their numbers differ, those left over are
    compared with the nearest, so that a lost or a spurious cluster counts as a large error.
    """
    true_means, true = (_array(target, name) for name in ("means", parameter))
    if true_means is None or true is None:
        return None
    means, found = (_array(fit.estimator, f"{name}_") for name in ("means", parameter))
    if means is None and parameter == "means":
        means = found = _array(fit.estimator, "cluster_centers_")
    if means is None or found is None or means.shape[1:] != true_means.shape[1:]:
        return None
    if found.shape != (len(means), *true.shape[1:]):
        return None
    gaps = np.linalg.norm(means[:, None] - true_means, axis=2)
    rows, columns = linear_sum_assignment(gaps)
    pairs = list(zip(rows, columns, strict=True))
    pairs += [(i, gaps[i].argmin()) for i in range(len(means)) if i not in rows]
    pairs += [(gaps[:, j].argmin(), j) for j in range(len(true_means)) if j not in columns]
    return float(f"{max(np.linalg.norm(found[i] - true[j]) for i, j in pairs):.6g}")


def _array(holder: Any, name: str) -> np.ndarray | None:
    value = getattr(holder, name, None)
    try:
        return None if value is None else np.array(value, float, ndmin=1)
    except (TypeError, ValueError):
        return None


class Estimates(NamedTuple):
    """A population solution: weights (k,), means (k, p) and covariances (k, p, p)."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


def estimates_of(estimator: Any, p: int) -> Estimates | None:
    """Return a fitted estimator's parameters, if it has them in the shapes that TClust has.

    Parameters
    ----------
    estimator : object
    p : int
        The number of columns of the data.

    Returns
    -------
    Estimates or None
    """
    parts: list[Any] = [_array(estimator, f"{name}_") for name in Estimates._fields]
    k = np.size(parts[0])
    return Estimates(*parts) if list(map(np.shape, parts)) == [(k,), (k, p), (k, p, p)] else None
