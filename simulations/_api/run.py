"""Running a study from Python."""

import importlib
import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from omegaconf import DictConfig, OmegaConf, flag_override

from simulations._config.composing import compose, open_hydra, relative
from simulations._config.entries import by_name, plain
from simulations._config.reading import read_study
from simulations._config.study import Study
from simulations._errors import StudyError
from simulations._provenance.live import as_builtin, as_config, as_text
from simulations._runner.dispatch import Dispatcher, backend
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._runner.progress import say
from simulations._runner.study import compute, take_over
from simulations._store import MANIFEST, Manifest, load_run
from simulations._store.journal import claim

if TYPE_CHECKING:
    import pandas as pd


def run_study(
    study: str = "paper",
    *,
    methods: Any = None,
    models: Any = None,
    measures: Any = None,
    only: Sequence[str] | None = None,
    config_dir: str | os.PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    progress: bool = True,
    **settings: Any,
) -> "pd.DataFrame":
    """Run a study as ``tclust-study`` does: resume it, store it and write its report.

    Parameters
    ----------
    study : str, default="paper"
        A study that ships, or ``study/NAME.yaml`` under `config_dir`.
    methods : dict, list or function, optional
        Methods to add, by name. Each is a function ``cluster(X, ...)``, an estimator with
        ``fit_predict``, its class, or a dictionary of ``_target_`` (any of these, or a dotted name)
        and parameters. Under the name of one of the study's methods, that replaces it, a
        dictionary without ``_target_`` changes its parameters, and None leaves it out. Functions
        in a list go by their own names.
    models : list, dict or function, optional
        The models, in place of the study's. Each is the name of a file in ``model/``, a function
        ``draw(rng, ...)``, or a dictionary like such a file, with a ``name``. A dictionary of
        them gives each the name of its key.
    measures : dict, list or function, optional
        Measures to add, by name. Each is a function ``measure(sample, fit)``, or a dictionary of
        ``_target_``, ``_label_``, ``_better_`` and parameters. A list may also name built-in ones.
    only : list of str, optional
        The methods to run. The key of a grid stands for all its members.
    config_dir : path, optional
        A folder with your own ``study/``, ``model/`` or ``method/`` files.
    overrides : list of str, optional
        Overrides as on the command line. The other arguments are applied after them.
    progress : bool, default=True
        Whether to show a progress bar.
    **settings
        Any keys of the configuration, such as ``replicates=10``, ``recompute=["mine"]``,
        ``output="runs/mine"`` or ``backend={"name": "dask", "address": ...}``.

    Returns
    -------
    DataFrame
        The rows of ``replicates.csv``. Failed fits are rows too, and give a warning.

    Raises
    ------
    StudyError
        If the configuration is wrong, or the output folder can't be used.

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> rows = run_study(methods={"kmeans": KMeans(3)}, replicates=10)  # doctest: +SKIP
    """
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    settings = as_builtin(settings | ({} if only is None else {"only": only}))
    settings |= {} if models is None else {"models": _models(models)}
    added = {"methods": _entries(methods, "methods"), "measures": _entries(measures, "measures")}
    folder = None if config_dir is None else relative(config_dir)
    command = _call(study, **added, config_dir=folder, overrides=overrides, **settings)
    choices = [f"study={study}"]
    if isinstance(settings.get("backend"), str):
        settings["backend"] = {"name": settings["backend"]}
    if isinstance(settings.get("backend"), dict) and "name" in settings["backend"]:
        choices.append(f"backend={settings['backend']['name']}")
    with Pool() as pool:
        pool.start_one()
        with open_hydra(folder) as hydra:
            config = compose(hydra, "config", [*choices, *overrides])
            _apply(config, settings, added)
            checked, plan = read_and_plan(config, command, pool)
        failures = execute(checked, plan, progress)[1]
    if failures:
        warnings.warn(failures, stacklevel=2)
    return load_run(checked.output).rows


def read_and_plan(config: DictConfig, command: str, pool: Pool) -> tuple[Study, Plan]:
    """Return a composed configuration's study, and a plan that so far has its data sources."""
    plan = Plan(pool)
    study = read_study(config, command, plan.add_scenario)
    for note in study.notes:
        say(note)
    return study, plan


def check_study(study: Study, plan: Plan) -> None:
    """Refuse what `execute` would refuse before the first fit, and write nothing."""
    plan.add_study(study, meanwhile=_report)
    is_run = (study.output / MANIFEST).exists() and bool(Manifest.read(study.output))
    if not is_run:  # a stored run may be in use, and can still be looked at
        with claim(study.output):
            _old_report(study, is_run)
    with _report().reporting(study.output, study.config, study.scenarios, draw_ahead=False):
        pass


def execute(study: Study, plan: Plan, progress: bool) -> tuple[str, str]:
    """Run a study. Return its report for a terminal, and a summary of the failures, if any."""
    try:
        with claim(study.output) as stored:
            manifest = plan.add_study(study, partial(_report, study.figures))
            report = _report()
            may_stay = manifest == stored and report.is_up_to_date(study.output)
            draw_ahead = study.config["n_jobs"] != 1 and not may_stay
            with report.reporting(study.output, study.config, study.scenarios, draw_ahead) as write:
                with plan.pool, backend(study, plan.pool) as parallel:
                    old_report = _old_report(study, stored is not None)
                    dispatcher = Dispatcher(study, plan, parallel)
                    journal = take_over(study, stored, manifest, dispatcher, progress)
                    if journal.pending.any() or not report.is_up_to_date(study.output):
                        # It would be taken for this run's report, if the run is cut short.
                        for path in old_report:
                            path.unlink()
                    failures = compute(study, manifest, journal, dispatcher, progress)
                return write(), failures
    except OSError as error:
        raise StudyError(
            f"The run in {study.output} cannot go on: {error}. Any rows stored so far are "
            "safe. Fix that, and run the same command again."
        ) from error


def _report(figures: bool = False) -> ModuleType:
    """Import the report, which is slow enough to be done while the workers start."""
    from simulations._api import report

    if figures:
        importlib.import_module("simulations._report.figures")
    return report


def _old_report(study: Study, is_run: bool) -> list[Path]:
    paths = _report().report_files(study.output)
    if paths and not is_run:
        raise StudyError(
            f"{study.output} is not a stored run, but has a {paths[0].relative_to(study.output)} "
            "that the report would replace. Give another output."
        )
    return paths


def _entries(given: Any, key: str) -> dict[str, Any]:
    """Return methods or measures by name, as a configuration can hold them."""
    if isinstance(given, Mapping):
        return {name: None if item is None else as_config(item) for name, item in given.items()}
    entries = {}
    for item in [] if given is None else _listed(given):
        is_name = isinstance(item, str) and key == "measures"
        name = item if is_name else item.__name__ if inspect.isfunction(item) else ""
        if not name.isidentifier() or name in entries:
            raise StudyError(
                f'{key} must be a dictionary by name, such as {{"mine": my_function}}.'
            )
        entries[name] = {} if is_name else as_config(item)
    return entries


def _models(given: Any) -> list[Any]:
    if isinstance(given, Mapping) and not {"name", "_target_"} & given.keys():
        given = [
            {**(item if isinstance(item, Mapping) else {"_target_": item}), "name": name}
            for name, item in given.items()
        ]
    models = []
    for item in _listed(given):
        if callable(item) or (isinstance(item, Mapping) and "_target_" in item):
            model = as_config(item)
            models.append({"name": model["_target_"].rpartition(".")[2].strip("<>"), **model})
        else:
            models.append(as_builtin(item))
    return models


def _listed(given: Any) -> Sequence[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    return given if isinstance(given, list | tuple) else [given]


def _apply(config: DictConfig, settings: dict[str, Any], added: dict[str, dict[str, Any]]) -> None:
    # Unknown keys are refused later, with a suggestion.
    with flag_override(config, ["struct", "allow_objects"], [False, True]):
        for key, value in settings.items():
            OmegaConf.update(config, key, value, merge=isinstance(value, dict))
        if added["measures"]:
            config.measures = by_name(plain(config.get("measures"), resolve=False))
        for key, entries in added.items():
            for name, entry in entries.items():
                present = config[key].get(name)
                if entry is None and key == "methods" and name not in config[key]:
                    entry = False  # it may be a member of a grid, and is refused otherwise
                if present and isinstance(entry, dict) and "_target_" not in entry:
                    present.merge_with(entry)
                else:
                    config[key][name] = entry


def _call(study: str, **arguments: Any) -> str:
    given = [
        f"{key}={as_text(value)!r}"
        for key, value in arguments.items()
        if key not in ("output", "recompute", "verify")
        and (value or key not in ("methods", "measures", "config_dir", "overrides"))
    ]
    return f"simulations.run_study({', '.join([repr(study), *given])})"
