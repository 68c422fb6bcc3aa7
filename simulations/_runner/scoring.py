"""Scoring a fit by a study's measures."""

import copy
import math
import traceback
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from simulations._store import FitResult
from simulations._store.compression import compress_labels, decompress_labels
from simulations.measures import ari, misclassification
from simulations.protocols import OUTLIER, Fit, MeasureFunction, Sample
from tclust.metrics import ContingencyTable

Checkpoint = Callable[[FitResult], None]
"""Is given the row to use if the next measure never returns."""

# Estimators of these packages are known to label outliers -1, if they find any.
_KNOWN_PACKAGES = ("tclust", "baselines", "simulations", "sklearn")
_PROGRAMS = ("simulations.methods._command", "simulations.methods._r_function")
_BUILT_IN = "simulations.measures"


class _FitWithoutEstimator(Fit):
    """A stored fit, whose estimator is gone. It notes whether a measure has asked for that."""

    was_asked = False

    @property
    def estimator(self) -> Any:
        vars(self)["was_asked"] = True  # a Fit is frozen
        raise LookupError("The estimator of a stored fit is not kept")

    @estimator.setter
    def estimator(self, value: None) -> None:
        """Ignore the None that ``Fit.__init__`` assigns."""


def score(
    sample: Sample,
    labels: np.ndarray,
    estimator: Any,
    measures: Mapping[str, MeasureFunction],
    seconds: float,
    stored: FitResult | None = None,
    checkpoint: Checkpoint | None = None,
) -> FitResult:
    """Compute the measures of a new fit, given its checked labels.

    What an earlier run has `stored` of it stays, unless the labels now differ. Before each of the
    user's measures, `checkpoint` gets the result to use if that measure never returns.
    """
    objective = _objective_of(estimator)
    module = type(estimator).__module__
    is_known = module.partition(".")[0] in _KNOWN_PACKAGES and type(estimator).__name__ != "Command"
    if module in _PROGRAMS:
        # Another program reports its own time, and leaves nothing for a measure to read.
        seconds = estimator.seconds_
        estimator = None

    fit = _make_fit(Fit, sample, labels, estimator)
    hint = "" if is_known else _label_hint(sample.truth, fit)
    compressed = compress_labels(sample, labels, has_estimator=estimator is not None)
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
    """Add those measures that a stored fit lacks and that can be computed from its labels."""
    found = decompress_labels(sample, stored.labels)
    if found is None:
        return stored
    fit_class = _FitWithoutEstimator if found.had_estimator else Fit
    fit = _make_fit(fit_class, sample, found.labels, estimator=None)
    return _add_measures(sample, fit, measures, stored, checkpoint)


def _objective_of(estimator: Any) -> float:
    """Return ``objective_`` to the 12 digits of the stored format, or NaN if there is none."""
    objective = getattr(estimator, "objective_", None)
    if not isinstance(objective, Real):
        return math.nan
    return float(f"{float(objective):.12g}")


def _make_fit(fit_class: type[Fit], sample: Sample, labels: np.ndarray, estimator: Any) -> Fit:
    table = ContingencyTable(sample.truth, labels)
    return fit_class(labels, estimator, table.matching, table)


def _is_same_fit(sample: Sample, fit: Fit, compressed: bytes, stored: FitResult) -> bool:
    """Compare a fit with a stored one: by their labels or, if those are gone, by two scores."""
    if stored.labels:
        return stored.labels == compressed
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
        own_fit = _copy_fit(fit, with_table=is_built_in)
        own_sample = sample if is_built_in else copy.deepcopy(sample)
        try:
            values[name] = _as_number(function(own_sample, own_fit))
        except (Exception, SystemExit) as error:
            failed[name] = f"{type(error).__name__}: {error}\n{traceback.format_exc()}"

        # A measure that has asked for the estimator needs a new fit, even if it caught the error.
        if isinstance(own_fit, _FitWithoutEstimator) and own_fit.was_asked:
            values.pop(name, None)
            failed.pop(name, None)
    return result._replace(values=values, failed=failed)


def _copy_fit(fit: Fit, with_table: bool) -> Fit:
    estimator = None if isinstance(fit, _FitWithoutEstimator) else fit.estimator
    table = fit.table if with_table else None
    return type(fit)(fit.labels.copy(), estimator, dict(fit.matching), table)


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
