"""Taking apart and checking what a method returns: its labels, and any named results."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simulations.protocols import OUTLIER, Fit

LABEL_NAMES = ("labels", "cluster", "classification")
"""The names that labels may have. The first one that a method has returned counts."""
PARAMETERS = ("means", "covariances", "weights")
"""The results that have a row for each cluster, and that the built-in measures read."""
PROGRAMS = ("simulations.methods._command", "simulations.methods._r_function")
"""The modules of the methods that run another program, and have ``seconds_`` and ``results_``."""

# As a share of the two standard deviations. It allows for rounding in single precision.
_ASYMMETRY_TOLERANCE = 1e-4
# True means nearly minimise the sum of squares, so no other arrangement of them can halve it.
_SUSPICIOUS_RATIO = 2


class Unconverted(NamedTuple):
    """Stands for a result that could not be brought from R, and says what it was."""

    description: str


def split_answer(answer: Any) -> tuple[Any, dict[str, Any]]:
    """Return the labels, not yet checked, and the other results of a Python method."""
    if isinstance(answer, Mapping):
        results = dict(answer)
    elif isinstance(answer, tuple) and hasattr(answer, "_asdict"):
        results = answer._asdict()
    elif dataclasses.is_dataclass(answer):
        results = {each.name: getattr(answer, each.name) for each in dataclasses.fields(answer)}
    else:
        return answer, {}

    for name in LABEL_NAMES:
        if results.get(name) is not None:
            labels = results.pop(name)
            return labels, results
    raise ValueError(f"The results have no 'labels', but only {list(results)}")


def checked_results(
    results: Mapping[str, Any], X: np.ndarray, labels: np.ndarray, transpose: str
) -> dict[str, Any]:
    """Return a method's results, with its `PARAMETERS` as arrays of floats in their full shapes.

    `transpose` says how to transpose a matrix in the method's language, such as "t({})".
    """
    own_fields = [each.name for each in dataclasses.fields(Fit)]
    for name in results:
        if not isinstance(name, str):
            raise ValueError(f"A result's name must be a text, not {name!r}.")
        if name in own_fields and results[name] is not None:
            raise ValueError(f"A result cannot be called {name!r}: fit.{name} exists. Rename it.")

    checked = dict(results)
    means_name = "means"
    if results.get("means") is None and "centers" in results:
        means_name = "centers"
        checked["means"] = results["centers"]

    # The first parameter fixes k. It may count clusters that no row is assigned to.
    p = X.shape[1]
    k = None
    for name, cluster_shape in zip(PARAMETERS, [(p,), (p, p), ()], strict=True):
        value = checked.get(name)
        if value is None or isinstance(value, Unconverted):
            continue
        given_name = means_name if name == "means" else name
        array = _as_floats(given_name, value)
        if k is None:
            k = _count_clusters(array, cluster_shape, labels)
        checked[name] = _in_shape(given_name, array, (k, *cluster_shape), transpose)

    covariances = checked.get("covariances")
    if isinstance(covariances, np.ndarray) and not are_symmetric(covariances):
        advice = "Return one symmetric matrix for each cluster, as k x p x p"
        if are_symmetric(covariances.T):
            advice = f"They look like p x p x k, so try {transpose.format('covariances')}"
        raise ValueError(f"The returned covariances are not symmetric. {advice}.")
    means = checked.get("means")
    if isinstance(means, np.ndarray) and _look_transposed(means, X, labels):
        warnings.warn(
            f"The returned {means_name} fit the clusters far better when transposed. Each cluster "
            f"needs a row, so try {transpose.format(means_name)}.",
            stacklevel=2,
        )
    return checked


def are_symmetric(matrices: np.ndarray) -> bool:
    """Tell whether an array holds symmetric matrices, one for each value of its first index."""
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2]:
        return False
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    deviations = np.sqrt(np.abs(np.nan_to_num(variances, posinf=0, neginf=0)))
    tolerance = _ASYMMETRY_TOLERANCE * deviations[:, :, None] * deviations[:, None, :]
    mirrored = matrices.swapaxes(1, 2)
    return bool(np.isclose(matrices, mirrored, rtol=0, atol=tolerance, equal_nan=True).all())


def _as_floats(name: str, value: Any) -> np.ndarray:
    try:
        return np.array(value, float, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"The returned {name} must be an array of numbers, with the same shape for each "
            f"cluster, but this {type(value).__name__} is not."
        ) from None


def _count_clusters(array: np.ndarray, cluster_shape: tuple[int, ...], labels: np.ndarray) -> int:
    """Return the number of clusters that the labels need, or more if the array clearly has more."""
    n_labelled = int(labels.max()) + 1
    k = array.size // math.prod(cluster_shape)
    shape = (k, *cluster_shape)
    if k > n_labelled and (_has_shape(array, shape) or array.T.shape == shape):
        return k
    return n_labelled


def _has_shape(array: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Compare shapes. If k or p is 1, that axis may be missing, as it often is in R."""
    if array.size == 0:
        return 0 in shape
    return array.squeeze().shape == tuple(length for length in shape if length != 1)


def _in_shape(name: str, array: np.ndarray, wanted: tuple[int, ...], transpose: str) -> np.ndarray:
    """Return an array in the shape that is wanted, or raise an error that names both shapes."""
    if _has_shape(array, wanted):
        return array.reshape(wanted)

    advice = "Give one entry for each cluster: entry j belongs to label j"
    if array.T.shape == wanted:
        advice = f"Try {transpose.format(name)}"
    axes = " x ".join(["k", "p", "p"][: len(wanted)])
    raise ValueError(
        f"The returned {name} have shape {array.shape}, but must be {axes}, here {wanted}. "
        f"{advice}."
    )


def _look_transposed(means: np.ndarray, X: np.ndarray, labels: np.ndarray) -> bool:
    """Tell whether means have a column for each cluster, where k = p hides that from the shape."""
    if means.shape != means.T.shape:
        return False
    is_kept = labels != OUTLIER
    with np.errstate(over="ignore", invalid="ignore"):
        as_given = (X[is_kept] - means[labels[is_kept]]) ** 2
        transposed = (X[is_kept] - means.T[labels[is_kept]]) ** 2
        is_known = ~np.isnan(as_given + transposed)
        return bool(as_given[is_known].sum() > _SUSPICIOUS_RATIO * transposed[is_known].sum())
