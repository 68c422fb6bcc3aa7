"""Telling the user how a run goes, on standard error and in ``failures.log``."""

import sys
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
from tqdm import tqdm

from simulations._runner.tasks import FitReply
from simulations._store import Manifest
from simulations._store.rows import Slot

_MOST_SHOWN = 10  # failures of one method, measure or scenario; the log has them all
_LONG_MESSAGE = 1500  # a row may not have room for more
_SUMMARIES = {
    "method": "Some fits failed: {}. The same command tries them again.",
    "measure": "Some values of measures failed: {}. The fits and their other values are stored.",
    "scenario": "The data of some replicates could not be drawn: {}. No method is at fault: "
    "mend the scenario, and run the same command again.",
}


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
        self._folder, self._manifest = folder, manifest
        self._failed: Counter[tuple[str, str]] = Counter()  # by kind and name
        self._warned: dict[str, Counter[str]] = {}
        self._undrawn: set[tuple[int, int]] = set()
        self._logged_warnings = False

    def record(self, results: dict[Slot, FitReply]) -> None:
        """Count fits that have been stored."""
        for (s, replicate, m), (row, traceback, warned, *_) in results.items():
            scenario, method = self._manifest.scenarios[s].name, self._manifest.methods[m].name
            place = f"{method} on {scenario}, replicate {replicate}"
            if row.status == "no_data":
                if (s, replicate) not in self._undrawn:
                    self._undrawn.add((s, replicate))
                    line = f"Scenario {scenario}, replicate {replicate}: {row.message}"
                    self._report("scenario", scenario, line, traceback)
            elif row.status != "ok":
                self._report("method", method, f"{row.status}: {place}: {row.message}", traceback)
            elif row.message:
                self._warned.setdefault(method, Counter())[row.message.partition(" | ")[0]] += 1
            for name, error in row.failed.items():
                first, _, rest = error.partition("\n")
                self._report("measure", name, f"Measure {name!r} failed: {place}: {first}", rest)
            if len(row.message) > _LONG_MESSAGE or any(text not in row.message for text in warned):
                self._logged_warnings = True
                self._log("warnings.log", "".join(f"{place}: {text}\n" for text in warned))
        self.update(len(results))

    def conclude(self) -> str:
        """Print a summary of the warnings, and return one of the failures, if there were any."""
        for method, counts in self._warned.items():
            example = counts.most_common(1)[0][0].splitlines()[0][:300]
            fits = "1 fit" if counts.total() == 1 else f"{counts.total():,} fits"
            say(f"{fits} of {method} gave a warning (see the message column): {example}")
        if self._logged_warnings:
            say(f"Warnings that are not in the rows are in {self._folder / 'warnings.log'}.")
        sentences = []
        for kind, sentence in _SUMMARIES.items():
            found = [f"{n:,} of {name}" for (its, name), n in self._failed.items() if its == kind]
            sentences += [sentence.format(", ".join(found))] if found else []
        return " ".join([*sentences, f"See {self._folder / 'failures.log'}."]) if sentences else ""

    def _report(self, kind: str, name: str, line: str, traceback: str) -> None:
        self._failed[kind, name] += 1
        if self._failed[kind, name] <= _MOST_SHOWN:
            say(line.splitlines()[0][:400])
        elif self._failed[kind, name] == _MOST_SHOWN + 1:
            say(f"Further failures of {name} are only written to {self._folder / 'failures.log'}.")
        self._log("failures.log", f"{datetime.now():%Y-%m-%d %H:%M:%S} {line}\n{traceback}")

    def _log(self, name: str, text: str) -> None:
        with (self._folder / name).open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(text)
