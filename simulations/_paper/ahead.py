"""Drawing Figures 1 to 3 in a process of their own while a study's fits run: they need no rows."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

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


@contextmanager
def drawing_ahead(names: Sequence[str], seed: int) -> Iterator[Drawer]:
    """Start to draw, and yield a function like `draw` that collects the result."""
    with tempfile.TemporaryFile() as result:
        command = [sys.executable, "-P", "-m", __name__, str(seed), *names]
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, stdin=quiet, stdout=result, stderr=quiet)

        def collect(wanted: Sequence[str], wanted_seed: int) -> list[Picture]:
            if (wanted, wanted_seed) != (names, seed) or process.wait():
                return draw(wanted, wanted_seed)  # if it fails again, the error is shown
            result.seek(0)
            return list(pickle.load(result))

        try:
            yield collect
        finally:
            process.kill()
            process.wait()


if __name__ == "__main__":
    pickle.dump(draw(sys.argv[2:], int(sys.argv[1])), sys.stdout.buffer)
