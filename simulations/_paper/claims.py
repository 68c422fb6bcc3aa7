"""The claims that the paper draws from Table 1, tested on a run."""

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

from simulations._paper import numbers
from simulations._report.document import Item, ReportTable, Section, Text
from simulations._summary.measure_summary import Gap
from simulations._summary.summary import Summary
from simulations._summary.text import number_text

# Where the paper says that two methods match, it prints rates up to 0.001 apart, and its rounding
# can hide as much again.
MATCH = 0.002
# No baseline was made for these, whose groups differ in both shape and volume.
HARD_MODELS = ("M4", "M5")

_HEADER = ("Scenario", "Baseline", "Above TCLUST", "From", "To", "Supports it")

Support = Literal["yes", "no", "undecided"]
"""Whether a difference supports a claim."""


class Evidence(NamedTuple):
    """A baseline's rate minus TCLUST's in one scenario, and whether that supports the claim."""

    scenario: str
    baseline: str
    gap: Gap
    supports: Support


class Claim(NamedTuple):
    """A claim, how it is tested, and the evidence. The whole study has `possible` comparisons."""

    statement: str
    criterion: str
    evidence: tuple[Evidence, ...]
    possible: int

    @property
    def outcome(self) -> str:
        """One of "holds", "holds where tested", "fails", "undecided" and "not tested"."""
        verdicts = {item.supports for item in self.evidence}
        if not verdicts:
            return "not tested"
        if "no" in verdicts:
            return "fails"
        if "undecided" in verdicts:
            return "undecided"
        if len(self.evidence) < self.possible:
            return "holds where tested"
        return "holds"


def judge_claims(summary: Summary) -> list[Claim]:
    """Test each claim in those of the run's scenarios that are the paper's."""
    claims = []
    baselines = []
    for key, method in numbers.methods().items():
        if method.made_for is None:  # TCLUST itself
            continue
        baselines.append(key)
        claim = _test_claim(
            summary,
            f"{method.label} matches TCLUST in {method.made_for}, the model that it was made for.",
            f"Every interval lies within ±{MATCH}.",
            baselines=[key],
            models=[method.made_for],
            judge=_matches,
        )
        claims.append(claim)

    only_tclust_copes = _test_claim(
        summary,
        f"TCLUST alone copes with {' and '.join(HARD_MODELS)}.",
        "Every baseline errs more often than TCLUST: every interval lies above 0.",
        baselines=baselines,
        models=HARD_MODELS,
        judge=_is_worse,
    )
    return [*claims, only_tclust_copes]


def claims_section(summary: Summary) -> Section:
    """Show each claim with its evidence. The section is empty if none can be tested."""
    claims = judge_claims(summary)
    items: list[Item] = []
    if any(claim.evidence for claim in claims):
        introduction = (
            "Each is tested on the baseline's misclassification rate minus TCLUST's, on the same "
            "data. A claim's intervals hold together with 95% confidence."
        )
        items.append(Text(introduction))
        items += [_claim_section(claim) for claim in claims]
    return Section("The paper's claims", items)


def _claim_section(claim: Claim) -> Section:
    rows = []
    for item in claim.evidence:
        gap = [number_text(value) for value in item.gap]
        rows.append([item.scenario, item.baseline, *gap, item.supports])

    coverage = f"This run has {len(rows)} of the {claim.possible} comparisons."
    items: list[Item] = [Text(f"The test: {claim.criterion} {coverage}", "note")]
    if rows:
        items.append(ReportTable.from_rows(_HEADER, rows))

    needs_attention = claim.outcome in ("fails", "undecided")
    title = f"{claim.outcome.capitalize()}: {claim.statement}"
    return Section(title, items, folded=not needs_attention)


def _test_claim(
    summary: Summary,
    statement: str,
    criterion: str,
    *,
    baselines: Collection[str],
    models: Collection[str],
    judge: Callable[[Gap], Support],
) -> Claim:
    """Compare these baselines with TCLUST in these models. `judge` reads each difference."""
    scenarios = summary.run.scenarios
    index = summary.method_index
    papers = numbers.paper_scenarios()
    fingerprints = {scenario.fingerprint for scenario in papers if scenario.model in models}

    # Find the run's cells. One scenario under two names is no further evidence, and counts once.
    cells = {}
    for s, scenario in enumerate(scenarios):
        if scenario.fingerprint not in fingerprints:
            continue
        for key in baselines:
            if key in index and "tclust" in index:
                cells[scenario.fingerprint, key] = s, index[key]

    stats = summary.compare(numbers.MAIN_MEASURE, "mean")
    evidence = []
    for s, m in cells.values():
        gap = stats.gap(s, m, index["tclust"], comparisons=len(cells))
        evidence.append(Evidence(scenarios[s].name, summary.labels[m], gap, judge(gap)))
    return Claim(statement, criterion, tuple(evidence), len(fingerprints) * len(baselines))


def _matches(gap: Gap) -> Support:
    """Test for equivalence. A wide interval around 0 is no evidence of a match."""
    if gap.low >= -MATCH and gap.high <= MATCH:
        return "yes"
    if gap.low > MATCH or gap.high < -MATCH:
        return "no"
    return "undecided"


def _is_worse(gap: Gap) -> Support:
    """Test whether the baseline errs more often than TCLUST."""
    if gap.low > 0:
        return "yes"

    # A baseline that is shown to match TCLUST, or to beat it, copes as well as TCLUST does.
    if gap.high <= MATCH:
        return "no"
    return "undecided"
