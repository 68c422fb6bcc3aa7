"""Table 1 and the ranking as CSV: one row for each scenario and method."""

from __future__ import annotations

import csv
import io
import math

from simulations._summary import MEASURES, Cell, Summary
from simulations._summary.agreement import agreement
from tclust.io import spreadsheet_safe


def table_as_csv(summary: Summary) -> str:
    """Write the means, their standard errors, the paper's values and the verdicts."""
    return _csv([_table_row(summary, cell) for cell in summary.cells.values()])


def ranking_as_csv(summary: Summary) -> str:
    """Write each method's rank, its paired difference from the leader, and its median time."""
    return _csv(
        [
            {
                **_place(standing.cell),
                "rank": standing.rank,
                "misclassification": standing.cell.moments("misclassification").mean,
                **dict(
                    zip(("gap", "gap_low", "gap_high"), standing.gap or [None] * 3, strict=True)
                ),
                "median_seconds": standing.seconds,
            }
            for standings in summary.rankings.values()
            for standing in standings
        ]
    )


def _place(cell: Cell) -> dict[str, object]:
    scenario = cell.scenario
    return {
        "scenario": scenario.name,
        "weights": scenario.weights,
        "dimension": scenario.dimension,
        "model": scenario.model,
        "n": scenario.n,
        "method": cell.method,
        "fits": cell.size,
        "failed": cell.failed,
        "missing": cell.missing,
    }


def _table_row(summary: Summary, cell: Cell) -> dict[str, object]:
    row = _place(cell)
    for measure in MEASURES:
        moments, found = cell.moments(measure), agreement(cell, measure)
        row[measure] = moments.mean
        row[f"{measure}_se"] = moments.se
        row[f"{measure}_paper"] = found.printed.value if found else None
        row[f"{measure}_agrees"] = found.agrees if found else None
    return row | {"changed_from_paper": "; ".join(summary.changes.get(cell.method, []))}


def _csv(rows: list[dict[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_field, row.values()) for row in rows)
    return text.getvalue()


def _field(value: object) -> object:
    if isinstance(value, float):
        # Eight digits hold all that is known, and none that depends on the order of a sum.
        return "" if math.isnan(value) else f"{round(value, 12):z.8g}"
    return spreadsheet_safe(value) if isinstance(value, str) else value
