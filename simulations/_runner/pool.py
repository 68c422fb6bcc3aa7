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
# An idle process holds memory, so only this many groups keep one while another group runs.
_MAX_IDLE_GROUPS = 8

# The pools of this process, by name.
_POOLS: dict[str, "Pool"] = {}


class Pool:
    """Lends processes to threads, starting new ones as they are needed.

    A process serves one group of methods all its life, so no group can change another's settings.

    Parameters
    ----------
    name : str, optional
        Given only in a Dask worker: the name of the driver's pool.
    """

    def __init__(self, name: str | None = None) -> None:
        self.name = name or uuid.uuid4().hex
        self._is_remote = name is not None
        self._is_closed = False
        self._lock = threading.Condition()
        self._idle_timer: threading.Timer | None = None

        # A process is in one of these. `_idle` and `_busy` give its group.
        self._unused: list[Process] = []
        self._idle: dict[Process, str] = {}
        self._busy: dict[Process, str] = {}
        # For each group, when a thread first had to wait for one of its processes.
        self._first_wait: dict[str, float] = {}

    def __enter__(self) -> Self:
        _POOLS[self.name] = self
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[object, ...]:
        """A pool that is sent to a Dask worker stands for that worker's pool of the same name."""
        return _pool_named, (self.name,)

    def close(self) -> None:
        """End all processes. The pool stays known, so that a late task starts no new one."""
        with self._lock:
            self._is_closed = True
            for process in self._busy:
                process.stop()  # the thread that has it closes it
            while self._unused:
                self._unused.pop().close()
            self._close_idle()

    def start_one(self, *modules: str) -> None:
        """Start a process that imports `modules`, for whichever group needs one first."""
        self._unused.append(Process(*modules))

    @contextmanager
    def borrow(self, group: str) -> Iterator[Process]:
        """Lend a live process of a group. A busy one is given a moment to finish."""
        with self._lock:
            self._wait_for_busy(group)
            if self._is_closed:
                raise StudyError("The run has ended.")
            process = self._take_idle(group)
            if process is None:
                process = self._take_new()
            self._busy[process] = group
        try:
            yield process
        except BaseException:
            process.stop()  # it may be half-way through an answer
            raise
        finally:
            self._take_back(process)

    def _wait_for_busy(self, group: str) -> None:
        """Wait while all processes of a group are busy, until the group's patience is used up."""
        while group in self._busy.values() and group not in self._idle.values():
            first_wait = self._first_wait.setdefault(group, time.monotonic())
            seconds_left = first_wait + _PATIENCE_SECONDS - time.monotonic()
            was_notified = self._lock.wait(seconds_left)
            if not was_notified:
                return

    def _take_idle(self, group: str) -> Process | None:
        """Return an idle process of a group, if it has one that is still alive."""
        candidates = [process for process in self._idle if self._idle[process] == group]
        for process in candidates:
            del self._idle[process]
            if process.alive:
                return process
            process.close()
        return None

    def _take_new(self) -> Process:
        """Return a process that has served no group yet."""
        # Groups run one after the other, so one process is enough for each of the others.
        one_per_group = {group: process for process, group in self._idle.items()}
        self._close_idle(keep=list(one_per_group.values())[:_MAX_IDLE_GROUPS])

        if self._unused:
            return self._unused.pop()
        return Process()

    def _take_back(self, process: Process) -> None:
        with self._lock:
            group = self._busy.pop(process)
            self._lock.notify_all()
            if not process.alive:
                process.close()
                return
            self._idle[process] = group
            if self._is_remote:
                self._restart_idle_timer()

    def _restart_idle_timer(self) -> None:
        if self._idle_timer is not None:
            self._idle_timer.cancel()
        self._idle_timer = threading.Timer(_IDLE_SECONDS, self._close_idle)
        self._idle_timer.daemon = True
        self._idle_timer.start()

    def _close_idle(self, keep: Collection[Process] = ()) -> None:
        with self._lock:
            for process in self._idle.keys() - keep:
                del self._idle[process]
                process.close()


def _pool_named(name: str) -> Pool:
    return _POOLS.setdefault(name, Pool(name))
