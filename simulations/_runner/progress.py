"""Telling the user how a run goes, on standard error and in ``failures.log``."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from tqdm import tqdm

from simulations._runner.messages import Result
from simulations._store import Manifest
from simulations._store.rows import Slot

FAILURES = "failures.log"
_MOST_SHOWN = 10  # failures of one method; the log has them all


def say(text: str) -> None:
    """Print a line without breaking the progress bar."""
    tqdm.write(text, file=sys.stderr)


class Progress:
    """Counts fits and reports those that fail.

    Attributes
    ----------
    failed, warned : Counter
        Fits by method.
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._log = folder / FAILURES
        self._manifest = manifest
        self._bar = tqdm(disable=True)
        self.failed: Counter[str] = Counter()
        self.warned: Counter[str] = Counter()

    @contextmanager
    def showing(self, done: int, total: int, hidden: bool) -> Iterator[None]:
        """Show a bar, redrawn seldom when it goes to a file."""
        interval = 0.2 if sys.stderr.isatty() else 2.0
        with tqdm(
            initial=done, total=total, unit="fit", mininterval=interval, miniters=1, disable=hidden
        ) as self._bar:
            yield

    def record(self, fits: list[tuple[Slot, Result]]) -> None:
        """Take note of fits that have been stored."""
        for slot, result in fits:
            method = self._manifest.methods[slot[2]].name
            if result.outcome.status != "ok":
                self.failed[method] += 1
                self._report(slot, method, result)
            elif result.outcome.message:
                self.warned[method] += 1
        self._bar.update(len(fits))

    def _report(self, slot: Slot, method: str, result: Result) -> None:
        place = f"{method} on {self._manifest.scenarios[slot[0]].name}, replicate {slot[1]}"
        line = f"{result.outcome.status}: {place}: {result.outcome.message}"
        if self.failed[method] <= _MOST_SHOWN:
            say(line.splitlines()[0][:300])
        elif self.failed[method] == _MOST_SHOWN + 1:
            say(f"Further failures of {method} are only written to {self._log}.")
        with self._log.open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(f"{datetime.now():%Y-%m-%d %H:%M:%S} {line}\n{result.traceback}")
