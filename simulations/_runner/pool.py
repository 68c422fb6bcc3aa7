"""The worker processes of a run, in the driver or in a Dask worker."""

import threading
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Self

from simulations._errors import StudyError
from simulations._runner.process import Process

# A Dask worker outlives a driver that is killed, so there processes end when idle this long.
_IDLE_SECONDS = 5.0
# A process takes seconds to start. Work that one does in this time is not worth a second one.
_PATIENCE_SECONDS = 0.5
_MOST_GROUPS_IDLE = 8

_POOLS: dict[str, "Pool"] = {}


class Pool:
    """Lends processes to threads, starting new ones as they are needed.

    A process serves one group of methods all its life, so no group can change another's settings.
    """

    def __init__(self, name: str | None = None) -> None:
        self.name = name or uuid.uuid4().hex
        self._expires = name is not None
        self._unused: list[Process] = []
        self._idle: dict[Process, str] = {}
        self._busy: dict[Process, str] = {}
        self._in_demand_since: dict[str, float] = {}
        self._lock = threading.Condition()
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
            while self._unused:
                self._unused.pop().close()
            self._end_idle()

    def start_one(self, *modules: str) -> None:
        """Start a process that imports `modules`, for whichever group needs one first."""
        self._unused.append(Process(*modules))

    @contextmanager
    def borrow(self, group: str) -> Iterator[Process]:
        """Lend a live process of a group. A busy one is given a moment to finish."""
        with self._lock:
            while group in self._busy.values() and group not in self._idle.values():
                since = self._in_demand_since.setdefault(group, time.monotonic())
                if not self._lock.wait(since + _PATIENCE_SECONDS - time.monotonic()):
                    break
            if self._closed:
                raise StudyError("The run has ended.")
            process = self._take(group)
            self._busy[process] = group
        try:
            yield process
        except BaseException:
            process.stop()  # it may be half-way through an answer
            raise
        finally:
            self._take_back(process)

    def _take(self, group: str) -> Process:
        for process in [p for p, its_group in self._idle.items() if its_group == group]:
            del self._idle[process]
            if process.alive:
                return process
            process.close()
        # Groups run one after the other, so one process is enough for each of the others.
        latest = {its_group: process for process, its_group in self._idle.items()}
        self._end_idle(but=list(latest.values())[:_MOST_GROUPS_IDLE])
        return self._unused.pop() if self._unused else Process()

    def _end_idle(self, but: Collection[Process] = ()) -> None:
        with self._lock:
            for process in self._idle.keys() - but:
                del self._idle[process]
                process.close()

    def _take_back(self, process: Process) -> None:
        with self._lock:
            group = self._busy.pop(process)
            self._lock.notify_all()
            if not process.alive:
                process.close()
                return
            self._idle[process] = group
            if self._expires:
                self._expiry.cancel()
                self._expiry = threading.Timer(_IDLE_SECONDS, self._end_idle)
                self._expiry.daemon = True
                self._expiry.start()


def _named(name: str) -> Pool:
    return _POOLS.setdefault(name, Pool(name))
