"""``manifest.json``: the design of a run, and what it was run with."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from simulations._errors import StudyError
from simulations._scenarios import Scenario
from simulations._store.atomic import replacing

MANIFEST = "manifest.json"
FORMAT_VERSION = 1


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
    """

    name: str
    target: str
    source: str
    versions: dict[str, str]
    settings: tuple[Setting, ...]
    from_object: bool = False

    def setting(self, scenario: str) -> Setting:
        """Return the setting used in the scenario of that name."""
        return {name: s for s in self.settings for name in s.scenarios}[scenario]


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
    """

    name: str
    seed: int
    replicates: int
    command: str
    config: dict[str, Any]
    versions: dict[str, str]
    scenarios: tuple[Scenario, ...]
    methods: tuple[Method, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of scenarios, replicates and methods: the order of a complete run's rows."""
        return len(self.scenarios), self.replicates, len(self.methods)

    def write(self, folder: Path) -> None:
        """Replace the folder's manifest."""
        stored = {"format_version": FORMAT_VERSION, **vars(self)}
        stored["scenarios"] = [scenario.to_json() for scenario in self.scenarios]
        stored["methods"] = [asdict(method) for method in self.methods]
        with replacing(folder / MANIFEST) as file:
            file.write(f"{_format(stored)}\n".encode())

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Read the folder's manifest. Keys that a later release has added are passed over."""
        path = folder / MANIFEST
        if not path.is_file():
            raise StudyError(f"{folder} is not a stored run: it has no {MANIFEST}.")
        try:
            stored = json.loads(path.read_text(encoding="utf-8-sig"), object_hook=_revive)
            version = stored["format_version"]
            if version == FORMAT_VERSION:
                return cls._from_json(stored)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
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
        manifest = cls(
            name=str(stored["name"]),
            seed=int(stored["seed"]),
            replicates=int(stored["replicates"]),
            command=str(stored["command"]),
            config=dict(stored["config"]),
            versions=dict(stored["versions"]),
            scenarios=tuple(map(Scenario.from_json, stored["scenarios"])),
            methods=tuple(map(_method_from_json, stored["methods"])),
        )
        if min(manifest.shape) < 1:
            raise ValueError("it describes no fits")
        for scenario in manifest.scenarios:
            scenario.check()
            for method in manifest.methods:
                method.setting(scenario.name)
        return manifest


def _method_from_json(stored: dict[str, Any]) -> Method:
    settings = tuple(
        Setting(setting["id"], dict(setting["parameters"]), tuple(setting["scenarios"]))
        for setting in stored["settings"]
    )
    fields = {key: stored[key] for key in ("name", "target", "source", "versions", "from_object")}
    return Method(settings=settings, **fields)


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
