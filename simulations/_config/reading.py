"""From Hydra's configuration to a checked `Study`. Config objects go no further than this."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from joblib import cpu_count
from omegaconf import DictConfig, flag_override
from omegaconf.errors import OmegaConfBaseException

from simulations import _values
from simulations._config.entries import plain, read_measures, read_methods, select
from simulations._config.study import DASK_KEYS, Cluster, Study
from simulations._config.yaml_files import defaults, has_yaml, read_yaml
from simulations._errors import StudyError
from simulations._provenance.live import as_text, live_part
from simulations._scenarios import Scenario, expand, fixed_keys, mark_varied
from simulations._scenarios.grid import Finder

# A primary configuration of the user's own may be older than these keys.
_OPTIONAL = {"only", "recompute", "verify", "measures", "report"}
# The driver holds a few bytes for each fit, and the report all their rows.
_MOST_FITS = 10**8

Examiner = Callable[[Scenario, float | None], Scenario]


def read_study(config: DictConfig, command: str, examine: Examiner) -> Study:
    """Check the configuration that Hydra has composed, and return the study that it describes.

    `command` is what repeats the run. ``examine(scenario, timeout)`` completes a scenario that is
    a function, by calling that.
    """
    try:
        with flag_override(config, ["struct", "allow_objects"], [False, True]):
            return _read(config, command, examine)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise StudyError(
            f"Cannot read {error.full_key or 'the configuration'}: {reason}"
        ) from error


def _read(config: DictConfig, command: str, examine: Examiner) -> Study:
    _check_keys(written := plain(config, resolve=False))
    keys = [key for key in defaults() if key not in ("methods", "measures", "scenario")]
    settings = {key: plain(config[key]) if key in written else defaults()[key] for key in keys}
    replicates = _values.integer(settings["replicates"], "replicates", 1)
    if not isinstance(settings["figures"], bool):
        raise StudyError(f"figures must be true or false, not {settings['figures']!r}.")
    timeout = settings["timeout"]
    timeout = None if timeout in (None, math.inf) else _values.positive(timeout, "timeout")
    folders = _folders()
    find_model = cache(partial(_find_model, folders))
    given = expand(settings, find_model)
    scenarios = mark_varied([examine(s, timeout) for s in given])
    facts = {s.name: _facts(s, before) for s, before in zip(scenarios, given, strict=True)}
    methods, shown = read_methods(config, facts, settings["only"])
    if replicates * len(scenarios) * len(methods) > _MOST_FITS:
        raise StudyError(f"replicates={replicates} makes more than {_MOST_FITS:,} fits.")
    output, recompute = settings.pop("output"), settings.pop("recompute")
    verify = _values.integer(settings.pop("verify"), "verify", 0)
    families = {method.name: method.family for method in methods}
    measures = read_measures(config, settings["population"] is not None)
    settings |= {"methods": shown, "measures": plain(config.get("measures"))}
    return Study(
        name=_values.label(settings["name"], "name"),
        seed=_values.integer(settings["seed"], "seed", 0),
        replicates=replicates,
        scenarios=scenarios,
        methods=methods,
        measures=measures,
        recompute=tuple(select(families, recompute, "recompute") if recompute else ()),
        verify=verify,
        population=_population(settings["population"], scenarios),
        cluster=_cluster(settings["backend"]),
        n_jobs=_n_jobs(settings["n_jobs"]),
        timeout=timeout,
        output=Path(_values.label(output, "output")).expanduser(),
        figures=settings["figures"],
        config=as_text(settings),
        command=command,
        notes=tuple(dict.fromkeys(_notes(settings, scenarios, find_model))),
    )


def _facts(examined: Scenario, given: Scenario) -> dict[str, Any]:
    """Return a scenario's facts, with the Python objects of which `examined` has only texts."""
    facts, live = examined.facts(), given.facts()
    return facts | {key: live[key] for key in live_part(live) if facts[key] == as_text(live[key])}


def _check_keys(written: dict[str, Any]) -> None:
    if "study" in written:
        raise StudyError("The very first line of a study's file must be: # @package _global_")
    # A key of the user's own is a mistake, unless it is a variable that others refer to.
    variables = re.findall(r"\$\{(\w+)[.\[}]", str(written))
    _values.mapping(written, "The configuration", {*defaults(), *variables})
    if absent := defaults().keys() - written.keys() - _OPTIONAL:
        raise StudyError(f"The configuration needs {min(absent)!r}. Set it to null, if anything.")
    if written["scenario"] != defaults()["scenario"]:
        raise StudyError(
            "The keys under scenario are only for methods to refer to. Don't set them."
        )


def _folders() -> list[Traversable]:
    """Return the folders of Hydra's search path, in which the user's come before ours."""
    return [
        Path(source.path) if source.schema == "file" else files(source.path.replace("/", "."))
        for source in HydraConfig.get().runtime.config_sources
        if source.schema in ("file", "pkg") and source.provider != "hydra"
    ]


def _find_model(folders: list[Traversable], name: str) -> Mapping[str, Any]:
    groups = [folder / "model" for folder in folders if (folder / "model").is_dir()]
    for group in groups:
        if has_yaml(group, name):
            try:
                model = plain(read_yaml(group / f"{name}.yaml")[0])
            except OmegaConfBaseException as error:
                raise StudyError(
                    f"Cannot read {error.full_key} in model/{name}.yaml: "
                    f"{str(error).splitlines()[0]}. A model's file cannot refer to the study's "
                    "keys, but a model that is written in the list of models can."
                ) from error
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
    """Yield a note on each file or setting that is ignored."""
    context = HydraConfig.get()
    for source in context.runtime.config_sources:
        if source.provider != "command-line":
            continue
        if context.job.config_name == "config" and Path(source.path, "config.yaml").is_file():
            yield f"{source.path}/config.yaml is not read. To replace ours, give --config-path."
        chosen = [(key.partition("@")[0], name) for key, name in context.runtime.choices.items()]
        for group, name in [*chosen, *(("model", scenario.model) for scenario in scenarios)]:
            right = Path(source.path, group, f"{name}.yaml")
            for wrong in ("", f"{group}s".replace("ys", "ies")):
                if (path := Path(source.path, wrong, right.name)).is_file() and not right.exists():
                    yield f"{path} is not read. To use it, move it to {right.parent}."
    for model, key in fixed_keys(settings, find_model):
        if settings[key] != defaults()[key]:
            yield f"Model {model!r} has its own {key}, so the study's value is not used for it."
    yield from (note for scenario in scenarios for note in scenario.notes)


def _population(value: Any, scenarios: tuple[Scenario, ...]) -> int | None:
    if value is None:
        return None
    for scenario in scenarios:
        if not scenario.source.has_population:
            raise StudyError(
                f"Model {scenario.model!r} has no population to draw from. Set population=null."
            )
    return _values.integer(value, "population", max(scenario.n for scenario in scenarios) + 1)


def _cluster(backend: Any) -> Cluster | None:
    if backend == {"name": "local"}:
        return None
    if not isinstance(backend, dict) or backend.get("name") != "dask":
        raise StudyError(f"Give backend=local, which has no options, or backend=dask: {backend!r}")
    _values.mapping(backend, "backend", DASK_KEYS)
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
