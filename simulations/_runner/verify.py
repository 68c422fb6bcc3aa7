"""Checking stored rows before a run keeps them.

No fingerprint can tell all that a program will do, so the run tries it:

1. `verify_data`: If the code of a data function or of a measure has changed, every stored replicate
   is drawn and measured again. What comes out the same stays.
2. `verify_fits`: A few fits of each method are repeated. If one differs, it is repeated in a new
   process, to tell a method that has changed from one that does not repeat itself.
"""

import warnings
from collections import Counter

import numpy as np

from simulations._runner.progress import say
from simulations._runner.verify_context import VerifyContext, has_other_data
from simulations._runner.verify_data import DataCheck
from simulations._runner.verify_fits import FitCheck
from simulations._store.reuse import ReusableRows
from simulations._summary.text import counted


class Verifier:
    """Checks the rows that a `Journal` is about to keep, repeating `n_fits` of each method."""

    def __init__(self, context: VerifyContext, n_fits: int) -> None:
        self._context = context
        self._n_fits = n_fits
        self._data_check = DataCheck(context)
        self._fit_check = FitCheck(context, n_fits)
        self._n_repeated: Counter[int] = Counter()  # by method

    def check(self, rows: ReusableRows) -> None:
        """Drop the rows and the measures' values that are stale."""
        if rows.has_old_fingerprints and not self._n_fits:
            rows.drop(np.s_[:])  # nothing would show that they are still right
        self._data_check.check(rows, self._data_check.edited_scenarios(rows))

        repeated = self._fit_check.repeat(rows)
        if any(has_other_data(rows.result(slot), row) for slot, row in repeated.items()):
            # A data function has changed in a way that neither its code nor the trial draws show.
            scenarios = self._context.manifest.scenarios
            with_function = {s for s, scenario in enumerate(scenarios) if scenario.source.code}
            self._data_check.check(rows, with_function)
            repeated = self._fit_check.repeat(rows)
        self._n_repeated.update(m for _, _, m in repeated)
        self._fit_check.judge(rows, repeated)

        if rows.has_old_fingerprints and rows.is_reused.any():
            self._context.findings.append(
                "An earlier release stored rows that are kept, so edits to a method's code show "
                "only in the fits that were repeated. If you have edited one, name it in recompute."
            )

    def report(self) -> None:
        """Say in one line what was checked, and then what was found."""
        done = []
        if self._n_repeated:
            fits = counted(self._n_repeated.total(), "fit")
            methods = counted(len(self._n_repeated), "method")
            done.append(f"repeated {fits} of {methods}")
        if self._data_check.n_replicates:
            replicates = counted(self._data_check.n_replicates, "replicate")
            done.append(f"drew and measured {replicates} again")
        if done:
            say(f"Checked the stored rows: {', and '.join(done)}.")

        # The same can be found in several scenarios and folders.
        for finding in dict.fromkeys(self._context.findings):
            say(finding)
        for text in dict.fromkeys(self._context.warnings):
            warnings.warn(text, stacklevel=1)
