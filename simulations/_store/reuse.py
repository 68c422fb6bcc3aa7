"""Which rows of a stored folder a new design can reuse."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from simulations._store.changes import method_differences
from simulations._store.labels import LabelCache, LabelKey
from simulations._store.manifest import Manifest
from simulations._store.reading import NO_LINE, RowFile, last_line_indices
from simulations._store.rows import FitResult, RowFormat, RowIds, Slot, has_tag, split_line


class ReusableRows:
    """The stored rows whose fingerprints fit a design. A check then drops those that are stale.

    Parameters
    ----------
    folder : Path
        The run's own folder, or one that it has set aside.
    row_format : RowFormat
        Of the new design.
    labels : LabelCache

    Attributes
    ----------
    stored : Manifest
        The design that the rows were written for.
    file : RowFile
    line_indices : ndarray of int, by scenario, replicate and method
        Where each slot's successful fit is in ``file.lines``, or `NO_LINE`.
    tags : dict
        For each added measure, the entries of ``measure_ids`` under which its values count.
    new_checksums : dict
        By scenario and replicate, where the stored one is absent or has other facts.
    outdated : set of str
        The methods' names and the measures' tags whose rows must never come back.
    """

    def __init__(self, folder: Path, row_format: RowFormat, labels: LabelCache) -> None:
        self._format = row_format
        self._labels = labels
        self.stored = Manifest.read(folder)
        stored_format = RowFormat(self.stored)
        self.file = RowFile(folder, stored_format.numbers)
        self.new_checksums: dict[tuple[int, int], str] = {}
        self.outdated: set[str] = set()

        # A measure whose code has changed may still give the same values, which the check decides.
        self.tags = {name: {tag} for name, tag in row_format.tags.items()}
        for name in self.tags.keys() & stored_format.tags.keys():
            self.tags[name].add(stored_format.tags[name])

        # Find the rows that have the design's ids. Of a slot's successful rows, the last counts.
        ids = row_format.row_ids()
        self._former_names: dict[int, set[str]] = defaultdict(set)  # by method
        for old_ids, s, m in _other_ids(stored_format, row_format.manifest):
            ids.append(old_ids._replace(s=s, m=m))
            self._former_names[m].add(self.stored.methods[old_ids.m].name)
        self._matches = self.file.match(ids, row_format.manifest.replicates)
        succeeded = self.file.rows["status"] == "ok"
        self._succeeded = succeeded.loc[self._matches["line"]].to_numpy()
        self.line_indices = last_line_indices(
            self._matches[self._succeeded], row_format.manifest.shape
        )
        self._dropped = np.zeros(row_format.manifest.shape, bool)

    @property
    def has_old_fingerprints(self) -> bool:
        """Whether an earlier release made the fingerprints, so that they say little."""
        return self.stored.fingerprint_version != self._format.manifest.fingerprint_version

    @property
    def is_reused(self) -> np.ndarray:
        """Which slots have a successful fit that has not been dropped."""
        return self.line_indices != NO_LINE

    def drop(self, index: Any) -> None:
        """Do not reuse the slots that a NumPy index selects."""
        self._dropped[index] = True
        self.line_indices[self._dropped] = NO_LINE

    def drop_outdated(self, names: Iterable[str]) -> None:
        """Never reuse the rows of some methods, by name, or the values of measures, by tag."""
        self.outdated.update(names)
        for m, method in enumerate(self._format.manifest.methods):
            if self.outdated & {method.name, *self._former_names[m]}:
                self.drop(np.s_[:, :, m])
        for name in self.tags:
            self.tags[name] -= self.outdated

    def keep_only_current_tags(self) -> None:
        """Do not reuse the values that another version of a measure has given."""
        for name in self.tags:
            self.tags[name] &= {self._format.tags[name]}

    def result(self, slot: Slot) -> FitResult:
        """Return what is stored of a fit, with its labels if they are still there."""
        cells = self._cells(slot)
        row_tags = cells.get("measure_ids", "").split()
        added = [name for name, tags in self.tags.items() if not tags.isdisjoint(row_tags)]
        result = self._format.result(cells, added)
        s, replicate, _ = slot
        return result._replace(
            labels=self._labels.get(self.label_key(slot)),
            data_checksum=self.new_checksums.get((s, replicate), result.data_checksum),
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
        if self.file.header != self._format.header or self.has_old_fingerprints:
            return np.zeros(self.line_indices.shape, bool)

        # A line must name no measure that is gone or has another id now.
        current = {tag for name, tag in self._format.tags.items() if tag in self.tags[name]}
        flags = self._by_slot(~self._has_other_tags(current))

        for s, replicate in self.new_checksums:
            flags[s, replicate] = False

        # Its scenario or its method may have been renamed, or the grid's values may have changed.
        for column in self._format.description(*self._format.pairs[0]):
            flags &= self._has_current_cell(column)
        return flags

    def unused_line_indices(self) -> np.ndarray:
        """Return the indices of the lines that are no part of the new design."""
        matched = self._matches.loc[~self._is_dropped(), "line"]
        return self.file.rows.index.difference(matched.unique()).to_numpy()

    def line_indices_losing_a_measure(self) -> np.ndarray:
        """Return the indices of the lines that have a value which the new design does not take."""
        tags_in_use: set[str] = set().union(*self.tags.values())
        flags = self._has_other_tags(tags_in_use)
        return self.file.rows.index[flags].to_numpy()

    def count_failed(self) -> int:
        """Return the number of the design's rows whose fits failed."""
        return int((~self._succeeded & ~self._is_dropped()).sum())

    def _has_current_cell(self, column: str) -> np.ndarray:
        """Flag the slots whose cell in a describing column is what the new design would write."""
        # Comparing a number for each distinct text is much faster than comparing the texts.
        codes, texts = self.file.rows[column].factorize()
        code_of = {text: code for code, text in enumerate(texts)}

        n_scenarios, _, n_methods = self.line_indices.shape
        expected = np.full((n_scenarios, 1, n_methods), -1)
        for s, m in self._format.pairs:
            text = self._format.description(s, m)[column]
            expected[s, 0, m] = code_of.get(text, -1)
        return self._by_slot(codes) == expected

    def _is_dropped(self) -> np.ndarray:
        """Flag the rows of `_matches` whose slots have been dropped."""
        matches = self._matches
        return self._dropped[matches["s"], matches["replicate"], matches["m"]]

    def _has_other_tags(self, tags: set[str]) -> np.ndarray:
        """Flag the rows whose ``measure_ids`` hold any tag that is not in `tags`."""
        measure_ids = self.file.rows["measure_ids"]
        stored_tags = set()
        for cell in measure_ids.unique():
            stored_tags.update(cell.split())
        return has_tag(measure_ids, stored_tags - tags)

    def _by_slot(self, values: np.ndarray) -> np.ndarray:
        """Arrange a value for each row by slot. A slot without a row gets zero."""
        by_line = np.zeros(len(self.file.lines) + 1, values.dtype)  # NO_LINE reads the last
        by_line[self.file.rows.index] = values
        return by_line[self.line_indices]

    def _cells(self, slot: Slot) -> dict[str, str]:
        return split_line(self.file.columns, self.file.lines[self.line_indices[slot]])


def _other_ids(stored: RowFormat, new: Manifest) -> Iterator[tuple[RowIds, int, int]]:
    """Yield stored ids that are not the design's, each with the `s` and `m` that they stand for.

    They are those of a renamed member of a grid, or those that an earlier release has made.
    """
    old = stored.manifest
    if old.seed != new.seed or old.config.get("population") != new.config.get("population"):
        return
    comparable = old.fingerprint_version == new.fingerprint_version
    successors = _successors(old, new)
    new_names = {method.name for method in new.methods}

    @cache
    def scenarios_now(old_s: int) -> list[int]:
        """Find a stored scenario by its data, since it may have another name now."""
        return [s for s, each in enumerate(new.scenarios) if each.draws_like(old.scenarios[old_s])]

    for ids in stored.row_ids():
        old_scenario = old.scenarios[ids.s]
        old_method = old.methods[ids.m]
        if comparable and old_method.name in new_names:
            continue  # its rows have the design's own ids, unless it has changed

        for m in successors[ids.m]:
            for s in scenarios_now(ids.s):
                scenario = new.scenarios[s]
                if not new.applies[s, m]:
                    continue
                if comparable:
                    is_same = ids.method_id == new.methods[m].setting(scenario.name).id
                else:
                    names = {old_scenario.name: scenario.name}
                    is_same = not method_differences(old_method, new.methods[m], names, comparable)
                if is_same:
                    yield ids, s, m


def _successors(old: Manifest, new: Manifest) -> list[list[int]]:
    """Return, for each stored method, the indices of the methods that it may be now.

    If its name is gone, these are its family's members with new names. Earlier releases named a
    member by an array's place in the grid, and not by its values.
    """
    old_names = {method.name for method in old.methods}
    same_name = {method.name: [m] for m, method in enumerate(new.methods)}
    new_members = defaultdict(list)
    for m, method in enumerate(new.methods):
        if method.name not in old_names:
            new_members[method.family].append(m)
    return [same_name.get(method.name, new_members[method.family]) for method in old.methods]
