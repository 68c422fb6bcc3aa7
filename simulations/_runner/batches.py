"""Cutting the pending fits into batches, and running those through joblib."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np
from joblib import Parallel, delayed

from simulations._runner.failures import no_data
from simulations._runner.pool import Pool
from simulations._runner.process import ProcessLost
from simulations._runner.tasks import Batch, FitReply, FitRequest
from simulations._runner.worker import fit_batch
from simulations._store import FitResult
from simulations._store.rows import Slot

# Long enough to make a task's own cost negligible, short enough to lose little and end evenly.
_TARGET_SECONDS = 0.25
_MOST_FITS = 256
# Imports, compiling and built-in data get at least this long, however short a fit's timeout is.
_SETUP_SECONDS = 300.0


class Queue:
    """The fits still to do. Batches start as single fits, and grow while fits prove quick.

    Parameters
    ----------
    pending : ndarray of bool, by scenario, replicate and method
    parts : list of (index of a scenario, indices of methods, empty batch of those)
    stored : callable
        Gives what is stored of a fit that only lacks a measure, and otherwise None.
    """

    def __init__(
        self,
        pending: np.ndarray,
        parts: Sequence[tuple[int, list[int], Batch]],
        stored: Callable[[Slot], FitResult | None],
    ) -> None:
        self._empty = {(s, m): batch for s, methods, batch in parts for m in methods}
        self._fresh = (
            (s, int(replicate), methods[i])
            for s, methods, _ in parts
            for replicate, i in np.argwhere(pending[s][:, methods])
        )
        self._next: deque[Slot] = deque()
        self._stored = stored
        self._size = 1
        self._lock = threading.Lock()  # joblib asks for batches from other threads
        self.remaining = int(pending.sum())

    def run(self, parallel: Callable[[], Parallel], pool: Pool) -> Iterator[dict[Slot, FitReply]]:
        """Run every fit once, and yield the results as they come."""
        # Fits that come back undone after joblib has drawn its last batch need another call.
        while self.remaining:
            batches = iter(self._take, None)
            for slots, results in parallel()(delayed(run_batch)(pool, b) for b in batches):
                self._settle(slots, results)
                yield dict(zip(slots, results, strict=False))

    def _settle(self, slots: Sequence[Slot], results: Sequence[FitReply]) -> None:
        """Queue a batch's unfinished fits again, and choose the size of the next batches."""
        with self._lock:
            self._next.extendleft(reversed(slots[len(results) :]))
            self.remaining -= len(results)
            if results and all(result.row.status == "ok" for result in results):
                seconds = sum(result.row.seconds for result in results) / len(results)
                in_time = int(_TARGET_SECONDS / max(1e-6, seconds))
                self._size = max(1, min(in_time, max(self._size, 2 * len(results)), _MOST_FITS))
            else:
                self._size = 1

    def _take(self) -> Batch | None:
        with self._lock:
            size, waiting = self._size, self._next
            waiting.extend(islice(self._fresh, max(0, size + 1 - len(waiting))))
            if not waiting:
                return None
            batch = self._empty[waiting[0][::2]]
            ahead = islice(waiting, size + 1)
            slots = list(takewhile(lambda slot: self._empty[slot[::2]] is batch, ahead))
            if len(slots) > size:  # a replicate that is split between batches is drawn twice
                slots = [slot for slot in slots if slot[1] != slots[-1][1]] or slots[:size]
            for slot in slots:
                waiting.remove(slot)
            return replace(batch, fits=tuple((slot, self._stored(slot)) for slot in slots))


def empty_batch(task: FitRequest, timeout: float | None) -> Batch:
    """Return a batch of a task, still without fits."""
    group = next(iter(task.methods.values())).group
    return Batch(
        pickle.dumps(task), group, timeout, timeout if task.source else setup_limit(timeout)
    )


def fit_once(pool: Pool, task: FitRequest, replicate: int, timeout: float | None) -> FitReply:
    """Fit a task's method 0 to one replicate, and keep its labels and estimates."""
    batch = replace(empty_batch(task, timeout), fits=(((0, replicate, 0), None),), keep=True)
    return run_batch(pool, batch)[1][0]


def run_batch(pool: Pool, batch: Batch) -> tuple[list[Slot], list[FitReply]]:
    """Return a batch's slots, and the results of the first: all, unless one fails or is slow."""
    slots, results = [slot for slot, _ in batch.fits], list[FitReply]()
    step, drawn, last, answer = "load", None, False, None
    try:
        with pool.borrow(batch.group) as process:
            if refusal := process.request(fit_batch, batch).receive(setup_limit(batch.timeout)):
                raise refusal
            while not last and len(results) < len(slots):
                if (replicate := slots[len(results)][1]) != drawn:
                    step, drawn = "draw", replicate
                    process.receive(batch.draw_timeout)
                step, answer = "fit", None
                while isinstance(answer := process.receive(batch.timeout), FitResult):
                    pass  # the row to use if the next measure never returns
                result, last = answer
                results.append(result)
    except ProcessLost as lost:
        if isinstance(answer, FitResult):
            results.append(_after_lost_measure(pool, batch, len(results), answer))
        elif step == "draw" and not results:
            results.append(FitReply(no_data(lost)))
        elif step == "fit" or len(slots) == 1:  # otherwise it is not clear which is to blame
            results.append(
                FitReply(FitResult(lost.status, seconds=lost.seconds, message=str(lost)))
            )
    return slots, results


def _after_lost_measure(pool: Pool, batch: Batch, index: int, row: FitResult) -> FitReply:
    """Compute the measures that follow one that hung or crashed."""
    slot, stored = batch.fits[index]
    if stored and len(stored.failed) >= len(row.failed):  # the last attempt got no further
        return FitReply(row)
    (result,) = run_batch(pool, replace(batch, fits=((slot, row),)))[1]
    return result if result.row.status == "ok" else FitReply(row)


def setup_limit(timeout: float | None) -> float | None:
    """Return the seconds allowed for a step that is not a fit."""
    return None if timeout is None else max(timeout, _SETUP_SECONDS)
