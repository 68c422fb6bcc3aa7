"""How long the table reader takes, as a multiple of ``pandas.read_csv`` on the same file.

pandas is told each file's dialect; the reader finds it, and checks every cell.
Run as ``python -m benchmarks.reading``.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._timing import seconds
from tclust.io import read_table


def cases(rows: int, columns: int) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each file's description, its content and its dialect."""
    random = np.random.default_rng(0)
    values = random.normal(50, 30, size=(rows, columns)).round(4)
    numbers = pd.DataFrame(values).add_prefix("x")
    yield "numbers only", numbers, {}
    yield "semicolons, decimal commas", numbers, {"sep": ";", "decimal": ","}
    site = random.choice(["north", "south, upper"], rows)
    gaps = numbers.mask(random.random(values.shape) < 0.001)
    yield "an ID, text, missing values", gaps.assign(id=np.arange(rows), site=site), {}


def compare(path: Path, dialect: dict[str, Any], repeats: int) -> tuple[float, float]:
    """The best times of pandas and of the reader, taken in turns after a check that they agree."""
    theirs: Callable[[], Any] = partial(pd.read_csv, path, **dialect)
    ours = partial(read_table, path, drop_missing=True)
    np.testing.assert_allclose(ours().values, theirs().filter(like="x").dropna(), rtol=1e-14)
    times = [(seconds(theirs), seconds(ours)) for _ in range(repeats)]
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


def main() -> None:
    """Print one line per file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--columns", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(f"{options.rows:,} rows by {options.columns} columns, pandas {pd.__version__}")
    print(f"{'file':30}{'MB':>6}{'pandas s':>10}{'reader s':>10}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, frame, dialect in cases(options.rows, options.columns):
            frame.to_csv(path, index=False, **dialect)
            theirs, ours = compare(path, dialect, options.repeats)
            size = path.stat().st_size / 1e6
            print(f"{name:30}{size:6.0f}{theirs:10.2f}{ours:10.2f}{ours / theirs:7.2f}", flush=True)


if __name__ == "__main__":
    main()
