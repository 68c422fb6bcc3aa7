"""Writing the report of stored runs: what any study gets, and the paper's part where it applies."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from simulations import _values
from simulations._errors import StudyError
from simulations._paper import ahead
from simulations._paper.agreement import reproduces
from simulations._paper.report import PaperPart, with_paper_labels
from simulations._report import spreadsheet
from simulations._report.content import compose
from simulations._report.document import Picture, Text
from simulations._report.files import (
    PAGE,
    file_stems,
    is_up_to_date,
    report_files,
    stamp_of,
    write_files,
)
from simulations._report.latex import as_latex
from simulations._report.options import Options, read_options
from simulations._report.page import as_html
from simulations._report.plain import as_markdown, as_terminal
from simulations._scenarios import Scenario
from simulations._store import Run, join_runs, load_run
from simulations._summary.summary import Summary

__all__ = ["is_up_to_date", "report_files", "report_folder", "reporting", "write_report"]

Folder = str | os.PathLike[str]


def write_report(
    folder: Folder | Sequence[Folder],
    *others: Folder,
    output: Folder | None = None,
    measure: str | None = None,
    digits: int | None = None,
    figures: bool = True,
) -> str:
    """Write the tables, figures and ``report.html`` of stored runs, without running them again.

    Parameters
    ----------
    folder, *others : path
        A stored run, finished or not, or the folder of a multirun. Several, given one by one or
        as a list, are joined into one report.
    output : path, optional
        Where to write. By default that is `folder`, or ``joined-report`` if there are several.
    measure : str, optional
        The key of the measure for the headline, Table 1, the ranking and the figures. By default
        it is the study's ``report.measure``, or else its first. Every measure gets its tables.
    digits : int, optional
        Decimals in the tables. By default a rate gets 4.
    figures : bool, default=True
        Whether to draw the figures. Those of an earlier report are removed either way.

    Returns
    -------
    str
        Table 1 and the findings, set for a terminal.

    Raises
    ------
    StudyError
        If a folder holds no readable run, the runs contradict each other, or they have no such
        measure.
    """
    folders = [folder, *others] if isinstance(folder, str | os.PathLike) else [*folder, *others]
    run = join_runs([Path(each).expanduser() for each in folders])
    chosen = {k: v for k, v in {"measure": measure, "digits": digits}.items() if v is not None}
    return _write(run, report_folder(folders, output), chosen, ahead.draw if figures else None)


@contextmanager
def reporting(
    folder: Path, config: Mapping[str, Any], scenarios: Sequence[Scenario], draw_ahead: bool
) -> Iterator[Callable[[], str]]:
    """Check a study's report options, and yield a function that writes its report after the fits.

    With `draw_ahead`, figures that need no rows are drawn meanwhile. A report that turns out to be
    up to date is left as it is, since its figures take most of the time of resuming.
    """
    names = _paper_figures(_options(config.get("report")))
    with ExitStack() as stack:
        draw: ahead.Drawer | None = ahead.draw if config["figures"] else None
        if draw and draw_ahead and names and reproduces(scenarios, config["methods"]):
            draw = stack.enter_context(ahead.drawing_ahead(names, config["seed"]))

        def write() -> str:
            if is_up_to_date(folder):
                return _write(load_run(folder), None, {}, None)
            return _write(load_run(folder), folder, {}, draw)

        yield write


def report_folder(folders: Sequence[Folder], output: Folder | None) -> Path:
    """Return where the report of these folders goes."""
    return Path(output or (folders[0] if len(folders) == 1 else "joined-report")).expanduser()


def _write(run: Run, folder: Path | None, chosen: dict[str, Any], draw: ahead.Drawer | None) -> str:
    """Write a run's report with the `chosen` options, and return it as set for a terminal.

    Without `draw` it has no figures, and without `folder` no file is written.
    """
    run = _with_options(run)
    options = _options(run.manifest.config.get("report"), **chosen)
    summary = Summary(with_paper_labels(run), options.unranked)
    measures = {item.name: item for item in run.manifest.measures}
    if (key := options.measure or summary.measures[0].name) not in measures:
        raise StudyError(f"The run has no measure {key!r}. {_values.suggestion(key, measures)}")

    paper = PaperPart(summary, key)
    # The name of the default study would be misleading over a user's own models and methods.
    name = run.name if paper.applies or run.name != "paper" else ""
    report = compose(summary, name, measures[key], options.digits)
    if paper.applies:
        paper.add_to(report, options.digits)
    known = {key for method in run.methods for key in (method.name, method.family)}
    report.findings += [
        Text(f"report.unranked has {name!r}, but the run has no such method.", "note")
        for name in sorted(set(options.unranked) - known)
    ]
    if folder is None:
        return as_terminal(report)
    if draw:
        report.pictures = _pictures(summary, options, key, paper, draw)
        listed = {plot.name for plot in options.plots if not isinstance(plot, str)}
        report.findings += [
            Text(f"The plot {name} is left out: the run lacks what it names.", "note")
            for name in sorted(listed - {picture.name for picture in report.pictures})
        ]

    contents: dict[str, str | bytes] = {
        "table1.md": as_markdown(report),
        "table1.csv": spreadsheet.as_csv(paper.with_columns(spreadsheet.means_frame(summary))),
        "table1.tex": as_latex(report.table),
        **report.files,
    }
    stems = file_stems(picture.name for picture in report.pictures)
    for picture, stem in zip(report.pictures, stems, strict=True):
        contents |= {f"figures/{stem}.png": picture.png, f"figures/{stem}.pdf": picture.pdf}
    # Only the report that the study itself would write can stand in for that.
    is_the_studys = draw and run.manifest.config.get("figures") and not (chosen or run.parts)
    stamp = stamp_of(run.folder) if is_the_studys else ""
    write_files(folder, contents | {PAGE: as_html(report, contents, stamp)})
    return as_terminal(report)


def _options(config: Any, **chosen: Any) -> Options:
    options = read_options(config | chosen if isinstance(config, dict) else config or chosen)
    for plot in options.plots:
        if isinstance(plot, str) and plot not in ahead.NAMES:
            raise StudyError(
                f"report.plots has {plot!r}. Give a plot as a mapping, such as "
                "{name: mine, kind: curves, x: n}."
            )
    return options


def _paper_figures(options: Options) -> list[str]:
    return [name for name in ahead.NAMES if name in options.plots]


def _with_options(run: Run) -> Run:
    """Give a run from before the key ``report`` the options and grid of the study of its name."""
    shipped = {file.name: file for file in (files("simulations.conf") / "study").iterdir()}
    if "report" in run.manifest.config or f"{run.name}.yaml" not in shipped:
        return run
    study = yaml.safe_load(shipped[f"{run.name}.yaml"].read_text(encoding="utf-8"))
    methods = list(run.methods)
    for grid in (entry for entry in study.get("methods", {}).values() if "_grid_" in entry):
        for m, method in enumerate(methods):
            if grid["_grid_"].keys() <= (given := method.settings[0].parameters).keys():
                varied = {key: given[key] for key in grid["_grid_"]}
                methods[m] = replace(method, label=grid["_label_"], varied=varied)
    config = run.manifest.config | {"report": study.get("report")}
    return replace(run, manifest=replace(run.manifest, config=config, methods=tuple(methods)))


def _pictures(
    summary: Summary, options: Options, measure: str, paper: PaperPart, draw: ahead.Drawer
) -> list[Picture]:
    """Return the figures in the order of the page."""
    # Late, since these load matplotlib.
    from simulations._paper.agreement_plot import against_paper
    from simulations._report.canvas import journal_style, render
    from simulations._report.figures import listed_plots, other_curves
    from simulations._report.row_plots import spread

    with journal_style():
        own = [*map(render, listed_plots(summary, options, measure))]
        own += [] if paper.leads else map(render, other_curves(summary, options, measure))
        last = [*map(render, against_paper(summary, paper.items if paper.applies else []))]
        last += [render(plot)._replace(folded=bool(own)) for plot in spread(summary, measure)]
    names = _paper_figures(options) if paper.applies else []
    return own + (draw(names, summary.run.seed) if names else []) + last
