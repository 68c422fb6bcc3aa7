"""Scoring a fit by a study's measures."""

import copy
import math
import traceback
import zlib
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from simulations._store import FitResult
from simulations.measures import ari, misclassification
from simulations.protocols import OUTLIER, Fit, MeasureFunction, Sample
from tclust.metrics import ContingencyTable

Checkpoint = Callable[[FitResult], None]

# Estimators of these packages are known to label outliers -1, if they find any.
_KNOWN_PACKAGES = ("tclust", "baselines", "simulations", "sklearn")
_PROGRAMS = "simulations.methods"
_BUILT_IN = "simulations.measures"


class _NeedsEstimator(BaseException):
    """A measure asked for the estimator of a stored fit. Its own handlers must not catch this."""


class _StoredFit(Fit):
    """A fit of which only the labels are left."""

    def __getattribute__(self, name: str) -> Any:
        if name == "estimator":
            raise _NeedsEstimator
        return super().__getattribute__(name)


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
    if module == _PROGRAMS:
        seconds, estimator = estimator.seconds_, None
    fit = _matched(Fit, sample, labels, estimator)
    hint = "" if is_known else _label_hint(sample.truth, fit)
    result = FitResult("ok", {}, objective, round(seconds, 6), hint)
    packed = _pack(sample, fit)
    if stored:  # a row must not mix the values of two fits that differ
        is_same = stored.labels == packed if stored.labels else _scores_alike(sample, fit, stored)
        result = stored if is_same else result._replace(failed=stored.failed)
    return _measure(sample, fit, measures, result._replace(labels=packed), checkpoint)


def rescore(
    sample: Sample,
    stored: FitResult,
    measures: Mapping[str, MeasureFunction],
    checkpoint: Checkpoint | None = None,
) -> FitResult | None:
    """Add the measures that a stored fit lacks, or return None if that takes a new fit."""
    fit = _unpack(sample, stored.labels)
    try:
        return _measure(sample, fit, measures, stored, checkpoint) if fit else None
    except _NeedsEstimator:
        return None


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
        try:
            # A measure that changes its arguments must not change another's value.
            arguments = (sample, fit) if is_built_in else (copy.deepcopy(sample), _copy(fit))
            values[name] = _number(function(*arguments))
        except (Exception, SystemExit) as error:
            failed[name] = f"{type(error).__name__}: {error}\n{traceback.format_exc()}"
    return result._replace(values=values, failed=failed)


def _copy(fit: Fit) -> Fit:
    return type(fit)(fit.labels.copy(), vars(fit)["estimator"], dict(fit.matching))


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


def _pack(sample: Sample, fit: Fit) -> bytes:
    """Compress labels, behind a checksum of the data and whether there was an estimator."""
    ordered = fit.labels[_order(sample)]
    size = 1 if ordered.max() < 2**7 else 8
    flags = bytes([fit.estimator is not None, size])
    return _checksum(sample) + zlib.compress(flags + ordered.astype(f"<i{size}").tobytes(), 1)


def _unpack(sample: Sample, packed: bytes) -> Fit | None:
    """Return the fit that `_pack` was given, or None if it is lost or was made on other data."""
    if not packed.startswith(checksum := _checksum(sample)):
        return None
    try:
        data = zlib.decompress(packed.removeprefix(checksum))
    except zlib.error:
        return None
    labels = np.empty(len(sample.truth), np.int64)
    labels[_order(sample)] = np.frombuffer(data[2:], f"<i{data[1]}")
    return _matched(_StoredFit if data[0] else Fit, sample, labels)


def _order(sample: Sample) -> np.ndarray:
    """Order the rows by their true groups, so that labels come in long runs."""
    return np.argsort(sample.truth.astype(np.int8), kind="stable")  # short integers sort fastest


def _checksum(sample: Sample) -> bytes:
    return zlib.crc32(sample.X.tobytes(), zlib.crc32(sample.truth.tobytes())).to_bytes(4)
