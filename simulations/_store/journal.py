"""Writing a run: reusing what is stored, adding rows as they come, and ordering them."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from simulations._errors import StudyError
from simulations._store.atomic import replacing, sync
from simulations._store.labels import LabelCache
from simulations._store.lock import locked
from simulations._store.manifest import MANIFEST, Manifest
from simulations._store.parts import refuse_joined_output
from simulations._store.reading import TAIL_FILE_OF_RELEASE_0_2
from simulations._store.reuse import ReusableRows
from simulations._store.rows import ROWS, FitResult, RowFormat, Slot, slots_of
from simulations._store.set_aside import earlier_runs, mark_outdated, read_outdated, set_aside

# `Journal.append` waits for the disk if it has not done so for this long. No timer does it, so the
# latest rows can be lost in a power cut until a later fit ends or the system writes them out.
_SECONDS_BETWEEN_SYNCS = 2.0


@contextmanager
def claim(folder: Path) -> Iterator[Manifest | None]:
    """Hold a folder against other runs, and give the manifest that it has, if any."""
    if folder.exists() and not folder.is_dir():
        raise StudyError(f"The output {folder} is a file. Name a folder.")
    refuse_joined_output(folder)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with locked(folder):
            if (folder / MANIFEST).exists():
                yield Manifest.read(folder)
            elif (folder / ROWS).exists():
                raise StudyError(f"{folder} has a {ROWS} but no {MANIFEST}. Give another output.")
            else:
                yield None
    finally:
        with suppress(OSError):  # a refused study leaves no empty folder behind
            for path in created:
                path.rmdir()


class Journal:
    """The rows of a run in progress, in a folder that is claimed.

    Making one brings the folder in line with `manifest`. Successful rows of this design stay,
    failed ones go so that they are tried again, and all others are set aside. So is a copy of
    each row that loses a measure. What was set aside earlier comes back if it fits.

    Parameters
    ----------
    folder : Path
    manifest : Manifest
    check : callable
        Is shown all rows before they are kept or restored, and drops those that are stale.
    recompute : collection of str
        Methods whose stored rows are set aside for good.

    Attributes
    ----------
    counts : Counter
        How many rows were ``kept``, ``restored``, ``failed`` and ``set aside``, and how many of
        those that stay are ``unscored``: they lack a measure.
    """

    def __init__(
        self,
        folder: Path,
        manifest: Manifest,
        check: Callable[[ReusableRows], None],
        recompute: Collection[str] = (),
    ) -> None:
        self._folder = folder
        self._format = RowFormat(manifest)
        self._labels = LabelCache(folder)
        self._check = check
        self._last_sync = time.monotonic()
        self._is_in_order = True
        self.counts: Counter[str] = Counter()

        # By slot: its line, which is empty if it has no row, and whether that has every measure.
        self._lines = np.full(manifest.shape, b"", dtype=object)
        self._complete = np.zeros(manifest.shape, bool)

        # Take what is stored: first in the folder itself, and then in those that it has set aside.
        old_content = b""
        if (folder / MANIFEST).exists():
            old_content = self._reuse_own_rows(recompute)
        else:
            manifest.write(folder)
        for earlier in earlier_runs(folder):
            if self.pending.any():
                self._restore(earlier)
        self.counts["unscored"] = int((self._has_row() & self.pending).sum())

        # Rows name their own design, so a crash between writing the two files mixes nothing.
        if self._content() != old_content:
            self._write_all()
        (folder / TAIL_FILE_OF_RELEASE_0_2).unlink(
            missing_ok=True
        )  # its rows were read with the others
        manifest.write(folder)

    @property
    def pending(self) -> np.ndarray:
        """Which planned fits have no row or lack a measure, by scenario, replicate and method."""
        return self._format.manifest.planned & ~self._complete

    def stored(self, slot: Slot) -> FitResult | None:
        """Return what is stored of a fit, with its labels if they are still there."""
        if not self._lines[slot]:
            return None
        result = self._format.parse(self._lines[slot])
        return result._replace(labels=self._labels.get(self._format.label_key(slot)))

    def append(self, fits: Iterable[tuple[Slot, FitResult]]) -> None:
        """Hand rows to the operating system at once, and to the disk if the last sync is old.

        A failure never replaces a row that is stored.
        """
        fits = [(slot, row) for slot, row in fits if row.status == "ok" or not self._lines[slot]]
        self._labels.append((self._format.label_key(slot), row.labels) for slot, row in fits)
        with (self._folder / ROWS).open("ab") as file:
            for slot, row in fits:
                self._set(slot, row)
                self._is_in_order = False
                file.write(self._lines[slot])
            if time.monotonic() - self._last_sync > _SECONDS_BETWEEN_SYNCS:
                sync(file)
                self._last_sync = time.monotonic()

    def finish(self) -> None:
        """Put the rows in their fixed order."""
        if not self._is_in_order:
            self._write_all()

    def _reuse_own_rows(self, recompute: Collection[str]) -> bytes:
        """Keep the rows that pass the check, and set the others aside. Return the old content."""
        rows = ReusableRows(self._folder, self._format, self._labels)
        rows.drop_outdated(recompute)
        self._check(rows)

        # What is outdated here is also outdated in the folders that were set aside.
        for earlier in earlier_runs(self._folder):
            mark_outdated(earlier, rows.outdated)

        unused = rows.unused_line_indices()
        leaving = np.union1d(unused, rows.line_indices_losing_a_measure())
        if len(leaving):
            set_aside(self._folder, [rows.file.header, *rows.file.lines[leaving]], rows.outdated)

        # Most lines stay as they are. The others are written anew.
        unchanged = rows.up_to_date()
        self._lines[unchanged] = rows.file.lines[rows.line_indices[unchanged]]
        self._complete = unchanged.copy()
        for name in rows.tags:
            self._complete &= rows.has_measure(name)
        for slot in slots_of(rows.is_reused & ~unchanged):
            self._copy(rows, slot)

        self.counts["kept"] = int(rows.is_reused.sum())
        self.counts["failed"] = rows.count_failed()
        self.counts["set aside"] = len(unused)
        return rows.file.content

    def _restore(self, earlier: Path) -> None:
        """Take the rows and the measures that are lacking from a folder that was set aside."""
        rows = ReusableRows(earlier, self._format, self._labels)
        rows.drop_outdated(read_outdated(earlier))
        rows.keep_only_current_tags()  # not every past version of a measure is tried

        # Only what would add to the run is worth checking: a row, or a measure that a row lacks.
        useful = ~self._has_row()
        for slot in slots_of(self._has_row() & self.pending & rows.is_reused):
            present = self._format.parse(self._lines[slot])
            further_measures = rows.result(slot).values.keys() - present.values.keys()
            useful[slot] = bool(further_measures)
        rows.drop(~useful | self._complete)
        self._check(rows)
        mark_outdated(earlier, rows.outdated)

        for slot in slots_of(rows.is_reused):
            self._copy(rows, slot)
            self.counts["restored"] += 1

    def _copy(self, rows: ReusableRows, slot: Slot) -> None:
        """Take a stored row or, if the run has that fit, the measures that it lacks."""
        row = rows.result(slot)
        present = self.stored(slot)
        key = self._format.label_key(slot)
        if present is not None:
            row = present._replace(values={**row.values, **present.values})
        elif key != rows.label_key(slot):  # an earlier release gave the fit other ids
            self._labels.append([(key, row.labels)])
        self._set(slot, row)

    def _set(self, slot: Slot, row: FitResult) -> None:
        self._lines[slot] = self._format.line(slot, row)
        self._complete[slot] = all(name in row.values for name in self._format.tags)

    def _has_row(self) -> np.ndarray:
        return self._lines.astype(bool)

    def _content(self) -> bytes:
        return b"".join([self._format.header, *self._lines.flat])

    def _write_all(self) -> None:
        with replacing(self._folder / ROWS) as file:
            file.write(self._format.header)
            file.writelines(self._lines.flat)
        self._is_in_order = True
