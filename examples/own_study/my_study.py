"""A new method, the data to try it on, and a measure of our own."""

import numpy as np
from scipy.stats import chi2, skewnorm
from sklearn.cluster import KMeans

from simulations import Fit, Sample


def draw(rng: np.random.Generator, n: int, skew: float) -> Sample:
    """Two skewed groups, and 10% of outliers far around them."""
    truth = np.repeat([0, 1, -1], [9 * n // 20, 9 * n // 20, n // 10])
    centers = np.array([[0.0, 0.0], [4.0, 2.0]])
    X = centers[truth] + skewnorm.rvs(skew, size=(len(truth), 2), random_state=rng)
    X[truth == -1] = rng.uniform(-10, 14, size=(n // 10, 2))
    return Sample(X, truth, means=centers + skewnorm.mean(skew))


def cluster(X: np.ndarray, k: int, cut: float, steps: int, random_state: int) -> dict:
    """k-means, again and again on the rows within a robust radius of their center."""
    kept = np.ones(len(X), bool)
    for _ in range(steps):
        kmeans = KMeans(k, n_init=3, random_state=random_state).fit(X[kept])
        squares = kmeans.transform(X).min(axis=1) ** 2
        kept = squares / np.median(squares) < chi2.ppf(cut, X.shape[1]) / chi2.median(X.shape[1])
    return {"labels": np.where(kept, kmeans.predict(X), -1), "means": kmeans.cluster_centers_}


def first_error(sample: Sample, fit: Fit) -> float | None:
    """The error in the first coordinate of the first group's mean, with its sign."""
    for label, group in fit.matching.items():
        if group == 0:
            return fit.means[label, 0] - sample.means[0, 0]
    return None
