"""The data that several benchmarks use."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
from scipy.stats import ortho_group
from sklearn.datasets import load_iris

from simulations._paper.numbers import paper_scenarios
from simulations._scenarios import Groups, Scenario

# The columns of the public data sets that hold labels, and not measurements.
_LABEL_COLUMNS = ["cluster", "species", "Region", "Channel"]
# The groups' standard deviations are about 1, so centres this far apart hardly overlap.
_MIN_CENTRE_DISTANCE = 7


def paper_scenario(name: str) -> Scenario:
    """Return one of the paper's scenarios, such as "M4-p2-equal"."""
    by_name = {scenario.name: scenario for scenario in paper_scenarios()}
    return by_name[name]


def m5(n: int, p: int) -> np.ndarray:
    """Return a sample of the paper's M5 with unequal weights, at any size."""
    scenario = paper_scenario("M5-p2-unequal")
    groups = cast(Groups, scenario.source).padded(p)
    return replace(scenario, n=n, source=groups).generate(seed=1, replicate=0).X


def load(folder: Path, name: str) -> np.ndarray:
    """Return the measurements of the iris data, or of the file ``data/NAME.csv`` in `folder`."""
    if name == "iris":
        return load_iris().data
    frame = pd.read_csv(folder / "data" / f"{name}.csv")
    return frame.drop(columns=_LABEL_COLUMNS, errors="ignore").to_numpy(float)


def separated_groups(k: int, p: int, n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and centres of k groups of different sizes and shapes.

    The last 5% of the rows are uniform outliers.
    """
    random = np.random.default_rng(seed)
    n_outliers = n // 20
    n_regular = n - n_outliers

    # Draw the centres in a cube whose volume grows with k, and reject those that are too close.
    side = 10 * k ** (1 / p)
    centres = np.empty((0, p))
    while len(centres) < k:
        candidate = random.uniform(0, side, p)
        distances = np.linalg.norm(centres - candidate, axis=1)
        if (distances > _MIN_CENTRE_DISTANCE).all():
            centres = np.vstack([centres, candidate])

    weights = random.uniform(0.5, 1.5, k)
    group = random.choice(k, n_regular, p=weights / weights.sum())

    # The root of a group's covariance is a random rotation with a scale for each axis.
    rotations = ortho_group.rvs(p, k, random)
    roots = rotations * random.uniform(0.6, 1.3, (k, 1, p))
    noise = random.normal(size=(n_regular, p))
    regular = centres[group] + np.einsum("nij,nj->ni", roots[group], noise)

    outliers = random.uniform(regular.min(axis=0), regular.max(axis=0), (n_outliers, p))
    return np.vstack([regular, outliers]), centres
