"""Running a study from Python."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict

from simulations._config.composing import CONFIG_ERRORS, explain, relative
from simulations._config.reading import read_study
from simulations._config.study import Study
from simulations._errors import StudyError
from simulations._provenance.objects import as_config
from simulations._runner.pool import Pool
from simulations._runner.study import Runner
from simulations._store import load_run
from simulations._store.journal import claim

if TYPE_CHECKING:
    import pandas as pd


def run_study(
    study: str = "paper",
    *,
    methods: Mapping[str, Any] | None = None,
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
    methods : dict, optional
        Methods to add, by name. Each is an estimator with ``fit_predict``, its class, or a
        dictionary of ``_target_`` (a class or its dotted name) and parameters. Under the name of
        one of the study's methods, that replaces it, a dictionary without ``_target_`` changes its
        parameters, and None leaves it out.
    config_dir : path, optional
        A folder with your own ``study/``, ``model/`` or ``method/`` files.
    overrides : list of str, optional
        Overrides as on the command line. `methods` and `settings` are applied after them.
    progress : bool, default=True
        Whether to show a progress bar.
    **settings
        Any keys of the configuration, such as ``replicates=10``, ``models=["M5"]``,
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
    if not isinstance(methods, Mapping | None):
        raise StudyError('methods must be a dictionary by name, such as {"mine": MyMethod()}.')
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    settings = _builtin(settings)
    configs = {k: None if v is None else as_config(v) for k, v in (methods or {}).items()}
    folder = None if config_dir is None else relative(config_dir)
    command = _call(study, methods=configs, config_dir=folder, overrides=overrides, **settings)
    if isinstance(backend := settings.get("backend"), str):
        settings["backend"] = backend = {"name": backend}
    choices = [f"study={study}"]
    choices += (
        [f"backend={backend['name']}"] if isinstance(backend, dict) and "name" in backend else []
    )
    with _composed([*choices, *overrides], folder) as config:
        search_path = config.hydra.runtime.config_sources
        keys = {key: value for key, value in config.items_ex(resolve=False) if key != "hydra"}
        task = OmegaConf.create(keys, flags={"allow_objects": True})
        _apply(task, settings, configs)
        plan = read_study(task, search_path, command)
    if failures := execute(plan, progress)[1]:
        warnings.warn(failures, stacklevel=2)
    return load_run(plan.output).rows


def execute(study: Study, progress: bool = True) -> tuple[str, str]:
    """Run a study. Return its report for a terminal, and a sentence on failed fits, if any."""
    from simulations._report import report_files, write_report  # late, since it loads pandas

    def clear_report() -> None:
        """Remove an earlier report, which would be taken for this run's if that is cut short."""
        for path in report_files(study.output):
            if not stored:
                raise StudyError(
                    f"{study.output} is not a stored run, but has a "
                    f"{path.relative_to(study.output)} that the report would replace. "
                    "Give another output."
                )
            path.unlink()

    with claim(study.output) as stored:
        try:
            with Pool() as pool:
                failures = Runner(study, pool).compute(stored, clear_report, progress)
            return write_report(study.output, figures=study.figures), failures
        except OSError as error:
            raise StudyError(
                f"The run in {study.output} cannot go on: {error}. The rows stored so far are "
                "safe. Fix that, and run the same command again."
            ) from error


@contextmanager
def _composed(overrides: list[str], config_dir: str | None) -> Iterator[DictConfig]:
    """Compose the configuration, leaving the state of a caller's own Hydra app as it was."""
    if config_dir:
        if not Path(config_dir).is_dir():
            raise StudyError(f"config_dir {config_dir} is not a folder.")
        quoted = Path(config_dir).resolve().as_posix().replace("'", "\\'")
        overrides = [*overrides, f"hydra.searchpath=['file://{quoted}']"]
    outer = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    try:
        with initialize_config_module("simulations.conf", version_base="1.3"):
            config = compose("config", overrides, return_hydra_config=True)
        HydraConfig.instance().set_config(config)
        yield config
    except CONFIG_ERRORS as error:
        raise explain(error) from error
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = outer


def _apply(config: DictConfig, settings: dict[str, Any], methods: dict[str, Any]) -> None:
    # Unknown keys are refused later, with a suggestion.
    with open_dict(config):
        for key, value in settings.items():
            OmegaConf.update(config, key, value, merge=isinstance(value, dict))
        for name, method in methods.items():
            if name in config.methods and method is not None and "_target_" not in method:
                config.methods[name].merge_with(method)
            elif name in config.methods or method is not None:
                config.methods[name] = method
            else:
                raise StudyError(f"The study has no method {name!r} to leave out.")


def _builtin(value: Any) -> Any:
    """Turn arrays, ranges and paths into what a configuration can hold."""
    if isinstance(value, Mapping):
        return {key: _builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_builtin(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _call(study: str, **arguments: Any) -> str:
    given = [f"{k}={v!r}" for k, v in arguments.items() if k != "output" and _is_given(k, v)]
    return f"simulations.run_study({', '.join([repr(study), *given])})"


def _is_given(key: str, value: Any) -> bool:
    return bool(value) or key not in ("methods", "config_dir", "overrides")
