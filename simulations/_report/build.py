"""Rebuilding every file that derives from a stored run."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from simulations._report.latex import as_latex
from simulations._report.page import as_html
from simulations._report.plain import as_markdown, as_terminal
from simulations._report.spreadsheet import ranking_as_csv, table_as_csv
from simulations._report.verdict import reach_verdict
from simulations._store import load_run
from simulations._store.atomic import replacing
from simulations._summary import Summary

_FIGURES = "figures"
_FILES = ("table1.md", "table1.csv", "table1.tex", "ranking.csv", "report.html")
# Pictures of any other name are the user's, and are left alone.
_OWN_FIGURE = re.compile(
    r"(figure[123]|agreement|consistency|(replicates|rivals|sensitivity|solvers)(-\d+)?)\.(png|pdf)"
)


def write_report(folder: str | os.PathLike[str], *, figures: bool = True) -> str:
    """Rebuild a stored run's tables, figures and ``report.html``, without running it again.

    Parameters
    ----------
    folder : path
        A stored run, finished or not. It gets ``table1.md``, ``table1.csv``, ``table1.tex``,
        ``ranking.csv``, ``report.html``, and a PNG and a PDF of each figure in ``figures/``.
    figures : bool, default=True
        Whether to draw the figures. Those of an earlier report are removed either way.

    Returns
    -------
    str
        Table 1 beside the paper's numbers, and the verdict, set for a terminal.

    Raises
    ------
    StudyError
        If the folder holds no readable run.
    """
    summary = Summary(load_run(folder))
    folder, verdict = summary.run.folder, reach_verdict(summary)
    _write(folder / "table1.md", as_markdown(summary, verdict))
    _write(folder / "table1.csv", table_as_csv(summary))
    _write(folder / "table1.tex", as_latex(summary, verdict))
    _write(folder / "ranking.csv", ranking_as_csv(summary))
    drawn = []
    if figures:
        from simulations._report.figures import pictures  # late, since it loads matplotlib

        drawn = pictures(summary)
    files = {f"{p.name}.png": p.png for p in drawn} | {f"{p.name}.pdf": p.pdf for p in drawn}
    _remove_stale(folder / _FIGURES, files)
    for name, content in files.items():
        _write(folder / _FIGURES / name, content)
    _write(folder / "report.html", as_html(summary, verdict, drawn))
    return as_terminal(summary, verdict)


def report_files(folder: Path) -> list[Path]:
    """Return the files in a folder that `write_report` would replace or remove."""
    tables = [folder / name for name in _FILES if (folder / name).exists()]
    return tables + _own_figures(folder / _FIGURES)


def _own_figures(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if _OWN_FIGURE.fullmatch(path.name))


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)


def _remove_stale(folder: Path, current: Collection[str]) -> None:
    for path in _own_figures(folder):
        if path.name not in current:
            path.unlink()
    with suppress(OSError):  # it is absent, or still holds files
        folder.rmdir()
