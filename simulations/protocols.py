"""What a study asks of a method, a data source and a measure. Each can be a plain function.

Method
    ``cluster(X, ...)`` returns one integer for each row: -1 for an outlier, and any numbers from 0
    up for clusters. A class with ``fit_predict(X)`` works too. To give the measures more, return a
    mapping, a named tuple or a dataclass with ``labels`` and other results: see `Fit`.
Data source
    ``draw(rng, ...)`` returns ``(X, truth)`` or a `Sample`, and takes its randomness from ``rng``.
    X may hold NaN.
Measure
    ``measure(sample, fit, ...)`` returns a number, or None or NaN where it does not apply.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np

if TYPE_CHECKING:
    from tclust.metrics import ContingencyTable

__all__ = [
    "OUTLIER",
    "Dependencies",
    "Fit",
    "Measure",
    "MeasureFunction",
    "Sample",
    "checked_labels",
]

OUTLIER = -1
"""The label of a row that belongs to no cluster."""


class _Rows(NamedTuple):
    """The fields of `Sample`. A named tuple itself cannot have further attributes."""

    X: np.ndarray
    truth: np.ndarray


class Sample(_Rows):
    """One replicate's data. It unpacks as ``X, truth``.

    Parameters
    ----------
    X : ndarray of shape (n, p)
    truth : ndarray of shape (n,)
        Each row's group, from 0, or -1 for an outlier.
    **facts
        Whatever else the source knows. Each becomes an attribute. The built-in measures look for
        ``means`` (k, p), ``covariances`` (k, p, p) and ``weights`` (k,).
    """

    def __new__(cls, X: np.ndarray, truth: np.ndarray, **facts: Any) -> Self:
        sample = super().__new__(cls, X, truth)
        vars(sample).update(facts)
        return sample

    def __getattr__(self, name: str) -> Any:
        # Python calls this only for a missing attribute. It makes the error list the others.
        known = ", ".join([*self._fields, *vars(self)])
        raise AttributeError(f"The sample has no {name!r}. It has: {known}")

    @property
    def facts(self) -> dict[str, Any]:
        """The facts, by name."""
        return vars(self)


@dataclass(frozen=True, eq=False)
class Fit:
    """What a method made of one sample.

    Each result that the method has returned beside its labels is an attribute too, and so is an
    estimator's ``name_``, as ``name``. The built-in measures look for ``means`` (k, p),
    ``covariances`` (k, p, p) and ``weights`` (k,), in which row j belongs to label j. A returned
    ``centers`` and an estimator's ``cluster_centers_`` also serve as ``means``.

    Parameters
    ----------
    labels : ndarray of shape (n,)
        Each row's cluster, or -1 for an outlier.
    estimator : object or None
        The fitted estimator. None if the method is a function or another program.
    matching : dict
        Each cluster's true group, under the one-to-one matching that gets the most rows right.
        If there are more clusters than groups, those left over have no entry.
    table : ContingencyTable or None
        Lets the built-in measures share one count of the rows. It is None for other measures.
    """

    labels: np.ndarray
    estimator: Any = None
    matching: dict[int, int] = field(default_factory=dict)
    table: "ContingencyTable | None" = field(default=None, repr=False)
    _results: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __getattr__(self, name: str) -> Any:
        # Python calls this only for a missing attribute. Copying asks before any field is set.
        results = vars(self).get("_results", {})
        if name in results:
            return results[name]
        if name.startswith("_"):
            raise AttributeError(f"The fit has no {name!r}")

        attribute = f"{name}_"
        lacks_means = name == "means" and getattr(self.estimator, attribute, None) is None
        if lacks_means and hasattr(self.estimator, "cluster_centers_"):
            attribute = "cluster_centers_"  # as in KMeans
        if hasattr(self.estimator, attribute):
            return getattr(self.estimator, attribute)

        known = ["labels", "estimator", "matching", *results]
        for attribute in getattr(self.estimator, "__dict__", {}):
            if attribute.endswith("_") and not attribute.startswith("_"):
                known.append(attribute.removesuffix("_"))
        raise AttributeError(f"The fit has no {name!r}. It has: {', '.join(dict.fromkeys(known))}")


MeasureFunction = Callable[[Sample, Fit], float | None]


@dataclass(frozen=True)
class Measure:
    """A measure as a stored run describes it.

    Parameters
    ----------
    name : str
        Its key, and its column in ``replicates.csv``.
    label : str
        Its name in tables and plots.
    better : {"lower", "higher", "zero", None}
        "zero" is for a bias, whose summary should be near 0. None if neither direction is better.
    id : str
        A hash of its code and parameters. It is empty for the measures that every run has.
    target : str
        The dotted name of its function.
    parameters : dict
    from_object : bool
        Whether it was given as a Python object, which target and parameters only describe.
    source : str
        A hash of all the modules that it imports. When that changes, its values are checked.
    summary : {"mean", "median", "rmse", "sd"} or float
        What stands for its values over the replicates. A number is the level of a quantile.
    latex : str
        What ``.tex`` files have in place of the label, if it is not empty.
    """

    name: str
    label: str
    better: Literal["lower", "higher", "zero"] | None
    id: str = ""
    target: str = ""
    parameters: dict[str, Any] = field(default_factory=dict, hash=False)
    from_object: bool = False
    source: str = ""
    summary: str | float = "mean"
    latex: str = ""


class Dependencies(NamedTuple):
    """What a method uses outside Python, and so counts towards its fingerprint.

    A method's class may return this from a class method ``dependencies(parameters)``.

    Parameters
    ----------
    files : list of str
    versions : dict
        Of programs and their packages, by name.
    """

    files: list[str]
    versions: dict[str, str]


def checked_labels(values: Any, n: int, what: str = "the method") -> np.ndarray:
    """Return labels as integers.

    Parameters
    ----------
    values : object
        Should hold a whole number of at least -1 for each row.
    n : int
        The number of rows.
    what : str
        Who returned `values`, for the error message.

    Returns
    -------
    ndarray of shape (n,)

    Raises
    ------
    ValueError
        If `values` are not labels of `n` rows.
    """
    try:
        labels = np.asarray(values)
    except ValueError:  # parts of unequal shapes, such as (labels, centers), count as no array
        labels = np.asarray(None)
    if labels.shape != (n,):
        found = f"shape {labels.shape}" if labels.ndim else type(values).__name__
        raise ValueError(f"{what} must return {n} labels, one for each row, but gave {found}")
    if labels.dtype.kind not in "iuf":
        raise ValueError(f"{what} must return integer labels, but gave dtype {labels.dtype}")

    # Floats are accepted if they are whole. NaN and infinity change in the cast, as fractions do.
    with np.errstate(invalid="ignore"):
        integers = labels.astype(np.int64)
    changed = integers != labels
    if changed.any():
        raise ValueError(f"{what} must return integer labels, but gave {labels[changed][0]}")
    if integers.min() < OUTLIER:
        raise ValueError(f"labels must be -1 for an outlier, or from 0 up, not {integers.min()}")
    return integers
