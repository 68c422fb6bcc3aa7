"""Printing users' names on a stream of any encoding."""

import sys


def show(text: str) -> None:
    """Print to standard output, with "?" for each character that it cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
