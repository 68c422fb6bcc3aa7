"""What ``tclust select`` prints, writes and draws.

`curves` is the result of `likelihood_curves`, with the columns of `bootstrap_grid` if that was run.
`grid` is the result of `bic_grid`, and `solutions` that of `rank_solutions`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

import pandas as pd

from tclust._cli._command_line import fit_command
from tclust._cli._summary import aligned

_SUGGESTIONS_SHOWN = 3
_MARKS_WIDTH = 2  # Every cell leaves room for "*" and "!", so that the numbers line up.

# The order of the output's columns. Any others stand between these.
_FIRST_COLUMNS = ["table", "n_clusters", "alpha", "restriction_factor"]
_LAST_COLUMNS = ["gain", "p_value", "suggested"]


@dataclass(frozen=True)
class GridSettings:
    """What the grids hold fixed.

    Attributes
    ----------
    restriction_factor : float
        The c of the curves and the bootstrap.
    alpha : float
        The trimmed share of the BIC grid.
    criterion : str or None
    threshold : float
        The p-value from which the bootstrap accepts a k.
    pooled : bool
        Whether the restriction is "pooled". Then c means nothing, and it is always active.
    """

    restriction_factor: float
    alpha: float
    criterion: str | None
    threshold: float
    pooled: bool

    @property
    def score_name(self) -> str:
        """What the grid's column ``bic`` is called under this criterion."""
        return "ICL" if self.criterion == "mixcla" else "BIC"

    def with_c(self, title: str) -> str:
        """Add the curves' c to a title."""
        if self.pooled:
            return title
        return f"{title} at c = {self.restriction_factor:g}"

    def flags_for_fit(self, k: int, alpha: float, restriction_factor: float) -> str:
        """The options with which ``tclust fit`` gives this model."""
        flags = f"-k {k} --alpha {alpha:g}"
        if not self.pooled:
            flags += f" -c {restriction_factor:g}"
        if self.criterion in ("mixmix", "mixcla"):
            flags += " --likelihood mixture"
        return flags


def describe_recommendation(grid: pd.DataFrame, settings: GridSettings) -> list[str]:
    """The best fit of the grid, as a command on a line of its own."""
    best = grid.dropna(subset="suggestion").to_dict("records")[0]
    flags = settings.flags_for_fit(best["n_clusters"], settings.alpha, best["restriction_factor"])
    trimmed = f"{100 * settings.alpha:g}% of the rows are trimmed"
    return [
        f"Recommended by {settings.score_name}, if {trimmed}:",
        f"  {fit_command(flags)}",
    ]


def describe_curves(curves: pd.DataFrame, settings: GridSettings) -> list[str]:
    """The objective for each alpha and k."""
    cells = _marked_cells(curves, "objective", curves["small_weight"], settings)
    return [
        f"{settings.with_c('Trimmed likelihood curves')} (larger is better)",
        *_table_by_k(curves, cells, rows="alpha", heading="alpha"),
        "Take the smallest k that k + 1 hardly improves on, and the alpha from which that holds.",
    ]


def describe_grid(grid: pd.DataFrame, settings: GridSettings) -> list[str]:
    """The BIC for each c and k, and what the marks mean."""
    has_empty_cluster = grid["n_clusters_found"] < grid["n_clusters"]
    cells = _marked_cells(grid, "bic", has_empty_cluster, settings)
    legend = "! a cluster is empty or, in the curves, nearly so"
    if not settings.pooled:
        legend = "* the restriction is active   " + legend
    return [
        f"{settings.score_name} at alpha = {settings.alpha:g} (smaller is better)",
        *_table_by_k(grid, cells, rows="restriction_factor", heading="c"),
        legend,
    ]


def describe_solutions(solutions: pd.DataFrame, settings: GridSettings) -> list[str]:
    """The ranked solutions."""
    rows = [["solution", "k", "c", settings.score_name, "best for c", "stable for c", "spurious"]]
    for solution in solutions.to_dict("records"):
        row = [
            f"{solution['solution']:g}",
            f"{solution['n_clusters']:g}",
            f"{solution['restriction_factor']:g}",
            f"{solution['bic']:.1f}",
            f"{solution['best_from']:g} to {solution['best_to']:g}",
            f"{solution['stable_from']:g} to {solution['stable_to']:g}",
            "yes" if solution["spurious"] else "no",
        ]
        rows.append(row)
    return [
        "Ranked solutions",
        *aligned(rows),
        "A spurious solution has nearly the same clusters as a better one.",
    ]


def describe_suggestions(grid: pd.DataFrame, settings: GridSettings) -> list[str]:
    """The best fits of the grid, as options to type."""
    best = grid.dropna(subset="suggestion").head(_SUGGESTIONS_SHOWN)
    rows = []
    for place, fit in enumerate(best.to_dict("records"), 1):
        flags = settings.flags_for_fit(fit["n_clusters"], settings.alpha, fit["restriction_factor"])
        rows.append([f"{place}. {flags}", f"{settings.score_name} {fit['bic']:.1f}"])
    return [
        f"Suggestions by {settings.score_name}, for tclust fit with your other options",
        *aligned(rows),
    ]


def describe_bootstrap(curves: pd.DataFrame, settings: GridSettings) -> list[str]:
    """The p-value for each alpha and k, and the fits that they suggest."""
    suggestions = []
    suggested = curves[curves["suggested"]].sort_values("alpha")
    for k, alpha in zip(suggested["n_clusters"], suggested["alpha"], strict=True):
        suggestions.append(settings.flags_for_fit(k, alpha, settings.restriction_factor))
    if not suggestions:
        suggestions.append("None. Add larger values to -k or --alphas.")

    cells = [_cell(f"{p_value:.2f}") for p_value in curves["p_value"]]
    return [
        settings.with_c("Bootstrap p-values of k against k + 1"),
        *_table_by_k(curves, cells, rows="alpha", heading="alpha"),
        f"The smallest k with p >= {settings.threshold:g}, and the first alpha at which it is so:",
        *suggestions,
    ]


def _cell(text: str, marks: str = "") -> str:
    return text + marks.ljust(_MARKS_WIDTH)


def _marked_cells(
    fits: pd.DataFrame, column: str, small: Iterable[bool], settings: GridSettings
) -> list[str]:
    """A column's values, with "*" for an active restriction and "!" for a `small` cluster."""
    cells = []
    active = fits["restriction_active"]
    for value, is_active, is_small in zip(fits[column], active, small, strict=True):
        marks = ""
        if is_active and not settings.pooled:
            marks += "*"
        if is_small:
            marks += "!"
        cells.append(_cell(f"{value:.1f}", marks))
    return cells


def _table_by_k(fits: pd.DataFrame, cells: list[str], *, rows: str, heading: str) -> list[str]:
    """Lay out one cell for each fit: a row for each value of column `rows`, and a column for k."""
    wide = fits.assign(cell=cells).pivot(index=rows, columns="n_clusters", values="cell")
    k_headings = [_cell(f"k = {k}") for k in wide.columns]
    table = [[heading, *k_headings]]
    for value, row in zip(wide.index, wide.to_numpy(), strict=True):
        table.append([f"{value:g}", *row])
    return aligned(table)


def write_tables(
    curves: pd.DataFrame,
    grid: pd.DataFrame,
    solutions: pd.DataFrame,
    settings: GridSettings,
    stream: BinaryIO,
    suffix: str,
) -> None:
    """Write the curves and the grid as one table, whose column ``table`` tells them apart."""
    curves = curves.assign(table="curves", restriction_factor=settings.restriction_factor)
    solutions = solutions.drop(columns="bic")  # The grid has it too.
    grid = grid.merge(solutions, how="left", on=["n_clusters", "restriction_factor"])
    grid = grid.assign(table="bic", alpha=settings.alpha)
    both = pd.concat([curves, grid])

    middle = [name for name in both if name not in _FIRST_COLUMNS + _LAST_COLUMNS]
    last = [name for name in _LAST_COLUMNS if name in both]
    both = both[_FIRST_COLUMNS + middle + last]
    both = both.astype({"rank": "Int64", "solution": "Int64"})  # Their gaps made them floats.

    delimiter = "\t" if suffix in (".tsv", ".tab") else ","
    text = both.to_csv(index=False, sep=delimiter, lineterminator="\n")
    stream.write(text.encode("utf-8"))


def draw_tables(
    curves: pd.DataFrame, grid: pd.DataFrame, settings: GridSettings, stream: BinaryIO, suffix: str
) -> None:
    """Draw the curves, the grid and any p-values side by side."""
    from matplotlib.figure import Figure

    from tclust import plotting

    has_bootstrap = "p_value" in curves
    n_panels = 3 if has_bootstrap else 2
    figure = Figure(figsize=(6 * n_panels, 5), dpi=150, layout="constrained")
    axes = figure.subplots(1, n_panels)

    plotting.plot_likelihood_curves(curves, ax=axes[0])
    axes[0].set_title(settings.with_c("Trimmed likelihood curves"))

    plotting.plot_bic_grid(grid, ax=axes[1])
    axes[1].set_title(f"{settings.score_name}, α = {settings.alpha:g}")
    axes[1].set_ylabel(f"{settings.score_name} (lower is better)")

    if has_bootstrap:
        plotting.plot_bootstrap_grid(curves, threshold=settings.threshold, ax=axes[2])
        axes[2].set_title(settings.with_c("Bootstrap"))
    figure.savefig(stream, format=suffix.removeprefix("."))
