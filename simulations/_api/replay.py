"""Running one replicate of a stored run again."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulations._errors import StudyError
from simulations._grid import grid_rows
from simulations._provenance.live import Live, as_config, had_objects
from simulations._runner.batches import fit_once
from simulations._runner.messages import FitReply, FitSetup
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._scenarios import Scenario, bind, checksum
from simulations._store import FitResult, Method, Run, load_run
from simulations._store.changes import method_differences
from simulations._store.manifest import FINGERPRINT_VERSION, is_added
from simulations._store.pairing import run_seeds
from simulations._store.rows import RESULT_COLUMNS, rows_checksum
from simulations.measures import default_measures
from simulations.protocols import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Three panels, of this size in inches, fill the width of a notebook.
_PANELS_PER_ROW = 3
_PANEL_WIDTH = 4
_PANEL_HEIGHT = 3.8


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
        """Draw the true groups, and each method's labels with its error rate.

        A missing value is drawn at its column's median.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib.figure import Figure

        from tclust.plotting import plot_labels
        from tclust.plotting.style import literal

        rates = dict(zip(self.rows["method"], self.rows["misclassification"], strict=True))
        panels = [("True groups (circles are outliers)", self.truth)]
        for name, labels in self.labels.items():
            panels.append((f"{name}: {rates[name]:.1%} wrong", labels))

        n_columns = min(len(panels), _PANELS_PER_ROW)
        n_rows = math.ceil(len(panels) / n_columns)
        size = (_PANEL_WIDTH * n_columns, _PANEL_HEIGHT * n_rows)
        figure = Figure(figsize=size, layout="constrained")

        # Leaving out the rows with NaN could leave none, if there are many columns.
        data = pd.DataFrame(self.X)
        X = data.fillna(data.median()).fillna(0).to_numpy()
        n_incomplete = data.isna().any(axis=1).sum()
        if n_incomplete:
            note = f"NaN in {n_incomplete:,} of {len(X):,} rows is drawn at the column's median"
            figure.supxlabel(note, fontsize="small")

        for number, (title, labels) in enumerate(panels, start=1):
            ax = figure.add_subplot(n_rows, n_columns, number)
            plot_labels(X, labels, truth=self.truth, legend=False, ax=ax)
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
        It has the data as `X` and `truth`, the methods' `seed`, their `labels` by name, and their
        scores in the DataFrame `rows`. Its ``plot()`` draws the labels.

    Warns
    -----
    UserWarning
        If a method's code or rate has changed since the run.
    """
    run = load_run(folder)
    if len(run_seeds(run)) > 1:
        raise StudyError(f"{folder} has several seeds. Replay one part, such as {run.parts[0][0]}.")
    stored_scenario = run.scenario(scenario)
    if not isinstance(replicate, int | np.integer) or not 0 <= replicate < run.replicates:
        raise StudyError(f"The run has replicates 0 to {run.replicates - 1}, not {replicate!r}.")
    replicate = int(replicate)
    chosen_methods = _choose_methods(run, scenario, methods)
    given_methods = methods if isinstance(methods, Mapping) else {}

    # Draw the data and fit the methods, in worker processes as the run did.
    replies = {}
    with Pool() as pool:
        plan = Plan(pool)
        current_scenario, sample = _draw(run, stored_scenario, replicate, model, plan)
        _add_measures(run, measures or {}, plan)
        for method in chosen_methods:
            given = given_methods.get(method.name, given_methods.get(method.family))
            replies[method.name] = _fit(run, current_scenario, replicate, method, given, plan)

    # Compare the results with the stored ones.
    rows = _result_rows(replies, plan.measures)
    stored_rates = _stored_rates(run, scenario, replicate)
    rows["stored_misclassification"] = [stored_rates.get(name, np.nan) for name in replies]
    gaps = rows["misclassification"] - rows["stored_misclassification"]
    differing = ", ".join(rows["method"][gaps.abs() > 0])  # a missing rate is no difference
    if differing:
        warnings.warn(f"The rate is not the stored one for: {differing}.", stacklevel=2)

    labels = {name: reply.labels for name, reply in replies.items() if reply.labels is not None}
    seed = current_scenario.method_seed(run.seed, replicate)
    return Replay(sample.X, sample.truth, seed, labels, rows)


def _choose_methods(run: Run, scenario: str, names: Iterable[str] | None) -> list[Method]:
    """Return the methods that apply to a scenario: those of some names or families, or all."""
    if isinstance(names, str):
        names = [names]

    chosen = list(run.methods)
    if names is not None:
        chosen = []
        for name in names:
            members = [method for method in run.methods if method.family == name]
            chosen += members or [run.method(name)]

    # If none of them applies to the scenario, fitting the first says so.
    return [method for method in chosen if scenario in method.scenarios] or chosen


def _draw(
    run: Run, scenario: Scenario, replicate: int, given: Any, plan: Plan
) -> tuple[Scenario, Sample]:
    """Return a stored scenario as its code is now, and one of its replicates."""
    source: Any = scenario.source
    if not source.code:
        return scenario, scenario.generate(run.seed, replicate)

    if had_objects(source) and given is None:
        raise StudyError(
            f"Model {scenario.model!r} was a Python object. Pass it again: replay(..., model=draw)"
        )
    source = replace(source, code=_with_objects(source.code, given))
    current = plan.add_scenario(replace(scenario, source=source), _timeout(run))
    job = partial(_generate, current, run.seed, replicate)
    sample = plan.with_source(current, job, _timeout(run))

    # A change may show in this replicate's checksum, or in the scenario's fingerprint.
    rows = run.rows[run.rows["data_id"] == scenario.data_id(run.seed, replicate)]
    stored_checksums = {rows_checksum(cell) for cell in rows.get("data_checksum", ())}
    other_checksums = stored_checksums - {"", checksum(sample)}
    if other_checksums or not current.draws_like(scenario):
        warnings.warn(f"Model {scenario.model!r} has changed since the run.", stacklevel=3)
    return current, sample


def _generate(scenario: Scenario, seed: int, replicate: int, function: Any) -> Sample:
    """In a worker process, draw a replicate. Its other facts may not be fit for pickling."""
    sample = bind(scenario, function).generate(seed, replicate)
    return Sample(sample.X, sample.truth)


def _add_measures(run: Run, given_measures: Mapping[str, Any], plan: Plan) -> None:
    """Add the measures that every run has, and those of the study's own that can be loaded."""
    added = [measure for measure in run.manifest.measures if is_added(measure)]
    for measure in [*default_measures(), *added]:
        given = given_measures.get(measure.name)
        if measure.from_object and given is None:
            continue
        parameters = _with_objects({"_target_": measure.target, **measure.parameters}, given)
        target = parameters.pop("_target_")
        try:
            plan.add_measure(replace(measure, target=target, parameters=parameters), _timeout(run))
        except StudyError as error:
            warnings.warn(f"Left out: {error}", stacklevel=3)


def _fit(
    run: Run, scenario: Scenario, replicate: int, method: Method, given: Any, plan: Plan
) -> FitReply:
    """Fit a stored method, as its code is now, to one replicate."""
    setting = method.setting(scenario.name)
    if method.from_object and given is None:
        message = "It was a Python object: pass it again, as replay(..., methods={name: object})"
        return FitReply(FitResult("error", message=message))

    # Build the method for this one scenario.
    parameters = _with_objects({"_target_": method.target, **setting.parameters}, given)
    target = parameters.pop("_target_")
    setting = replace(setting, parameters=parameters, scenarios=(scenario.name,))
    current = replace(method, target=target, settings=(setting,))
    try:
        current = plan.add_method(
            current, [scenario], run.seed, population=None, timeout=_timeout(run)
        )
    except StudyError as error:
        return FitReply(FitResult("error", message=str(error)))

    # Warn if it has changed. The stored versions also cover the files of other scenarios.
    current = replace(current, versions=method.versions | current.versions)
    comparable = run.manifest.fingerprint_version == FINGERPRINT_VERSION
    changes = method_differences(method, current, {scenario.name: scenario.name}, comparable)
    if changes:
        message = f"Method {method.name!r} has changed since the run: {'; '.join(changes)}."
        warnings.warn(message, stacklevel=3)

    setup = FitSetup(
        seed=run.seed,
        scenario=scenario,
        source=plan.sources.get(scenario.name),
        methods={0: plan.methods[method.name, scenario.name]},
        measures=plan.measures,
        solutions={},
    )
    return fit_once(plan.pool, setup, replicate, _timeout(run))


def _with_objects(stored: dict[str, Any], given: Any) -> dict[str, Any]:
    """Return a stored configuration with the Python objects that are `given` again, if any."""
    if given is None:
        return dict(stored)
    config = as_config(given)
    rows = grid_rows(config.pop("_grid_", None))

    # Of a grid's values, this member had the one whose text is stored.
    candidates = dict(config)
    for row in rows:
        for key, value in row.items():
            if value == stored.get(key):
                candidates[key] = value

    # Plain values stay as they are stored.
    objects = {key: value for key, value in candidates.items() if isinstance(value, Live)}
    return stored | objects


def _result_rows(replies: Mapping[str, FitReply], measures: Iterable[str]) -> pd.DataFrame:
    """Return a row for each method, with the results' columns of ``replicates.csv``."""
    columns = ["method", *RESULT_COLUMNS]
    columns += [name for name in measures if name not in RESULT_COLUMNS]
    records = []
    for name, reply in replies.items():
        records.append({"method": name, **reply.row._asdict(), **reply.row.values})
    return pd.DataFrame(records, columns=columns)


def _stored_rates(run: Run, scenario: str, replicate: int) -> dict[str, float]:
    """Return each method's stored misclassification rate on one replicate."""
    rows = run.rows[(run.rows["scenario"] == scenario) & (run.rows["replicate"] == replicate)]
    return dict(zip(rows["method"], rows["misclassification"], strict=True))


def _timeout(run: Run) -> float | None:
    return run.manifest.config.get("timeout")
