"""A file whose rows have known groups."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.source import Source
from simulations.protocols import OUTLIER, Sample

# The columns' scales are judged as `tclust fit` judges them by default.
_RESTRICTION_FACTOR = 12


@dataclass(frozen=True)
class LabelledFile(Source):
    """A labelled table. A stored run can describe it without the file.

    Attributes
    ----------
    path : str
    options : dict
        ``label_column``, ``outlier_label``, ``scale`` and the options of the table reader.
    content : str
        A hash of the values and the groups, whatever the file's name and format.
    remarks : tuple of str
        Which columns were used and which left out, and what the reader found doubtful.
    """

    key = "file"
    selected_by = ("file",)
    fixed_rows = True

    path: str = field(compare=False)
    options: dict[str, Any] = field(compare=False)
    content: str
    dimension: int = field()
    sizes: tuple[int, ...] = field()
    n_outliers: int = field()
    remarks: tuple[str, ...] = field(compare=False)

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["LabelledFile"]:
        from tclust.io import read_table  # late, since it loads pandas

        reading = ["outlier_label", "scale", *list(inspect.signature(read_table).parameters)[1:]]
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
        return [f"{self.path}: {remark}" for remark in self.remarks]

    def describe(self) -> str:
        return (
            f"{len(self.sizes)} groups in {self.path}{', scaled' * bool(self.options.get('scale'))}"
        )


def _read(path: str, options: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    from tclust.io import TableError, read_table, robust_scale, scale_warnings

    reading = {key: value for key, value in options.items() if value is not None}
    outlier_label, scale = reading.pop("outlier_label", None), reading.pop("scale", False)
    if not isinstance(scale, bool):
        raise StudyError(f"scale must be true or false, not {scale!r}.")
    if "label_column" not in reading:
        raise StudyError("label_column must name the column that holds each row's group.")
    for key in ("columns", "exclude"):
        if isinstance(reading.get(key), str | int):
            reading[key] = [reading[key]]
    try:
        table = read_table(path, **reading)
    except (TableError, OSError) as error:
        raise StudyError(_flags_as_keys(str(error))) from error
    except (TypeError, AttributeError) as error:
        raise StudyError(f"One of {reading} has a value of the wrong kind: {error}") from error
    assert table.labels is not None
    labels = [str(text) for text in table.labels]
    truth = _number_groups(labels, outlier_label)
    values = robust_scale(table.values)[0] if scale else table.values
    used = [f"{len(truth):,} rows of the columns {', '.join(table.columns)}"]
    used += [f"passed over {name} ({reason})" for name, reason in table.passed_over]
    # A column that looks like an ID has its own warning. Scaling it would only hide the fault.
    trusted = {name: c for c, name in enumerate(table.columns) if name not in table.suspects}
    scales = scale_warnings(values[:, [*trusted.values()]], [*trusted], _RESTRICTION_FACTOR)
    doubts = [*table.warnings, *scales]
    if outlier_label is None and (label := _as_written(str(OUTLIER), labels)) != str(OUTLIER):
        doubts += [f"The label {label} is a group. If it marks outliers, give outlier_label: -1."]
    return values, truth, ("; ".join(used), *(f"warning: {_flags_as_keys(d)}" for d in doubts))


def _flags_as_keys(message: str) -> str:
    """Reword advice that was written for the command line."""
    message = message.replace("Pass --scale", "Give the model scale: true")
    message = re.sub(r"--missing (\S+) --", r"missing: \1 and --", message)
    message = message.replace("--drop-missing", "drop_missing: true")
    message = re.sub(r"--(exclude|columns) (?!instead)(?=\S+(\.|$))", r"\1: ", message)
    message = re.sub(r" \(c = [^)]*\)", "", message).replace(" -c.", " restriction_factor.")
    return re.sub(
        r"(?<= )--([a-z-]+)", lambda flag: f"the key {flag[1].replace('-', '_')}", message
    )


def _number_groups(labels: list[str], outlier_label: Any) -> np.ndarray:
    names = list(dict.fromkeys(labels))
    if outlier_label is None:
        outlier = str(OUTLIER)
    elif (outlier := _as_written(str(outlier_label), names)) not in names:
        hint = _values.suggestion(outlier, names[:20])
        raise StudyError(f"No row has the outlier_label {outlier!r}. {hint}")
    numbers = {name: j for j, name in enumerate(name for name in names if name != outlier)}
    if not numbers:
        raise StudyError("Every row is labelled as an outlier. Check label_column.")
    return np.array([numbers.get(text, OUTLIER) for text in labels])


def _as_written(label: str, labels: list[str]) -> str:
    """Return a number as the file writes it, such as -1.0 for -1, and any other label as it is."""
    if label not in labels:
        for written in dict.fromkeys(labels):
            with suppress(ValueError):
                if float(written) == float(label):
                    return written
    return label


def _hash(values: np.ndarray, truth: np.ndarray) -> str:
    content = (values + 0.0).astype("<f8").tobytes() + truth.astype("<i8").tobytes()
    return hashlib.sha256(content).hexdigest()
