"""``fitted-labels.dat``: each fit's compressed labels, so that a new measure needs no new fit.

The file is only a cache. A line holds a fit's ``data_id``, ``method_id`` and labels in base 64.
"""

import base64
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

LABELS = "fitted-labels.dat"


class LabelCache:
    """A folder's stored labels, each under a key without spaces. The latest entry counts."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LABELS
        self._starts: dict[bytes, int] = {}

    def append(self, entries: Iterable[tuple[bytes, bytes]]) -> None:
        """Store keys with their labels."""
        # The line break comes first, so that a torn write spoils no later entry.
        lines = [b"\n%b %b" % (key, base64.b64encode(labels)) for key, labels in entries if labels]
        if lines:
            with self._path.open("ab") as file:
                file.writelines(lines)

    def prepare(self, keys: set[bytes]) -> None:
        """Find the entries that `get` will be asked for."""
        if keys and self._path.exists():
            with self._path.open("rb") as file:
                start = 0
                for line in file:
                    if (key := line.partition(b" ")[0]) in keys:
                        self._starts[key] = start + len(key)
                    start += len(line)

    def get(self, key: bytes) -> bytes:
        """Return a fit's labels, or nothing if they are gone."""
        with suppress(KeyError, OSError, ValueError), self._path.open("rb") as file:
            file.seek(self._starts[key])
            return base64.b64decode(file.readline())
        return b""
