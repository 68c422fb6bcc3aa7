"""The population solution of Proposition 3: a method's fit to a very large sample."""

import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from simulations._errors import StudyError
from simulations._runner.estimators import Recipe
from simulations._runner.messages import Batch, Task
from simulations._runner.pool import Pool
from simulations._scenarios import Scenario


class Solutions:
    """Finds each solution once, for all the scenarios that differ only in n."""

    def __init__(self, size: int, seed: int, pool: Pool, say: Callable[[str], None]) -> None:
        self._size, self._seed, self._pool, self._say = size, seed, pool, say
        self._found: dict[tuple[str, str], Any] = {}

    def of(self, scenario: Scenario, method: str, recipe: Recipe) -> Any:
        """Return the solution, or None for a method without weights, means and covariances."""
        population = replace(scenario, n=self._size)
        key = population.fingerprint, recipe.id
        if key not in self._found:
            self._say(f"Fitting {method} to {self._size:,} rows of {scenario.model}.")
            task = pickle.dumps(Task(self._seed, population, (recipe,), (None,)))
            with self._pool.borrow() as fitter:
                # The timeout is meant for the replicates, which are far smaller.
                (result,) = fitter.run(Batch(0, task, ((0, 0),), timeout=None, keep=True))
            if result.outcome.status != "ok":
                raise StudyError(
                    f"Method {method!r} failed on the population sample of {scenario.model} "
                    f"({result.outcome.message}). Mend it, or lower population."
                )
            self._found[key] = result.estimates
        return self._found[key]
