"""What the compiled steps are given, and what they fill in."""

import math
from typing import NamedTuple

from numba.extending import register_jitable

from tclust._numba.lanes import Array, Integers

# How a run ended.
CONVERGED = 0
UNFINISHED = 1
EMPTY = 2  # A cluster lost all its rows.
COLLAPSED = 3  # The clusters shrank to points, or a matrix cannot be inverted.
TOO_NOISY = 4  # The noise could not be held to its bound.

# How far the clusters' matrices may differ, in a `Family`.
EQUAL = 0
PROPORTIONAL = 1
FREE = 2

compiled = register_jitable(error_model="numpy")


class Settings(NamedTuple):
    """What one run maximises, and when it stops. The defaults give a Gaussian mixture."""

    max_iter: int
    tol: float
    restriction_factor: float = math.inf  # used if there is no family
    log_density: float = -math.inf  # of the noise, for a row without gaps
    max_noise: float = 1.0
    noise_prior: float = 0.0  # rows that are added to the noise when its weight is estimated
    df: float = math.inf  # where the degrees of freedom start
    common_df: bool = False


class Family(NamedTuple):
    """A family of scatter matrices, as in Celeux and Govaert (1995)."""

    diagonal: bool
    spherical: bool  # only if it is diagonal
    freedom: int  # EQUAL, PROPORTIONAL or FREE
    floor: Array  # a variance for each column, which is added to every cluster's


class Gaps(NamedTuple):
    """The missing cells. Those of row i are in the columns ``columns[starts[i]:starts[i + 1]]``."""

    starts: Integers
    columns: Integers


class Mixture(NamedTuple):
    """The parameters. A row's distance is the length of ``whiteners[j] @ (row - means[j])``."""

    weights: Array  # k + 1 of them; the last is the noise's
    means: Array
    whiteners: Array
    log_peaks: Array  # each cluster's log density at its mean
    df: Array


class Rows(NamedTuple):
    """What is known of each row. The E step fills in all but `n_known`."""

    n_known: Integers  # the cells that are not missing
    distances: Array  # (k, n): squared
    log_densities: Array  # (k + 1, n)
    posteriors: Array  # (k + 1, n)
