"""Write a file under a hidden name and then rename it, so that an older file outlives a failure."""

import os
import platform
import re
import shutil
import signal
import sys
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

# A partial file's name says which machine and process write it, since a folder may be shared.
_HOST = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
_NAME_ON_THIS_HOST = re.compile(rf"\.tclust-{_HOST}-(?P<pid>\d{{1,9}})-\w+\.part")

# We cannot see another machine's processes. After a day, we assume that none is still writing.
_ABANDONED_AFTER_SECONDS = 24 * 3600


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `target`, unless the block fails."""
    partial = _partial_name(target)
    with _exit_on_sigterm():
        try:
            with partial.open("xb") as stream:
                if target.exists():
                    shutil.copymode(target, partial)
                yield stream
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def check_replaceable(target: Path) -> None:
    """Raise the OSError that `replacing` would meet."""
    with suppress(FileNotFoundError):
        # Unlike `exists`, this does not hide that Windows refuses a name, such as one with a "?".
        target.stat()
        # This fails for a read-only file, and on Windows for one that a spreadsheet has open.
        target.open("ab").close()
    trial = _partial_name(target)
    trial.touch(exist_ok=False)
    trial.unlink()


def remove_abandoned(folder: Path) -> None:
    """Delete the partial files of commands that were killed."""
    for partial in folder.glob(".tclust-*.part"):
        with suppress(OSError):
            if _is_abandoned(partial):
                partial.unlink()


def _partial_name(target: Path) -> Path:
    return target.with_name(f".tclust-{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")


def _is_abandoned(partial: Path) -> bool:
    match = _NAME_ON_THIS_HOST.fullmatch(partial.name)
    if match and not psutil.pid_exists(int(match["pid"])):
        return True
    return time.time() - partial.stat().st_mtime > _ABANDONED_AFTER_SECONDS


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Turn a plain ``kill`` into SystemExit, so that ``finally`` blocks can clean up."""
    if threading.current_thread() is not threading.main_thread():  # Only it may set a handler.
        yield
        return

    def exit_as_killed(number: int, frame: object) -> None:
        sys.exit(128 + number)  # The status that shells give a killed program.

    previous = signal.signal(signal.SIGTERM, exit_as_killed)
    try:
        yield
    finally:
        if previous is not None:  # None is a handler that was not set from Python.
            signal.signal(signal.SIGTERM, previous)
