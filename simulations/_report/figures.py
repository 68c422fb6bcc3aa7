"""Choosing the plots of a run: those that its study lists, and curves for what else it varies."""

from collections.abc import Iterator, Sequence
from typing import Literal

from simulations._report.canvas import Plot
from simulations._report.curves import plot_curves
from simulations._report.files import file_stems
from simulations._report.options import Curves, Differences, Options
from simulations._report.phrases import joined
from simulations._report.row_plots import plot_differences
from simulations._summary.summary import Summary


def listed_plots(summary: Summary, options: Options, measure: str) -> Iterator[Plot]:
    """Yield the plots that the study lists, as far as the run has what they show."""
    numeric_columns = summary.run.rows.select_dtypes(float).columns
    for plot in options.plots:
        if isinstance(plot, str):  # one of the paper's figures, which need no rows
            continue
        wanted = plot.measures or [measure]
        measures = [name for name in wanted if name in numeric_columns]
        if not measures:
            continue
        methods = _chosen_methods(summary, plot.methods)
        if isinstance(plot, Differences):
            pages = plot_differences(summary, plot, measures, methods)
        else:
            pages = plot_curves(summary, plot, measures, methods, is_listed=True)

        # A misspelt method must not just be missing from the picture.
        absent = [repr(name) for name in plot.methods if not _chosen_methods(summary, [name])]
        for page in pages:
            caption = page.caption
            if absent:
                caption += f" The run has no method {joined(absent, 'or')}."
            yield page._replace(caption=caption, formats=plot.formats)


def other_curves(summary: Summary, options: Options, measure: str) -> Iterator[Plot]:
    """Yield curves for each varied parameter, unless the study lists them for this measure."""
    already_listed = set()
    for plot in options.plots:
        if not isinstance(plot, Curves) or plot.methods:  # that one may show only some methods
            continue
        if measure in (plot.measures or [measure]):
            already_listed.add(plot.x)

    # Each varied parameter, with its owner.
    varied: list[tuple[Literal["model", "method"], str]] = []
    for scenario in summary.run.scenarios:
        varied += [("model", key) for key in scenario.varied]
    for method in summary.run.methods:
        varied += [("method", key) for key in method.varied]
    varied = [(owner, key) for owner, key in dict.fromkeys(varied) if key not in already_listed]

    stems = file_stems(key for _, key in varied)
    for (owner, key), stem in zip(varied, stems, strict=True):
        curves = Curves(name=f"curves-{stem}", x=key, owner=owner)
        yield from plot_curves(summary, curves, [measure], _chosen_methods(summary, []))


def _chosen_methods(summary: Summary, names: Sequence[str]) -> list[int]:
    """Return the positions of the methods with these keys or families, in that order, or of all."""
    methods = summary.run.methods
    if not names:
        return list(range(len(methods)))
    chosen = []
    for name in names:
        chosen += [m for m, method in enumerate(methods) if name in (method.name, method.family)]
    return list(dict.fromkeys(chosen))
