"""Scoring a fit by a study's measures."""

import copy
import math
import traceback
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from simulations._runner.packing import pack_labels, unpack_labels
from simulations._store import FitResult
from simulations.measures import ari, misclassification
from simulations.protocols import OUTLIER, Fit, MeasureFunction, Sample
from tclust.metrics import ContingencyTable

Checkpoint = Callable[[FitResult], None]

# Estimators of these packages are known to label outliers -1, if they find any.
_KNOWN_PACKAGES = ("tclust", "baselines", "simulations", "sklearn")
_PROGRAMS = ("simulations.methods._command", "simulations.methods._r_function")
_BUILT_IN = "simulations.measures"


class _FitWithoutEstimator(Fit):
    """A stored fit, whose estimator is gone. It notes whether a measure has asked for that."""

    was_asked = False

    @property
    def estimator(self) -> Any:
        vars(self)["was_asked"] = True
        raise LookupError("The estimator of a stored fit is not kept")

    @estimator.setter
    def estimator(self, value: None) -> None:
        pass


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
    objective = getattr(estimator, "objective_", None)
    objective = float(f"{float(objective):.12g}") if isinstance(objective, Real) else math.nan
    module = type(estimator).__module__
    is_known = module.partition(".")[0] in _KNOWN_PACKAGES and type(estimator).__name__ != "Command"
    if module in _PROGRAMS:
        seconds, estimator = estimator.seconds_, None
    fit = _matched(Fit, sample, labels, estimator)
    hint = "" if is_known else _label_hint(sample.truth, fit)
    result = FitResult("ok", {}, objective, round(seconds, 6), hint)
    packed = pack_labels(sample, labels, estimator is not None)
    if stored:  # a row must not mix the values of two fits that differ
        is_same = stored.labels == packed if stored.labels else _scores_alike(sample, fit, stored)
        result = stored if is_same else result._replace(failed=stored.failed)
    return _measure(sample, fit, measures, result._replace(labels=packed), checkpoint)


def rescore(
    sample: Sample,
    stored: FitResult,
    measures: Mapping[str, MeasureFunction],
    checkpoint: Checkpoint | None = None,
) -> FitResult:
    """Add those measures that a stored fit lacks and that can be computed from its labels."""
    if (stored_labels := unpack_labels(sample, stored.labels)) is None:
        return stored
    labels, had_estimator = stored_labels
    fit = _matched(_FitWithoutEstimator if had_estimator else Fit, sample, labels)
    return _measure(sample, fit, measures, stored, checkpoint)


def _scores_alike(sample: Sample, fit: Fit, stored: FitResult) -> bool:
    """Compare a fit with a stored one whose labels are gone."""
    return all(f(sample, fit) == stored.values.get(f.__name__) for f in (misclassification, ari))


def _measure(
    sample: Sample,
    fit: Fit,
    measures: Mapping[str, MeasureFunction],
    result: FitResult,
    checkpoint: Checkpoint | None,
) -> FitResult:
    values, failed = dict(result.values), dict(result.failed)
    for name, function in measures.items():
        if name in values or name in failed:
            continue
        is_built_in = getattr(function, "__module__", "") == _BUILT_IN
        if checkpoint and not is_built_in:
            lost = {name: "it took too long, or ended its process"}
            checkpoint(result._replace(values=dict(values), failed=failed | lost))
        # A measure that changes its arguments must not change another's value.
        its_fit = _copy(fit, with_table=is_built_in)
        its_sample = sample if is_built_in else copy.deepcopy(sample)
        try:
            values[name] = _number(function(its_sample, its_fit))
        except (Exception, SystemExit) as error:
            failed[name] = f"{type(error).__name__}: {error}\n{traceback.format_exc()}"
        if isinstance(its_fit, _FitWithoutEstimator) and its_fit.was_asked:
            # Whatever the measure made of that, its value takes a new fit.
            values.pop(name, None)
            failed.pop(name, None)
    return result._replace(values=values, failed=failed)


def _copy(fit: Fit, with_table: bool) -> Fit:
    estimator = None if isinstance(fit, _FitWithoutEstimator) else fit.estimator
    table = fit.table if with_table else None
    return type(fit)(fit.labels.copy(), estimator, dict(fit.matching), table)


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real) and (np.ndim(value) or np.array(value).dtype.kind not in "biuf"):
        raise TypeError(
            "measure(sample, fit) must return one number, or None where it does not apply, "
            f"but gave {type(value).__name__}"
        )
    if math.isinf(value):
        raise ValueError(f"it gave {value}, of which no mean can be taken")
    return float(value)


def _matched(kind: type[Fit], sample: Sample, labels: np.ndarray, estimator: Any = None) -> Fit:
    table = ContingencyTable(sample.truth, labels)
    return kind(labels, estimator, table.matching, table)


def _label_hint(truth: np.ndarray, fit: Fit) -> str:
    """Say so if the labels have no -1, and their first or last cluster looks like the outliers."""
    outliers = truth == OUTLIER
    if fit.labels.min() == OUTLIER or not outliers.any():
        return ""
    for label in (0, int(fit.labels.max())):
        members = fit.labels == label
        both = 2 * np.count_nonzero(members & outliers)
        # Most of its rows are outliers; most outliers are in it; it stands for no group.
        signs = [both > members.sum(), both > outliers.sum(), label not in fit.matching]
        if sum(signs) >= (3 if label else 2):
            return (
                f"No row is labelled -1, and cluster {label} looks like the outliers. If {label} "
                f"means outlier{'' if label else ', as it does in R'}, return -1 for those rows."
            )
    return ""
