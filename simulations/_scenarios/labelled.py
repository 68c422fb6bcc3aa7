"""The regular rows of a scenario that is a labelled file."""

import hashlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.groups import Groups, is_positive_definite

OUTLIER = -1


@dataclass(frozen=True)
class LabelledFile:
    """A table whose rows have known groups. It can be described without the file at hand.

    Attributes
    ----------
    path : str
    options : dict
        ``label_column``, ``outlier_label`` and the options of the table reader.
    content : str
        A hash of the values and the groups, whatever the file's name and format.
    dimension : int
    sizes : tuple of int
        Rows in each group, in order of first appearance.
    n_outliers : int
        Rows that the file itself labels as outliers.
    remarks : tuple of str
        Which columns were used and which passed over, and what the reader found doubtful.
    """

    path: str = field(compare=False)
    options: dict[str, Any] = field(compare=False)
    content: str
    dimension: int
    sizes: tuple[int, ...]
    n_outliers: int
    remarks: tuple[str, ...] = field(compare=False)

    @classmethod
    def read(cls, path: str, options: Mapping[str, Any]) -> "LabelledFile":
        """Read the file, and keep its rows for the replicates."""
        values, truth, remarks = _read(path, options)
        sizes = tuple(np.bincount(truth[truth != OUTLIER]).tolist())
        n_outliers = len(truth) - sum(sizes)
        content = _hash(values, truth)
        file = cls(path, dict(options), content, values.shape[1], sizes, n_outliers, remarks)
        vars(file)["rows"] = values, truth
        return file

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "LabelledFile":
        """Rebuild the description in a manifest, without opening the file."""
        values = {entry.name: stored[entry.name] for entry in fields(cls)}
        values.update(sizes=tuple(stored["sizes"]), remarks=tuple(stored["remarks"]))
        return cls(**values)

    @cached_property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The values, shape (n, p), and each row's group."""
        values, truth, _ = _read(self.path, self.options)
        if _hash(values, truth) != self.content:
            raise StudyError(f"{self.path} has changed since the run. Restore it, or run again.")
        return values, truth

    @cached_property
    def groups(self) -> Groups:
        """The groups' sample means and covariances, which say where added outliers may lie."""
        values, truth = self.rows
        members = [values[truth == group] for group in range(len(self.sizes))]
        variances = values[truth != OUTLIER].var(axis=0)
        ridge = 1e-6 * np.diag(np.where(variances > 0, variances, 1.0))
        scatters = [np.atleast_2d(np.cov(rows, rowvar=False, bias=True)) for rows in members]
        covariances = [s if is_positive_definite(s) else s + ridge for s in scatters]
        return Groups(
            means=tuple(tuple(rows.mean(axis=0)) for rows in members),
            covariances=tuple(tuple(map(tuple, matrix)) for matrix in covariances),
            df=(None,) * len(members),
        )


def option_names() -> list[str]:
    """Return the keys that say how a file is read."""
    from tclust.io import read_table  # late, since it loads pandas

    return ["outlier_label", *list(inspect.signature(read_table).parameters)[1:]]


def _read(path: str, options: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    from tclust.io import TableError, read_table

    reading = {key: value for key, value in options.items() if value is not None}
    outlier_label = reading.pop("outlier_label", None)
    if "label_column" not in reading:
        raise StudyError("label_column must name the column that holds each row's group.")
    for key in ("columns", "exclude"):
        if isinstance(reading.get(key), str | int):
            reading[key] = [reading[key]]
    try:
        table = read_table(path, **reading)
    except (TableError, OSError) as error:
        hint = " In a model, a flag such as --drop-missing is the key drop_missing."
        raise StudyError(f"{error}{hint if ' --' in str(error) else ''}") from error
    except (TypeError, AttributeError) as error:
        raise StudyError(f"One of {reading} has a value of the wrong kind: {error}") from error
    assert table.labels is not None
    truth = _number_groups([str(text) for text in table.labels], outlier_label)
    remarks = [f"{len(truth):,} rows of the columns {', '.join(table.columns)}"]
    remarks += [f"passed over {name} ({reason})" for name, reason in table.passed_over]
    return table.values, truth, (*remarks, *table.warnings)


def _number_groups(labels: list[str], outlier_label: Any) -> np.ndarray:
    names = list(dict.fromkeys(labels))
    if outlier_label is None:
        outlier = str(OUTLIER)
    elif (outlier := str(outlier_label)) not in names:
        hint = _values.suggestion(outlier, names[:20])
        raise StudyError(f"No row has the outlier_label {outlier!r}. {hint}")
    numbers = {name: j for j, name in enumerate(name for name in names if name != outlier)}
    if not numbers:
        raise StudyError("Every row is labelled as an outlier. Check label_column.")
    return np.array([numbers.get(text, OUTLIER) for text in labels])


def _hash(values: np.ndarray, truth: np.ndarray) -> str:
    content = (values + 0.0).astype("<f8").tobytes() + truth.astype("<i8").tobytes()
    return hashlib.sha256(content).hexdigest()
