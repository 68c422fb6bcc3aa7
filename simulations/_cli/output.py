"""Printing users' names on a stream of any encoding."""

import os
import sys


def show(text: str) -> None:
    """Print to standard output, with "?" for each character that it cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # as under `| head`: the command's files and exit status still count
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
