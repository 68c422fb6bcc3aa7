"""Cutting the pending fits into batches, and running those through joblib."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from joblib import Parallel, delayed

from simulations._runner.pool import Pool
from simulations._runner.process import ProcessLost
from simulations._runner.worker import Batch, Result, fit_batch
from simulations._store import Outcome
from simulations._store.rows import Slot

# Long enough to make a task's own cost negligible, short enough to lose little and end evenly.
_TARGET_SECONDS = 0.25
_MOST_FITS = 256
# Imports, compiling and drawing data get at least this long, however short a fit's timeout is.
_SETUP_SECONDS = 300.0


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

    def run(self, parallel: Callable[[], Parallel], pool: Pool) -> Iterator[dict[Slot, Result]]:
        """Run every fit once, and yield the results as they come."""
        # Fits that come back undone after joblib has drawn its last batch need another call.
        while self.remaining:
            batches = iter(self._take, None)
            for slots, results in parallel()(delayed(run_batch)(pool, b) for b in batches):
                self._settle(slots, results)
                yield dict(zip(slots, results, strict=False))

    def _settle(self, slots: Sequence[Slot], results: Sequence[Result]) -> None:
        """Queue a batch's unfinished fits again, and choose the size of the next batches."""
        with self._lock:
            self._next.extendleft(reversed(slots[len(results) :]))
            self.remaining -= len(results)
            if results and all(result.outcome.status == "ok" for result in results):
                seconds = sum(result.outcome.seconds for result in results) / len(results)
                in_time = int(_TARGET_SECONDS / max(seconds, 1e-6))
                self._size = max(1, min(in_time, 2 * self._size, _MOST_FITS))
            else:
                self._size = 1

    def _take(self) -> Batch | None:
        with self._lock:
            self._next.extend(itertools.islice(self._fresh, max(0, self._size - len(self._next))))
            if not self._next:
                return None
            scenario = self._next[0][0]
            fits: list[Slot] = []
            while self._next and self._next[0][0] == scenario and len(fits) < self._size:
                fits.append(self._next.popleft())
            return Batch(self._tasks[scenario], tuple(fits), self._timeout)


def run_batch(pool: Pool, batch: Batch) -> tuple[Sequence[Slot], list[Result]]:
    """Return a batch's slots, and the results of the first: all, unless one fails or is slow."""
    results: list[Result] = []
    drawn, last = None, False
    with pool.borrow() as process:
        process.request(fit_batch, batch)
        try:
            while not last and len(results) < len(batch.fits):
                if (replicate := batch.fits[len(results)][1]) != drawn:
                    process.receive(setup_limit(batch.timeout))
                    drawn = replicate
                result, last = process.receive(batch.timeout)
                results.append(result)
        except ProcessLost as lost:
            # Before a fit starts, only a batch of one shows which is to blame.
            if replicate == drawn or len(batch.fits) == 1:
                outcome = Outcome(lost.status, seconds=lost.seconds, message=str(lost))
                results.append(Result(outcome))
    return batch.fits, results


def setup_limit(timeout: float | None) -> float | None:
    """Return the seconds allowed for a step that is not a fit."""
    return None if timeout is None else max(timeout, _SETUP_SECONDS)


def _slots(pending: np.ndarray) -> Iterator[Slot]:
    for scenario, cell in enumerate(pending):
        for replicate, methods in enumerate(cell):
            yield from ((scenario, replicate, m) for m, due in enumerate(methods.tolist()) if due)
