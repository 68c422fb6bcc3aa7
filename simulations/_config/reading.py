"""From Hydra's configuration to a checked `Study`. Config objects go no further than this."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import yaml
from joblib import cpu_count
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from simulations import _values
from simulations._config.study import Cluster, Study
from simulations._digest import digest
from simulations._errors import StudyError
from simulations._provenance.objects import as_text
from simulations._scenarios import LabelledFile, Scenario
from simulations._scenarios.grid import Finder, expand, fixed_keys
from simulations._scenarios.packaged import paper_design
from simulations._store import Method, Setting

_DESIGN = ("name", "seed", "replicates", "models", "dimensions", "weights", "n", "outliers")
_SETTINGS = (*_DESIGN, "population", "backend", "n_jobs", "timeout", "output", "figures", "report")
_DASK_KEYS = ("name", "address", "connect_timeout", "worker_timeout")
# The driver holds eight bytes for each fit, and the report all their rows.
_MOST_FITS = 10**8


def read_study(config: DictConfig, search_path: Sequence[Any], command: str) -> Study:
    """Check a composed configuration and return the study that it describes.

    Models are looked for along `search_path`, Hydra's ``runtime.config_sources``. `command` is
    what repeats the run.
    """
    try:
        return _read(config, _folders(search_path), command)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise StudyError(
            f"Cannot read {error.full_key or 'the configuration'}: {reason}"
        ) from error


def _read(config: DictConfig, folders: list[Traversable], command: str) -> Study:
    raw = _plain(config, resolve=False)
    # A key of the user's own is a mistake, unless it is a variable that others refer to.
    variables = set(re.findall(r"\$\{(\w+)[.\[}]", str(raw)))
    if "study" in raw:
        raise StudyError("The very first line of a study's file must be: # @package _global_")
    _values.mapping(raw, "The configuration", {*_SETTINGS, "methods", "scenario", *variables})
    if lacking := {*_SETTINGS, "methods", "scenario"} - raw.keys():
        raise StudyError(f"The configuration needs {min(lacking)!r}. Set it to null, if anything.")
    settings = {key: _plain(config[key]) for key in _SETTINGS}
    find_model = cache(partial(_find_model, folders))
    scenarios = expand(settings, find_model)
    methods = _methods(config, raw, scenarios)
    replicates = _values.integer(settings["replicates"], "replicates", 1)
    if replicates * len(scenarios) * len(methods) > _MOST_FITS:
        raise StudyError(f"replicates={replicates} makes more than {_MOST_FITS:,} fits.")
    if not isinstance(settings["figures"], bool):
        raise StudyError(f"figures must be true or false, not {settings['figures']!r}.")
    output = Path(_values.label(settings.pop("output"), "output")).expanduser()
    timeout = settings["timeout"]
    shown = {m.name: _common(m, raw["methods"][m.name]) for m in methods}
    return Study(
        name=_values.label(settings["name"], "name"),
        seed=_values.integer(settings["seed"], "seed", 0),
        replicates=replicates,
        scenarios=scenarios,
        methods=methods,
        population=_population(settings["population"], scenarios),
        cluster=_cluster(settings["backend"]),
        n_jobs=_n_jobs(settings["n_jobs"]),
        timeout=None if timeout in (None, math.inf) else _values.positive(timeout, "timeout"),
        output=output,
        figures=settings["figures"],
        config={**settings, "methods": as_text(shown)},
        command=command,
        notes=tuple(_notes(settings, scenarios, find_model)),
    )


def _plain(node: Any, resolve: bool = True) -> Any:
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=resolve, throw_on_missing=resolve)


def _folders(search_path: Sequence[Any]) -> list[Traversable]:
    """Return the user's configuration folders and then ours, so that their M1 is not ignored."""
    folders: list[Traversable] = []
    for source in search_path:
        if source.schema == "file":
            folders.append(Path(source.path))
        elif source.schema == "pkg" and source.provider not in ("hydra", "main"):
            folders.append(files(source.path.replace("/", ".")))
    return [*folders, files("simulations.conf")]


def _find_model(folders: list[Traversable], name: str) -> Mapping[str, Any]:
    groups = [folder / "model" for folder in folders if (folder / "model").is_dir()]
    for group in groups:
        if (path := group / f"{name}.yaml").is_file():
            try:
                model = _plain(OmegaConf.create(path.read_text(encoding="utf-8-sig")))
            except (yaml.YAMLError, ValueError, AssertionError) as error:
                raise StudyError(f"model/{name}.yaml cannot be read: {error}") from error
            if not isinstance(model, dict):
                raise StudyError(f"model/{name}.yaml must hold keys such as means, not a list.")
            return model
    names = [path.name for group in groups for path in group.iterdir()]
    known = {file.removesuffix(".yaml") for file in names if file.endswith(".yaml")}
    raise StudyError(
        f"There is no model {name!r}. {_values.suggestion(name, known)} "
        f"A model of your own goes in DIR/model/{name}.yaml, with --config-dir DIR."
    )


def _notes(
    settings: dict[str, Any], scenarios: tuple[Scenario, ...], find_model: Finder
) -> Iterator[str]:
    """Say what would otherwise be passed over in silence."""
    defaults = paper_design()
    for model, key in fixed_keys(settings, find_model):
        if settings[key] != defaults[key]:
            yield f"Model {model!r} has its own {key}, so the study's {key} is not used for it."
    tables = {s.model: s.source for s in scenarios if isinstance(s.source, LabelledFile)}
    for table in tables.values():
        yield f"{table.path}: {'; '.join(table.remarks)}"


def _methods(config: DictConfig, raw: Any, scenarios: tuple[Scenario, ...]) -> tuple[Method, ...]:
    """Resolve each method's parameters in each scenario."""
    if raw["scenario"] != {key: f"<{key}>" for key in scenarios[0].facts()}:
        raise StudyError(
            "The keys under scenario are only for methods to refer to. Don't set them."
        )
    if not isinstance(raw["methods"], dict) or not any(raw["methods"].values()):
        raise StudyError("The study has no methods. Add one: +methods.NAME._target_=module.Class")
    # Resolving is slow, so it is done once for all scenarios that methods can't tell apart.
    mentioned = set(re.findall(r"scenario[.\[](\w+)", str(raw)))
    known: dict[str, Any] = {}
    resolved = []
    for scenario in scenarios:
        facts = {key: value for key, value in scenario.facts().items() if key in mentioned}
        if (key := digest(facts)) not in known:
            with open_dict(config):
                config.scenario = facts
            known[key] = _plain(config.methods)
        resolved.append(known[key])
    methods = []
    for name, method in resolved[0].items():
        if method is None:
            continue
        if not isinstance(name, str) or not isinstance(method, dict) or "_target_" not in method:
            raise StudyError(
                f"methods.{name} needs a name that is text, and a _target_ that names its class. "
                f"Is it mistyped? The methods are: {', '.join(map(str, resolved[0]))}."
            )
        settings: dict[str, Setting] = {}
        for scenario, each in zip(scenarios, resolved, strict=True):
            parameters = {key: value for key, value in each[name].items() if key != "_target_"}
            before = settings.get(key := digest(parameters), Setting("", parameters, ()))
            settings[key] = replace(before, scenarios=(*before.scenarios, scenario.name))
        name = _values.label(name, "A method's name")
        methods.append(Method(name, method["_target_"], "", {}, tuple(settings.values())))
    return tuple(methods)


def _common(method: Method, raw: Any) -> dict[str, Any]:
    """Return a method's keys, leaving unresolved those that differ between scenarios."""
    written = raw if isinstance(raw, dict) else {}
    first, *others = (setting.parameters for setting in method.settings)
    return {"_target_": method.target} | {
        key: value if all(each.get(key) == value for each in others) else written.get(key)
        for key, value in first.items()
    }


def _population(value: Any, scenarios: tuple[Scenario, ...]) -> int | None:
    if value is None:
        return None
    if any(isinstance(scenario.source, LabelledFile) for scenario in scenarios):
        raise StudyError("A labelled file has no population to draw from. Set population=null.")
    return _values.integer(value, "population", max(scenario.n for scenario in scenarios) + 1)


def _cluster(backend: Any) -> Cluster | None:
    if backend == {"name": "local"}:
        return None
    if not isinstance(backend, dict) or backend.get("name") != "dask":
        raise StudyError(f"Give backend=local, which has no options, or backend=dask: {backend!r}")
    _values.mapping(backend, "backend", _DASK_KEYS)
    address = backend.get("address")
    return Cluster(
        None if address is None else _values.label(address, "backend.address"),
        _values.positive(backend.get("connect_timeout"), "backend.connect_timeout"),
        _values.positive(backend.get("worker_timeout"), "backend.worker_timeout"),
    )


def _n_jobs(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value == 0:
        raise StudyError(f"n_jobs must be a number of processes, or -1 for all, not {value!r}.")
    return value if value > 0 else max(1, cpu_count() + 1 + value)
