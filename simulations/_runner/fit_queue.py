"""Cutting the pending fits into batches, and running those through joblib."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from simulations._runner.batches import run_batch
from simulations._runner.messages import Batch, BatchReply, FitReply
from simulations._runner.pool import Pool
from simulations._store import FitResult
from simulations._store.rows import Slot

# Long enough to make a task's own cost negligible, short enough to lose little and end evenly.
_TARGET_SECONDS = 0.25
# A fit's time leaves out drawing and measuring, so very quick fits need a limit of their own.
_MAX_BATCH_SIZE = 256
_TIME_RESOLUTION = 1e-6  # times are rounded to this, so they can be 0


class BatchTemplate(NamedTuple):
    """A scenario, the methods whose fits can share a batch in it, and an empty batch for them."""

    s: int
    methods: list[int]
    batch: Batch


class FitQueue:
    """The fits still to do. Batches start as single fits, and grow while fits prove quick.

    Parameters
    ----------
    pending : ndarray of bool, by scenario, replicate and method
    templates : list of BatchTemplate
        In the order in which they are run.
    stored : callable
        Gives what is stored of a fit that only lacks a measure, and otherwise None.
    """

    def __init__(
        self,
        pending: np.ndarray,
        templates: Sequence[BatchTemplate],
        stored: Callable[[Slot], FitResult | None],
    ) -> None:
        self._empty_batches: dict[tuple[int, int], Batch] = {}
        for template in templates:
            for m in template.methods:
                self._empty_batches[template.s, m] = template.batch
        self._stored = stored

        # A study can have millions of slots, so only the next few are held in `_waiting`.
        self._later = _pending_slots(pending, templates)
        self._waiting: deque[Slot] = deque()
        self._n_remaining = int(pending.sum())
        self._batch_size = 1
        self._lock = threading.Lock()  # joblib asks for batches from other threads

    def run(
        self, make_parallel: Callable[[], Parallel], pool: Pool
    ) -> Iterator[dict[Slot, FitReply]]:
        """Run every fit once, and yield the replies of each batch as they come."""
        # Fits that come back undone after joblib has drawn its last batch need another call.
        while self._n_remaining:
            parallel = make_parallel()
            batches = iter(self._next_batch, None)
            outputs = parallel(delayed(run_batch)(pool, batch) for batch in batches)
            try:
                for slots, replies in outputs:
                    self._finish_batch(slots, replies)
                    yield dict(zip(slots, replies, strict=False))
            finally:
                _cancel(outputs)

    def _next_batch(self) -> Batch | None:
        """Take the next fits from the queue. Return None if it is empty."""
        with self._lock:
            # One slot more than the batch can hold shows whether it would split a replicate.
            n_slots = self._batch_size + 1
            n_lacking = max(0, n_slots - len(self._waiting))
            self._waiting.extend(islice(self._later, n_lacking))
            if not self._waiting:
                return None

            batch = self._empty_batch_for(self._waiting[0])
            slots = []
            for slot in islice(self._waiting, n_slots):
                if self._empty_batch_for(slot) is not batch:
                    break
                slots.append(slot)
            if len(slots) == n_slots:
                slots = _cut_between_replicates(slots)

            for slot in slots:
                self._waiting.remove(slot)
            return replace(batch, fits=tuple((slot, self._stored(slot)) for slot in slots))

    def _empty_batch_for(self, slot: Slot) -> Batch:
        s, _, m = slot
        return self._empty_batches[s, m]

    def _finish_batch(self, slots: Sequence[Slot], replies: Sequence[FitReply]) -> None:
        """Queue a batch's unfinished fits again, and choose the size of the next batches."""
        with self._lock:
            unfinished = slots[len(replies) :]
            self._waiting.extendleft(reversed(unfinished))
            self._n_remaining -= len(replies)
            self._batch_size = _next_batch_size(self._batch_size, replies)


def _pending_slots(pending: np.ndarray, templates: Sequence[BatchTemplate]) -> Iterator[Slot]:
    for s, methods, _ in templates:
        for replicate, position in np.argwhere(pending[s][:, methods]):
            yield s, int(replicate), methods[position]


def _cut_between_replicates(slots: list[Slot]) -> list[Slot]:
    """Leave out the last slot and, if others remain, the rest of its replicate.

    A replicate that is split between batches is drawn twice.
    """
    _, last_replicate, _ = slots[-1]
    earlier = [slot for slot in slots if slot[1] != last_replicate]
    if earlier:
        return earlier
    return slots[:-1]


def _next_batch_size(size: int, replies: Sequence[FitReply]) -> int:
    """Return how many fits take about `_TARGET_SECONDS`, judging by the latest batch."""
    if not replies or any(reply.row.status != "ok" for reply in replies):
        return 1
    mean_seconds = sum(reply.row.seconds for reply in replies) / len(replies)
    n_in_time = int(_TARGET_SECONDS / max(_TIME_RESOLUTION, mean_seconds))

    # A few quick fits say little about the next ones, so the size at most doubles.
    n_trusted = max(size, 2 * len(replies))
    return max(1, min(n_in_time, n_trusted, _MAX_BATCH_SIZE))


def _cancel(outputs: Generator[BatchReply, None, None]) -> None:
    """End a call of joblib, if it is still running, as when storing a row has failed.

    If its generator were just closed, joblib would warn the user of the results left unread.
    """
    with suppress(CancelledError):
        outputs.throw(CancelledError())
