"""Supervising one process that fits, so that a hang or a crash costs a single fit.

joblib's own workers won't do: its timeout is not per task, and one dead worker ends the whole call.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from simulations._runner import guardian
from simulations._runner.estimators import Recipe
from simulations._runner.messages import Batch, Check, Preload, Result
from simulations._store import Outcome

# Imports, compiling and drawing data get at least this long, however short a fit's timeout is.
_SETUP_SECONDS = 300.0
_WATCH_SECONDS = 0.05
# Set before the process starts, these hold every library to one thread at no cost for each fit.
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "LOKY_MAX_CPU_COUNT",
)


class _Lost(Exception):
    """The process died, or was killed for taking too long."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Fitter:
    """A process that fits, used by one thread at a time."""

    def __init__(self) -> None:
        # Its own session keeps Ctrl-C for the driver, and lets its children be killed with it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "simulations._runner.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(),
            start_new_session=True,
        )
        self._guardian = subprocess.Popen(
            [sys.executable, "-I", "-S", guardian.__file__, str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests, self._answers = self._process.stdin, self._process.stdout
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self._deadline = math.inf
        self._overdue = False
        self._preloading: threading.Thread | None = None
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def alive(self) -> bool:
        return not self._stopped.is_set() and self._process.poll() is None

    def preload(self, recipes: tuple[Recipe, ...]) -> None:
        """Have the process import what the methods need, without waiting for it."""
        self._preloading = threading.Thread(
            target=self._write, args=[Preload(recipes)], daemon=True
        )
        self._preloading.start()

    def check(self, request: Check, timeout: float | None) -> str:
        """Return what is wrong with a method, or an empty string."""
        try:
            return self._exchange(request, _setup_limit(timeout))
        except _Lost as lost:
            return lost.outcome.message

    def run(self, batch: Batch) -> list[Result]:
        """Return the results of a batch's first fits: all, unless one fails or they are slow."""
        results: list[Result] = []
        request: Batch | None = batch
        drawn = None
        for replicate, _ in batch.fits:
            started = False
            try:
                if replicate != drawn:
                    self._exchange(request, _setup_limit(batch.timeout))
                    request, drawn = None, replicate
                started = True
                result, last = self._exchange(None, batch.timeout)
            except _Lost as lost:
                # Before a fit starts, only a batch of one shows which is to blame.
                blamed = started or len(batch.fits) == 1
                return [*results, Result(lost.outcome)] if blamed else results
            results.append(result)
            if last:
                break
        return results

    def stop(self) -> None:
        """Kill the process. Any thread may call this, at any time."""
        with self._lock:
            if self._stopped.is_set():
                return
            self._stopped.set()
            guardian.kill(self._process.pid)
            self._guardian.kill()
            self._guardian.communicate()
            self._process.wait()

    def close(self) -> None:
        """Kill the process and release its pipes."""
        self.stop()
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()

    def _exchange(self, request: Any, limit: float | None) -> Any:
        """Send a request, if there is one, and wait at most `limit` seconds for a message."""
        start = time.monotonic()
        self._deadline = start + (limit or math.inf)
        if request is not None:
            if self._preloading:
                self._preloading.join()
            self._write(request)
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            message = pickle.load(self._answers)
            with self._lock:
                self._deadline = math.inf
                if not self._overdue:
                    return message
        seconds = round(time.monotonic() - start, 6)
        with suppress(subprocess.TimeoutExpired):  # let it end by itself, for its exit status
            self._process.wait(1)
        self.stop()
        if self._overdue:
            raise _Lost(Outcome("timeout", seconds=seconds, message=f"No result after {limit:g} s"))
        raise _Lost(Outcome("error", seconds=seconds, message=_death(self._process.returncode)))

    def _write(self, request: Any) -> None:
        with suppress(OSError, ValueError):  # a dead process is noticed when its answer is read
            self._requests.write(pickle.dumps(request))
            self._requests.flush()

    def _watch(self) -> None:
        while not self._stopped.wait(_WATCH_SECONDS):
            with self._lock:
                self._overdue = time.monotonic() > self._deadline
                # A dead process's children may hold its pipe open, so they must be killed too.
                if self._overdue or not self.alive:
                    self.stop()


def _setup_limit(timeout: float | None) -> float | None:
    return None if timeout is None else max(timeout, _SETUP_SECONDS)


def _environment() -> dict[str, str]:
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    limits = dict.fromkeys(_THREAD_LIMITS, "1")
    return {**os.environ, **limits, "PYTHONPATH": path, "PYTHONHASHSEED": "0"}


def _death(status: int) -> str:
    if status < 0:
        with suppress(ValueError):
            return f"The process was killed by {signal.Signals(-status).name}"
    return f"The process ended with exit status {status}"
