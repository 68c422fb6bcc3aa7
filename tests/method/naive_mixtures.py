"""The textbook EM steps of RIMLE and of a t mixture, in SciPy. They share no code with ours."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma
from scipy.stats import chi2, multivariate_normal, multivariate_t

from tests.method.naive import clip


def moments(X, pulls, sizes, c):
    means = pulls @ X / pulls.sum(axis=1, keepdims=True)
    centred = X - means[:, None]
    scatters = np.einsum("kn,kna,knb->kab", pulls, centred, centred) / sizes[:, None, None]
    values, vectors = np.linalg.eigh(scatters)
    scatters = (vectors * clip(values, sizes, c)[:, None]) @ vectors.mT
    distances = np.einsum("kna,kab,knb->kn", centred, np.linalg.inv(scatters), centred)
    return means, scatters, distances


def rimle(X, labels, c, log_density, max_noise, n_steps):
    """The log-likelihood and OTRIMLE's criterion after `n_steps`."""
    tau = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
    delta = np.exp(log_density)
    for _ in range(n_steps):
        sizes = tau.sum(axis=1)
        means, scatters, distances = moments(X, tau, sizes, c)
        densities = [multivariate_normal(*own).pdf(X) for own in zip(means, scatters, strict=True)]
        densities = np.array(densities) * (sizes / sizes.sum())[:, None]
        regular = densities.sum(axis=0)

        def excess(noise, regular=regular):
            return np.mean(noise * delta / (noise * delta + (1 - noise) * regular)) - max_noise

        noise = 1 - sizes.sum() / len(X)
        if excess(noise) > 0:
            noise = brentq(excess, 1e-100, noise, xtol=1e-15)
        total = noise * delta + (1 - noise) * regular
        tau = (1 - noise) * densities / total
    gaps = [
        np.abs((d <= d[:, None]) @ own / own.sum() - chi2.cdf(d, X.shape[1])).max()
        for d, own in zip(distances, tau, strict=True)
    ]
    return np.log(total).sum(), np.average(gaps, weights=sizes)


def t_step(X, weights, means, scatters, df, c, common_df):
    """The log-likelihood of these parameters, and the parameters after one step."""
    p = X.shape[1]
    clusters = zip(means, scatters, df, strict=True)
    densities = weights[:, None] * np.array([multivariate_t(*own).pdf(X) for own in clusters])
    tau = densities / densities.sum(axis=0)
    centred, sizes = X - means[:, None], tau.sum(axis=1)
    distances = np.einsum("kna,kab,knb->kn", centred, np.linalg.inv(scatters), centred)
    u = (df[:, None] + p) / (df[:, None] + distances)
    terms = (tau * (np.log(u) - u)).sum(axis=1) / sizes + digamma((df + p) / 2)
    terms += 1 - np.log((df + p) / 2)
    if common_df:
        terms[:] = np.average(terms, weights=sizes)
    roots = [brentq(lambda v, t=t: np.log(v / 2) - digamma(v / 2) + t, 0.1, 1e6) for t in terms]
    means, scatters, _ = moments(X, tau * u, sizes, c)
    updated = sizes / len(X), means, scatters, np.clip(roots, 2, 200)
    return np.log(densities.sum(axis=0)).sum(), updated
