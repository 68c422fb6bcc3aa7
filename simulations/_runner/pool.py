"""The worker processes of a run, in the driver or in a Dask worker."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from simulations._errors import StudyError
from simulations._runner.process import Process

# A Dask worker outlives a driver that is killed, so there processes end when idle this long.
_IDLE_SECONDS = 5.0

_POOLS: dict[str, "Pool"] = {}


class Pool:
    """Lends processes to threads, starting new ones as they are needed."""

    def __init__(self, name: str | None = None) -> None:
        self.name = name or uuid.uuid4().hex
        self._expires = name is not None
        self._idle: list[Process] = []
        self._busy: set[Process] = set()
        self._lock = threading.RLock()
        self._closed = False
        self._expiry = threading.Timer(0, self._end_idle)

    def __enter__(self) -> Self:
        _POOLS[self.name] = self
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[object, ...]:
        """A pool that is sent to a Dask worker stands for that worker's pool of the same name."""
        return _named, (self.name,)

    def close(self) -> None:
        """End all processes. The pool stays known, so that a late task starts no new one."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.stop()  # the thread that has it closes it
            self._end_idle()

    @contextmanager
    def borrow(self) -> Iterator[Process]:
        """Lend a process that is alive."""
        with self._lock:
            if self._closed:
                raise StudyError("The run has ended.")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            process = self._idle.pop() if self._idle else Process()
            self._busy.add(process)
        try:
            yield process
        except BaseException:
            process.stop()  # it may be half-way through an answer
            raise
        finally:
            self._take_back(process)

    def _end_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def _take_back(self, process: Process) -> None:
        with self._lock:
            self._busy.remove(process)
            if not process.alive:
                process.close()
                return
            self._idle.append(process)
            if self._expires:
                self._expiry.cancel()
                self._expiry = threading.Timer(_IDLE_SECONDS, self._end_idle)
                self._expiry.daemon = True
                self._expiry.start()


def _named(name: str) -> Pool:
    return _POOLS.setdefault(name, Pool(name))
