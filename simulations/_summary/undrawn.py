"""The rows of replicates whose data could not be drawn. No method is to blame for them."""

import numpy as np

from simulations._store import Run
from simulations._store.rows import NO_DATA_MARK


def undrawn_rows(run: Run) -> np.ndarray:
    """Flag each of the run's rows whose data could not be drawn."""
    has_no_fit = (run.rows["status"] != "ok").to_numpy()
    flags = np.zeros(len(run.rows), bool)
    flags[has_no_fit] = run.rows.loc[has_no_fit, "message"].str.startswith(NO_DATA_MARK)
    return flags
