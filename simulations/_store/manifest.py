"""``manifest.json``: the design of a run, and what it was run with."""

import json
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints

import msgspec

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
FILE = "file:"  # among a method's versions, a key with this prefix has a file's hash
VALUE = "value:"  # and one with this the hash of a value that was set on a module

SCENARIO_COLUMNS = ("scenario", "model", "dimension", "weights", "n")
_FIT_COLUMNS = ("replicate", "method", "status", "objective", "seconds", "message")
ID_COLUMNS = ("data_checksum", "measure_ids", "data_id", "method_id")
_RESERVED = (*SCENARIO_COLUMNS, *_FIT_COLUMNS, *ID_COLUMNS)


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
        More than one if its parameters refer to the scenario.
    from_object : bool
        Whether it was given as a Python object, which target and parameters only describe.
    label : str
        Its name in tables and plots; by default `name`.
    family : str
        Its key in the study, which all the methods of a grid share; by default `name`.
    varied : dict
        Its value of each parameter that the grid varies.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)
        object.__setattr__(self, "family", self.family or self.name)

    @cached_property
    def scenarios(self) -> dict[str, Setting]:
        """Its setting in each scenario that it was run in, by the scenario's name."""
        return {name: setting for setting in self.settings for name in setting.scenarios}

    def setting(self, scenario: str) -> Setting:
        """Return the setting used in the scenario of that name."""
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
    def varied_columns(self) -> dict[str, tuple[str, str]]:
        """For each column of a varied parameter: "model" or "method", and the parameter.

        A column has the parameter's name if that is free, or else a name such as ``method_n``.
        """
        taken = {*_RESERVED, *(m.name for m in self.measures)}
        varied = [
            ("model", parameter)
            for scenario in self.scenarios
            for parameter, value in scenario.grid.items()
            if parameter not in SCENARIO_COLUMNS[1:] or getattr(scenario, parameter) != value
        ]
        varied += [("method", parameter) for method in self.methods for parameter in method.varied]
        columns: dict[str, tuple[str, str]] = {}
        for owner, parameter in dict.fromkeys(varied):
            name = parameter
            while name in taken or name in columns or spreadsheet_safe(name) != name:
                name = f"{owner}_{name}"
            columns[name] = owner, parameter
        return columns

    @cached_property
    def scenario_values(self) -> list[dict[str, Any]]:
        """For each scenario, its value in the columns that describe it."""
        return [
            dict(zip(SCENARIO_COLUMNS, (s.name, s.model, s.dimension, s.weights, s.n), strict=True))
            | self._varied_values("model", s.grid)
            for s in self.scenarios
        ]

    @cached_property
    def method_values(self) -> list[dict[str, Any]]:
        """For each method, its value in the columns that describe it."""
        return [{"method": m.name} | self._varied_values("method", m.varied) for m in self.methods]

    def _varied_values(self, owner: str, varied: dict[str, Any]) -> dict[str, Any]:
        columns = self.varied_columns.items()
        return {name: varied.get(key) for name, (whose, key) in columns if whose == owner}

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of scenarios, replicates and methods: the order of a complete run's rows."""
        return len(self.scenarios), self.replicates, len(self.methods)

    def write(self, folder: Path) -> None:
        """Replace the folder's manifest."""
        stored = {"format_version": FORMAT_VERSION} | asdict(replace(self, scenarios=()))
        stored["scenarios"] = [scenario.to_json() for scenario in self.scenarios]
        with replacing(folder / MANIFEST) as file:
            file.write(f"{_format(stored)}\n".encode())

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Read the folder's manifest. Keys that a later release has added are ignored."""
        path = folder / MANIFEST
        if not path.is_file():
            raise StudyError(f"{folder} is not a stored run: it has no {MANIFEST}.")
        try:
            stored = json.loads(path.read_text(encoding="utf-8-sig"), object_hook=_revive)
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
        stored.setdefault("fingerprint_version", 1)
        types = get_type_hints(cls)
        names = types.keys() & stored.keys() - {"scenarios"}
        fields = {name: msgspec.convert(stored[name], types[name]) for name in names}
        scenarios = mark_varied([Scenario.from_json(entry) for entry in stored["scenarios"]])
        manifest = cls(scenarios=scenarios, **fields)
        if min(manifest.shape) < 1:
            raise ValueError("it describes no fits")
        for scenario in manifest.scenarios:
            scenario.check()
            for method in manifest.methods:
                method.setting(scenario.name)
        return manifest


def _format(value: Any, indent: str = "") -> str:
    """Write strict JSON with lists of numbers on one line, so that matrices stay readable."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        entries = [f"{inner}{_format(str(k))}: {_format(v, inner)}" for k, v in value.items()]
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_format(item, indent) for item in value) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps({"_float_": str(value)})  # JSON has no infinity
    return json.dumps(value)


def _revive(stored: dict[str, Any]) -> Any:
    return float(stored["_float_"]) if stored.keys() == {"_float_"} else stored
