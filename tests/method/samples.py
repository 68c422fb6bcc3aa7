"""Data for the tests."""

import numpy as np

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


def same_partition(a, b):
    pairs = set(zip(a.tolist(), b.tolist(), strict=True))
    return len(pairs) == len(set(a)) == len(set(b)) and np.array_equal(a < 0, b < 0)
