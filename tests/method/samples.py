"""Data for the tests."""

import numpy as np

from tclust._models.gaussian import restrictions

RESTRICTIONS = list(restrictions.RESTRICTIONS)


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


def subspaces(dimensions=(1, 1, 1), p=3, n=150, seed=0, noise=0.05):
    """Rows around random affine subspaces, the first twentieth replaced by diffuse noise."""
    generator = np.random.default_rng(seed)
    truth, X = np.arange(n) % len(dimensions), noise * generator.normal(size=(n, p))
    for j, q in enumerate(dimensions):
        scores = generator.normal(size=(np.count_nonzero(truth == j), q))
        X[truth == j] += 3 * generator.normal(size=p) + scores @ generator.normal(size=(q, p))
    X[: n // 20], truth[: n // 20] = 10 * generator.normal(size=(n // 20, p)), -1
    return X, truth


def regressions(k=2, m=2, n=160, seed=0):
    """Rows from k regressions on m covariates, the first twentieth with wrong responses."""
    generator = np.random.default_rng(seed)
    truth = np.arange(n) % k
    X = generator.normal(size=(n, m)) * np.arange(1, m + 1) + truth[:, None]
    y = (X * generator.normal(size=(k, m))[truth]).sum(axis=1) + 8 * truth
    y += 0.1 * (1 + truth) * generator.normal(size=n)
    y[: n // 20], truth[: n // 20] = 60 + 10 * generator.normal(size=n // 20), -1
    return X, y, truth
