"""A separate process that calls functions on request, so that a hang or a crash costs one call.

This is the driver's side; the process itself runs `server`. joblib's own workers won't do: its
timeout is not per task, and one dead worker ends the whole call.
"""

import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simulations._runner import guardian, server

# How often the time limit is checked, and so how precise it is.
_WATCH_SECONDS = 0.1
# A process that has closed its pipe gets this long to end by itself, for its own exit status.
_EXIT_SECONDS = 1.0
# Every process needs these, so it imports them while the driver is still busy.
_PRELOADED = ("simulations._runner.worker_checks", "simulations._runner.worker_fits")
# Set before the process starts, these limit every library to one thread at no cost for each fit.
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


class ProcessLost(Exception):
    """The process died (`status` is "error"), or was killed for taking too long ("timeout")."""

    def __init__(self, message: str, status: str, seconds: float) -> None:
        super().__init__(message)
        self.status = status
        self.seconds = seconds


class Process:
    """A worker process, used by one thread at a time. It imports `modules` as it starts."""

    def __init__(self, *modules: str) -> None:
        self._scratch = tempfile.mkdtemp(prefix="tclust-")  # so that a killed fit leaves no files
        self._process = _start_server(modules, self._scratch)
        self._guardian = _start_guardian(self._process.pid, self._scratch)

        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests = self._process.stdin
        self._answers = self._process.stdout
        self._unsent_request = b""

        # These are shared with the thread that enforces the time limit.
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self._seconds_left = math.inf
        self._timed_out = False
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def alive(self) -> bool:
        """Whether the process can take another request."""
        return not self._stopped.is_set() and self._process.poll() is None

    def request(self, function: Callable[..., Any], *args: Any) -> None:
        """Ask for ``function(send, *args)``. `receive` then gives each thing that it sends."""
        # Writing can block too, so it is left to `receive`, which has a time limit.
        self._unsent_request = pickle.dumps((function, args))

    def receive(self, limit: float | None) -> Any:
        """Return the next answer, or raise `ProcessLost` if none comes within `limit` seconds."""
        start = time.monotonic()
        with self._lock:
            # The first tick may come at once, so it must not count.
            self._seconds_left = (limit or math.inf) + _WATCH_SECONDS
        try:
            self._send_request()
            answer = pickle.load(self._answers)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise self._lost(start, limit) from None

        with self._lock:
            self._seconds_left = math.inf
            came_too_late = self._timed_out
        if came_too_late:
            raise self._lost(start, limit)
        return answer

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
            shutil.rmtree(self._scratch, ignore_errors=True)

    def close(self) -> None:
        """Kill the process and release its pipes."""
        self.stop()
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()

    def _send_request(self) -> None:
        if self._unsent_request:
            self._requests.write(self._unsent_request)
            self._requests.flush()
            self._unsent_request = b""

    def _lost(self, start: float, limit: float | None) -> ProcessLost:
        """Stop a process that has given no answer since `start`, and return the error for it."""
        seconds = round(time.monotonic() - start, 6)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self.stop()
        if self._timed_out:
            return ProcessLost(f"No result after {limit:g} s", "timeout", seconds)
        return ProcessLost(_cause_of_death(self._process.returncode), "error", seconds)

    def _watch(self) -> None:
        """Kill the process when its time is up, which also ends the wait in `receive`."""
        while not self._stopped.wait(_WATCH_SECONDS):
            with self._lock:
                # Counting ticks leaves out the time for which the driver was suspended.
                self._seconds_left -= _WATCH_SECONDS
                self._timed_out = self._seconds_left <= 0
                # A dead process's children may hold its pipe open, so they must be killed too.
                if self._timed_out or not self.alive:
                    self.stop()


def _start_server(modules: tuple[str, ...], scratch: str) -> "subprocess.Popen[bytes]":
    environment = dict(os.environ)
    environment |= dict.fromkeys(_THREAD_LIMITS, "1")
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    environment["PYTHONHASHSEED"] = "0"  # so that sets have the same order in every worker
    environment["TMPDIR"] = scratch

    # -P keeps the user's files from hiding our imports, and -u shows their output at once.
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", server.__name__, *_PRELOADED, *modules],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        # Its own session keeps Ctrl-C for the driver, and lets its children be killed with it.
        start_new_session=True,
    )


def _start_guardian(pid: int, scratch: str) -> "subprocess.Popen[bytes]":
    # It needs only the standard library, and with -I and -S it starts quickly.
    return subprocess.Popen(
        [sys.executable, "-I", "-S", guardian.__file__, str(pid), scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )


def _cause_of_death(status: int) -> str:
    if status < 0:
        with suppress(ValueError):  # not every signal has a name
            return f"The process was killed by {signal.Signals(-status).name}"
    return f"The process ended with exit status {status}"
