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
from simulations._config.study import Study
from simulations._errors import StudyError
from simulations._paper import background
from simulations._paper.agreement import reproduces
from simulations._paper.report import PaperPart, with_paper_labels
from simulations._report import spreadsheet
from simulations._report.content import compose
from simulations._report.document import Picture, Report, Text
from simulations._report.files import (
    PAGE,
    file_stems,
    is_up_to_date,
    report_files,
    stamp_of,
    write_files,
)
from simulations._report.html_page import as_html
from simulations._report.known_names import check_names
from simulations._report.latex import as_latex
from simulations._report.markdown import as_markdown
from simulations._report.options import Options, read_options
from simulations._report.terminal import as_terminal
from simulations._store import Method, Run, join_runs, load_run
from simulations._store.saving import keep_joined_run
from simulations._summary.summary import Summary
from simulations.protocols import Measure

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
        Table 1 and the findings, as text for a terminal.

    Raises
    ------
    StudyError
        If a folder holds no readable run, the runs contradict each other, or they have no such
        measure.
    """
    folders: list[Folder] = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    folders += others
    run = join_runs([Path(each).expanduser() for each in folders])

    overrides: dict[str, Any] = {}
    if measure is not None:
        overrides["measure"] = measure
    if digits is not None:
        overrides["digits"] = digits
    draw = background.draw if figures else None
    text = _write(run, report_folder(folders, output), overrides, draw)
    keep_joined_run(run, report_folder(folders, output))
    return text


@contextmanager
def reporting(study: Study, draw_ahead: bool) -> Iterator[Callable[[], str]]:
    """Check a study's report options, and yield a function that writes its report after the fits.

    With `draw_ahead`, the paper's figures are drawn in the background meanwhile.
    """
    config = study.config
    folder = study.output
    options = _checked_options(config.get("report"), overrides={})
    check_names(options, study)

    names = _paper_figure_names(options)
    with ExitStack() as stack:
        draw: background.Drawer | None
        if not config["figures"]:
            draw = None
        elif draw_ahead and names and reproduces(study.scenarios, config["methods"]):
            draw = stack.enter_context(background.drawing_in_background(names, config["seed"]))
        else:
            draw = background.draw

        def write() -> str:
            # A report that is up to date is kept, since its figures take most of a resumed run.
            if is_up_to_date(folder):
                return _write(load_run(folder), folder=None, overrides={}, draw=None)
            return _write(load_run(folder), folder, overrides={}, draw=draw)

        yield write


def report_folder(folders: Sequence[Folder], output: Folder | None) -> Path:
    """Return where the report of these folders goes."""
    if output:
        return Path(output).expanduser()
    if len(folders) == 1:
        return Path(folders[0]).expanduser()
    return Path("joined-report")


def _write(
    run: Run, folder: Path | None, overrides: dict[str, Any], draw: background.Drawer | None
) -> str:
    """Write a run's report, and return its text for a terminal.

    Parameters
    ----------
    run : Run
    folder : path or None
        Where to write. If None, no file is written.
    overrides : dict
        Options that replace those of the study.
    draw : callable or None
        What draws the paper's figures. If None, the report has no figures at all.
    """
    run = _with_report_options(run)
    options = _checked_options(run.manifest.config.get("report"), overrides)
    summary = Summary(with_paper_labels(run), options.unranked, options.parameter_labels())
    measure = _main_measure(summary, options)
    paper = PaperPart(summary, measure.name)
    report = _compose_report(summary, options, measure, paper)
    if folder is None:
        return as_terminal(report)

    if draw:
        report.pictures = _pictures(summary, options, measure.name, paper, draw)
        report.findings += _notes_on_missing_plots(options, report.pictures)

    # The stamp lets a resumed study keep this report, so it must be the one that the study writes.
    stamp = ""
    has_figures_as_configured = draw is not None and run.manifest.config.get("figures")
    if has_figures_as_configured and not overrides and not run.parts:
        stamp = stamp_of(run.folder)

    contents = _file_contents(report, summary, paper)
    contents[PAGE] = as_html(report, list(contents), stamp)
    write_files(folder, contents)
    return as_terminal(report)


def _main_measure(summary: Summary, options: Options) -> Measure:
    key = options.measure or summary.measures[0].name
    measures = summary.all_measures
    if key not in measures:
        raise StudyError(f"The run has no measure {key!r}. {_values.suggestion(key, measures)}")
    return measures[key]


def _compose_report(
    summary: Summary, options: Options, measure: Measure, paper: PaperPart
) -> Report:
    """Put together all but the figures."""
    run = summary.run

    # The name of the default study would be misleading over a user's own models and methods.
    name = run.name
    if name == "paper" and not paper.applies:
        name = ""
    report = compose(summary, name, measure, options)
    if paper.applies:
        paper.add_to(report, options.digits)

    # Point out a misspelt name among the unranked methods.
    known = {method.name for method in run.methods} | {method.family for method in run.methods}
    for unknown in sorted(set(options.unranked) - known):
        note = f"report.unranked has {unknown!r}, but the run has no such method."
        report.findings.append(Text(note, "note"))

    # And likewise among the parameters.
    varied = {key for scenario in run.scenarios for key in scenario.varied}
    varied |= {key for method in run.methods for key in method.varied}
    for unknown in sorted(options.labels.keys() - varied):
        note = f"report.labels has {unknown!r}, but the run varies no such parameter."
        report.findings.append(Text(note, "note"))
    return report


def _file_contents(report: Report, summary: Summary, paper: PaperPart) -> dict[str, str | bytes]:
    """Return every file of the report but its HTML page, by its path in the folder."""
    means = paper.with_paper_columns(spreadsheet.means_frame(summary))
    contents: dict[str, str | bytes] = {
        "table1.md": as_markdown(report),
        "table1.csv": spreadsheet.as_csv(means),
        "table1.tex": as_latex(report.table),
        **report.files,
    }
    stems = file_stems(picture.name for picture in report.pictures)
    for picture, stem in zip(report.pictures, stems, strict=True):
        for suffix, content in picture.files.items():
            contents[f"figures/{stem}.{suffix}"] = content
    return contents


def _checked_options(config: Any, overrides: dict[str, Any]) -> Options:
    """Read a study's value of ``report``, with some options replaced."""
    # Anything other than a mapping is passed on as it is, to be refused.
    config = config or {}
    if isinstance(config, dict):
        config = config | overrides
    options = read_options(config)

    for plot in options.plots:
        if isinstance(plot, str) and plot not in background.FIGURE_NAMES:
            raise StudyError(
                f"report.plots has {plot!r}. Give a plot as a mapping, such as "
                "{name: mine, kind: curves, x: n}."
            )
    return options


def _with_report_options(run: Run) -> Run:
    """Complete a run that was stored before studies had the key ``report``.

    If a packaged study has its name, the run gets that study's options and grid of methods.
    """
    if "report" in run.manifest.config:
        return run
    packaged = {file.name: file for file in (files("simulations.conf") / "study").iterdir()}
    file = packaged.get(f"{run.name}.yaml")
    if file is None:
        return run
    study = yaml.safe_load(file.read_text(encoding="utf-8"))

    methods = run.methods
    for family, entry in study.get("methods", {}).items():
        if "_grid_" in entry:
            methods = tuple(_as_member_of_grid(method, family, entry) for method in methods)
    config = run.manifest.config | {"report": study.get("report")}
    return replace(run, manifest=replace(run.manifest, config=config, methods=methods))


def _as_member_of_grid(method: Method, family: str, entry: Mapping[str, Any]) -> Method:
    """Give a method the grid's label and varied parameters, if it has all of those parameters."""
    parameters = method.settings[0].parameters
    if not all(key in parameters for key in entry["_grid_"]):
        return method
    varied = {key: parameters[key] for key in entry["_grid_"]}
    return replace(method, label=entry["_label_"], family=family, varied=varied)


def _paper_figure_names(options: Options) -> list[str]:
    return [name for name in background.FIGURE_NAMES if name in options.plots]


def _pictures(
    summary: Summary, options: Options, measure: str, paper: PaperPart, draw: background.Drawer
) -> list[Picture]:
    """Return the figures in the order of the page."""
    # These are imported late, since they load matplotlib.
    from simulations._paper.agreement_plot import plot_agreement
    from simulations._report.canvas import journal_style, render
    from simulations._report.figures import listed_plots, other_curves
    from simulations._report.row_plots import plot_spread

    with journal_style():
        of_study = [render(plot) for plot in listed_plots(summary, options, measure)]
        if not paper.comes_first:
            of_study += [render(plot) for plot in other_curves(summary, options, measure)]

        agreement = []
        if paper.applies:
            agreement = [render(plot) for plot in plot_agreement(summary, paper.agreements)]

        spread = [render(plot) for plot in plot_spread(summary, measure)]

    # Beside the study's own plots, the spread is a detail that opens on a click.
    if of_study:
        spread = [picture._replace(folded=True) for picture in spread]

    # These are collected last, which gives a background process the most time.
    of_paper = []
    names = _paper_figure_names(options)
    if paper.applies and names:
        of_paper = draw(names, summary.run.seed)
    return of_study + of_paper + agreement + spread


def _notes_on_missing_plots(options: Options, pictures: Sequence[Picture]) -> list[Text]:
    listed = {plot.name for plot in options.plots if not isinstance(plot, str)}
    drawn = {picture.name for picture in pictures}
    return [
        Text(f"The plot {name} is left out: the run lacks what it names.", "note")
        for name in sorted(listed - drawn)
    ]
