"""The loop of EM steps."""

import math

import numpy as np

from tclust._em.densities import compute_densities
from tclust._em.families import fit_family
from tclust._em.moments import compute_moments
from tclust._em.posteriors import bound_noise, compute_posteriors, count_noise
from tclust._em.restriction import restrict_eigenvalues
from tclust._em.state import (
    COLLAPSED,
    CONVERGED,
    EMPTY,
    TOO_NOISY,
    UNFINISHED,
    Family,
    Gaps,
    Mixture,
    Rows,
    Settings,
)
from tclust._em.tails import update_df
from tclust._numba.lanes import Array

_LEAST_WEIGHT = 1e-200  # A cluster with less is empty: dividing by its weight could overflow.
_NOISE_MARGIN = 0.01  # The bound is on posteriors, so the labels may exceed it by this share.


def iterate(
    columns: Array,
    settings: Settings,
    family: Family | None,
    gaps: Gaps | None,
    mixture: Mixture,
    rows: Rows,
) -> tuple[int, int, float]:
    """Alternate the two steps in place. Returns the status, the steps and the log-likelihood."""
    k, n = rows.distances.shape
    sizes = np.empty(k)
    squares = np.empty(mixture.whiteners.shape)  # each cluster's sums of squares and products
    likelihood = -math.inf
    status = UNFINISHED
    noise_is_bounded = False
    step = 0
    while status == UNFINISHED and step < settings.max_iter:
        step += 1

        # The M step for the weights.
        total = n + settings.noise_prior
        mixture.weights[k] = (rows.posteriors[k].sum() + settings.noise_prior) / total
        for j in range(k):
            sizes[j] = rows.posteriors[j].sum()
            mixture.weights[j] = sizes[j] / total
            if not mixture.weights[j] > _LEAST_WEIGHT:
                return EMPTY, step, -math.inf

        # The M step for the clusters.
        total_weight = compute_moments(columns, gaps, rows, step == 1, mixture, squares)
        if step > 1 and settings.df < math.inf:
            update_df(rows, settings.common_df, mixture)
        if family is None:
            is_sound = restrict_eigenvalues(squares, sizes, settings.restriction_factor, mixture)
        else:
            is_sound = fit_family(squares, sizes, total_weight, family, mixture)
        if not is_sound:
            return COLLAPSED, step, -math.inf

        # The E step.
        previous = likelihood
        compute_densities(columns, gaps, mixture, rows)
        likelihood = compute_posteriors(mixture.weights, rows)
        noise_is_bounded = rows.posteriors[k].sum() > settings.max_noise * n
        if noise_is_bounded:
            likelihood = bound_noise(settings.max_noise, mixture.weights, rows)
        if likelihood == -math.inf:
            return TOO_NOISY, step, likelihood

        if abs(likelihood - previous) <= settings.tol:
            status = CONVERGED

    if noise_is_bounded and count_noise(rows.posteriors) > (settings.max_noise + _NOISE_MARGIN) * n:
        status = TOO_NOISY
    return status, step, likelihood
