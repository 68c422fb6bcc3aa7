"""Checking stored rows before a run keeps them.

No fingerprint can tell all that a program will do, so the run tries it:

1. If the code of a data function or of a measure has changed, every stored replicate is drawn and
   measured again. That takes no fit. What comes out the same stays.
2. A few fits of each method are repeated. If one differs, it is repeated in a new process, to tell
   a method that has changed from one that does not repeat itself.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from typing import Any

import numpy as np
from tqdm import tqdm

from simulations._runner.dispatch import Dispatcher
from simulations._runner.packing import clusters_differ
from simulations._runner.pool import Pool
from simulations._runner.progress import say
from simulations._store import FitResult, Manifest
from simulations._store.reuse import ReusableRows
from simulations._store.rows import Slot, same_numbers
from simulations._summary.text import counted

# Stands for a difference in the fit itself, among the names of measures. No measure has this name.
_FIT = "method"
_SECONDS_WITHOUT_A_BAR = 3.0  # most checks are over by then

Rows = dict[Slot, FitResult]


class Verifier:
    """Checks the rows that a `Journal` is about to keep.

    Parameters
    ----------
    manifest : Manifest
        The new design.
    dispatcher : Dispatcher
    n_fits : int
        How many stored fits of each method to repeat.
    show_bar : bool
    """

    def __init__(
        self, manifest: Manifest, dispatcher: Dispatcher, n_fits: int, show_bar: bool
    ) -> None:
        self._manifest = manifest
        self._dispatcher = dispatcher
        self._n_fits = n_fits
        self._show_bar = show_bar
        self._added = [measure.name for measure in manifest.measures if measure.id]
        self._repeated: Counter[int] = Counter()  # by method
        self._n_redrawn = 0
        self._findings: list[str] = []
        self._warnings: list[str] = []

    def check(self, rows: ReusableRows) -> None:
        """Drop the rows and the measures' values that are stale."""
        if rows.has_old_fingerprints and not self._n_fits:
            rows.drop(np.s_[:])  # nothing would vouch for them
        self._draw_and_measure(rows, self._edited_scenarios(rows))

        repeated = self._fit(self._spread(rows), rows)
        if any(_other_data(rows.result(slot), row) for slot, row in repeated.items()):
            # A data function has changed in a way that neither its code nor the trial draws show.
            functions = {s for s, each in enumerate(self._manifest.scenarios) if each.source.code}
            self._draw_and_measure(rows, functions)
            repeated = self._fit(self._spread(rows), rows)
        self._repeated.update(m for _, _, m in repeated)
        self._judge(rows, repeated)

        if rows.has_old_fingerprints and (rows.lines >= 0).any():
            self._findings.append(
                "An earlier release stored rows that are kept, so edits to a method's code show "
                "only in the fits that were repeated. If you have edited one, name it in recompute."
            )

    def report(self) -> None:
        """Say in one line what was checked, and then what was found."""
        done = []
        if self._repeated:
            fits = counted(self._repeated.total(), "fit")
            done.append(f"repeated {fits} of {counted(len(self._repeated), 'method')}")
        if self._n_redrawn:
            done.append(f"drew and measured {counted(self._n_redrawn, 'replicate')} again")
        if done:
            say(f"Checked the stored rows: {', and '.join(done)}.")
        for finding in dict.fromkeys(self._findings):
            say(finding)
        for text in dict.fromkeys(self._warnings):
            warnings.warn(text, stacklevel=1)

    def _edited_scenarios(self, rows: ReusableRows) -> set[int]:
        """Return the scenarios whose function has other code than when the rows were stored."""
        known = {(s.fingerprint, s.source.source_id) for s in rows.stored.scenarios}
        scenarios = enumerate(self._manifest.scenarios)
        return {s for s, new in scenarios if (new.fingerprint, new.source.source_id) not in known}

    def _draw_and_measure(self, rows: ReusableRows, scenarios: Collection[int]) -> None:
        """Go through the rows of `scenarios`, and through all the values of edited measures."""
        for s, scenario in enumerate(self._manifest.scenarios):
            edited = [name for name, tags in rows.tags.items() if len(tags) > 1]
            wanted = np.zeros(rows.lines.shape, bool)
            wanted[s] = rows.lines[s] >= 0
            if not wanted.any() or not (edited or s in scenarios):
                continue

            # New facts in a sample may change any measure.
            names = self._added if s in scenarios else edited
            other_data, changed = set(), set()
            for slot, new in self._measure(wanted, rows, names):
                old = rows.result(slot)
                if _other_data(old, new):
                    other_data.add(slot[1])
                    continue
                if new.data_checksum:
                    rows.new_checksums[slot[:2]] = new.data_checksum
                for name in old.values.keys() & set(names):
                    if name in new.values or name in new.failed:
                        if not _same_value(old, new, name):
                            changed.add(name)
                    elif name in edited and not rows.has_old_fingerprints:
                        changed.add(name)  # only new fits could tell

            self._n_redrawn += int(wanted[s].any(axis=1).sum())
            for name in changed:
                self._drop_measure(rows, name, for_good=name not in edited)
            if other_data:
                rows.drop(np.s_[s, sorted(other_data)])
                self._findings.append(
                    f"Scenario {scenario.name} now draws other data in "
                    f"{counted(len(other_data), 'replicate')}, whose fits are recomputed."
                )

    def _measure(
        self, wanted: np.ndarray, rows: ReusableRows, names: Collection[str]
    ) -> Iterator[tuple[Slot, FitResult]]:
        """Draw the data of stored fits again, and compute some measures from their labels."""

        def without_them(slot: Slot) -> FitResult:
            row = rows.result(slot)
            return row._replace(values={k: v for k, v in row.values.items() if k not in names})

        others = set(self._added) - set(names)
        return self._run(wanted, stored=without_them, skip_measures=others, may_fit=False)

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
        results = self._run(wanted, skip_measures=set(self._added) - present, pool=pool)
        return {slot: row for slot, row in results if row.status != "timeout"}

    def _judge(self, rows: ReusableRows, repeated: Rows) -> None:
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
                self._warnings.append(_not_repeatable(f"Method {method!r}", method))
            elif (m, name) in unsteady:
                self._warnings.append(_not_repeatable(f"Measure {name!r} of {method!r}", method))
            elif name == _FIT:
                self._drop_method(rows, m, [repeated[slot] for slot in slots if slot[2] == m])
            else:
                self._drop_measure(rows, name, for_good=True)

    def _differences(self, old: FitResult, new: FitResult) -> set[str]:
        """Return `_FIT` if two rows are not of the same fit, or else the measures that differ."""
        names = {name for name in old.values if not _same_value(old, new, name)}
        if (
            old.status != new.status
            or clusters_differ(old.labels, new.labels)
            or not same_numbers(old.objective, new.objective)
            or not names <= set(self._added)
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
        self._findings.append(f"Method {name!r} changed ({reason}), so it is recomputed.")

    def _drop_measure(self, rows: ReusableRows, name: str, for_good: bool) -> None:
        """Give up a measure's values. If its id has changed too, an undo can bring them back."""
        if for_good:
            rows.drop_outdated(set(rows.tags[name]))
        rows.tags[name].clear()
        self._findings.append(f"Measure {name!r} changed, so it is recomputed.")

    def _run(self, wanted: np.ndarray, **options: Any) -> Iterator[tuple[Slot, FitResult]]:
        bar = tqdm(
            desc="Checking the stored rows",
            total=int(wanted.sum()),
            unit="row",
            leave=False,
            delay=_SECONDS_WITHOUT_A_BAR,
            disable=not (self._show_bar and sys.stderr.isatty()),
        )
        with bar, closing(self._dispatcher.run(wanted, **options)) as batches:
            for results in batches:
                bar.update(len(results))
                yield from ((slot, result.row) for slot, result in results.items())


def _other_data(old: FitResult, new: FitResult) -> bool:
    if new.status == "no_data":
        return True
    return bool(old.data_checksum and new.data_checksum not in ("", old.data_checksum))


def _same_value(old: FitResult, new: FitResult, name: str) -> bool:
    return name in new.values and bool(same_numbers(old.values[name], new.values[name]))


def _not_repeatable(subject: str, method: str) -> str:
    return (
        f"{subject} does not repeat itself: it gave different results for the same data and seed. "
        "Its stored rows are kept, but they cannot be checked. To seed it, give it a parameter "
        "random_state, seed or rng, take every random number from that, and keep nothing from one "
        f"call to the next. Then run once with recompute=[{method}]."
    )
