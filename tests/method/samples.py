"""Data for the tests."""

import numpy as np
import pandas as pd
from sklearn.datasets import load_iris

RESTRICTIONS = ["eigen", "determinant", "pooled"]


def groups(n=150, p=2, k=3, seed=0, separation=6.0, outliers=0.05):
    """Rows from k Gaussians of different shapes, the first few replaced by diffuse noise."""
    generator = np.random.default_rng(seed)
    truth = np.arange(n) % k
    centres = separation * generator.normal(size=(k, p))
    shapes = np.eye(p) + 0.5 * generator.normal(size=(k, p, p)) / np.sqrt(p)
    X = centres[truth] + np.einsum("nij,nj->ni", shapes[truth], generator.normal(size=(n, p)))
    m = int(outliers * n)
    X[:m], truth[:m] = 4 * separation * generator.normal(size=(m, p)), -1
    return X, truth


def public(shared, name):
    """The columns to cluster of one of the public data sets."""
    if name == "iris":
        return load_iris().data
    frame = pd.read_csv(shared / "data" / f"{name}.csv")
    others = ["cluster", "species", "Region", "Channel"]
    return frame.drop(columns=others, errors="ignore").to_numpy(float)


def same_partition(a, b):
    pairs = set(zip(a.tolist(), b.tolist(), strict=True))
    return len(pairs) == len(set(a)) == len(set(b)) and np.array_equal(a < 0, b < 0)
