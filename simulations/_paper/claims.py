"""The claims that the paper draws from Table 1, tested on a run."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from simulations._paper import numbers
from simulations._report.document import Item, ReportTable, Section, Text
from simulations._summary.comparison import Gap
from simulations._summary.summary import Summary
from simulations._summary.text import rate

# Where the paper says that two methods match, it prints rates up to 0.001 apart, and its rounding
# can hide as much again.
MATCH = 0.002
HARD_MODELS = ("M4", "M5")


class Evidence(NamedTuple):
    """A baseline's rate minus TCLUST's in one scenario, and whether that supports the claim."""

    scenario: str
    baseline: str
    gap: Gap
    supports: bool | None


class Claim(NamedTuple):
    """A claim, how it is tested, and the evidence from `possible` comparisons at most."""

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
        if False in verdicts:
            return "fails"
        if None in verdicts:
            return "undecided"
        return "holds" if len(self.evidence) >= self.possible else "holds where tested"


def judge_claims(summary: Summary) -> list[Claim]:
    """Test each claim in those of the run's scenarios that are the paper's."""
    baselines = {key: method for key, method in numbers.methods().items() if method.made_for}
    claims = [
        Claim(
            f"{method.label} matches TCLUST in {method.made_for}, the model that it was made for.",
            f"Every interval lies within ±{MATCH}.",
            *_evidence(summary, [key], [str(method.made_for)], _matches),
        )
        for key, method in baselines.items()
    ]
    alone = Claim(
        f"TCLUST alone copes with {' and '.join(HARD_MODELS)}.",
        "Every baseline errs more often than TCLUST: every interval lies above 0.",
        *_evidence(summary, baselines, HARD_MODELS, _is_worse),
    )
    return [*claims, alone]


def claims_section(summary: Summary) -> Section:
    """Show each claim with its evidence. The section is empty if none can be tested."""
    claims = judge_claims(summary)
    items: list[Item] = [
        Text(
            "Each is tested on the baseline's misclassification rate minus TCLUST's, on the same "
            "data. A claim's intervals hold together with 95% confidence."
        )
    ]
    words = {True: "yes", False: "no", None: "undecided"}
    for claim in claims:
        rows = [(s, m, *map(rate, gap), words[supports]) for s, m, gap, supports in claim.evidence]
        header = "Scenario", "Baseline", "Above TCLUST", "From", "To", "Supports it"
        test = f"{claim.criterion} This run has {len(rows)} of the {claim.possible} comparisons."
        shown: list[Item] = [
            Text(f"The test: {test}", "note"),
            *[ReportTable.of(header, rows)] * bool(rows),
        ]
        title = f"{claim.outcome.capitalize()}: {claim.statement}"
        items.append(Section(title, shown, folded=claim.outcome not in ("fails", "undecided")))
    return Section("The paper's claims", items if any(c.evidence for c in claims) else [])


def _evidence(
    summary: Summary,
    baselines: Collection[str],
    models: Collection[str],
    judge: Callable[[Gap], bool | None],
) -> tuple[tuple[Evidence, ...], int]:
    run, index, found = summary.run, summary.method_index, summary.compare("misclassification")
    relevant = {key for key, scenario in numbers.scenarios().items() if scenario.model in models}
    # Keyed by fingerprint, since one scenario under two names is no further evidence.
    places = {
        (scenario.fingerprint, key): (s, index[key])
        for s, scenario in enumerate(run.scenarios)
        for key in baselines
        if scenario.fingerprint in relevant and {key, "tclust"} <= index.keys()
    }
    evidence = []
    for s, m in places.values():
        gap = found.gap(s, m, index["tclust"], len(places))
        evidence.append(Evidence(run.scenarios[s].name, summary.labels[m], gap, judge(gap)))
    return tuple(evidence), len(relevant) * len(baselines)


def _matches(found: Gap) -> bool | None:
    """An equivalence test: a wide interval around 0 is no evidence of a match."""
    if found.low >= -MATCH and found.high <= MATCH:
        return True
    return False if found.low > MATCH or found.high < -MATCH else None


def _is_worse(found: Gap) -> bool | None:
    if found.low > 0:
        return True
    # A baseline that is shown to match TCLUST, or to beat it, copes as well as TCLUST does.
    return False if found.high <= MATCH else None
