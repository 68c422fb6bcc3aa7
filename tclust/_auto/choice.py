"""Choose among the candidates, and measure how far the others agree. A lower ICL is better."""

import math

import numpy as np

from tclust._auto.candidates import Candidate
from tclust._numba.lanes import Integers

# A candidate's weight falls by a factor e when its score per row falls by this, times √p. The
# scores of a cluster's own rows vary by √(p / 2), so such a candidate describes a row nearly as
# well.
_NEARLY_AS_GOOD = 0.1


def rank(candidates: list[Candidate]) -> list[Candidate]:
    """From best to worst, with those that have a clump last."""
    return sorted(candidates, key=lambda candidate: (candidate.has_clump, candidate.icl))


def choose(candidates: list[Candidate]) -> Candidate:
    """The best candidate with the fewest clusters, of those within a standard error of the best.

    Real groups are never exactly elliptical, so further clusters go on lowering the ICL a little by
    fitting a few rows. Whether there are clusters at all is left to the ICL alone.
    """
    best, *others = rank(candidates)
    chosen = best
    for other in others:
        if other.has_clump or not 1 < other.n_clusters < chosen.n_clusters:
            continue
        # The ICL is -2 times a sum over the rows, plus a constant.
        differences = other.row_scores - best.row_scores
        standard_error = 2 * differences.std() * math.sqrt(len(differences))
        if other.icl - best.icl <= standard_error:
            chosen = other
    return chosen


def measure_agreement(candidates: list[Candidate], similarities: list[float], p: int) -> float:
    """The candidates' mean similarity to the first, with more weight for those that fit better.

    The rivals of a partition are the others with as many clusters, and no partition at all. Those
    with more clusters mostly split its own. A single cluster has all partitions for its rivals.
    """
    chosen = candidates[0]
    icl = [chosen.icl]
    votes = [1.0]
    for other, similarity in zip(candidates[1:], similarities[1:], strict=True):
        is_rival = chosen.n_clusters == 1 or other.n_clusters in (1, chosen.n_clusters)
        if is_rival and not other.has_clump:
            icl.append(other.icl)
            votes.append(max(similarity, 0.0))

    loss_per_row = (np.array(icl) - min(icl)) / (2 * len(chosen.row_scores))
    weights = np.exp(-loss_per_row / (_NEARLY_AS_GOOD * math.sqrt(p)))
    return float(np.average(votes, weights=weights))


def rand_index(first: Integers, second: Integers) -> float:
    """The adjusted Rand index. That of scikit-learn would take longer than the fits."""
    first = first.astype(np.int64) + 1
    second = second.astype(np.int64) + 1
    in_both = _count_pairs(first * (second.max() + 1) + second)
    in_first = _count_pairs(first)
    in_second = _count_pairs(second)
    by_chance = in_first * in_second / math.comb(len(first), 2)
    most = (in_first + in_second) / 2
    return (in_both - by_chance) / (most - by_chance) if most > by_chance else 1.0


def _count_pairs(labels: Integers) -> int:
    """The pairs of rows that have the same label."""
    sizes = np.bincount(labels)
    return int(sizes @ (sizes - 1)) // 2
