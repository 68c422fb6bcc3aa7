"""Printing on a console of any encoding.

Our texts and the user's names may have characters that the console lacks. Python escapes those on
standard error, but on standard output it raises an error unless it is told otherwise.
"""

import errno
import io
import os
import sys


def replace_unencodable_output() -> None:
    """Make standard output write "?" for each character that it cannot encode.

    Each command calls this first, so that it also covers what click and Hydra print.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def show(text: str) -> None:
    """Print to standard output, even if it lacks a character or nobody reads it any more."""
    try:
        # A job of a sweep may run in a process that no command has prepared.
        replace_unencodable_output()
        print(text, flush=True)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise

        # As under `| head`. The command's files and exit status still count, so it goes on, and
        # all further output is discarded.
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())
