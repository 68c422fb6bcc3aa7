"""Running a study: `run_study`, and the steps that it shares with ``tclust-study``."""

import importlib
import os
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from omegaconf import DictConfig

from simulations._api.run_arguments import RunArguments, entries_by_name, model_entries
from simulations._config.composing import compose, open_hydra, relative_to_cwd
from simulations._config.reading import read_study
from simulations._config.study import Study
from simulations._errors import StudyError
from simulations._provenance.live import as_builtin
from simulations._runner.dispatch import Dispatcher, open_backend
from simulations._runner.executing import compute_pending_fits, reuse_stored_rows
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._runner.progress import say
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
    >>> from simulations import run_study
    >>> from sklearn.cluster import KMeans
    >>> rows = run_study(
    ...     methods={"kmeans": KMeans(3)},
    ...     only=["kmeans", "tclust"],
    ...     models=["M1"],
    ...     replicates=2,
    ...     figures=False,
    ...     output="run",
    ... )
    >>> rows.groupby("method")["misclassification"].mean().round(2).to_dict()
    {'kmeans': 0.1, 'tclust': 0.01}
    """
    # Convert the arguments.
    if only is not None:
        settings["only"] = only
    settings = as_builtin(settings)
    if models is not None:
        settings["models"] = model_entries(models)
    arguments = RunArguments(
        study=study,
        methods=entries_by_name(methods, "methods"),
        measures=entries_by_name(measures, "measures"),
        config_dir=None if config_dir is None else relative_to_cwd(config_dir),
        overrides=[overrides] if isinstance(overrides, str) else list(overrides),
        settings=settings,
    )
    command = arguments.command()

    with Pool() as pool:
        pool.start_one()  # it starts up while Hydra composes the configuration
        with open_hydra(arguments.config_dir) as hydra:
            config = compose(hydra, "config", arguments.hydra_overrides())
            arguments.apply_to(config)
            checked_study, plan = read_and_plan(config, command, pool)
        _, failures = execute(checked_study, plan, progress)

    if failures:
        warnings.warn(failures, stacklevel=2)
    return load_run(checked_study.output).rows


def read_and_plan(config: DictConfig, command: str, pool: Pool) -> tuple[Study, Plan]:
    """Return a composed configuration's study, and a plan that so far has its data sources."""
    plan = Plan(pool)
    study = read_study(config, command, plan.add_scenario)
    for note in study.notes:
        say(note)
    return study, plan


def check_study(study: Study, plan: Plan) -> None:
    """Refuse what `execute` would refuse before the first fit, and write nothing."""
    plan.add_study(study, meanwhile=_import_report)

    # Check the folder. A stored run is not claimed, since it may be in use.
    if (study.output / MANIFEST).exists():
        Manifest.read(study.output)
    else:
        with claim(study.output):
            _old_report_files(study, is_stored_run=False)

    # Entering this block checks the report's options.
    report = _import_report()
    with report.reporting(study, draw_ahead=False):
        pass


def execute(study: Study, plan: Plan, progress: bool) -> tuple[str, str]:
    """Run a study. Return its report for a terminal, and a summary of the failures, if any."""
    try:
        with claim(study.output) as stored:
            manifest = plan.add_study(study, meanwhile=partial(_import_report, study.figures))
            report = _import_report()

            # Some figures can be drawn during the fits, if there is a core for that and a need.
            report_may_stay = manifest == stored and report.is_up_to_date(study.output)
            draw_ahead = study.config["n_jobs"] != 1 and not report_may_stay
            with report.reporting(study, draw_ahead) as write:
                failures = _update_rows(study, plan, stored, manifest, progress)
                return write(), failures
    except OSError as error:
        raise StudyError(
            f"The run in {study.output} cannot go on: {error}. Any rows stored so far are "
            "safe. Fix that, and run the same command again."
        ) from error


def _update_rows(
    study: Study, plan: Plan, stored: Manifest | None, manifest: Manifest, progress: bool
) -> str:
    """Complete the rows of a claimed folder, and end the workers. Return what failed."""
    with plan.pool, open_backend(study, plan.pool) as make_parallel:
        old_report = _old_report_files(study, is_stored_run=stored is not None)
        dispatcher = Dispatcher(study, plan, make_parallel)
        journal = reuse_stored_rows(study, stored, manifest, dispatcher, progress)

        # If the run is cut short, an outdated report would be mistaken for its own.
        if journal.pending.any() or not _import_report().is_up_to_date(study.output):
            for path in old_report:
                path.unlink()
        return compute_pending_fits(study, manifest, journal, dispatcher, progress)


def _import_report(figures: bool = False) -> ModuleType:
    """Import the report's module. That is slow, so it is first done while the workers start."""
    from simulations._api import report

    if figures:
        importlib.import_module("simulations._report.figures")
    return report


def _old_report_files(study: Study, is_stored_run: bool) -> list[Path]:
    """Return the files that the report will replace. Raise if they are not from a run."""
    paths = _import_report().report_files(study.output)
    if paths and not is_stored_run:
        raise StudyError(
            f"{study.output} is not a stored run, but has a {paths[0].relative_to(study.output)} "
            "that the report would replace. Give another output."
        )
    return paths
