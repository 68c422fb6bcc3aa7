"""A separate process that calls functions on request, so that a hang or a crash costs one call.

joblib's own workers won't do: its timeout is not per task, and one dead worker ends the whole call.
"""

import gc
import importlib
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

from simulations._runner import guardian

_WATCH_SECONDS = 0.1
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
        self.status, self.seconds = status, seconds


class Process:
    """A worker process, used by one thread at a time. It imports `modules` as it starts."""

    def __init__(self, *modules: str) -> None:
        self._scratch = tempfile.mkdtemp(prefix="tclust-")  # so that a killed fit leaves no files
        # Its own session keeps Ctrl-C for the driver, and lets its children be killed with it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", __name__, "simulations._runner.worker", *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment() | {"TMPDIR": self._scratch},
            start_new_session=True,
        )
        self._guardian = subprocess.Popen(
            [sys.executable, "-I", "-S", guardian.__file__, str(self._process.pid), self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests, self._answers = self._process.stdin, self._process.stdout
        self._request = b""
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self._seconds_left = math.inf
        self._overdue = False
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def alive(self) -> bool:
        return not self._stopped.is_set() and self._process.poll() is None

    def request(self, function: Callable[..., Any], *args: Any) -> "Process":
        """Ask for ``function(send, *args)``. `receive` then gives each thing that it sends."""
        self._request = pickle.dumps((function, args))
        return self

    def receive(self, limit: float | None) -> Any:
        """Return the next answer, or raise `ProcessLost` if none comes within `limit` seconds."""
        start = time.monotonic()
        with self._lock:
            self._seconds_left = (limit or math.inf) + _WATCH_SECONDS
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            if self._request:  # written only now, because writing can block too
                self._requests.write(self._request)
                self._requests.flush()
                self._request = b""
            answer = pickle.load(self._answers)
            with self._lock:
                self._seconds_left = math.inf
                if not self._overdue:
                    return answer
        seconds = round(time.monotonic() - start, 6)
        with suppress(subprocess.TimeoutExpired):  # let it end by itself, for its exit status
            self._process.wait(1)
        self.stop()
        if self._overdue:
            raise ProcessLost(f"No result after {limit:g} s", "timeout", seconds)
        raise ProcessLost(_cause_of_death(self._process.returncode), "error", seconds)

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

    def _watch(self) -> None:
        while not self._stopped.wait(_WATCH_SECONDS):
            with self._lock:
                # Counting ticks leaves out the time for which the driver was suspended.
                self._seconds_left -= _WATCH_SECONDS
                self._overdue = self._seconds_left <= 0
                # A dead process's children may hold its pipe open, so they must be killed too.
                if self._overdue or not self.alive:
                    self.stop()


def _environment() -> dict[str, str]:
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    limits = dict.fromkeys(_THREAD_LIMITS, "1")
    return {**os.environ, **limits, "PYTHONPATH": path, "PYTHONHASHSEED": "0"}


def _cause_of_death(status: int) -> str:
    if status < 0:
        with suppress(ValueError):
            return f"The process was killed by {signal.Signals(-status).name}"
    return f"The process ended with exit status {status}"


def _serve() -> None:
    """Answer requests until the driver closes the pipe."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A method that prints or reads, even from native code, must not touch those two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if any(Path.cwd().glob("baselines*")):
        import baselines  # noqa: F401 - now, or the user's would hide an editable install's
    sys.path.append(str(Path.cwd()))
    gc.disable()  # imports make many objects and no garbage
    for module in sys.argv[1:]:
        with suppress(ImportError):  # the request that needs it reports this
            importlib.import_module(module)
    gc.freeze()
    gc.enable()

    def send(answer: Any) -> None:
        answers.write(pickle.dumps(answer))
        answers.flush()

    with suppress(EOFError, BrokenPipeError):
        while True:
            function, args = pickle.load(requests)
            function(send, *args)
    os._exit(0)  # threads that a method left running must not keep the process alive


if __name__ == "__main__":
    _serve()
