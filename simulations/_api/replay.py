"""Running one replicate of a stored run again."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulations._errors import StudyError
from simulations._provenance.live import Live, as_config, texts
from simulations._runner.batches import fit_once
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._runner.tasks import FitReply, FitRequest
from simulations._scenarios import Scenario, bind, checksum
from simulations._store import FitResult, Method, Run, load_run
from simulations._store.changes import differences
from simulations._store.manifest import FINGERPRINT_VERSION
from simulations._store.rows import FIXED_COLUMNS, rows_part
from simulations.measures import default_measures
from simulations.protocols import Measure, Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("method", *FIXED_COLUMNS[FIXED_COLUMNS.index("status") :])
# How a manifest describes what cannot be imported.
_OBJECT = re.compile(r"^(__main__|functools)\.|<[\w.]+>")


@dataclass(frozen=True, eq=False)
class Replay:
    """One replicate, run again.

    Attributes
    ----------
    X : ndarray of shape (n, p)
    truth : ndarray of shape (n,)
        Each row's group; -1 is an outlier.
    seed : int
        The seed that the methods got.
    labels : dict
        The labels of each method that succeeded, by name.
    rows : DataFrame
        Each method's status and scores, beside its ``stored_misclassification``.
    """

    X: np.ndarray
    truth: np.ndarray
    seed: int
    labels: dict[str, np.ndarray]
    rows: pd.DataFrame

    def plot(self) -> "Figure":
        """Draw the true groups, and each method's labels with its error rate."""
        from matplotlib.figure import Figure

        from tclust.plotting import plot_labels
        from tclust.plotting.style import literal

        rates = dict(zip(self.rows["method"], self.rows["misclassification"], strict=True))
        panels = [("True groups (circles are outliers)", self.truth)]
        panels += [
            (f"{name}: {rates[name]:.1%} wrong", found) for name, found in self.labels.items()
        ]
        width = min(len(panels), 3)
        height = -(-len(panels) // width)
        figure = Figure(figsize=(4 * width, 3.8 * height), layout="constrained")
        for i, (title, labels) in enumerate(panels):
            ax = figure.add_subplot(height, width, i + 1)
            plot_labels(self.X, labels, truth=self.truth, legend=False, ax=ax)
            ax.set_title(literal(title))
        return figure


def replay(
    folder: str | os.PathLike[str],
    scenario: str,
    replicate: int,
    *,
    methods: list[str] | Mapping[str, Any] | None = None,
    model: Any = None,
    measures: Mapping[str, Any] | None = None,
) -> Replay:
    """Draw one replicate's data again and fit the methods to them. The run is left as it is.

    This imports and runs the code that the run's manifest names, as the run itself did.

    Parameters
    ----------
    folder : path
        A stored run.
    scenario : str
        As in the ``scenario`` column.
    replicate : int
        As in the ``replicate`` column, from 0.
    methods : list of str, or dict, optional
        The methods to fit; by default all. A method that was given to `run_study` as a Python
        object is not stored, so give it again in the same way, in a dictionary by name. The key
        of a grid stands for all its members.
    model : function or dict, optional
        The scenario's model as `run_study` got it, if that was a Python object.
    measures : dict, optional
        Likewise for measures, by name. One that was an object and is not given is left out.

    Returns
    -------
    Replay
        A method whose code or rate has changed since the run gives a warning.
    """
    run = load_run(folder)
    design = run.scenario(scenario)
    if not isinstance(replicate, int | np.integer) or not 0 <= replicate < run.replicates:
        raise StudyError(f"The run has replicates 0 to {run.replicates - 1}, not {replicate!r}.")
    replicate = int(replicate)
    given = dict(methods) if isinstance(methods, Mapping) else {}
    chosen = [method for method in run.methods if scenario in method.scenarios]
    if methods is not None:
        chosen = [
            method
            for name in ([methods] if isinstance(methods, str) else methods)
            for method in [m for m in chosen if m.family == name] or [run.method(name)]
        ]
    results = {}
    with Pool() as pool:
        plan = Plan(pool)
        design, (X, truth) = _draw(run, design, replicate, model, plan)
        for measure in [*default_measures(), *(m for m in run.manifest.measures if m.id)]:
            _add_measure(run, measure, (measures or {}).get(measure.name), plan)
        for method in chosen:
            again = given.get(method.name, given.get(method.family))
            results[method.name] = _fit(run, design, replicate, method, again, plan)
    labels = {name: result.labels for name, result in results.items() if result.labels is not None}
    rows = pd.DataFrame(
        [{"method": name, **row._asdict(), **row.values} for name, (row, *_) in results.items()],
        columns=[*_COLUMNS, *(name for name in plan.measures if name not in _COLUMNS)],
    )
    before = run.rows[(run.rows["scenario"] == scenario) & (run.rows["replicate"] == replicate)]
    rates = dict(zip(before["method"], before["misclassification"], strict=True))
    rows["stored_misclassification"] = [rates.get(name, np.nan) for name in results]
    gaps = rows["misclassification"] - rows["stored_misclassification"]
    if differing := ", ".join(rows["method"][gaps.abs() > 0]):
        warnings.warn(f"The rate is not the stored one for: {differing}.", stacklevel=2)
    return Replay(X, truth, design.method_seed(run.seed, replicate), labels, rows)


def _draw(
    run: Run, scenario: Scenario, replicate: int, given: Any, plan: Plan
) -> tuple[Scenario, Sample]:
    if not scenario.source.code:
        return scenario, scenario.generate(run.seed, replicate)
    is_object = any(map(_OBJECT.search, texts(scenario.source.code)))
    if not (code := _with_objects(scenario.source.code, given, is_object)):
        raise StudyError(
            f"Model {scenario.model!r} was a Python object. Pass it again: replay(..., model=draw)"
        )
    source: Any = scenario.source
    timeout = run.manifest.config.get("timeout")
    now = plan.add_scenario(replace(scenario, source=replace(source, code=code)), timeout)
    sample = plan.with_source(now, partial(_generate, now, run.seed, replicate), timeout)
    rows = run.rows[run.rows["data_id"] == scenario.data_id(run.seed, replicate)]
    other_checksums = set(map(rows_part, rows.get("data_checksum", ()))) - {"", checksum(sample)}
    if other_checksums or not now.draws_like(scenario):
        warnings.warn(f"Model {scenario.model!r} has changed since the run.", stacklevel=3)
    return now, sample


def _generate(scenario: Scenario, seed: int, replicate: int, function: Any) -> Sample:
    return Sample(*bind(scenario, function).generate(seed, replicate))


def _add_measure(run: Run, measure: Measure, given: Any, plan: Plan) -> None:
    stored = {"_target_": measure.target, **measure.parameters}
    if keys := _with_objects(stored, given, measure.from_object):
        now = replace(measure, target=keys.pop("_target_"), parameters=keys)
        try:
            plan.add_measure(now, run.manifest.config.get("timeout"))
        except StudyError as error:
            warnings.warn(f"Left out: {error}", stacklevel=3)


def _fit(
    run: Run, scenario: Scenario, replicate: int, method: Method, given: Any, plan: Plan
) -> FitReply:
    setting, timeout = method.setting(scenario.name), run.manifest.config.get("timeout")
    stored = {"_target_": method.target, **setting.parameters}
    if not (keys := _with_objects(stored, given, method.from_object)):
        message = "It was a Python object: pass it again, as replay(..., methods={name: object})"
        return FitReply(FitResult("error", message=message))
    target, setting = keys.pop("_target_"), replace(setting, scenarios=(scenario.name,))
    now = replace(method, target=target, settings=(replace(setting, parameters=keys),))
    try:
        now = plan.add_method(now, [scenario], run.seed, None, timeout)
    except StudyError as error:
        return FitReply(FitResult("error", message=str(error)))
    # The stored versions also cover the files of other scenarios.
    now = replace(now, versions=method.versions | now.versions)
    comparable = run.manifest.fingerprint_version == FINGERPRINT_VERSION
    if found := differences(method, now, {scenario.name: scenario.name}, comparable):
        message = f"Method {method.name!r} has changed since the run: {'; '.join(found)}."
        warnings.warn(message, stacklevel=3)
    recipes, source = {0: plan.methods[now.name, scenario.name]}, plan.sources.get(scenario.name)
    task = FitRequest(run.seed, scenario, source, recipes, plan.measures, {})
    return fit_once(plan.pool, task, replicate, timeout)


def _with_objects(stored: dict[str, Any], given: Any, needs_objects: bool) -> dict[str, Any] | None:
    """Put the objects that are given again into a stored configuration; None if they are needed."""
    if given is None:
        return None if needs_objects else dict(stored)
    config = as_config(given)
    grid = config.pop("_grid_", None) or {}
    objects = {key: v for key in grid for v in grid[key] if v == stored.get(key)} | config
    return stored | {key: value for key, value in objects.items() if isinstance(value, Live)}
