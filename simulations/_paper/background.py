"""Drawing Figures 1 to 3, either at once or in a background process while a study's fits run.

That is possible because these figures fit their own data, and need none of the study's rows.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from simulations._report.document import Picture

FIGURE_NAMES = ("figure1", "figure2", "figure3")

Drawer = Callable[[Sequence[str], int], list[Picture]]
"""A function like `draw`."""


def draw(names: Sequence[str], seed: int) -> list[Picture]:
    """Fit, draw and render the figures of these names."""
    # These are imported late, since they load matplotlib and the estimators.
    from simulations._paper.figures import FIGURES
    from simulations._report.canvas import journal_style, render

    with journal_style():
        return [render(FIGURES[name](seed)) for name in names]


@contextmanager
def drawing_in_background(names: Sequence[str], seed: int) -> Iterator[Drawer]:
    """Start to draw, and yield a function like `draw` that collects the result."""
    with tempfile.TemporaryFile() as result:
        # Run this module. With -P, no file in the user's folder is imported by mistake.
        command = [sys.executable, "-P", "-m", __name__, str(seed), *names]
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=result, stderr=subprocess.DEVNULL
        )

        def collect(wanted_names: Sequence[str], wanted_seed: int) -> list[Picture]:
            is_what_was_started = wanted_names == names and wanted_seed == seed
            if is_what_was_started and process.wait() == 0:
                result.seek(0)
                return list(pickle.load(result))

            # Draw them here. If the process failed, this also shows its error.
            return draw(wanted_names, wanted_seed)

        try:
            yield collect
        finally:
            process.kill()
            process.wait()


def _main() -> None:
    """Draw in the background process, and send the pictures to its standard output."""
    seed, *names = sys.argv[1:]
    pickle.dump(draw(names, int(seed)), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
