"""What the two checks of stored rows share: running fits, and noting what they find."""

import sys
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from tqdm import tqdm

from simulations._runner.dispatch import Dispatcher
from simulations._store import FitResult, Manifest
from simulations._store.reuse import ReusableRows
from simulations._store.rows import Slot, rows_part

_SECONDS_WITHOUT_A_BAR = 3.0  # most checks are over by then


class Checks:
    """The state of one run's checks.

    Attributes
    ----------
    manifest : Manifest
        The new design.
    added_measures : list of str
        Those that not every run has.
    findings, warnings : list of str
        For the user.
    """

    def __init__(self, manifest: Manifest, dispatcher: Dispatcher, show_bar: bool) -> None:
        self.manifest = manifest
        self.added_measures = [measure.name for measure in manifest.measures if measure.id]
        self.findings: list[str] = []
        self.warnings: list[str] = []
        self._dispatcher = dispatcher
        self._show_bar = show_bar

    def drop_measure(self, rows: ReusableRows, name: str, for_good: bool) -> None:
        """Give up a measure's values. If its id has changed too, an undo can bring them back."""
        if for_good:
            rows.drop_outdated(set(rows.tags[name]))
        rows.tags[name].clear()
        self.findings.append(f"Measure {name!r} changed, so it is recomputed.")

    def run(self, wanted: np.ndarray, **options: Any) -> Iterator[tuple[Slot, FitResult]]:
        """Yield the rows that `Dispatcher.run` gives."""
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


def other_data(old: FitResult, new: FitResult) -> bool:
    """Tell whether a replicate has other rows now, or none."""
    if new.status == "no_data":
        return True
    checksums = {rows_part(row.data_checksum) for row in (old, new)}
    return len(checksums - {""}) > 1
