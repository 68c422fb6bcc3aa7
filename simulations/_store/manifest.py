"""``manifest.json``: the design of a run, and what it was run with."""

import json
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints

import msgspec
import numpy as np

from simulations._errors import StudyError
from simulations._scenarios import Scenario, mark_varied
from simulations._store.atomic import replacing
from simulations.measures import default_measures
from simulations.protocols import Measure
from tclust.io import spreadsheet_safe

MANIFEST = "manifest.json"
FORMAT_VERSION = 1
# Raise this when ids are computed in another way. Stored rows are then checked, not discarded.
FINGERPRINT_VERSION = 2
# Among a method's versions, keys with these prefixes have hashes: of a file, or of a value that
# the user's Python session has set on a module.
FILE_PREFIX = "file:"
VALUE_PREFIX = "value:"

# After the scenario's name, these columns hold its attributes of the same names.
_SCENARIO_ATTRIBUTES = ("model", "dimension", "weights", "n")
SCENARIO_COLUMNS = ("scenario", *_SCENARIO_ATTRIBUTES)
_FIT_COLUMNS = ("replicate", "method", "status", "objective", "seconds", "message")
ID_COLUMNS = ("data_checksum", "measure_ids", "data_id", "method_id")
# No measure and no varied parameter can have a column of one of these names.
_RESERVED = (*SCENARIO_COLUMNS, *_FIT_COLUMNS, *ID_COLUMNS)

# JSON has no infinity and no NaN, so they are written as {"_float_": "inf"}.
_FLOAT_KEY = "_float_"


def is_added(measure: Measure) -> bool:
    """Tell whether the study has added a measure. Those that every run has have an empty id."""
    return measure.id != ""


@dataclass(frozen=True)
class Setting:
    """A method's resolved parameters in some scenarios, and the ``method_id`` of those rows."""

    id: str
    parameters: dict[str, Any]
    scenarios: tuple[str, ...]


@dataclass(frozen=True)
class Method:
    """A method as it was run.

    Attributes
    ----------
    name : str
    target : str
        The dotted name of its class.
    source : str
        A hash of its code.
    versions : dict
        The versions of the packages that it comes from.
    settings : tuple of Setting
        More than one if its parameters refer to the scenario. The method does not apply to a
        scenario that none of them lists.
    from_object : bool
        Whether it was given as a Python object, which target and parameters only describe.
    label : str
        Its name in tables and plots; by default `name`.
    family : str
        Its key in the study, which all the methods of a grid share; by default `name`.
    varied : dict
        Its value of each parameter that the grid varies.
    latex : str
        What ``.tex`` files have in place of the label, if it is not empty.
    """

    name: str
    target: str
    source: str
    versions: dict[str, str]
    settings: tuple[Setting, ...]
    from_object: bool = False
    label: str = ""
    family: str = ""
    varied: dict[str, Any] = field(default_factory=dict)
    latex: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)
        object.__setattr__(self, "family", self.family or self.name)

    @cached_property
    def scenarios(self) -> dict[str, Setting]:
        """Its setting in each scenario that it was run in, by the scenario's name."""
        by_name = {}
        for setting in self.settings:
            for name in setting.scenarios:
                by_name[name] = setting
        return by_name

    def setting(self, scenario: str) -> Setting:
        """Return the setting used in the scenario of that name."""
        if scenario not in self.scenarios:
            raise StudyError(f"Method {self.name!r} does not apply to the scenario {scenario}.")
        return self.scenarios[scenario]


@dataclass(frozen=True)
class Manifest:
    """The contents of ``manifest.json``.

    Attributes
    ----------
    name, seed, replicates
        The study's.
    command : str
        Repeats the run.
    config : dict
        The resolved configuration, without the output folder.
    versions : dict
        Of Python and the packages.
    scenarios : tuple of Scenario
    methods : tuple of Method
    measures : tuple of Measure
        By default those that every run has.
    fingerprint_version : int
        The ids of methods and measures can be compared only between runs that agree in this.
    """

    name: str
    seed: int
    replicates: int
    command: str
    config: dict[str, Any]
    versions: dict[str, str]
    scenarios: tuple[Scenario, ...]
    methods: tuple[Method, ...]
    measures: tuple[Measure, ...] = ()
    fingerprint_version: int = FINGERPRINT_VERSION

    def __post_init__(self) -> None:
        if not self.measures:
            defaults = default_measures(bool(self.config.get("population")))
            object.__setattr__(self, "measures", defaults)

        # Each measure needs a column of its own.
        taken = set(_RESERVED)
        for measure in self.measures:
            if measure.name in taken:
                raise StudyError(
                    f"The rows already have a column {measure.name!r}. "
                    "Give the measure another key."
                )
            if spreadsheet_safe(measure.name) != measure.name:
                raise StudyError(f"The key {measure.name!r} looks like a formula. Give another.")
            taken.add(measure.name)

    @cached_property
    def applies(self) -> np.ndarray:
        """For each scenario and method, whether the design has that method run there."""
        flags = np.zeros((len(self.scenarios), len(self.methods)), bool)
        for m, method in enumerate(self.methods):
            flags[:, m] = [scenario.name in method.scenarios for scenario in self.scenarios]
        return flags

    @property
    def planned(self) -> np.ndarray:
        """For each scenario, replicate and method, whether the design has that fit."""
        return np.broadcast_to(self.applies[:, np.newaxis, :], self.shape)

    @property
    def n_fits(self) -> int:
        """The number of rows that a complete run has."""
        return int(self.applies.sum()) * self.replicates

    @cached_property
    def varied_columns(self) -> dict[str, tuple[str, str]]:
        """For each column of a varied parameter: "model" or "method", and the parameter.

        A column has the parameter's name if that is free, or else a name such as ``method_n``.
        """
        taken = set(_RESERVED) | {measure.name for measure in self.measures}
        columns: dict[str, tuple[str, str]] = {}
        for owner, parameter in self._varied_parameters():
            name = parameter
            while name in taken or spreadsheet_safe(name) != name:
                name = f"{owner}_{name}"
            taken.add(name)
            columns[name] = (owner, parameter)
        return columns

    @cached_property
    def scenario_values(self) -> list[dict[str, Any]]:
        """For each scenario, its value in the columns that describe it."""
        table = []
        for scenario in self.scenarios:
            values = {"scenario": scenario.name}
            values |= {name: getattr(scenario, name) for name in _SCENARIO_ATTRIBUTES}
            values |= self._varied_values("model", scenario.grid)
            table.append(values)
        return table

    @cached_property
    def method_values(self) -> list[dict[str, Any]]:
        """For each method, its value in the columns that describe it."""
        table = []
        for method in self.methods:
            table.append({"method": method.name} | self._varied_values("method", method.varied))
        return table

    def _varied_parameters(self) -> list[tuple[str, str]]:
        """Return "model" or "method", and the parameter, for each one that needs a column."""
        varied = []
        for scenario in self.scenarios:
            for name, value in scenario.grid.items():
                has_column = name in _SCENARIO_ATTRIBUTES and getattr(scenario, name) == value
                if not has_column:
                    varied.append(("model", name))
        for method in self.methods:
            for name in method.varied:
                varied.append(("method", name))
        return list(dict.fromkeys(varied))

    def _varied_values(self, owner: str, varied: dict[str, Any]) -> dict[str, Any]:
        """Return a model's or a method's varied values by column; None where it has none."""
        values = {}
        for column, (column_owner, parameter) in self.varied_columns.items():
            if column_owner == owner:
                values[column] = varied.get(parameter)
        return values

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of scenarios, replicates and methods: the order of a complete run's rows."""
        return len(self.scenarios), self.replicates, len(self.methods)

    def write(self, folder: Path) -> None:
        """Replace the folder's manifest."""
        # The scenarios write themselves.
        stored = {"format_version": FORMAT_VERSION} | asdict(replace(self, scenarios=()))
        stored["scenarios"] = [scenario.to_json() for scenario in self.scenarios]
        with replacing(folder / MANIFEST) as file:
            file.write(f"{_to_json(stored)}\n".encode())

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Read the folder's manifest. Keys that a later release has added are ignored."""
        path = folder / MANIFEST
        if not path.is_file():
            raise StudyError(f"{folder} is not a stored run: it has no {MANIFEST}.")
        try:
            stored = json.loads(path.read_text(encoding="utf-8-sig"), object_hook=_read_float)
            version = stored["format_version"]
            if version == FORMAT_VERSION:
                return cls._from_json(stored)
        except (ValueError, LookupError, TypeError, AttributeError, msgspec.MsgspecError) as error:
            raise StudyError(
                f"{path} is damaged, or is not a study's manifest ({type(error).__name__}: "
                f"{error}). Restore it, or use another folder."
            ) from error
        raise StudyError(
            f"{folder} is stored in format version {version!r}, which is newer than this release "
            f"knows (it reads version {FORMAT_VERSION}). Upgrade tclust to use that run."
        )

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> "Manifest":
        stored.setdefault("fingerprint_version", 1)  # releases up to 0.2 did not write it

        # msgspec checks each value against the type of its field. The scenarios read themselves.
        fields = {}
        for name, field_type in get_type_hints(cls).items():
            if name in stored and name != "scenarios":
                fields[name] = msgspec.convert(stored[name], field_type)
        scenarios = mark_varied([Scenario.from_json(entry) for entry in stored["scenarios"]])
        manifest = cls(scenarios=scenarios, **fields)

        # Notice damage now, and not when the run is used.
        if min(manifest.shape) < 1:
            raise ValueError("it describes no fits")
        for scenario, flags in zip(manifest.scenarios, manifest.applies, strict=True):
            scenario.check()
            if not flags.any():
                raise ValueError(f"the scenario {scenario.name} has no method")
        for method, flags in zip(manifest.methods, manifest.applies.T, strict=True):
            if not flags.any():
                raise ValueError(f"the method {method.name} has no scenario")
        return manifest


def _to_json(value: Any, indent: str = "") -> str:
    """Write strict JSON with lists of numbers on one line, so that matrices stay readable."""
    if isinstance(value, dict) and value:
        inner = indent + " "
        entries = []
        for key, item in value.items():
            entries.append(f"{inner}{json.dumps(str(key))}: {_to_json(item, inner)}")
        return "{\n" + ",\n".join(entries) + "\n" + indent + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_to_json(item, indent) for item in value) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps({_FLOAT_KEY: str(value)})
    return json.dumps(value)


def _read_float(stored: dict[str, Any]) -> Any:
    """Return the infinity or NaN that a JSON object stands for, or else the object."""
    if stored.keys() == {_FLOAT_KEY}:
        return float(stored[_FLOAT_KEY])
    return stored
