"""Rendering Figures 1 to 3, which need no rows."""

from collections.abc import Callable, Sequence

from simulations._report.document import Picture

NAMES = ("figure1", "figure2", "figure3")

Drawer = Callable[[Sequence[str], int], list[Picture]]


def draw(names: Sequence[str], seed: int) -> list[Picture]:
    """Fit, draw and render the figures of these names."""
    # Late, since these load matplotlib and the estimators.
    from simulations._paper.figures import FIGURES
    from simulations._report.canvas import journal_style, render

    with journal_style():
        return [render(FIGURES[name](seed)) for name in names]
