"""Whether to trust a fit: one sentence, and the next thing to try."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tclust._cli._summary import field

# The share of doubtful rows. Two equal Gaussian groups have these when they are about 4.5 and 3
# standard deviations apart. One group that is cut in two has over 30%.
_SEPARATE = 0.05
_TOUCHING = 0.2


class Trust(IntEnum):
    """The answer. That of a fit is the lowest of its findings."""

    NO = 0
    PARTLY = 1
    YES = 2


class Finding(NamedTuple):
    """A clause of the sentence, and the remedy if it is a doubt."""

    trust: Trust
    clause: str
    remedy: str = ""


def judge_overlap(labels: np.ndarray, doubtful: np.ndarray) -> list[Finding]:
    """From the kept rows that could almost as well be in another cluster."""
    if labels.max() < 1:
        return []
    share = doubtful[labels >= 0].mean()
    if share <= _SEPARATE:
        return [Finding(Trust.YES, "the clusters are well separated")]
    if share <= _TOUCHING:
        remedy = (
            "--plot shows which clusters touch, as real groups may; if they look like one, lower -k"
        )
        return [Finding(Trust.PARTLY, "the clusters overlap a little", remedy)]
    return [Finding(Trust.NO, "the clusters overlap heavily", "a smaller -k, or other --columns")]


def judge_search(n_at_best: int) -> Finding:
    """From the number of independent chains that reached the best value."""
    if n_at_best > 1:
        return Finding(Trust.YES, "the search found this result more than once")
    clause = "a better fit may exist (the search found this one only once)"
    return Finding(Trust.PARTLY, clause, "raise --n-perturb, or try other values of --seed")


def describe_verdict(findings: list[Finding], if_all_is_well: str) -> list[str]:
    """The doubts come first, and the worst gives the advice."""
    findings = sorted(findings, key=lambda finding: finding.trust)
    worst = findings[0]
    doubts = [finding.clause for finding in findings if finding.trust < Trust.YES]
    merits = [finding.clause for finding in findings if finding.trust == Trust.YES]
    clauses = ", though ".join(" and ".join(part) for part in (doubts, merits) if part)
    return [
        field("Trust it?", f"{worst.trust.name.capitalize()}: {clauses}."),
        field("Try next", f"{worst.remedy or if_all_is_well}."),
    ]
