"""Writing a run: taking over what is stored, adding rows as they come, and ordering them."""

import filecmp
import shutil
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from simulations._errors import StudyError
from simulations._store.atomic import end_line, keep_lines, replacing, restore_tail, sync
from simulations._store.labels import LabelCache
from simulations._store.lock import locked
from simulations._store.manifest import MANIFEST, Manifest
from simulations._store.reading import StoredRows
from simulations._store.rows import ROWS, FitResult, Layout, Slot

SET_ASIDE = "set-aside"
_OUTDATED = "outdated.txt"  # in a folder that is set aside: the methods whose rows never come back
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
            if (folder / ROWS).exists() and not (folder / MANIFEST).exists():
                raise StudyError(f"{folder} has a {ROWS} but no {MANIFEST}. Give another output.")
            yield Manifest.read(folder) if (folder / MANIFEST).exists() else None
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
    recompute : collection of str
        Methods whose stored rows are set aside for good.

    Attributes
    ----------
    counts : Counter
        How many rows were ``kept``, ``restored``, ``failed`` and ``set aside``, and how many of
        those that stay are ``unscored``: they lack a measure.
    """

    def __init__(self, folder: Path, manifest: Manifest, recompute: Collection[str] = ()) -> None:
        self._folder, self._path = folder, folder / ROWS
        self._layout = Layout(manifest)
        self._labels = LabelCache(folder)
        # This is all that is held in memory for a row.
        self._starts = np.full(manifest.shape, -1)
        self._lengths = np.zeros(manifest.shape, np.int32)
        self._complete = np.zeros(manifest.shape, bool)
        self._synced = time.monotonic()
        self.counts: Counter[str] = Counter()
        if not (folder / MANIFEST).exists():
            manifest.write(folder)
        # Rows name their own design, so a crash between any two of these steps mixes nothing.
        self._take_over(recompute)
        for earlier in self._earlier():
            if recompute:
                with (earlier / _OUTDATED).open("a", encoding="utf-8") as file:
                    file.writelines(f"{name}\n" for name in recompute)
            if self.pending.any():
                self._restore(earlier)
        present = np.flatnonzero(self._starts >= 0)
        self._keep(present[np.argsort(self._starts.flat[present], kind="stable")])
        manifest.write(folder)
        unscored = (self._starts >= 0) & self.pending
        self.counts["unscored"] = int(unscored.sum())
        self._labels.prepare(set(map(self._key, _slots(unscored))))

    @property
    def pending(self) -> np.ndarray:
        """Which fits have no row or lack a measure, by scenario, replicate and method."""
        return ~self._complete

    def stored(self, slot: Slot) -> FitResult | None:
        """Return what is stored of a fit, with its labels if they are still there."""
        if self._starts[slot] < 0:
            return None
        with self._path.open("rb") as file:
            file.seek(self._starts[slot])
            result = self._layout.parse(self._layout.columns, file.readline())
        return result._replace(labels=self._labels.get(self._key(slot)))

    def append(self, fits: Iterable[tuple[Slot, FitResult]]) -> None:
        """Hand rows to the operating system at once, and to the disk every few seconds.

        A failure never replaces a row that is stored.
        """
        fits = [(s, result) for s, result in fits if result.status == "ok" or self._starts[s] < 0]
        self._labels.append((self._key(s), result.labels) for s, result in fits)
        with self._path.open("ab") as file:
            for slot, result in fits:
                self._write(slot, result, file)
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                sync(file)
                self._synced = time.monotonic()

    def finish(self) -> None:
        """Put the rows in their fixed order."""
        self._keep(np.flatnonzero(self._starts >= 0))
        with self._path.open("ab") as file:
            sync(file)

    def _take_over(self, recompute: Collection[str]) -> None:
        """Index the file's rows that can stay as they are, and write the others anew."""
        layout, shape = self._layout, self._starts.shape
        restore_tail(self._path)
        rows = _read(self._folder, layout)
        places = self._places(rows, recompute)
        ours = rows.where(list(map(bool, places))) & (rows.arrays["replicate"] < shape[1])
        succeeded = [kind.cells["status"] == "ok" for kind in rows.kinds]
        tags = set(layout.tags.values())
        self._set_aside(rows, ~ours | rows.where([not kind.tags <= tags for kind in rows.kinds]))
        places = [pairs * ok for pairs, ok in zip(places, succeeded, strict=True)]
        index = rows.arrange(places)
        self.counts["set aside"] = int((~ours).sum())
        self.counts["failed"] = int((ours & ~rows.where(succeeded)).sum())
        self.counts["kept"] = int((index >= 0).sum())
        if rows.header != layout.header:
            with replacing(self._path) as file:
                file.write(layout.header)
                self._copy(rows, index, file)
            return
        describe = layout.description
        unchanged = [
            [p for p in pairs if k.tags <= tags and describe(*p).items() <= k.cells.items()]
            for k, pairs in zip(rows.kinds, places, strict=True)
        ]
        as_is = index if unchanged == places else rows.arrange(unchanged)
        stays = as_is >= 0
        self._starts[stays] = rows.arrays["start"][as_is[stays]]
        self._lengths[stays] = rows.arrays["length"][as_is[stays]]
        self._complete[stays] = rows.where([k.tags == tags for k in rows.kinds])[as_is[stays]]
        end_line(self._path)
        with self._path.open("ab") as file:
            self._copy(rows, np.where(stays, -1, index), file)

    def _restore(self, earlier: Path) -> None:
        """Take the rows and the measures that are lacking from a folder that was set aside."""
        rows, marker = _read(earlier, self._layout), earlier / _OUTDATED
        outdated = marker.read_text(encoding="utf-8").splitlines() if marker.exists() else []
        pairs = zip(self._places(rows, outdated), rows.kinds, strict=True)
        index = rows.arrange([p * (k.cells["status"] == "ok") for p, k in pairs])
        tags = set(self._layout.tags.values())
        has_measures = rows.where([bool(kind.tags & tags) for kind in rows.kinds])
        useful = (self._starts < 0) | (self.pending & np.append(has_measures, False)[index])
        with self._path.open("ab") as file:
            self.counts["restored"] += self._copy(rows, np.where(useful, index, -1), file)

    def _places(self, rows: StoredRows, without: Collection[str]) -> list[list[tuple[int, int]]]:
        methods = self._layout.manifest.methods
        places = rows.places()
        return [[(s, m) for s, m in pairs if methods[m].name not in without] for pairs in places]

    def _copy(self, rows: StoredRows, index: np.ndarray, file: BinaryIO) -> int:
        """Write the rows that `index` names for each slot, if they add to it, and count them."""
        count = 0
        for slot, line in zip(_slots(index >= 0), rows.lines(index[index >= 0]), strict=True):
            result = self._layout.parse(rows.columns, line)
            if present := self.stored(slot):
                if result.values.keys() <= present.values.keys():
                    continue
                result = present._replace(values={**result.values, **present.values})
            self._write(slot, result, file)
            count += 1
        return count

    def _write(self, slot: Slot, result: FitResult, file: BinaryIO) -> None:
        self._starts[slot] = file.tell()
        self._lengths[slot] = file.write(self._layout.line(slot, result))
        self._complete[slot] = all(name in result.values for name in self._layout.tags)

    def _keep(self, slots: np.ndarray) -> None:
        starts, lengths = self._starts.flat[slots], self._lengths.flat[slots]
        self._starts.flat[slots] = keep_lines(self._path, self._layout.header, starts, lengths)

    def _key(self, slot: Slot) -> bytes:
        s, replicate, m = slot
        method_id = self._layout.description(s, m)["method_id"]
        return f"{self._layout.streams[s]}-{replicate},{method_id}".encode()

    def _earlier(self) -> list[Path]:
        """Return the runs that are set aside, the latest first."""
        folders = [p.parent for p in self._folder.glob(f"{SET_ASIDE}/*/{MANIFEST}")]
        return sorted((p for p in folders if p.name.isdecimal()), key=lambda p: -int(p.name))

    def _set_aside(self, rows: StoredRows, leaving: np.ndarray) -> None:
        """Store rows, with the manifest that they were run under, as a run of their own."""
        if not leaving.any():
            return
        draft = self._folder / SET_ASIDE / ".draft"
        draft.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self._folder / MANIFEST, draft / MANIFEST)
        with replacing(draft / ROWS) as file:
            file.write(rows.header)
            file.writelines(rows.lines(np.flatnonzero(leaving)))
        earlier = [path for path in draft.parent.iterdir() if path.name.isdecimal()]
        if any(filecmp.cmpfiles(draft, path, [ROWS], shallow=False)[0] for path in earlier):
            shutil.rmtree(draft)
        else:
            number = max((int(path.name) for path in earlier), default=0) + 1
            draft.rename(draft.with_name(f"{number:03}"))


def _read(folder: Path, layout: Layout) -> StoredRows:
    return StoredRows(folder, layout, Layout(Manifest.read(folder)))


def _slots(flags: np.ndarray) -> Iterator[Slot]:
    return zip(*(map(int, axis) for axis in np.nonzero(flags)), strict=True)
