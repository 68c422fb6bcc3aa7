"""The fitters of a run, in the driver or in a Dask worker, and the task that joblib runs."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from simulations._errors import StudyError
from simulations._runner.estimators import Recipe
from simulations._runner.fitter import Fitter
from simulations._runner.messages import Batch, Result

# A Dask worker outlives a driver that is killed, so there fitters are let go when idle this long.
_IDLE_SECONDS = 5.0

_POOLS: dict[str, "Pool"] = {}
_POOLS_LOCK = threading.Lock()


class Pool:
    """Lends fitters to threads, starting new ones as they are needed."""

    def __init__(self, name: str | None = None, idle_seconds: float | None = None) -> None:
        self.name = name or uuid.uuid4().hex
        self._idle_seconds = idle_seconds
        self._idle: list[Fitter] = []
        self._busy: set[Fitter] = set()
        self._lock = threading.Lock()
        self._closed = False
        self._expiry: threading.Timer | None = None

    def __enter__(self) -> Self:
        _POOLS[self.name] = self
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End all fitters. The pool stays known, so that a late task starts no new one."""
        with self._lock:
            self._closed = True
            for fitter in self._busy:
                fitter.stop()  # the thread that has it closes it
        self.drop_idle()

    def start(self, count: int, recipes: tuple[Recipe, ...]) -> None:
        """Start fitters ahead of need. All but the one that is lent first load the methods."""
        self._idle += [Fitter() for _ in range(count)]
        for fitter in self._idle[:-1]:
            fitter.preload(recipes)

    @contextmanager
    def borrow(self) -> Iterator[Fitter]:
        """Lend a fitter that is alive."""
        with self._lock:
            if self._closed:
                raise StudyError("The run has ended.")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            fitter = self._idle.pop() if self._idle else Fitter()
            self._busy.add(fitter)
        try:
            yield fitter
        except BaseException:
            fitter.stop()  # it may be half-way through an answer
            raise
        finally:
            self._take_back(fitter)

    def drop_idle(self) -> None:
        """End the fitters that are not in use."""
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def _take_back(self, fitter: Fitter) -> None:
        with self._lock:
            self._busy.remove(fitter)
            if not fitter.alive:
                fitter.close()
                return
            self._idle.append(fitter)
            if self._idle_seconds:
                if self._expiry:
                    self._expiry.cancel()
                self._expiry = threading.Timer(self._idle_seconds, self.drop_idle)
                self._expiry.daemon = True
                self._expiry.start()


def run_batch(pool: str, batch: Batch) -> tuple[int, tuple[tuple[int, int], ...], list[Result]]:
    """Run a batch in this process's pool of that name, and return its place with its results."""
    with _POOLS_LOCK:
        if pool not in _POOLS:
            _POOLS[pool] = Pool(pool, _IDLE_SECONDS)
        lender = _POOLS[pool]
    with lender.borrow() as fitter:
        return batch.scenario, batch.fits, fitter.run(batch)


def end_pool(name: str) -> None:
    """End a run's fitters in a Dask worker."""
    with _POOLS_LOCK:
        _POOLS.setdefault(name, Pool(name)).close()
