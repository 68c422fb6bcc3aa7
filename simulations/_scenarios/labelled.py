"""A file whose rows have known groups."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.source import Source
from simulations.protocols import OUTLIER, Sample

# tclust.io loads pandas, so the functions import it only when a file is read.
if TYPE_CHECKING:
    from tclust.io import Table

# The columns' scales are judged as `tclust fit` judges them by default.
_RESTRICTION_FACTOR = 12

_MOST_LABELS_SUGGESTED = 20  # The wrong column may have as many labels as rows.


class _FileContent(NamedTuple):
    """A file's rows, each row's group, and what the user should know about them."""

    values: np.ndarray
    truth: np.ndarray
    remarks: tuple[str, ...]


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
    # field() keeps these three from inheriting the defaults of Source.
    dimension: int = field()
    sizes: tuple[int, ...] = field()
    n_outliers: int = field()
    remarks: tuple[str, ...] = field(compare=False)

    @classmethod
    def read(cls, model: Mapping[str, Any]) -> list["LabelledFile"]:
        from tclust.io import read_table

        # The model takes every option of the reader.
        reader_keys = [key for key in inspect.signature(read_table).parameters if key != "path"]
        option_keys = ["outlier_label", "scale", *reader_keys]
        _values.mapping(model, "it", ["file", "outliers", *option_keys])
        path = str(model["file"])
        options = {key: model[key] for key in option_keys if key in model}

        values, truth, remarks = _read(path, options)
        sizes = tuple(np.bincount(truth[truth != OUTLIER]).tolist())
        file = cls(
            path=path,
            options=options,
            content=_hash(values, truth),
            dimension=values.shape[1],
            sizes=sizes,
            n_outliers=len(truth) - sum(sizes),
            remarks=remarks,
        )

        # Fill the cached property now, so that the workers get the rows and need not read the file.
        vars(file)["_sample"] = Sample(values, truth)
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
        description = f"{len(self.sizes)} groups in {self.path}"
        if self.options.get("scale"):
            description += ", scaled"
        return description


def _read(path: str, options: Mapping[str, Any]) -> _FileContent:
    from tclust.io import robust_scale

    # Two options are ours, and the others are the reader's.
    reader_options = {key: value for key, value in options.items() if value is not None}
    outlier_label = reader_options.pop("outlier_label", None)
    scale = reader_options.pop("scale", False)
    if not isinstance(scale, bool):
        raise StudyError(f"scale must be true or false, not {scale!r}.")

    table = _read_table(path, reader_options)
    assert table.labels is not None
    labels = [str(text) for text in table.labels]
    truth = _number_groups(labels, outlier_label)
    values = table.values
    if scale:
        values, _, _ = robust_scale(values)

    warnings = _table_warnings(table, values)
    if outlier_label is None:
        warnings += _warnings_on_outlier_label(labels)
    remarks = (_describe_columns(table), *(f"warning: {text}" for text in warnings))
    return _FileContent(values, truth, remarks)


def _read_table(path: str, options: dict[str, Any]) -> "Table":
    from tclust.base import word_options
    from tclust.io import TableError, read_table

    if "label_column" not in options:
        raise StudyError("label_column must name the column that holds each row's group.")
    options = dict(options)
    for key in ("columns", "exclude"):
        if isinstance(options.get(key), str | int):
            options[key] = [options[key]]

    try:
        return read_table(path, **options)
    except TableError as error:
        raise StudyError(word_options(error, _as_keys)) from error
    except OSError as error:
        raise StudyError(str(error)) from error
    except (TypeError, AttributeError) as error:
        raise StudyError(f"One of {options} has a value of the wrong kind: {error}") from error


def _as_keys(options: Mapping[str, Any]) -> str:
    """Word the options that the reader's messages name as keys of a YAML file."""
    parts = []
    for key, value in options.items():
        if key == "restriction_factor":  # This is a method's parameter, and no key of the model.
            parts.append(key)
        elif value is None:
            parts.append(f"the key {key}")
        else:
            parts.append(f"{key}: {json.dumps(value, ensure_ascii=False)}")  # JSON is valid YAML.
    return " and ".join(parts)


def _describe_columns(table: "Table") -> str:
    parts = [f"{len(table.values):,} rows of the columns {', '.join(table.columns)}"]
    parts += [f"passed over {name} ({reason})" for name, reason in table.passed_over]
    return "; ".join(parts)


def _table_warnings(table: "Table", values: np.ndarray) -> list[str]:
    """Return the reader's warnings, and those on the scales of `values`, which may be scaled."""
    from tclust.base import word_options
    from tclust.io import scale_warnings

    # A column that looks like an ID has its own warning. Scaling it would only hide the fault.
    names = [name for name in table.columns if name not in table.suspects]
    positions = [table.columns.index(name) for name in names]
    warnings = table.warnings + scale_warnings(values[:, positions], names, _RESTRICTION_FACTOR)
    return [word_options(warning, _as_keys) for warning in warnings]


def _warnings_on_outlier_label(labels: list[str]) -> list[str]:
    """Warn of a label such as -1.0. By default, only the text -1 marks an outlier."""
    label = _as_written(str(OUTLIER), labels)
    if label == str(OUTLIER):
        return []
    return [f"The label {label} is a group. If it marks outliers, give outlier_label: -1."]


def _number_groups(labels: list[str], outlier_label: Any) -> np.ndarray:
    """Return each row's group. Groups are numbered in the order in which they first occur."""
    names = list(dict.fromkeys(labels))
    outlier = str(OUTLIER)
    if outlier_label is not None:
        outlier = _as_written(str(outlier_label), names)
        if outlier not in names:
            hint = _values.suggestion(outlier, names[:_MOST_LABELS_SUGGESTED])
            raise StudyError(f"No row has the outlier_label {outlier!r}. {hint}")

    groups = [name for name in names if name != outlier]
    if not groups:
        raise StudyError("Every row is labelled as an outlier. Check label_column.")
    numbers = {name: number for number, name in enumerate(groups)}
    return np.array([numbers.get(label, OUTLIER) for label in labels])


def _as_written(label: str, labels: list[str]) -> str:
    """Return a number as the file writes it, such as -1.0 for -1, and any other label as it is."""
    if label not in labels:
        for written in dict.fromkeys(labels):
            with suppress(ValueError):  # One of the two is no number.
                if float(written) == float(label):
                    return written
    return label


def _hash(values: np.ndarray, truth: np.ndarray) -> str:
    # Adding 0.0 turns -0.0 into 0.0. The byte order is fixed, so that all machines agree.
    content = (values + 0.0).astype("<f8").tobytes() + truth.astype("<i8").tobytes()
    return hashlib.sha256(content).hexdigest()
