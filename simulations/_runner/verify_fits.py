"""Repeating a few stored fits, to tell a method that has changed from one that is not seeded."""

from collections.abc import Collection

import numpy as np

from simulations._runner.pool import Pool
from simulations._runner.verify_context import VerifyContext, has_same_value
from simulations._store import FitResult
from simulations._store.compression import clusters_differ
from simulations._store.reuse import ReusableRows
from simulations._store.rows import Slot, same_numbers

# Stands for a difference in the fit itself, among the names of measures. No measure has this name.
_FIT = "method"
# In a new process, the first round shows what varies between processes, and the second what
# depends on earlier fits.
_EXTRA_ROUNDS = 2

_Results = dict[Slot, FitResult]
# A method's index, and `_FIT` or the name of a measure.
_Difference = tuple[int, str]


class FitCheck:
    """Repeats `n_fits` stored fits of each method."""

    def __init__(self, context: VerifyContext, n_fits: int) -> None:
        self._context = context
        self._manifest = context.manifest
        self._n_fits = n_fits

    def repeat(self, rows: ReusableRows) -> _Results:
        """Return what some stored fits give now."""
        slots = []
        for m in range(len(self._manifest.methods)):
            slots += self._choose_fits(rows, m)
        return self._fit(slots, rows)

    def judge(self, rows: ReusableRows, repeated: _Results) -> None:
        """Drop what has changed, and warn about what does not repeat itself."""
        differences: set[_Difference] = set()
        differing: _Results = {}
        for slot, row in repeated.items():
            found = self._compare(slot, rows.result(slot), row)
            if found:
                differences |= found
                differing[slot] = row

        not_repeatable = self._find_not_repeatable(rows, differing)
        for m, name in sorted(differences):
            method = self._manifest.methods[m].name
            if (m, _FIT) in not_repeatable:
                self._warn_not_repeatable(f"Method {method!r}", method)
            elif (m, name) in not_repeatable:
                self._warn_not_repeatable(f"Measure {name!r} of {method!r}", method)
            elif name == _FIT:
                self._drop_method(rows, m, differing)
            else:
                self._context.drop_measure(rows, name, for_good=True)

    def _choose_fits(self, rows: ReusableRows, m: int) -> list[Slot]:
        """Choose stored fits of a method, evenly over its scenarios and their replicates."""
        available = rows.is_reused[:, :, m]
        scenarios = np.flatnonzero(available.any(axis=1))
        if not len(scenarios):
            return []
        n_fits = self._n_fits
        if rows.has_old_fingerprints:  # the check is all that these rows have
            n_fits = max(n_fits, len(scenarios))

        # Each scenario gets a share of the fits. They take their replicates from different
        # places, since a short first run may have left only the lowest unchanged.
        chosen = []
        for i, place in enumerate(np.linspace(0, 1, n_fits)):
            s = scenarios[i * len(scenarios) // n_fits]
            replicates = np.flatnonzero(available[s])
            if len(replicates):
                replicate = replicates[round(place * (len(replicates) - 1))]
                available[s, replicate] = False
                chosen.append((int(s), int(replicate), m))
        return chosen

    def _find_not_repeatable(self, rows: ReusableRows, repeated: _Results) -> set[_Difference]:
        """Repeat some fits again in new processes, and return what differs from `repeated`."""
        differences: set[_Difference] = set()
        with Pool() as pool:
            for _ in range(_EXTRA_ROUNDS):
                for slot, row in self._fit(repeated.keys(), rows, pool).items():
                    differences |= self._compare(slot, repeated[slot], row)
        return differences

    def _fit(
        self, slots: Collection[Slot], rows: ReusableRows, pool: Pool | None = None
    ) -> _Results:
        """Repeat some fits, with the measures that they have."""
        wanted = np.zeros(rows.line_indices.shape, bool)
        stored_measures: set[str] = set()
        for slot in slots:
            wanted[slot] = True
            stored_measures.update(rows.result(slot).values)
        other_measures = set(self._context.added_measures) - stored_measures
        results = self._context.run(wanted, skip_measures=other_measures, pool=pool)

        # A timeout shows nothing, since the machine may just be busy.
        return {slot: row for slot, row in results if row.status != "timeout"}

    def _compare(self, slot: Slot, old: FitResult, new: FitResult) -> set[_Difference]:
        """Return what differs between two rows of a slot: the fit itself, or some measures."""
        _, _, m = slot
        measures = {name for name in old.values if not has_same_value(old, new, name)}
        # The measures that every run has never change, so they too show another fit.
        built_in_measures = measures - set(self._context.added_measures)
        if (
            old.status != new.status
            or clusters_differ(old.labels, new.labels)
            or not same_numbers(old.objective, new.objective)
            or built_in_measures
        ):
            return {(m, _FIT)}
        return {(m, name) for name in measures}

    def _drop_method(self, rows: ReusableRows, m: int, differing: _Results) -> None:
        """Give up a method's rows. If it only fails now, they can come back when it is mended."""
        name = self._manifest.methods[m].name
        statuses = [row.status for (_, _, its_m), row in differing.items() if its_m == m]
        if "ok" in statuses:
            rows.drop_outdated([name])
            reason = "its stored fits come out differently now"
        else:
            rows.drop(np.s_[:, :, m])
            reason = "its stored fits fail now"
        self._context.findings.append(f"Method {name!r} changed ({reason}), so it is recomputed.")

    def _warn_not_repeatable(self, subject: str, method: str) -> None:
        self._context.warnings.append(
            f"{subject} does not repeat itself: it gave different results for the same data and "
            "seed. Its stored rows are kept, but they cannot be checked. To seed it, give it a "
            "parameter random_state, seed or rng, take every random number from that, and keep "
            f"nothing from one call to the next. Then run once with recompute=[{method}]."
        )
