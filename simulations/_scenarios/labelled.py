"""A file whose rows have known groups."""

import hashlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.source import Source
from simulations.protocols import OUTLIER, Sample


@dataclass(frozen=True)
class LabelledFile(Source):
    """A labelled table. A stored run can describe it without the file.

    Attributes
    ----------
    path : str
    options : dict
        ``label_column``, ``outlier_label`` and the options of the table reader.
    content : str
        A hash of the values and the groups, whatever the file's name and format.
    remarks : tuple of str
        Which columns were used and which left out, and what the reader found doubtful.
    """

    key = "file"
    selected_by = ("file",)

    path: str = field(compare=False)
    options: dict[str, Any] = field(compare=False)
    content: str
    dimension: int
    sizes: tuple[int, ...] = field()
    n_outliers: int = field()
    remarks: tuple[str, ...] = field(compare=False)

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["LabelledFile"]:
        from tclust.io import read_table  # late, since it loads pandas

        reading = ["outlier_label", *list(inspect.signature(read_table).parameters)[1:]]
        _values.mapping(model, "it", ["file", "outliers", *reading])
        path, options = str(model["file"]), {key: model[key] for key in reading if key in model}
        values, truth, remarks = _read(path, options)
        sizes = tuple(np.bincount(truth[truth != OUTLIER]).tolist())
        content, n_outliers = _hash(values, truth), len(truth) - sum(sizes)
        file = cls(path, options, content, values.shape[1], sizes, n_outliers, remarks)
        vars(file)["_sample"] = Sample(values, truth)  # the workers get the rows, not the file
        return [file]

    @cached_property
    def _sample(self) -> Sample:
        values, truth, _ = _read(self.path, self.options)
        if _hash(values, truth) != self.content:
            raise StudyError(f"{self.path} has changed since the run. Restore it, or run again.")
        return Sample(values, truth)

    def draw(self, sizes: tuple[int, ...], random: np.random.RandomState) -> Sample:
        return self._sample

    def identity(self) -> Any:
        return self.content

    def notes(self) -> list[str]:
        return [f"{self.path}: {'; '.join(self.remarks)}"]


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
