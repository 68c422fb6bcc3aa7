"""Scoring a fit by a study's measures."""

import copy
import math
import traceback
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from numbers import Real
from typing import Any

import numpy as np

from simulations._results import PARAMETERS, PROGRAMS
from simulations._runner.measured_fit import FitWithoutEstimator, OwnResults, copy_fit, protecting
from simulations._store import FitResult
from simulations._store.compression import compress_labels, decompress_labels, labels_are_equal
from simulations.measures import ari, misclassification
from simulations.protocols import OUTLIER, Fit, MeasureFunction, Sample
from tclust.metrics import ContingencyTable

Checkpoint = Callable[[FitResult], None]
"""Is given the row to use if the next measure never returns."""

# Estimators of these packages are known to label outliers -1, if they find any.
_KNOWN_PACKAGES = ("tclust", "baselines", "simulations", "sklearn")
_BUILT_IN = "simulations.measures"


def score(
    sample: Sample,
    labels: np.ndarray,
    estimator: Any,
    measures: Mapping[str, MeasureFunction],
    seconds: float,
    stored: FitResult | None = None,
    checkpoint: Checkpoint | None = None,
    results: Mapping[str, Any] | None = None,
) -> FitResult:
    """Compute the measures of a new fit, given its checked labels and other `results`.

    What an earlier run has `stored` of it stays, unless the labels now differ. Before each of the
    user's measures, `checkpoint` gets the result to use if that measure never returns.
    """
    results = results or {}
    objective = _objective_of(estimator, results)
    module = type(estimator).__module__
    is_known = module.partition(".")[0] in _KNOWN_PACKAGES and type(estimator).__name__ != "Command"
    if module in PROGRAMS:
        # Another program reports its own time, and leaves only its results for a measure.
        seconds = estimator.seconds_
        estimator = None

    results = _with_parameters(results, Fit(labels, estimator))
    fit = _make_fit(Fit, sample, labels, estimator, results)
    hint = "" if is_known else _label_hint(sample.truth, fit)
    compressed = compress_labels(sample, labels, estimator is not None, results)
    result = FitResult("ok", {}, objective, round(seconds, 6), hint, labels=compressed)

    # A row must not mix the values of two fits that differ.
    if stored is not None and _is_same_fit(sample, fit, compressed, stored):
        result = stored._replace(labels=compressed)
    elif stored is not None:
        result = result._replace(failed=stored.failed)
    return _add_measures(sample, fit, measures, result, checkpoint)


def rescore(
    sample: Sample,
    stored: FitResult,
    measures: Mapping[str, MeasureFunction],
    checkpoint: Checkpoint | None = None,
) -> FitResult:
    """Add those measures that a stored fit lacks and that can be computed from what is kept."""
    found = decompress_labels(sample, stored.labels)
    if found is None:
        return stored
    fit_class = FitWithoutEstimator if found.had_estimator else Fit
    fit = _make_fit(fit_class, sample, found.labels, None, found.results)
    return _add_measures(sample, fit, measures, stored, checkpoint)


def _objective_of(estimator: Any, results: Mapping[str, Any]) -> float:
    """Return the objective to the 12 digits of the stored format, or NaN if there is none."""
    objective = results.get("objective", getattr(estimator, "objective_", None))
    if not isinstance(objective, Real):
        return math.nan
    return float(f"{float(objective):.12g}")


def _make_fit(
    fit_class: type[Fit],
    sample: Sample,
    labels: np.ndarray,
    estimator: Any,
    results: Mapping[str, Any],
) -> Fit:
    table = ContingencyTable(sample.truth, labels)
    return fit_class(labels, estimator, table.matching, table, results)


def _with_parameters(results: Mapping[str, Any], fit: Fit) -> dict[str, Any]:
    """Add what the built-in measures read of an estimator, so that it is stored with the rest."""
    parameters = {}
    for name in PARAMETERS:
        with suppress(Exception):  # it may be missing, or be a property that fails
            parameters[name] = getattr(fit, name)
    return {**parameters, **results}


def _is_same_fit(sample: Sample, fit: Fit, compressed: bytes, stored: FitResult) -> bool:
    """Compare a fit with a stored one: by their labels or, if those are gone, by two scores."""
    if stored.labels:
        return labels_are_equal(stored.labels, compressed)
    scores = (misclassification, ari)
    return all(measure(sample, fit) == stored.values.get(measure.__name__) for measure in scores)


def _add_measures(
    sample: Sample,
    fit: Fit,
    measures: Mapping[str, MeasureFunction],
    result: FitResult,
    checkpoint: Checkpoint | None,
) -> FitResult:
    """Return `result` with a value or an error for each measure that has neither yet."""
    values = dict(result.values)
    failed = dict(result.failed)
    for name, function in measures.items():
        if name in values or name in failed:
            continue
        is_built_in = getattr(function, "__module__", "") == _BUILT_IN
        if checkpoint and not is_built_in:
            failed_if_lost = failed | {name: "it took too long, or ended its process"}
            checkpoint(result._replace(values=dict(values), failed=failed_if_lost))

        # A measure that changes its arguments must not change another's value.
        own_results = OwnResults(fit._results)
        own_fit = copy_fit(fit, own_results, with_table=is_built_in)
        own_sample = sample if is_built_in else copy.deepcopy(sample)
        try:
            with nullcontext() if is_built_in else protecting(fit):
                values[name] = _as_number(function(own_sample, own_fit))
        except (Exception, SystemExit) as error:
            failed[name] = f"{type(error).__name__}: {error}\n{traceback.format_exc()}"

        # A measure that asked for what is not kept needs a new fit, even if it caught the error.
        if own_results.needs_new_fit:
            values.pop(name, None)
            failed.pop(name, None)
    return result._replace(values=values, failed=failed)


def _as_number(value: Any) -> float:
    """Return what a measure gave as a float, and refuse what cannot be averaged."""
    if value is None:
        return math.nan
    if not isinstance(value, Real) and not _is_numpy_number(value):
        raise TypeError(
            "measure(sample, fit) must return one number, or None where it does not apply, "
            f"but gave {type(value).__name__}"
        )
    if math.isinf(value):
        raise ValueError(f"it gave {value}, of which no mean can be taken")
    return float(value)


def _is_numpy_number(value: Any) -> bool:
    """Tell whether NumPy reads a value as one boolean, integer or float."""
    return np.ndim(value) == 0 and np.array(value).dtype.kind in "biuf"


def _label_hint(truth: np.ndarray, fit: Fit) -> str:
    """Say so if the labels have no -1, and their first or last cluster looks like the outliers."""
    is_outlier = truth == OUTLIER
    if fit.labels.min() == OUTLIER or not is_outlier.any():
        return ""

    for label in (0, int(fit.labels.max())):
        is_member = fit.labels == label
        n_both = np.count_nonzero(is_member & is_outlier)
        is_mostly_outliers = n_both > is_member.sum() / 2
        has_most_outliers = n_both > is_outlier.sum() / 2
        matches_no_group = label not in fit.matching
        n_signs = sum([is_mostly_outliers, has_most_outliers, matches_no_group])

        # R labels outliers 0, so that label needs less evidence than the last one.
        if label == 0 and n_signs >= 2:
            meaning = "outlier, as it does in R"
        elif n_signs == 3:
            meaning = "outlier"
        else:
            continue
        return (
            f"No row is labelled -1, and cluster {label} looks like the outliers. If {label} "
            f"means {meaning}, return -1 for those rows."
        )
    return ""
