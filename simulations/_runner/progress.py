"""Telling the user how a run goes, on standard error and in ``failures.log``."""

import sys
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
from tqdm import tqdm

from simulations._runner.worker import Result
from simulations._store import Manifest
from simulations._store.rows import Slot

_MOST_SHOWN = 10  # failures of one method; the log has them all


def say(text: str) -> None:
    """Print a line without breaking the progress bar."""
    tqdm.write(text, file=sys.stderr)


class Progress(tqdm):
    """A progress bar that also reports the fits that fail."""

    def __init__(self, folder: Path, manifest: Manifest, pending: np.ndarray, show: bool) -> None:
        super().__init__(
            initial=int((~pending).sum()),
            total=pending.size,
            unit="fit",
            mininterval=0.2 if sys.stderr.isatty() else 2.0,
            miniters=1,
            disable=not (show and pending.any()),
        )
        self._log = folder / "failures.log"
        self._manifest = manifest
        self._failed: Counter[str] = Counter()
        self._warned: Counter[str] = Counter()

    def record(self, results: dict[Slot, Result]) -> None:
        """Count fits that have been stored."""
        for slot, result in results.items():
            method = self._manifest.methods[slot[2]].name
            if result.outcome.status != "ok":
                self._failed[method] += 1
                self._report(slot, method, result)
            elif result.outcome.message:
                self._warned[method] += 1
        self.update(len(results))

    def conclude(self) -> str:
        """Print the counts of warnings, and return a sentence on the fits that failed, if any."""
        for method, count in self._warned.items():
            say(f"{count:,} fits of {method} gave a warning; the message column has it.")
        if not self._failed:
            return ""
        counts = ", ".join(f"{count:,} of {method}" for method, count in self._failed.items())
        return f"Some fits failed: {counts}. See {self._log}. The same command tries them again."

    def _report(self, slot: Slot, method: str, result: Result) -> None:
        place = f"{method} on {self._manifest.scenarios[slot[0]].name}, replicate {slot[1]}"
        line = f"{result.outcome.status}: {place}: {result.outcome.message}"
        if self._failed[method] <= _MOST_SHOWN:
            say(line.splitlines()[0][:300])
        elif self._failed[method] == _MOST_SHOWN + 1:
            say(f"Further failures of {method} are only written to {self._log}.")
        with self._log.open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(f"{datetime.now():%Y-%m-%d %H:%M:%S} {line}\n{result.traceback}")
