"""Telling the user how a run goes, on standard error and in its two logs."""

import sys
from collections import Counter, defaultdict
from datetime import datetime
from pathlib import Path

from tqdm import tqdm

from simulations._runner.messages import FitReply
from simulations._store import Manifest
from simulations._store.rows import MESSAGE_SEPARATOR, Slot

_FAILURES_LOG = "failures.log"
_WARNINGS_LOG = "warnings.log"

# What is shown must not flood the terminal. The logs and the rows have the rest.
_MAX_FAILURES_SHOWN = 10  # of one method, measure or scenario
_MAX_FAILURE_LENGTH = 400
_MAX_WARNING_LENGTH = 300

_LONG_MESSAGE = 1500  # a row may not have room for more
_SECONDS_BETWEEN_UPDATES = 0.2
_SECONDS_BETWEEN_UPDATES_IN_A_FILE = 2.0  # there, every update of the bar stays

# By the kind of thing that has failed.
_SUMMARIES = {
    "method": "Some fits failed: {}. The same command tries them again.",
    "measure": "Some values of measures failed: {}. The fits and their other values are stored.",
    "scenario": "The data of some replicates could not be drawn: {}. No method is at fault: "
    "mend the scenario, and run the same command again.",
}


def say(text: str) -> None:
    """Print a line without breaking the progress bar."""
    tqdm.write(text, file=sys.stderr)


def progress_bar(n_pending: int, n_fits: int, show: bool) -> tqdm:
    """Return a bar over all fits of a study, which starts at those that are not pending."""
    is_terminal = sys.stderr.isatty()
    return tqdm(
        initial=n_fits - n_pending,
        total=n_fits,
        unit="fit",
        mininterval=_SECONDS_BETWEEN_UPDATES if is_terminal else _SECONDS_BETWEEN_UPDATES_IN_A_FILE,
        miniters=1,
        disable=not (show and n_pending),
    )


class ProblemLog:
    """Shows, logs and counts the failures and the warnings of a run's fits."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._folder = folder
        self._manifest = manifest
        self._failures: dict[str, Counter[str]] = defaultdict(Counter)  # by kind, then by name
        self._warnings: dict[str, Counter[str]] = defaultdict(Counter)  # by method, then by text
        self._replicates_without_data: set[tuple[int, int]] = set()
        self._has_logged_warnings = False

    def record(self, slot: Slot, reply: FitReply) -> None:
        """Report what went wrong in a fit, if anything."""
        s, replicate, m = slot
        row = reply.row
        scenario = self._manifest.scenarios[s].name
        method = self._manifest.methods[m].name
        place = f"{method} on {scenario}, replicate {replicate}"

        if row.status == "no_data":
            # Every method has such a row, but the failure is only one.
            if (s, replicate) not in self._replicates_without_data:
                self._replicates_without_data.add((s, replicate))
                line = f"Scenario {scenario}, replicate {replicate}: {row.message}"
                self._report_failure("scenario", scenario, line, reply.traceback)
        elif row.status != "ok":
            line = f"{row.status}: {place}: {row.message}"
            self._report_failure("method", method, line, reply.traceback)
        elif row.message:
            first_warning = row.message.partition(MESSAGE_SEPARATOR)[0]
            self._warnings[method][first_warning] += 1

        for name, error in row.failed.items():
            summary, _, traceback = error.partition("\n")
            line = f"Measure {name!r} failed: {place}: {summary}"
            self._report_failure("measure", name, line, traceback)

        # Warnings are logged only if the row does not have them all.
        lacks_some = any(text not in row.message for text in reply.warnings)
        if lacks_some or len(row.message) > _LONG_MESSAGE:
            self._has_logged_warnings = True
            self._append(_WARNINGS_LOG, "".join(f"{place}: {text}\n" for text in reply.warnings))

    def show_warnings(self) -> None:
        """Print how many fits of each method gave a warning, with the most common one."""
        for method, counts in self._warnings.items():
            most_common, _ = counts.most_common(1)[0]
            example = most_common.splitlines()[0][:_MAX_WARNING_LENGTH]
            fits = "1 fit" if counts.total() == 1 else f"{counts.total():,} fits"
            say(f"{fits} of {method} gave a warning (see the message column): {example}")
        if self._has_logged_warnings:
            say(f"Warnings that are not in the rows are in {self._folder / _WARNINGS_LOG}.")

    def failure_summary(self) -> str:
        """Return a few sentences on what has failed, or "" if nothing has."""
        sentences = []
        for kind, template in _SUMMARIES.items():
            counts = [f"{count:,} of {name}" for name, count in self._failures[kind].items()]
            if counts:
                sentences.append(template.format(", ".join(counts)))
        if sentences:
            sentences.append(f"See {self._folder / _FAILURES_LOG}.")
        return " ".join(sentences)

    def _report_failure(self, kind: str, name: str, line: str, traceback: str) -> None:
        self._failures[kind][name] += 1
        count = self._failures[kind][name]
        if count <= _MAX_FAILURES_SHOWN:
            say(line.splitlines()[0][:_MAX_FAILURE_LENGTH])
        elif count == _MAX_FAILURES_SHOWN + 1:
            say(f"Further failures of {name} are only written to {self._folder / _FAILURES_LOG}.")
        self._append(_FAILURES_LOG, f"{datetime.now():%Y-%m-%d %H:%M:%S} {line}\n{traceback}")

    def _append(self, log_name: str, text: str) -> None:
        path = self._folder / log_name
        with path.open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(text)
