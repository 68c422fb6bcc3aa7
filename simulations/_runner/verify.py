"""Checking stored rows before a run keeps them.

No fingerprint can tell all that a program will do, so the run tries it:

1. `redrawing`: If the code of a data function or of a measure has changed, every stored replicate
   is drawn and measured again. What comes out the same stays.
2. `repeating`: A few fits of each method are repeated. If one differs, it is repeated in a new
   process, to tell a method that has changed from one that does not repeat itself.
"""

import warnings
from collections import Counter

import numpy as np

from simulations._runner.checks import Checks, other_data
from simulations._runner.progress import say
from simulations._runner.redrawing import Redrawer
from simulations._runner.repeating import Repeater
from simulations._store.reuse import ReusableRows
from simulations._summary.text import counted


class Verifier:
    """Checks the rows that a `Journal` is about to keep, repeating `n_fits` of each method."""

    def __init__(self, checks: Checks, n_fits: int) -> None:
        self._checks = checks
        self._n_fits = n_fits
        self._redrawer = Redrawer(checks)
        self._repeater = Repeater(checks, n_fits)
        self._repeated: Counter[int] = Counter()  # by method

    def check(self, rows: ReusableRows) -> None:
        """Drop the rows and the measures' values that are stale."""
        if rows.has_old_fingerprints and not self._n_fits:
            rows.drop(np.s_[:])  # nothing would vouch for them
        self._redrawer.check(rows, self._redrawer.edited_scenarios(rows))

        repeated = self._repeater.repeat(rows)
        if any(other_data(rows.result(slot), row) for slot, row in repeated.items()):
            # A data function has changed in a way that neither its code nor the trial draws show.
            functions = {
                s for s, each in enumerate(self._checks.manifest.scenarios) if each.source.code
            }
            self._redrawer.check(rows, functions)
            repeated = self._repeater.repeat(rows)
        self._repeated.update(m for _, _, m in repeated)
        self._repeater.judge(rows, repeated)

        if rows.has_old_fingerprints and (rows.lines >= 0).any():
            self._checks.findings.append(
                "An earlier release stored rows that are kept, so edits to a method's code show "
                "only in the fits that were repeated. If you have edited one, name it in recompute."
            )

    def report(self) -> None:
        """Say in one line what was checked, and then what was found."""
        done = []
        if self._repeated:
            fits = counted(self._repeated.total(), "fit")
            done.append(f"repeated {fits} of {counted(len(self._repeated), 'method')}")
        if self._redrawer.n_replicates:
            done.append(
                f"drew and measured {counted(self._redrawer.n_replicates, 'replicate')} again"
            )
        if done:
            say(f"Checked the stored rows: {', and '.join(done)}.")
        for finding in dict.fromkeys(self._checks.findings):
            say(finding)
        for text in dict.fromkeys(self._checks.warnings):
            warnings.warn(text, stacklevel=1)
