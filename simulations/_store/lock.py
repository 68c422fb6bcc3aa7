"""Keeping a second run out of a folder that is in use.

On a file system without locks, a run on another machine only gets a warning.
"""

import os
import socket
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from simulations._errors import StudyError

_LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder until the block ends, or the process does."""
    path = folder / _LOCK
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(path, timeout=0, fallback_to_soft=False))
        except filelock.Timeout:
            raise _in_use(folder) from None
        except OSError:  # many cluster file systems have no locks
            stack.enter_context(_marker_file(folder))
        try:
            yield
        finally:
            # Only while the lock is held can its file go without letting two runs in.
            with suppress(OSError):
                path.unlink()


@contextmanager
def _marker_file(folder: Path) -> Iterator[None]:
    """Hold a folder with a file that names this process. It counts only while the process runs.

    filelock's own fallback would keep every run out for good once a run on another machine had
    been killed, as cluster jobs often are.
    """
    host = socket.gethostname()
    ours = folder / f"{_LOCK}-{os.getpid()}-{_start_time(os.getpid())}-{host}"
    if ours.exists():
        raise _in_use(folder)
    ours.touch()
    try:
        # Ours is made first, so that two runs which start together see each other's.
        markers = set(folder.glob(f"{_LOCK}-[0-9]*-*-*"))
        for other in markers - {ours}:
            _, pid, started, machine = other.name.split("-", 3)
            if machine != host:
                warnings.warn(
                    f"{folder} cannot be locked, and a run on {machine} did not finish there. "
                    "If that run is still going, stop one of the two.",
                    stacklevel=1,
                )
            elif _start_time(int(pid)) == started:
                raise _in_use(folder)
            other.unlink(missing_ok=True)
        yield
    finally:
        ours.unlink(missing_ok=True)


def _start_time(pid: int) -> str:
    """Return when a process started, or "" if it has ended. Its id alone may be used again."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return f"{process.create_time():.0f}"
    return ""


def _in_use(folder: Path) -> StudyError:
    return StudyError(f"Another run is using {folder}. Wait for it to end, or give another output.")
