"""Repeating a few stored fits, to tell a method that has changed from one that is not seeded."""

from collections.abc import Collection

import numpy as np

from simulations._runner.checks import Checks
from simulations._runner.packing import clusters_differ
from simulations._runner.pool import Pool
from simulations._store import FitResult
from simulations._store.reuse import ReusableRows
from simulations._store.rows import Slot, same_numbers

# Stands for a difference in the fit itself, among the names of measures. No measure has this name.
_FIT = "method"

Rows = dict[Slot, FitResult]


class Repeater:
    """Repeats `n_fits` stored fits of each method."""

    def __init__(self, checks: Checks, n_fits: int) -> None:
        self._checks = checks
        self._manifest = checks.manifest
        self._n_fits = n_fits

    def repeat(self, rows: ReusableRows) -> Rows:
        """Return what some stored fits give now."""
        return self._fit(self._spread(rows), rows)

    def judge(self, rows: ReusableRows, repeated: Rows) -> None:
        """Drop what has changed, and warn about what does not repeat itself."""
        differing = {
            slot: self._differences(rows.result(slot), row) for slot, row in repeated.items()
        }
        slots = [slot for slot, names in differing.items() if names]

        # A new process shows what varies between processes, and its second round what depends on
        # earlier fits.
        unsteady: set[tuple[int, str]] = set()
        with Pool() as pool:
            for _ in range(2):
                for slot, row in self._fit(slots, rows, pool).items():
                    unsteady |= {(slot[2], name) for name in self._differences(repeated[slot], row)}

        for m, name in sorted({(slot[2], name) for slot in slots for name in differing[slot]}):
            method = self._manifest.methods[m].name
            if (m, _FIT) in unsteady:
                self._checks.warnings.append(_not_repeatable(f"Method {method!r}", method))
            elif (m, name) in unsteady:
                self._checks.warnings.append(
                    _not_repeatable(f"Measure {name!r} of {method!r}", method)
                )
            elif name == _FIT:
                self._drop_method(rows, m, [repeated[slot] for slot in slots if slot[2] == m])
            else:
                self._checks.drop_measure(rows, name, for_good=True)

    def _spread(self, rows: ReusableRows) -> list[Slot]:
        """Choose stored fits of each method, evenly over its scenarios and their replicates."""
        chosen = []
        for m in range(len(self._manifest.methods)):
            stored = rows.lines[:, :, m] >= 0
            scenarios = np.flatnonzero(stored.any(axis=1))
            n_fits = self._n_fits
            if rows.has_old_fingerprints:  # the check is all that these rows have
                n_fits = max(n_fits, len(scenarios))

            # Each scenario gets a share of the fits. They take their replicates from different
            # places, since a short first run may have left only the lowest unchanged.
            places = np.linspace(0, 1, n_fits if len(scenarios) else 0)
            for i, place in enumerate(places):
                s = scenarios[i * len(scenarios) // n_fits]
                replicates = np.flatnonzero(stored[s])
                if len(replicates):
                    replicate = replicates[round(place * (len(replicates) - 1))]
                    stored[s, replicate] = False
                    chosen.append((int(s), int(replicate), m))
        return chosen

    def _fit(self, slots: Collection[Slot], rows: ReusableRows, pool: Pool | None = None) -> Rows:
        """Repeat some fits, with the measures that they have. A timeout shows nothing."""
        wanted = np.zeros(rows.lines.shape, bool)
        present: set[str] = set()
        for slot in slots:
            wanted[slot] = True
            present.update(rows.result(slot).values)
        results = self._checks.run(
            wanted, skip_measures=set(self._checks.added_measures) - present, pool=pool
        )
        return {slot: row for slot, row in results if row.status != "timeout"}

    def _differences(self, old: FitResult, new: FitResult) -> set[str]:
        """Return `_FIT` if two rows are not of the same fit, or else the measures that differ."""
        names = {name for name in old.values if not _same_value(old, new, name)}
        if (
            old.status != new.status
            or clusters_differ(old.labels, new.labels)
            or not same_numbers(old.objective, new.objective)
            or not names <= set(self._checks.added_measures)
        ):
            return {_FIT}
        return names

    def _drop_method(self, rows: ReusableRows, m: int, differing: list[FitResult]) -> None:
        """Give up a method's rows. If it only fails now, they can come back when it is mended."""
        name = self._manifest.methods[m].name
        if any(row.status == "ok" for row in differing):
            rows.drop_outdated([name])
            reason = "its stored fits come out differently now"
        else:
            rows.drop(np.s_[:, :, m])
            reason = "its stored fits fail now"
        self._checks.findings.append(f"Method {name!r} changed ({reason}), so it is recomputed.")


def _same_value(old: FitResult, new: FitResult, name: str) -> bool:
    return name in new.values and bool(same_numbers(old.values[name], new.values[name]))


def _not_repeatable(subject: str, method: str) -> str:
    return (
        f"{subject} does not repeat itself: it gave different results for the same data and seed. "
        "Its stored rows are kept, but they cannot be checked. To seed it, give it a parameter "
        "random_state, seed or rng, take every random number from that, and keep nothing from one "
        f"call to the next. Then run once with recompute=[{method}]."
    )
