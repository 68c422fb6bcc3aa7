"""The figures that a run gets."""

from collections.abc import Iterator
from typing import Any

from simulations._report.canvas import Plot
from simulations._report.curves import curves
from simulations._report.files import file_stems
from simulations._report.options import Curves, Differences, Options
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


def other_curves(summary: Summary, options: Options, measure: str) -> Iterator[Plot]:
    """Yield curves for each varied parameter, unless the study lists them for this measure."""
    run = summary.run
    varied: list[tuple[Any, str]] = [
        ("model", key) for scenario in run.scenarios for key in scenario.varied
    ]
    varied += [("method", key) for method in run.methods for key in method.varied]
    listed = (plot for plot in options.plots if isinstance(plot, Curves))
    done = {plot.x for plot in listed if measure in (plot.measures or [measure])}
    varied = [(owner, key) for owner, key in dict.fromkeys(varied) if key not in done]
    for (owner, key), stem in zip(varied, file_stems(key for _, key in varied), strict=True):
        yield from curves(summary, Curves(name=f"curves-{stem}", x=key, owner=owner), [measure])
