"""Cutting the pending fits into batches, and running those through joblib."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from joblib import Parallel, delayed

from simulations._runner.messages import Batch, Result
from simulations._runner.pool import run_batch
from simulations._store.rows import Slot

# Long enough to make a task's own cost negligible, short enough to lose little and end evenly.
_TARGET_SECONDS = 0.25
_MOST_FITS = 256


class Queue:
    """The fits still to do. Batches start as single fits, and grow while fits prove quick."""

    def __init__(self, pending: np.ndarray, tasks: Sequence[bytes], timeout: float | None) -> None:
        self._fresh = _slots(pending)
        self._next: deque[Slot] = deque()
        self._tasks = tasks
        self._timeout = timeout
        self._size = 1
        self._lock = threading.Lock()  # joblib asks for batches from other threads
        self.remaining = int(pending.sum())

    def batches(self) -> Iterator[Batch]:
        """Yield batches until none is left for now."""
        while batch := self._take():
            yield batch

    def settle(
        self, scenario: int, fits: Sequence[tuple[int, int]], results: Sequence[Result]
    ) -> list[tuple[Slot, Result]]:
        """Return a batch's finished fits, and queue the others again."""
        slots = [(scenario, replicate, method) for replicate, method in fits]
        with self._lock:
            self._next.extendleft(reversed(slots[len(results) :]))
            self.remaining -= len(results)
            if results and all(result.outcome.status == "ok" for result in results):
                seconds = sum(result.outcome.seconds for result in results) / len(results)
                fitting = int(_TARGET_SECONDS / max(seconds, 1e-6))
                self._size = max(1, min(fitting, 2 * self._size, _MOST_FITS))
            else:
                self._size = 1
        return list(zip(slots, results, strict=False))

    def _take(self) -> Batch | None:
        with self._lock:
            self._next.extend(itertools.islice(self._fresh, max(0, self._size - len(self._next))))
            if not self._next:
                return None
            scenario = self._next[0][0]
            fits: list[tuple[int, int]] = []
            while self._next and self._next[0][0] == scenario and len(fits) < self._size:
                fits.append(self._next.popleft()[1:])
            return Batch(scenario, self._tasks[scenario], tuple(fits), self._timeout)


def run_all(
    queue: Queue,
    parallel: Callable[[], Parallel],
    pool: str,
    store: Callable[[list[tuple[Slot, Result]]], None],
) -> None:
    """Run every fit once, passing results to `store` as they come."""
    # Fits that come back undone after joblib has drawn its last batch need another call.
    while queue.remaining:
        for finished in parallel()(delayed(run_batch)(pool, batch) for batch in queue.batches()):
            store(queue.settle(*finished))


def _slots(pending: np.ndarray) -> Iterator[Slot]:
    for scenario, cell in enumerate(pending):
        for replicate, methods in enumerate(cell):
            yield from ((scenario, replicate, m) for m, due in enumerate(methods.tolist()) if due)
