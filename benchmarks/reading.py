"""How long the table reader takes, as a multiple of ``pandas.read_csv`` on the same file.

pandas is told each file's dialect; the reader finds it, and checks every cell.
Run as ``python -m benchmarks.reading``.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks._timing import seconds
from tclust.io import read_table


class Case(NamedTuple):
    """A file's description, its content, and its dialect as arguments for pandas."""

    name: str
    frame: pd.DataFrame
    dialect: dict[str, Any]


def cases(n_rows: int, n_columns: int) -> Iterator[Case]:
    """Yield three files with the same numbers."""
    random = np.random.default_rng(0)
    values = random.normal(50, 30, size=(n_rows, n_columns)).round(4)
    numbers = pd.DataFrame(values).add_prefix("x")
    yield Case("numbers only", numbers, dialect={})
    yield Case("semicolons, decimal commas", numbers, dialect={"sep": ";", "decimal": ","})

    # One of the texts has a comma, and so needs quotes.
    site = random.choice(["north", "south, upper"], n_rows)
    is_missing = random.random(values.shape) < 0.001
    mixed = numbers.mask(is_missing).assign(id=np.arange(n_rows), site=site)
    yield Case("an ID, text, missing values", mixed, dialect={})


def compare(path: Path, dialect: dict[str, Any], repeats: int) -> tuple[float, float]:
    """Return the best times of pandas and of the reader, which take turns."""
    read_with_pandas: Callable[[], Any] = partial(pd.read_csv, path, **dialect)
    read_with_ours = partial(read_table, path, drop_missing=True)

    # The times mean something only if both read the same numbers.
    expected = read_with_pandas().filter(like="x").dropna()
    np.testing.assert_allclose(read_with_ours().values, expected, rtol=1e-14)

    pandas_times = []
    our_times = []
    for _ in range(repeats):
        pandas_times.append(seconds(read_with_pandas))
        our_times.append(seconds(read_with_ours))
    return min(pandas_times), min(our_times)


def main() -> None:
    """Print a line for each file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--columns", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()

    print(f"{args.rows:,} rows by {args.columns} columns, pandas {pd.__version__}")
    print(f"{'file':30}{'MB':>6}{'pandas s':>10}{'reader s':>10}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for case in cases(args.rows, args.columns):
            case.frame.to_csv(path, index=False, **case.dialect)
            megabytes = path.stat().st_size / 1e6
            theirs, ours = compare(path, case.dialect, args.repeats)
            times = f"{theirs:10.2f}{ours:10.2f}{ours / theirs:7.2f}"
            print(f"{case.name:30}{megabytes:6.0f}{times}", flush=True)


if __name__ == "__main__":
    main()
