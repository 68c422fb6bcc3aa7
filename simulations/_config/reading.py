"""From Hydra's configuration to a checked `Study`. Config objects go no further than this."""

import math
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from joblib import cpu_count
from omegaconf import DictConfig, flag_override
from omegaconf.errors import OmegaConfBaseException

from simulations import _values
from simulations._config import applicability, user_files
from simulations._config.measures import read_measures
from simulations._config.methods import read_methods, select_methods
from simulations._config.nodes import plain
from simulations._config.study import DASK_KEYS, UNSTORED_KEYS, Cluster, Study
from simulations._config.yaml_files import defaults
from simulations._errors import StudyError
from simulations._provenance.live import as_text, live_part
from simulations._scenarios import Scenario, expand, fixed_keys, mark_varied
from simulations._scenarios.grid import ModelFinder
from simulations._store import Method

# A user's own config.yaml may be older than these keys.
_OPTIONAL_KEYS = {"only", "recompute", "verify", "measures", "report"}
# These can be resolved only once the scenarios are known.
_LATE_KEYS = ("methods", "measures", "scenario")
# The driver holds a few bytes for each fit, and the report all their rows.
_MAX_FITS = 10**8

Examiner = Callable[[Scenario, float | None], Scenario]


def read_study(config: DictConfig, command: str, examine: Examiner) -> Study:
    """Check the configuration that Hydra has composed, and return the study that it describes.

    `command` is what repeats the run. If a scenario is a user's function,
    ``examine(scenario, timeout)`` calls it, and returns the scenario with its size and facts.
    Reading adds keys to `config`.
    """
    try:
        # Reading adds keys, and a scenario's facts may be any Python objects.
        with flag_override(config, ["struct", "allow_objects"], [False, True]):
            return _read_study(config, command, examine)
    except OmegaConfBaseException as error:
        key = error.full_key or "the configuration"
        reason = str(error).splitlines()[0]
        raise StudyError(f"Cannot read {key}: {reason}") from error


def _read_study(config: DictConfig, command: str, examine: Examiner) -> Study:
    settings = _read_settings(config)
    replicates = _values.integer(settings["replicates"], "replicates", minimum=1)
    if not isinstance(settings["figures"], bool):
        raise StudyError(f"figures must be true or false, not {settings['figures']!r}.")
    timeout = _read_timeout(settings["timeout"])

    # The scenarios come first, since the methods can refer to their facts.
    find_model = cache(partial(applicability.find_model, config))
    unexamined = expand(settings, find_model)
    scenarios = mark_varied([examine(scenario, timeout) for scenario in unexamined])
    facts = {
        scenario.name: _facts_with_objects(scenario, original)
        for scenario, original in zip(scenarios, unexamined, strict=True)
    }

    methods, scenarios, shown_methods, notes = read_methods(
        config, scenarios, facts, settings["only"]
    )
    if replicates * len(scenarios) * len(methods) > _MAX_FITS:
        raise StudyError(f"replicates={replicates} makes more than {_MAX_FITS:,} fits.")
    verify = _values.integer(settings["verify"], "verify", minimum=0)
    measures = read_measures(config, population=settings["population"] is not None)

    # The configuration as the manifest keeps it.
    stored = {key: value for key, value in settings.items() if key not in UNSTORED_KEYS}
    stored["methods"] = shown_methods
    stored["measures"] = plain(config.get("measures"))

    return Study(
        name=_values.label(settings["name"], "name"),
        seed=_values.integer(settings["seed"], "seed", minimum=0),
        replicates=replicates,
        scenarios=scenarios,
        methods=methods,
        measures=measures,
        left_out=_left_out_methods(config, methods),
        recompute=_read_recompute(settings["recompute"], methods),
        verify=verify,
        population=_read_population(settings["population"], scenarios),
        cluster=_read_backend(settings["backend"]),
        n_jobs=_read_n_jobs(settings["n_jobs"]),
        timeout=timeout,
        output=Path(_values.label(settings["output"], "output")).expanduser(),
        figures=settings["figures"],
        config=as_text(stored),
        command=command,
        notes=notes + _notes(settings, scenarios, find_model),
    )


def _read_settings(config: DictConfig) -> dict[str, Any]:
    """Return the value of every key of a study, except for `_LATE_KEYS`."""
    written = plain(config, resolve=False)
    _check_keys(written)

    settings = {}
    for key, default in defaults().items():
        if key not in _LATE_KEYS:
            settings[key] = plain(config[key]) if key in written else default
    return settings


def _check_keys(written: dict[str, Any]) -> None:
    """Refuse a configuration with unknown or missing keys."""
    # Without that line, Hydra puts a file's keys under the name of its group.
    if "study" in written:
        raise StudyError("The very first line of a study's file must be: # @package _global_")

    # A key of the user's own is a mistake, unless it is a variable that others refer to.
    variables = re.findall(r"\$\{(\w+)[.\[}]", str(written))
    known = {*defaults(), *variables} | (written.keys() & {applicability.REPLACED_MODELS})
    _values.mapping(written, "The configuration", known)

    missing = defaults().keys() - written.keys() - _OPTIONAL_KEYS
    if missing:
        raise StudyError(f"The configuration needs {min(missing)!r}. Set it to null, if anything.")

    if written["scenario"] != defaults()["scenario"]:
        raise StudyError(
            "The keys under scenario are only for methods to refer to. Don't set them."
        )


def _facts_with_objects(examined: Scenario, original: Scenario) -> dict[str, Any]:
    """Return a scenario's facts, with the Python objects that examining has turned into texts."""
    facts = examined.facts()
    original_facts = original.facts()
    for name in live_part(original_facts):
        # The samples may have a fact of the same name, which then stays.
        if facts[name] == as_text(original_facts[name]):
            facts[name] = original_facts[name]
    return facts


def _notes(
    settings: dict[str, Any], scenarios: tuple[Scenario, ...], find_model: ModelFinder
) -> tuple[str, ...]:
    """Return a note on each file or setting that is ignored, and the scenarios' own notes."""
    notes = list(user_files.notes_on_ignored_files(scenario.model for scenario in scenarios))
    for model, key in fixed_keys(settings, find_model):
        if settings[key] != defaults()[key]:
            notes.append(
                f"Model {model!r} has its own {key}, so the study's value is not used for it."
            )
    for scenario in scenarios:
        notes += scenario.notes

    # The scenarios of one model give the same notes.
    return tuple(dict.fromkeys(notes))


def _left_out_methods(config: DictConfig, methods: tuple[Method, ...]) -> dict[str, list[str]]:
    """Return the keys of each method that is not run. Its grid has been expanded by now."""
    running = {name for method in methods for name in (method.name, method.family)}
    left_out = {}
    for name, entry in plain(config.methods, resolve=False).items():
        if name not in running:
            left_out[name] = list(entry) if isinstance(entry, dict) else []
    return left_out


def _read_timeout(value: Any) -> float | None:
    """Return the seconds that a fit may take, or None for no limit."""
    if value is None or value == math.inf:
        return None
    return _values.positive(value, "timeout")


def _read_recompute(value: Any, methods: tuple[Method, ...]) -> tuple[str, ...]:
    """Return the names of the methods whose stored rows are computed again."""
    if not value:
        return ()
    families = {method.name: method.family for method in methods}
    return tuple(select_methods(families, value, "recompute"))


def _read_population(value: Any, scenarios: tuple[Scenario, ...]) -> int | None:
    """Return the size of the sample that stands for the population, or None if there is none."""
    if value is None:
        return None
    for scenario in scenarios:
        if not scenario.source.has_population:
            raise StudyError(
                f"Model {scenario.model!r} has no population to draw from. Set population=null."
            )
    largest_n = max(scenario.n for scenario in scenarios)
    return _values.integer(value, "population", minimum=largest_n + 1)


def _read_backend(backend: Any) -> Cluster | None:
    """Return the Dask cluster, or None for the local back end."""
    if backend == {"name": "local"}:
        return None
    if not isinstance(backend, dict) or backend.get("name") != "dask":
        raise StudyError(f"Give backend=local, which has no options, or backend=dask: {backend!r}")
    _values.mapping(backend, "backend", DASK_KEYS)

    address = backend.get("address")
    if address is not None:
        address = _values.label(address, "backend.address")
    return Cluster(
        address=address,
        connect_timeout=_values.positive(backend.get("connect_timeout"), "backend.connect_timeout"),
        worker_timeout=_values.positive(backend.get("worker_timeout"), "backend.worker_timeout"),
    )


def _read_n_jobs(value: Any) -> int:
    """Return the number of processes. As in joblib, -1 is all cores and -2 is all but one."""
    if isinstance(value, bool) or not isinstance(value, int) or value == 0:
        raise StudyError(f"n_jobs must be a number of processes, or -1 for all, not {value!r}.")
    if value > 0:
        return value
    return max(1, cpu_count() + 1 + value)
