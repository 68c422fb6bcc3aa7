"""Section 3 in plain NumPy and SciPy, written for clarity. It shares no code with the kernel."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal


class Theta(NamedTuple):
    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


def kept(n, alpha):
    return int(n * (1 - Fraction(str(alpha))))


def eigenvalue_loss(clipped, values, sizes):
    return float(sizes @ (np.log(clipped) + values / clipped).sum(axis=1))


def clip(values, sizes, c):
    """Try the closed form between every two neighbouring break points."""
    if values.max() <= c * values.min():
        return values
    points = np.sort(np.r_[values.ravel(), values.ravel() / c])
    weights = np.broadcast_to(sizes[:, None], values.shape)
    candidates = []
    for low, high in pairwise(points):
        below, above = values < (low + high) / 2, values > c * (low + high) / 2
        m = ((weights * values)[below].sum() + (weights * values)[above].sum() / c) / weights[
            below | above
        ].sum()
        if m > 0:
            candidates.append(values.clip(m, c * m))
    return min(candidates, key=lambda clipped: eigenvalue_loss(clipped, values, sizes))


def restrict(scatters, sizes, restriction, c, shape_factor):
    p = scatters.shape[1]
    if restriction == "pooled":
        scatters = np.array([np.average(scatters, axis=0, weights=sizes)] * len(sizes))
    values, vectors = np.linalg.eigh(scatters)
    values = values.clip(0)
    if restriction == "eigen":
        values = clip(values, sizes, c)
    else:
        points = values.max(axis=1) == 0
        values[points] = 1
        values = np.array([clip(own[None], np.ones(1), shape_factor)[0] for own in values])
    if restriction == "determinant":
        scales = np.exp(np.log(values).mean(axis=1, keepdims=True))
        values = values / scales * clip(scales * ~points[:, None], sizes, c ** (1 / p))
    return (vectors * values[:, None]) @ vectors.swapaxes(1, 2)


def log_discriminants(X, theta):
    columns = []
    for weight, mean, covariance in zip(*theta, strict=True):
        if np.linalg.cond(covariance) < 1e8:
            density = multivariate_normal(mean, covariance).logpdf(X)
        else:  # SciPy takes a matrix this flat for singular.
            distances = ((X - mean) * np.linalg.solve(covariance, (X - mean).T).T).sum(axis=1)
            density = -0.5 * (distances + np.linalg.slogdet(2 * np.pi * covariance)[1])
        columns.append(np.log(weight) + density)
    return np.column_stack(columns)


def assign(X, theta, alpha, mixture=False):
    """The labels, each row's share in each cluster, and the objective."""
    discriminants = log_discriminants(X, theta)
    scores = logsumexp(discriminants, axis=1) if mixture else discriminants.max(axis=1)
    best = np.argsort(-scores, kind="stable")[: kept(len(X), alpha)]
    labels = np.full(len(X), -1)
    labels[best] = discriminants[best].argmax(axis=1)
    hard = labels[:, None] == np.arange(len(theta.weights))
    shares = softmax(discriminants, axis=1) * (labels >= 0)[:, None] if mixture else hard * 1.0
    return labels, shares, scores[best].sum()


def estimate(
    X,
    shares,
    k,
    restriction="eigen",
    restriction_factor=12.0,
    equal_weights=False,
    shape_factor=1e10,
):
    shares = shares[:, shares.sum(axis=0) > 1e-10]
    sizes = shares.sum(axis=0)
    means = shares.T @ X / sizes[:, None]
    scatters = np.array([np.atleast_2d(np.cov(X.T, aweights=w, bias=True)) for w in shares.T])
    weights = np.full(len(sizes), 1 / k) if equal_weights else sizes / sizes.sum()
    return Theta(
        weights, means, restrict(scatters, sizes, restriction, restriction_factor, shape_factor)
    )


def steps(X, centres, alpha, likelihood="classification", **criterion):
    """The parameters, labels and objective after each step from the paper's kind of start."""
    k, p = centres.shape
    _, shares, _ = assign(X, Theta(np.full(k, 1 / k), centres, np.array([np.eye(p)] * k)), alpha)
    while True:
        theta = estimate(X, shares, k, **criterion)
        labels, shares, objective = assign(X, theta, alpha, likelihood == "mixture")
        yield theta, labels, objective


def partition_objective(X, labels, k, **criterion):
    """The best objective that these labels can have."""
    shares = (labels[:, None] == np.unique(labels[labels >= 0])) * 1.0
    theta = estimate(X[labels >= 0], shares[labels >= 0], k, **criterion)
    return (log_discriminants(X[labels >= 0], theta) * shares[labels >= 0]).sum()
