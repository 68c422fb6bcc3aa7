"""Rebuilding every file that derives from a stored run."""

from __future__ import annotations

import os

from simulations._report.latex import as_latex
from simulations._report.plain import as_markdown, as_terminal
from simulations._report.spreadsheet import ranking_as_csv, table_as_csv
from simulations._report.verdict import reach_verdict
from simulations._store import load_run
from simulations._store.atomic import replacing
from simulations._summary import Summary


def write_report(folder: str | os.PathLike[str], *, figures: bool = True) -> str:
    """Rebuild a stored run's tables."""
    summary = Summary(load_run(folder))
    verdict = reach_verdict(summary)
    texts = {
        "table1.md": as_markdown(summary, verdict),
        "table1.csv": table_as_csv(summary),
        "table1.tex": as_latex(summary, verdict),
        "ranking.csv": ranking_as_csv(summary),
    }
    for name, text in texts.items():
        with replacing(summary.run.folder / name) as file:
            file.write(text.encode())
    return as_terminal(summary, verdict)
