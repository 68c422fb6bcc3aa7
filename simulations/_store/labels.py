"""``fitted-labels.dat``: each fit's compressed labels, so that a new measure needs no new fit.

The file is only a cache. A line holds a fit's ``data_id`` and ``method_id``, and then in base 64
the entry that `compression` makes of its labels and its small results.
"""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

LABELS = "fitted-labels.dat"

LabelKey = tuple[str, str]
"""A fit's ``data_id`` and ``method_id``."""


class LabelCache:
    """A folder's stored labels, by ``data_id`` and ``method_id``. The latest entry counts."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LABELS
        self._offsets: dict[bytes, int] = {}  # by key, where its labels start in the file
        self._bytes_indexed = 0

    def append(self, entries: Iterable[tuple[LabelKey, bytes]]) -> None:
        """Store keys with their labels."""
        lines = []
        for key, labels in entries:
            if labels:
                # The line break comes first, so that a torn write spoils no later entry.
                lines.append(b"\n%b %b" % (_key_bytes(key), base64.b64encode(labels)))
        if lines:
            with self._path.open("ab") as file:
                file.writelines(lines)

    def get(self, key: LabelKey) -> bytes:
        """Return a fit's labels, or ``b""`` if they are gone."""
        try:
            with self._path.open("rb") as file:
                self._index_new_lines(file)
                offset = self._offsets.get(_key_bytes(key))
                if offset is None:
                    return b""
                file.seek(offset)
                return base64.b64decode(file.readline())
        except (OSError, ValueError):  # the file is absent, or the line is damaged
            return b""

    def _index_new_lines(self, file: BinaryIO) -> None:
        """Note the offsets of the entries that have been added since the last call."""
        file.seek(self._bytes_indexed)
        for line in file:
            key = line.partition(b" ")[0]
            self._offsets[key] = self._bytes_indexed + len(key)
            self._bytes_indexed += len(line)


def _key_bytes(key: LabelKey) -> bytes:
    return ",".join(key).encode()
