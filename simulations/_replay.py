"""Running one replicate of a stored run again."""

import os
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulations._errors import StudyError
from simulations._provenance.methods import differences, identify
from simulations._provenance.modules import Scanner
from simulations._provenance.objects import as_config, live_part
from simulations._runner.batches import run_batch
from simulations._runner.pool import Pool
from simulations._runner.worker import Batch, Result, Task
from simulations._scenarios import Scenario
from simulations._store import Method, Outcome, Run, load_run
from simulations._store.rows import DISTANCES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        object is not stored, so give it again in the same way, in a dictionary by name.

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
    X, truth = design.generate(run.seed, replicate)
    names = [methods] if isinstance(methods, str) else methods
    chosen = run.methods if names is None else [run.method(name) for name in names]
    given = methods if isinstance(methods, Mapping) else {}
    results = {}
    with Pool() as pool:
        for method in chosen:
            results[method.name] = _fit(
                run, design, replicate, method, given.get(method.name), pool
            )
    labels = {name: result.labels for name, result in results.items() if result.labels is not None}
    rows = pd.DataFrame([result.outcome for result in results.values()], columns=Outcome._fields)
    rows.insert(0, "method", list(results))
    stored = run.rows[(run.rows["scenario"] == scenario) & (run.rows["replicate"] == replicate)]
    rates = stored.set_index("method")["misclassification"]
    rows["stored_misclassification"] = rates.reindex(list(results)).to_numpy()
    gaps = rows["misclassification"] - rows["stored_misclassification"]
    if differing := ", ".join(rows["method"][gaps.abs() > 0]):
        warnings.warn(f"The rate is not the stored one for: {differing}.", stacklevel=2)
    seed = design.method_seed(run.seed, replicate)
    return Replay(X, truth, seed, labels, rows.drop(columns=list(DISTANCES)))


def _fit(
    run: Run, scenario: Scenario, replicate: int, method: Method, given: Any, pool: Pool
) -> Result:
    if method.from_object and given is None:
        message = "It was a Python object: pass it again, as replay(..., methods={name: object})"
        return Result(Outcome("error", message=message))
    setting = method.setting(scenario.name)
    config = {} if given is None else as_config(given)
    config = {"_target_": method.target, **setting.parameters} | {
        key: config[key] for key in live_part(config)
    }
    now = replace(
        method, target=config.pop("_target_"), settings=(replace(setting, parameters=config),)
    )
    record, recipes = identify(now, None, Scanner())
    if found := differences(method, record, [scenario.name]):
        message = f"Method {method.name!r} has changed since the run: {'; '.join(found)}."
        warnings.warn(message, stacklevel=3)
    task = pickle.dumps(Task(run.seed, scenario, (recipes[scenario.name],), (None,)))
    timeout = run.manifest.config.get("timeout")
    return run_batch(pool, Batch(task, ((0, replicate, 0),), timeout, keep=True))[1][0]
