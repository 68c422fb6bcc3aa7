"""What qualifies a run's results: fits that are missing, failed or gave warnings."""

import re
from collections import Counter
from typing import Any

import numpy as np

from simulations._report.document import Item, ReportTable, Text
from simulations._summary.summary import Summary
from simulations._summary.text import counted, listed

_MEASURE = "Measure '"  # how the message about a measure that failed begins
_MOST_MESSAGES = 5  # for each method and kind
_MOST_DISTINCT = 20_000  # messages that are looked at, from the most frequent


def cautions(summary: Summary) -> list[str]:
    """Say what a reader of any table must know."""
    run, found = summary.run, []
    planned = counted(summary.planned.sum(), "fit")
    if missing := summary.missing.sum():
        found.append(
            f"The run is unfinished: it lacks {missing:,} of {planned}. "
            "Repeat its command to finish it."
        )
    if failed := summary.failed.sum():
        who = _counts(summary.failed.sum(axis=0), summary.labels)
        found.append(f"{failed:,} of {planned} failed ({who}). The means leave them out.")
    if (undrawn := summary.undrawn.max(axis=1)).any():
        where = _counts(undrawn, summary.titles)
        found.append(
            f"The data of {counted(undrawn.sum(), 'replicate')} could not be drawn ({where}). "
            "That is no fault of any method, and all means leave them out."
        )
    for measure in run.manifest.measures:
        if unscored := run.unscored(measure.name).sum():
            found.append(
                f"The measure {measure.label} failed, or is still to be computed, for "
                f"{counted(unscored, 'fit')}. Its means leave them out."
            )
    if fixed := list(dict.fromkeys(s.label for s in run.scenarios if s.fixed_rows)):
        found.append(
            f"Every replicate of {listed(fixed)} has the same rows. There the standard errors and "
            "intervals cover only the methods' own randomness, not that of sampling."
        )
    return found


def messages(summary: Summary) -> tuple[list[str], list[Item]]:
    """Return a remark on the fits that gave warnings, if any did, and tables of all messages."""
    rows = summary.run.rows
    labels = dict(zip(summary.method_index, summary.labels, strict=True))
    has_message = ((rows["status"] != "ok") | (rows["message"] != "")).to_numpy()
    flagged = rows.loc[has_message, ["scenario", "replicate", "method", "status", "message"]]
    undrawn = summary.is_undrawn[has_message]
    data = flagged[undrawn].drop_duplicates(["scenario", "replicate"])
    by_method = flagged.loc[~undrawn, ["method", "status", "message"]].value_counts()
    by_scenario = data[["scenario", "status", "message"]].value_counts()
    items: list[Item] = []
    for counts, owner, heading, caption in (
        (by_method, "method", "Fits", "Failures and warnings, by method."),
        (by_scenario, "scenario", "Replicates", "Data that could not be drawn, by scenario."),
    ):
        if grouped := _grouped(counts.head(_MOST_DISTINCT).to_dict()):
            names = labels if owner == "method" else {}
            lines = [(names.get(name, name), *rest) for name, *rest in grouped]
            items.append(
                ReportTable.of([owner.title(), "Kind", heading, "Message"], lines, caption)
            )
    if items:
        note = "Messages that differ only in their numbers are counted together. All are in "
        items.append(Text(f"{note}replicates.csv.", "note"))
    kinds = by_method.reset_index()
    is_warning = (kinds["status"] == "ok") & ~kinds["message"].str.startswith(_MEASURE)
    warned = kinds[is_warning].groupby("method")["count"].sum()
    who = _counts(np.array([warned.get(name, 0) for name in labels]), summary.labels)
    remark = f"{counted(warned.sum(), 'fit')} gave a warning ({who}). The means include them."
    return [remark] if who else [], items


def _grouped(counts: dict[Any, int]) -> list[tuple[str, str, str, str]]:
    """Return the most frequent messages of each owner and kind, with their counts."""
    totals: dict[tuple[str, str], Counter[str]] = {}
    examples: dict[tuple[str, str], str] = {}
    for (owner, status, message), count in counts.items():
        parts = message.split(" | ") if status == "ok" else [message]
        patterns = {re.sub(r"\d[\d.e+-]*", "0", part): part for part in parts}
        for pattern, part in patterns.items():
            kind = "measure" if part.startswith(_MEASURE) else {"ok": "warning"}.get(status, status)
            first = examples.setdefault((owner, pattern), part)
            totals.setdefault((owner, kind), Counter())[first] += count
    lines = []
    for (owner, kind), own in sorted(totals.items()):
        lines += [(owner, kind, f"{n:,}", text) for text, n in own.most_common(_MOST_MESSAGES)]
        if len(own) > _MOST_MESSAGES:
            lines.append((owner, kind, "", f"and {counted(len(own) - _MOST_MESSAGES, 'other')}"))
    return lines


def _counts(counts: np.ndarray, names: list[str]) -> str:
    return listed([f"{n:,} of {name}" for n, name in zip(counts, names, strict=True) if n])
