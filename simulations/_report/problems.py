"""What qualifies a run's results: fits that are missing, failed or gave warnings."""

import numpy as np

from simulations._report.document import Item, Table
from simulations._summary.summary import Summary
from simulations._summary.text import counted, listed


def cautions(summary: Summary) -> list[str]:
    """Say what a reader of any table must know."""
    found = []
    planned = counted(summary.planned.sum(), "fit")
    if missing := summary.missing.sum():
        found.append(
            f"The run is unfinished: it lacks {missing:,} of {planned}. "
            "Repeat its command to finish it."
        )
    if failed := summary.failed.sum():
        who = _counts(summary.failed.sum(axis=0), summary.labels)
        found.append(f"{failed:,} of {planned} failed ({who}). The means leave them out.")
    return found


def failures(summary: Summary) -> list[Item]:
    """Count failed fits by method, status and message."""
    rows = summary.run.rows
    counts = rows.loc[rows["status"] != "ok", ["method", "status", "message"]].value_counts()
    lines = [(str(count), *key) for key, count in counts.head(20).to_dict().items()]
    return [Table.of(["Fits", "Method", "Status", "Message"], lines)] if lines else []


def _counts(counts: np.ndarray, names: list[str]) -> str:
    return listed([f"{n:,} of {name}" for n, name in zip(counts, names, strict=True) if n])
