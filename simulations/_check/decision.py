"""Deciding which contrasts have moved, with false alarms controlled over all of them."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist, fmean
from typing import NamedTuple

from simulations._check.contrasts import Contrast
from simulations._summary.differences import pooled

MARGIN = 0.001
FALSE_ALARM_RATE = 0.01
# With fewer degrees of freedom a t test's limit is so wide that it lets almost any rise through.
_FEWEST_DF = 4


class Comparison(NamedTuple):
    """The gate's finding on one rate.

    Attributes
    ----------
    scenario : str or None
        None for the test that is pooled over the method's cells.
    method : str
    measure : {"misclassification", "outlier_error"}
    basis : {"paired", "unpaired", "pooled"}
    value, reference : float
        The two means, over the replicates that were compared.
    limit : float
        How far they may lie apart: the margin plus Monte Carlo error.
    outcome : {"worse", "better", "unchanged", "undecided"}
        The last is a rise that only the want of replicates keeps from being "worse".
    printed : float or None
        The paper's number, for a cell that is compared with the paper.
    departure : str
        Why the reference is not that number, if it is not.
    """

    scenario: str | None
    method: str
    measure: str
    basis: str
    value: float
    reference: float
    limit: float
    outcome: str
    printed: float | None
    departure: str


def decide(
    contrasts: Sequence[Contrast], margin: float, false_alarm_rate: float
) -> list[Comparison]:
    """Test every contrast, and each method's misclassification pooled over its cells.

    The two families share the false-alarm rate equally, and within each the tests share it by
    Bonferroni's inequality, which holds however they depend on each other.
    """
    families = [family for family in (_pool_by_method(contrasts), contrasts) if family]
    return [
        _compare(contrast, margin, false_alarm_rate / len(families) / len(family))
        for family in families
        for contrast in family
    ]


def _compare(contrast: Contrast, margin: float, tail: float) -> Comparison:
    shift, se, df = contrast.difference
    allowed = margin + contrast.rounding
    limit = allowed + contrast.difference.half_width(tail)
    outcome = "unchanged" if abs(shift) <= limit else "better" if shift < 0 else "worse"
    if df < _FEWEST_DF and allowed - NormalDist().inv_cdf(tail) * se < shift <= limit:
        outcome = "undecided"
    return Comparison(
        scenario=contrast.cell.scenario.name if contrast.cell else None,
        method=contrast.method,
        measure=contrast.measure,
        basis=contrast.basis,
        value=contrast.reference + shift,
        reference=contrast.reference,
        limit=limit,
        outcome=outcome,
        printed=contrast.printed.value if contrast.printed else None,
        departure=contrast.printed.departure if contrast.printed else "",
    )


def _pool_by_method(contrasts: Sequence[Contrast]) -> list[Contrast]:
    # Keyed by fingerprint: one scenario under two names has the same data, and counts once.
    by_method: dict[str, dict[str, Contrast]] = {}
    for contrast in contrasts:
        if contrast.cell and contrast.measure == "misclassification":
            by_method.setdefault(contrast.method, {})[contrast.cell.scenario.fingerprint] = contrast
    return [_pool(list(cells.values())) for cells in by_method.values() if len(cells) > 1]


def _pool(contrasts: Sequence[Contrast]) -> Contrast:
    return contrasts[0]._replace(
        cell=None,
        reference=fmean(contrast.reference for contrast in contrasts),
        difference=pooled([contrast.difference for contrast in contrasts]),
        basis="pooled",
        rounding=fmean(contrast.rounding for contrast in contrasts),
        printed=None,
    )
