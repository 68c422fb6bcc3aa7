"""The figures that a run gets."""

from collections.abc import Iterator

from simulations._report.canvas import Plot
from simulations._report.curves import curves
from simulations._report.options import Differences, Options
from simulations._report.row_plots import differences
from simulations._summary.summary import Summary


def listed_plots(summary: Summary, options: Options, measure: str) -> Iterator[Plot]:
    """Yield the plots that the study lists, as far as the run has what they show."""
    columns = summary.run.rows.select_dtypes(float).columns
    for plot in options.plots:
        if isinstance(plot, str):
            continue
        if measures := [name for name in plot.measures or [measure] if name in columns]:
            draw = differences if isinstance(plot, Differences) else curves
            yield from draw(summary, plot, measures)  # type: ignore[arg-type]
