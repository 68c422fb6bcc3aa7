"""Which rows of a stored folder a new design can reuse."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simulations._store.changes import differences
from simulations._store.labels import LabelCache, LabelKey
from simulations._store.manifest import Manifest
from simulations._store.reading import RowFile, last_lines
from simulations._store.rows import FitResult, RowFormat, RowIds, Slot, has_tag, split_line


class ReusableRows:
    """The stored rows whose fingerprints fit a design. A check then drops those that are stale.

    Parameters
    ----------
    folder : Path
        The run's own folder, or one that it has set aside.
    layout : RowFormat
        Of the new design.
    labels : LabelCache

    Attributes
    ----------
    stored : Manifest
        The design that the rows were written for.
    file : RowFile
    lines : ndarray of int, by scenario, replicate and method
        The line of each slot's successful fit, or -1.
    tags : dict
        For each added measure, the entries of ``measure_ids`` under which its values count.
    new_checksums : dict
        By scenario and replicate, where the stored one is absent or has other facts.
    outdated : set of str
        The methods' names and the measures' tags whose rows must never come back.
    """

    def __init__(self, folder: Path, layout: RowFormat, labels: LabelCache) -> None:
        self._layout = layout
        self._labels = labels
        self.stored = Manifest.read(folder)
        stored_layout = RowFormat(self.stored)
        self.file = RowFile(folder, stored_layout.numbers)
        self.new_checksums: dict[tuple[int, int], str] = {}
        self.outdated: set[str] = set()

        # A measure whose code has changed may still give the same values, which the check decides.
        self.tags = {name: {tag} for name, tag in layout.tags.items()}
        for name in self.tags.keys() & stored_layout.tags.keys():
            self.tags[name].add(stored_layout.tags[name])

        ids = layout.row_ids()
        if self.has_old_fingerprints:
            ids += _earlier_ids(stored_layout, layout.manifest)
        self._matches = self.file.match(ids, layout.manifest.replicates)
        succeeded = self.file.rows["status"] == "ok"
        self._succeeded = succeeded.loc[self._matches["line"]].to_numpy()
        self.lines = last_lines(self._matches[self._succeeded], layout.manifest.shape)
        self._dropped = np.zeros(layout.manifest.shape, bool)

    @property
    def has_old_fingerprints(self) -> bool:
        """Whether an earlier release made the fingerprints, so that they say little."""
        return self.stored.fingerprint_version != self._layout.manifest.fingerprint_version

    def drop(self, index: Any) -> None:
        """Do not reuse the slots that a NumPy index selects."""
        self._dropped[index] = True
        self.lines[self._dropped] = -1

    def drop_outdated(self, names: Iterable[str]) -> None:
        """Never reuse the rows of some methods, by name, or the values of measures, by tag."""
        self.outdated.update(names)
        for m, method in enumerate(self._layout.manifest.methods):
            if method.name in self.outdated:
                self.drop(np.s_[:, :, m])
        for tags in self.tags.values():
            tags -= self.outdated

    def result(self, slot: Slot) -> FitResult:
        """Return what is stored of a fit, with its labels if they are still there."""
        cells = self._cells(slot)
        present = cells.get("measure_ids", "").split()
        added = [name for name, tags in self.tags.items() if not tags.isdisjoint(present)]
        result = self._layout.result(cells, added)
        return result._replace(
            labels=self._labels.get(self.label_key(slot)),
            data_checksum=self.new_checksums.get(slot[:2], result.data_checksum),
        )

    def label_key(self, slot: Slot) -> LabelKey:
        """Return the ids that a fit was stored under."""
        cells = self._cells(slot)
        return cells["data_id"], cells["method_id"]

    def has_measure(self, name: str) -> np.ndarray:
        """Flag the slots that have a value of an added measure."""
        return self._by_slot(has_tag(self.file.rows["measure_ids"], self.tags[name]))

    def up_to_date(self) -> np.ndarray:
        """Flag the slots whose lines can stay as they are."""
        layout, rows = self._layout, self.file.rows
        if self.file.header != layout.header or self.has_old_fingerprints:
            return np.zeros(self.lines.shape, bool)

        # A line must name no measure that is gone or has another id now.
        current = {tag for name, tag in layout.tags.items() if tag in self.tags[name]}
        flags = self._by_slot(~self._has_other_tags(current))

        for s, replicate in self.new_checksums:
            flags[s, replicate] = False

        # Its scenario may have been renamed, or the grid's values have changed.
        n_scenarios, _, n_methods = self.lines.shape
        cells = [layout.description(s, m) for s, m in np.ndindex(n_scenarios, n_methods)]
        for name in cells[0]:
            codes, texts = rows[name].factorize()
            code_of = {text: code for code, text in enumerate(texts)}
            wanted = np.array([code_of.get(entry[name], -1) for entry in cells])
            flags &= self._by_slot(codes) == wanted.reshape(n_scenarios, 1, n_methods)
        return flags

    def unused_lines(self) -> np.ndarray:
        """Return the lines that are no part of the new design."""
        matched = self._matches.loc[~self._is_dropped(), "line"]
        return self.file.rows.index.difference(matched.unique()).to_numpy()

    def lines_that_lose_a_measure(self) -> np.ndarray:
        """Return the lines that have a value which the new design does not take."""
        flags = self._has_other_tags(set().union(*self.tags.values()))
        return self.file.rows.index[flags].to_numpy()

    def count_failed(self) -> int:
        """Return the number of the design's rows whose fits failed."""
        return int((~self._succeeded & ~self._is_dropped()).sum())

    def _is_dropped(self) -> np.ndarray:
        matches = self._matches
        return self._dropped[matches["s"], matches["replicate"], matches["m"]]

    def _has_other_tags(self, tags: set[str]) -> np.ndarray:
        measure_ids = self.file.rows["measure_ids"]
        others = {tag for cell in measure_ids.unique() for tag in cell.split()} - tags
        return has_tag(measure_ids, others)

    def _by_slot(self, values: np.ndarray) -> np.ndarray:
        """Arrange a value for each row by slot. A slot without a row gets zero."""
        by_line = np.zeros(len(self.file.lines) + 1, values.dtype)  # the last is for line -1
        by_line[self.file.rows.index] = values
        return by_line[self.lines]

    def _cells(self, slot: Slot) -> dict[str, str]:
        return split_line(self.file.columns, self.file.lines[self.lines[slot]])


def _earlier_ids(stored: RowFormat, new: Manifest) -> Iterator[RowIds]:
    """Yield an earlier release's ids for the methods whose stored description has not changed."""
    old = stored.manifest
    if old.seed != new.seed or old.config.get("population") != new.config.get("population"):
        return
    positions = {method.name: m for m, method in enumerate(new.methods)}
    for ids in stored.row_ids():
        old_scenario, old_method = old.scenarios[ids.s], old.methods[ids.m]
        if (m := positions.get(old_method.name)) is None:
            continue
        for s, scenario in enumerate(new.scenarios):
            if scenario.draws_like(old_scenario):
                names = {old_scenario.name: scenario.name}
                if not differences(old_method, new.methods[m], names, comparable=False):
                    yield ids._replace(s=s, m=m)
