"""Writing a run: taking over what is stored, adding rows as they come, and ordering them."""

import filecmp
import os
import shutil
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from simulations._errors import StudyError
from simulations._store.atomic import replacing
from simulations._store.lock import locked
from simulations._store.manifest import MANIFEST, Manifest
from simulations._store.rows import ROWS, Layout, Outcome, Slot, StoredRow, read_rows

SET_ASIDE = "set-aside"
_SECONDS_BETWEEN_SYNCS = 2.0


@contextmanager
def claim(folder: Path) -> Iterator[Manifest | None]:
    """Hold a folder against other runs, and give the manifest that it has, if any."""
    if folder.exists() and not folder.is_dir():
        raise StudyError(f"The output {folder} is a file. Name a folder.")
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with locked(folder):
            yield _stored_manifest(folder)
    finally:
        with suppress(OSError):  # a refused study leaves no empty folder behind
            for path in created:
                path.rmdir()


def _stored_manifest(folder: Path) -> Manifest | None:
    if (folder / MANIFEST).exists():
        return Manifest.read(folder)
    if (folder / ROWS).exists():
        raise StudyError(f"{folder} has a {ROWS} but no {MANIFEST}. Give another output.")
    return None


class Journal:
    """The rows of a run in progress, in a folder that is claimed.

    Making one brings the folder in line with `manifest`. Successful rows of this design stay,
    failed ones go so that they are tried again, all others are set aside, and rows that were set
    aside before come back if they fit.

    Attributes
    ----------
    counts : Counter
        How many rows were ``kept``, ``restored``, ``failed`` and ``set aside``.
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._folder = folder
        self._layout = Layout(manifest)
        # Where each fit's line starts. It is all that is held in memory for a row.
        self._offsets = np.full(manifest.shape, -1)
        self._synced = time.monotonic()
        self.counts: Counter[str] = Counter()
        if not (folder / MANIFEST).exists():
            manifest.write(folder)
        # Rows name their own design, so a crash between any two of these steps mixes nothing.
        with replacing(folder / ROWS) as file:
            file.write(self._layout.header)
            self._set_aside(self._take_over(file))
            for earlier in sorted(folder.glob(f"{SET_ASIDE}/[0-9]*/{ROWS}"), reverse=True):
                for row in read_rows(earlier):
                    self.counts["restored"] += self._copy(row, file)
        manifest.write(folder)

    @property
    def pending(self) -> np.ndarray:
        """Which fits have no row, by scenario, replicate and method."""
        return self._offsets < 0

    def append(self, fits: Iterable[tuple[Slot, Outcome]]) -> None:
        """Hand rows to the operating system at once, and to the disk every few seconds."""
        with (self._folder / ROWS).open("ab") as file:
            for slot, outcome in fits:
                self._write(slot, outcome, file)
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()

    def finish(self) -> None:
        """Put the rows in their fixed order. Nothing may be appended afterwards."""
        path = self._folder / ROWS
        with replacing(path) as ordered, path.open("rb") as file:
            ordered.write(self._layout.header)
            for offset in self._offsets[~self.pending]:
                file.seek(offset)
                ordered.write(file.readline())

    def _take_over(self, file: BinaryIO) -> Iterator[StoredRow]:
        """Copy the stored rows of this design to `file`, and yield the others."""
        for row in read_rows(self._folder / ROWS):
            if not self._layout.slots(row):
                self.counts["set aside"] += 1
                yield row
            elif row.outcome.status == "ok":
                self.counts["kept"] += self._copy(row, file)
            else:
                self.counts["failed"] += 1

    def _copy(self, row: StoredRow, file: BinaryIO) -> int:
        slots = self._layout.slots(row) if row.outcome.status == "ok" else []
        empty = [slot for slot in slots if self._offsets[slot] < 0]
        for slot in empty:
            self._write(slot, row.outcome, file)
        return len(empty)

    def _write(self, slot: Slot, outcome: Outcome, file: BinaryIO) -> None:
        self._offsets[slot] = file.tell()
        file.write(self._layout.line(slot, outcome))

    def _set_aside(self, rows: Iterator[StoredRow]) -> None:
        """Store rows, with the manifest that they were run under, as a run of their own."""
        if (first := next(rows, None)) is None:
            return
        draft = self._folder / SET_ASIDE / ".draft"
        draft.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self._folder / MANIFEST, draft / MANIFEST)
        with replacing(draft / ROWS) as file, (self._folder / ROWS).open("rb") as stored:
            file.write(stored.readline() + first.line)
            file.writelines(row.line for row in rows)
        earlier = [path for path in draft.parent.iterdir() if path.name.isdecimal()]
        if any(filecmp.cmpfiles(draft, path, [ROWS], shallow=False)[0] for path in earlier):
            shutil.rmtree(draft)
        else:
            number = max((int(path.name) for path in earlier), default=0) + 1
            draft.rename(draft.with_name(f"{number:03}"))
