"""The main loop of a worker process. Its command line names the modules to import first."""

import gc
import importlib
import os
import pickle
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

_STDIN = 0
_STDOUT = 1
_STDERR = 2


def main() -> None:
    """Answer requests until the driver closes the pipe."""
    if sys.platform == "win32":
        # There Ctrl-C reaches us too, and a fit would take KeyboardInterrupt for its own failure.
        # We must not ignore it either: the driver notices it only when its read from us ends.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    requests, answers = _take_over_pipes()
    _add_working_directory()
    _import_modules(sys.argv[1:])

    def send(answer: Any) -> None:
        answers.write(pickle.dumps(answer))
        answers.flush()

    with suppress(EOFError, BrokenPipeError):
        while True:
            function, args = pickle.load(requests)
            function(send, *args)
    os._exit(0)  # threads that a method left running must not keep the process alive


def _take_over_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Return the pipes from and to the driver, which were standard input and output until now."""
    requests = os.fdopen(os.dup(_STDIN), "rb")
    answers = os.fdopen(os.dup(_STDOUT), "wb")

    # A method that prints or reads, even from native code, must not touch those two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)

    # The old object has the pipe's encoding, which on Windows refuses most of Unicode.
    sys.stdout = sys.stderr
    return requests, answers


def _add_working_directory() -> None:
    """Let the user's files be imported, but not in place of an installed package."""
    # An editable install is searched after all of sys.path, so the user's file would hide it.
    if any(Path.cwd().glob("baselines*")):
        importlib.import_module("baselines")
    sys.path.append(str(Path.cwd()))


def _import_modules(names: list[str]) -> None:
    # Imports make many objects and no garbage, so collecting it would only take time.
    gc.disable()
    for name in names:
        with suppress(ImportError):  # the request that needs it reports this
            importlib.import_module(name)
    gc.freeze()
    gc.enable()


if __name__ == "__main__":
    main()
