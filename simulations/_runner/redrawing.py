"""Knowing data by their draws and measures by their values, which takes no fit."""

from collections.abc import Collection, Iterator

import numpy as np

from simulations._runner.checks import Checks, other_data
from simulations._scenarios import has_placeholders
from simulations._store import FitResult
from simulations._store.reuse import ReusableRows
from simulations._store.rows import Slot, same_numbers
from simulations._summary.text import counted


class Redrawer:
    """Draws and measures stored replicates again, and drops what comes out differently."""

    def __init__(self, checks: Checks) -> None:
        self._checks = checks
        self._manifest = checks.manifest
        self.n_replicates = 0

    def edited_scenarios(self, rows: ReusableRows) -> set[int]:
        """Return the scenarios whose function has other code than when the rows were stored."""
        known = {(s.fingerprint, s.source.source_id) for s in rows.stored.scenarios}
        scenarios = enumerate(self._manifest.scenarios)
        return {s for s, new in scenarios if (new.fingerprint, new.source.source_id) not in known}

    def check(self, rows: ReusableRows, scenarios: Collection[int]) -> None:
        """Go through the rows of `scenarios`, and all values of the measures in edited files."""
        sources = {measure.name: measure.source for measure in rows.stored.measures}
        measures = self._manifest.measures
        touched = [m.name for m in measures if sources.get(m.name, m.source) != m.source]
        for s in range(len(self._manifest.scenarios)):
            # New facts in a sample may change any measure.
            names = (
                self._checks.added_measures
                if s in scenarios
                else [*touched, *self._edited_measures(rows)]
            )
            names = [name for name in names if rows.tags[name]]
            if (rows.lines[s] >= 0).any() and (names or s in scenarios):
                self._check_scenario(rows, s, names)

    def _edited_measures(self, rows: ReusableRows) -> list[str]:
        """Return the measures whose own code has changed, and whose values are still in use."""
        return [name for name, tags in rows.tags.items() if len(tags) > 1]

    def _check_scenario(self, rows: ReusableRows, s: int, names: Collection[str]) -> None:
        wanted = np.zeros(rows.lines.shape, bool)
        wanted[s] = rows.lines[s] >= 0
        self.n_replicates += int(wanted[s].any(axis=1).sum())
        edited = self._edited_measures(rows)

        stale, changed, checksums = [], set(), {}
        for slot, new in self._measure(wanted, rows, names):
            old = rows.result(slot)
            stored = old.values.keys() & set(names)
            need_a_fit = stored - new.values.keys() - new.failed.keys()

            # Other facts matter to a fit that is told them, or that measuring would repeat.
            other_facts = old.data_checksum not in ("", new.data_checksum)
            if other_data(old, new) or (other_facts and (need_a_fit or self._is_told_facts(slot))):
                stale.append(slot)
                continue
            if new.data_checksum not in ("", old.data_checksum):
                checksums[slot[:2]] = new.data_checksum

            # The labels are the same, so even a tiny value must be.
            changed |= {name for name in stored - need_a_fit if not _same_digits(old, new, name)}
            if not rows.has_old_fingerprints:
                changed |= need_a_fit.intersection(edited)

        rows.new_checksums |= checksums
        for name in changed:
            self._checks.drop_measure(rows, name, for_good=name not in edited)
        if stale:
            rows.drop(tuple(np.transpose(stale)))
            replicates = counted(len({replicate for _, replicate, _ in stale}), "replicate")
            self._checks.findings.append(
                f"Scenario {self._manifest.scenarios[s].name} now draws other data in "
                f"{replicates}, whose fits are recomputed."
            )

    def _is_told_facts(self, slot: Slot) -> bool:
        s, _, m = slot
        setting = self._manifest.methods[m].setting(self._manifest.scenarios[s].name)
        return has_placeholders(setting.parameters)

    def _measure(
        self, wanted: np.ndarray, rows: ReusableRows, names: Collection[str]
    ) -> Iterator[tuple[Slot, FitResult]]:
        """Draw the data of stored fits again, and compute some measures from their labels."""

        def without_them(slot: Slot) -> FitResult:
            row = rows.result(slot)
            return row._replace(values={k: v for k, v in row.values.items() if k not in names})

        others = set(self._checks.added_measures) - set(names)
        return self._checks.run(wanted, stored=without_them, skip_measures=others, may_fit=False)


def _same_digits(old: FitResult, new: FitResult, name: str) -> bool:
    return name in new.values and bool(same_numbers(old.values[name], new.values[name], at_zero=0))
