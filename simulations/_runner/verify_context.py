"""What the two checks of stored rows share: running fits, comparing rows, and the findings."""

import sys
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from tqdm import tqdm

from simulations._runner.dispatch import Dispatcher
from simulations._store import FitResult, Manifest
from simulations._store.manifest import is_added
from simulations._store.reuse import ReusableRows
from simulations._store.rows import ROUNDING_AT_ZERO, Slot, rows_checksum, same_numbers

_SECONDS_WITHOUT_A_BAR = 3.0  # most checks are over by then


class VerifyContext:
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
        self.added_measures = [measure.name for measure in manifest.measures if is_added(measure)]
        self.findings: list[str] = []
        self.warnings: list[str] = []
        self._dispatcher = dispatcher
        self._show_bar = show_bar

    def drop_measure(self, rows: ReusableRows, name: str, for_good: bool) -> None:
        """Give up a measure's values. Unless that is `for_good`, an undo brings them back."""
        if for_good:
            rows.drop_outdated(set(rows.tags[name]))
        rows.tags[name].clear()
        self.findings.append(f"Measure {name!r} changed, so it is recomputed.")

    def run(self, wanted: np.ndarray, **options: Any) -> Iterator[tuple[Slot, FitResult]]:
        """Yield the rows that `Dispatcher.run` gives, with a progress bar if that takes long."""
        bar = tqdm(
            desc="Checking the stored rows",
            total=int(wanted.sum()),
            unit="row",
            leave=False,
            delay=_SECONDS_WITHOUT_A_BAR,
            disable=not (self._show_bar and sys.stderr.isatty()),
        )
        with bar, closing(self._dispatcher.run(wanted, **options)) as batches:
            for replies in batches:
                bar.update(len(replies))
                for slot, reply in replies.items():
                    yield slot, reply.row


def has_other_data(old: FitResult, new: FitResult) -> bool:
    """Tell whether a replicate has other rows now, or none."""
    if new.status == "no_data":
        return True
    before = rows_checksum(old.data_checksum)
    now = rows_checksum(new.data_checksum)
    if not before or not now:  # built-in data and old rows have no checksum
        return False
    return before != now


def has_same_value(
    old: FitResult, new: FitResult, measure: str, at_zero: float = ROUNDING_AT_ZERO
) -> bool:
    """Tell whether a measure of the `old` row has the same value in the `new`, but for rounding."""
    if measure not in new.values:
        return False
    return bool(same_numbers(old.values[measure], new.values[measure], at_zero))
