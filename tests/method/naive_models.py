"""Linear grouping and clusterwise regression in plain NumPy and SciPy, with no kernel code."""

from fractions import Fraction

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal, norm

from tests.method import naive


def _label(scores, choices, n_kept):
    best = np.argsort(-scores, kind="stable")[:n_kept]
    labels = np.full(len(scores), -1)
    labels[best] = choices[best]
    return labels, scores[best].sum()


def _nearest_centres(data, centres, n_kept):
    squares = ((data[:, None] - centres) ** 2).sum(axis=2)
    return _label(-squares.min(axis=1), squares.argmin(axis=1), n_kept)[0]


def linear_steps(X, centres, dimensions, alpha):
    """The labels and the sum of squares after each step."""
    n_kept = len(X) - int(len(X) * Fraction(str(alpha)))
    labels = _nearest_centres(X, centres, n_kept)
    while True:
        squares = np.empty((len(X), len(dimensions)))
        for j, q in enumerate(dimensions):
            centred = X - X[labels == j].mean(axis=0)
            across = np.linalg.svd(centred[labels == j])[2][q:]
            squares[:, j] = ((centred @ across.T) ** 2).sum(axis=1)
        labels, objective = _label(-squares.min(axis=1), squares.argmin(axis=1), n_kept)
        yield labels, -objective


def regression_discriminants(X, y, shares, model):
    """Fit the regressions to these shares, under the parameters of the estimator `model`."""
    shares = shares[:, shares.sum(axis=0) > 1e-10]
    sizes, k = shares.sum(axis=0), shares.shape[1]
    design = np.c_[np.ones(len(X)), X] if model.fit_intercept else X
    roots = np.sqrt(shares).T
    coefficients = [np.linalg.lstsq(design * w[:, None], y * w, rcond=None)[0] for w in roots]
    residuals = y[:, None] - design @ np.transpose(coefficients)
    variances = (shares * residuals**2).sum(axis=0) / sizes
    variances = naive.clip(variances[:, None], sizes, model.restriction_factor)[:, 0]
    weights = np.full(k, 1 / model.n_clusters) if model.equal_weights else sizes / sizes.sum()
    discriminants = np.log(weights) + norm.logpdf(residuals, scale=np.sqrt(variances))
    if model.cluster_weighted:
        theta = naive.estimate(X, shares, k, restriction_factor=model.covariate_factor)
        for j in range(k):
            density = multivariate_normal(theta.means[j], theta.covariances[j])
            discriminants[:, j] += density.logpdf(X)
    return discriminants


def regression_steps(X, y, model):
    """The labels and the objective after each step from the centres `model.init`."""
    n_kept, mixture = naive.kept(len(X), model.alpha), model.likelihood == "mixture"
    labels = _nearest_centres(np.c_[X, y], model.init, n_kept)
    shares = (labels[:, None] == np.arange(model.n_clusters)) * 1.0
    while True:
        discriminants = regression_discriminants(X, y, shares, model)
        scores = logsumexp(discriminants, axis=1) if mixture else discriminants.max(axis=1)
        labels, objective = _label(scores, discriminants.argmax(axis=1), n_kept)
        shares = (labels[:, None] == np.arange(model.n_clusters)) * 1.0
        if mixture:
            shares = softmax(discriminants, axis=1) * (labels >= 0)[:, None]
        yield labels, objective
