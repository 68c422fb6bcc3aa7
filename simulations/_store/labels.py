"""``fitted-labels.dat``: each fit's compressed labels, so that a new measure needs no new fit.

The file is only a cache. A line holds a fit's ``data_id``, ``method_id`` and labels in base 64.
"""

import base64
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

LABELS = "fitted-labels.dat"

LabelKey = tuple[str, str]
"""A fit's ``data_id`` and ``method_id``."""


class LabelCache:
    """A folder's stored labels, by ``data_id`` and ``method_id``. The latest entry counts."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LABELS
        self._starts: dict[bytes, int] = {}
        self._bytes_indexed = 0

    def append(self, entries: Iterable[tuple[LabelKey, bytes]]) -> None:
        """Store keys with their labels."""
        lines = []
        for key, labels in entries:
            if labels:
                # The line break comes first, so that a torn write spoils no later entry.
                lines.append(b"\n%b %b" % (_text(key), base64.b64encode(labels)))
        if lines:
            with self._path.open("ab") as file:
                file.writelines(lines)

    def get(self, key: LabelKey) -> bytes:
        """Return a fit's labels, or nothing if they are gone."""
        with suppress(KeyError, OSError, ValueError), self._path.open("rb") as file:
            # Index what has been added since the last call.
            file.seek(self._bytes_indexed)
            for line in file:
                name = line.partition(b" ")[0]
                self._starts[name] = self._bytes_indexed + len(name)
                self._bytes_indexed += len(line)

            file.seek(self._starts[_text(key)])
            return base64.b64decode(file.readline())
        return b""


def _text(key: LabelKey) -> bytes:
    return ",".join(key).encode()
