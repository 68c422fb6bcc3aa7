"""Checking stored data by drawing them again, and measures by their values. This takes no fit."""

from collections.abc import Collection, Iterator

import numpy as np

from simulations._runner.verify_context import VerifyContext, has_other_data, has_same_value
from simulations._scenarios import has_placeholders
from simulations._store import FitResult
from simulations._store.reuse import ReusableRows
from simulations._store.rows import Slot
from simulations._summary.text import counted


class DataCheck:
    """Draws and measures stored replicates again, and drops what comes out differently.

    Attributes
    ----------
    n_replicates : int
        How many it has drawn so far.
    """

    def __init__(self, context: VerifyContext) -> None:
        self._context = context
        self._manifest = context.manifest
        self.n_replicates = 0

    def edited_scenarios(self, rows: ReusableRows) -> set[int]:
        """Return the scenarios whose function has other code than when the rows were stored."""
        known = {(old.fingerprint, old.source.source_id) for old in rows.stored.scenarios}
        edited = set()
        for s, new in enumerate(self._manifest.scenarios):
            if (new.fingerprint, new.source.source_id) not in known:
                edited.add(s)
        return edited

    def check(self, rows: ReusableRows, scenarios: Collection[int]) -> None:
        """Go through the rows of `scenarios`, and all values of the measures in edited files."""
        in_edited_files = self._measures_in_edited_files(rows)
        for s in range(len(self._manifest.scenarios)):
            if s in scenarios:
                # New facts in a sample may change any measure.
                measures = self._context.added_measures
            else:
                measures = [*in_edited_files, *_edited_measures(rows)]
            not_yet_dropped = [name for name in measures if rows.tags[name]]
            if s in scenarios or not_yet_dropped:
                self._check_scenario(rows, s, not_yet_dropped)

    def _measures_in_edited_files(self, rows: ReusableRows) -> list[str]:
        stored_sources = {measure.name: measure.source for measure in rows.stored.measures}
        names = []
        for measure in self._manifest.measures:
            if measure.name in stored_sources and stored_sources[measure.name] != measure.source:
                names.append(measure.name)
        return names

    def _check_scenario(self, rows: ReusableRows, s: int, measures: Collection[str]) -> None:
        """Check the data of one scenario's stored rows, and their values of some measures."""
        wanted = np.zeros(rows.line_indices.shape, bool)
        wanted[s] = rows.is_reused[s]
        if not wanted[s].any():
            return
        self.n_replicates += int(wanted[s].any(axis=1).sum())
        edited = _edited_measures(rows)

        stale_slots = []
        changed_measures: set[str] = set()
        new_checksums = {}
        for slot, new in self._measure_again(wanted, rows, measures):
            old = rows.result(slot)
            to_compare = old.values.keys() & set(measures)
            # A measure that reads the estimator has given neither a value nor an error.
            need_a_fit = to_compare - new.values.keys() - new.failed.keys()

            # Other facts matter to a fit that is told them, or that measuring would repeat.
            has_other_facts = old.data_checksum not in ("", new.data_checksum)
            facts_matter = has_other_facts and (bool(need_a_fit) or self._is_told_facts(slot))
            if has_other_data(old, new) or facts_matter:
                stale_slots.append(slot)
                continue
            if new.data_checksum not in ("", old.data_checksum):
                _, replicate, _ = slot
                new_checksums[s, replicate] = new.data_checksum

            # The labels are the same, so even a tiny value must be.
            for name in to_compare - need_a_fit:
                if not has_same_value(old, new, name, at_zero=0):
                    changed_measures.add(name)
            # What cannot be compared counts as changed, if its code is known to have been edited.
            if not rows.has_old_fingerprints:
                changed_measures |= need_a_fit.intersection(edited)

        # The rows change only now, since other threads read them until the loop ends.
        rows.new_checksums |= new_checksums
        for name in changed_measures:
            # An edited measure has another id, so its old values cannot be mistaken for new ones.
            self._context.drop_measure(rows, name, for_good=name not in edited)
        if stale_slots:
            self._drop_fits(rows, s, stale_slots)

    def _drop_fits(self, rows: ReusableRows, s: int, slots: list[Slot]) -> None:
        rows.drop(tuple(np.transpose(slots)))
        replicates = {replicate for _, replicate, _ in slots}
        self._context.findings.append(
            f"Scenario {self._manifest.scenarios[s].name} now draws other data in "
            f"{counted(len(replicates), 'replicate')}, whose fits are recomputed."
        )

    def _is_told_facts(self, slot: Slot) -> bool:
        """Tell whether the method's parameters refer to the facts of the sample."""
        s, _, m = slot
        setting = self._manifest.methods[m].setting(self._manifest.scenarios[s].name)
        return has_placeholders(setting.parameters)

    def _measure_again(
        self, wanted: np.ndarray, rows: ReusableRows, measures: Collection[str]
    ) -> Iterator[tuple[Slot, FitResult]]:
        """Draw the data of stored fits again, and compute some measures from their labels."""

        def without_measures(slot: Slot) -> FitResult:
            row = rows.result(slot)
            values = {name: value for name, value in row.values.items() if name not in measures}
            return row._replace(values=values)

        others = set(self._context.added_measures) - set(measures)
        return self._context.run(
            wanted, stored=without_measures, skip_measures=others, may_fit=False
        )


def _edited_measures(rows: ReusableRows) -> list[str]:
    """Return the measures whose own code has changed, and whose values are still in use."""
    # Such a measure has both its old tag and its new one.
    return [name for name, tags in rows.tags.items() if len(tags) > 1]
