"""What limits a run's results: fits that are missing, failed or gave warnings."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from simulations._report.document import Item, ReportTable, Text
from simulations._store.rows import FAILED_MEASURE_MARK, MESSAGE_SEPARATOR
from simulations._summary.summary import Summary
from simulations._summary.text import counted, listed

_NUMBER = re.compile(r"\d[\d.e+-]*")
_MOST_SHOWN = 5  # messages for each method and kind, which keeps the table short
_MOST_READ = 20_000  # distinct messages, from the most frequent, which keeps a large run quick


class MessageSummary(NamedTuple):
    """A remark on the fits that gave warnings, or "", and the tables of all messages."""

    remark: str
    tables: list[Item]


def run_warnings(summary: Summary) -> list[str]:
    """Say what a reader of any table must know."""
    run = summary.run
    planned = counted(summary.planned.sum(), "fit")
    warnings = []

    n_missing = summary.missing.sum()
    if n_missing:
        warnings.append(
            f"The run is unfinished: it lacks {n_missing:,} of {planned}. "
            "Repeat its command to finish it."
        )

    n_failed = summary.failed.sum()
    if n_failed:
        by_method = _list_counts(summary.failed.sum(axis=0), summary.labels)
        warnings.append(
            f"{n_failed:,} of {planned} failed ({by_method}). The means leave them out."
        )

    # Such a replicate has a row for each method, but counts once.
    undrawn = summary.undrawn.max(axis=1)
    if undrawn.any():
        by_scenario = _list_counts(undrawn, summary.titles)
        warnings.append(
            f"The data of {counted(undrawn.sum(), 'replicate')} could not be drawn "
            f"({by_scenario}). That is no fault of any method, and all means leave them out."
        )

    for measure in run.manifest.measures:
        n_unscored = run.unscored(measure.name).sum()
        if n_unscored:
            warnings.append(
                f"The measure {measure.label} failed, or is still to be computed, for "
                f"{counted(n_unscored, 'fit')}. Its means leave them out."
            )

    fixed = [scenario.label for scenario in run.scenarios if scenario.fixed_rows]
    if fixed:
        models = listed(list(dict.fromkeys(fixed)))
        warnings.append(
            f"Every replicate of {models} has the same rows. There the standard errors and "
            "intervals cover only the methods' own randomness, not that of sampling."
        )
    return warnings


def summarise_messages(summary: Summary) -> MessageSummary:
    """Count the run's errors and warnings."""
    rows = summary.run.rows
    has_message = ((rows["status"] != "ok") | (rows["message"] != "")).to_numpy()
    flagged = rows.loc[has_message, ["scenario", "replicate", "method", "status", "message"]]
    is_undrawn = summary.is_undrawn[has_message]
    tables: list[Item] = []

    # The messages of fits, by method.
    by_method = flagged.loc[~is_undrawn, ["method", "status", "message"]].value_counts()
    if len(by_method):
        labels = dict(zip(summary.method_index, summary.labels, strict=True))
        header = ["Method", "Kind", "Fits", "Message"]
        caption = "Failures and warnings, by method."
        tables.append(ReportTable.from_rows(header, _message_rows(by_method, labels), caption))

    # The messages about data, by scenario. A replicate counts once, not once for each method.
    replicates = flagged[is_undrawn].drop_duplicates(["scenario", "replicate"])
    by_scenario = replicates[["scenario", "status", "message"]].value_counts()
    if len(by_scenario):
        header = ["Scenario", "Kind", "Replicates", "Message"]
        caption = "Data that could not be drawn, by scenario."
        tables.append(ReportTable.from_rows(header, _message_rows(by_scenario, {}), caption))

    if tables:
        note = (
            "Messages that differ only in their numbers are counted together. All are in "
            "replicates.csv."
        )
        tables.append(Text(note, "note"))
    return MessageSummary(_warnings_remark(summary, by_method), tables)


def _warnings_remark(summary: Summary, by_method: pd.Series) -> str:
    """Say how many successful fits of each method gave a warning, if any did."""
    counts = by_method.reset_index()
    is_warning = (counts["status"] == "ok") & ~counts["message"].str.startswith(FAILED_MEASURE_MARK)
    warned = counts[is_warning].groupby("method")["count"].sum()
    if warned.empty:
        return ""
    methods = _list_counts([warned.get(name, 0) for name in summary.method_index], summary.labels)
    return f"{counted(warned.sum(), 'fit')} gave a warning ({methods}). The means include them."


def _message_rows(counts: pd.Series, labels: Mapping[str, str]) -> list[list[str]]:
    """List the most frequent messages of each owner and kind. An owner is a method or a scenario.

    `counts` is indexed by owner, status and message. `labels` has the owners' names in the table,
    where those differ from their keys.
    """
    rows = []
    for (owner, kind), messages in sorted(_count_similar(counts).items()):
        label = labels.get(owner, owner)
        for message, count in messages.most_common(_MOST_SHOWN):
            rows.append([label, kind, f"{count:,}", message])
        n_others = len(messages) - _MOST_SHOWN
        if n_others > 0:
            rows.append([label, kind, "", f"and {counted(n_others, 'other')}"])
    return rows


def _count_similar(counts: pd.Series) -> dict[tuple[str, str], Counter[str]]:
    """Count the messages of each owner and kind. Those that differ only in numbers count as one."""
    totals: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    examples: dict[tuple[str, str], str] = {}
    most_frequent = counts.head(_MOST_READ)
    for (owner, status, text), count in zip(most_frequent.index, most_frequent, strict=True):
        # A successful fit can have several messages. Similar ones count once for that fit.
        messages = text.split(MESSAGE_SEPARATOR) if status == "ok" else [text]
        by_pattern = {_NUMBER.sub("0", message): message for message in messages}

        # The first message of a pattern stands for all of them.
        for pattern, message in by_pattern.items():
            example = examples.setdefault((owner, pattern), message)
            totals[owner, _kind(status, message)][example] += count
    return totals


def _kind(status: str, message: str) -> str:
    if message.startswith(FAILED_MEASURE_MARK):
        return "measure"
    if status == "ok":
        return "warning"
    return status


def _list_counts(counts: Iterable[int], names: Sequence[str]) -> str:
    """Write "3 of tkm, 1 of TCLUST", leaving out the names whose count is 0."""
    pairs = zip(counts, names, strict=True)
    return listed([f"{count:,} of {name}" for count, name in pairs if count])
