"""What the paper adds to the report of a run."""

from dataclasses import replace

import pandas as pd

from simulations._paper import numbers, verdict
from simulations._paper.agreement import agreements, changed_methods, reproduces
from simulations._paper.claims import claims_section
from simulations._report.document import Report, Section, Text
from simulations._store import Run
from simulations._summary.summary import Summary

_FEW_REPLICATES = 10
_CITATION = (
    " “The paper” is García-Escudero, Gordaliza, Matrán and Mayo-Iscar (2008), A general trimming "
    "approach to robust cluster analysis."
)


def with_paper_labels(run: Run) -> Run:
    """Give the paper's methods its abbreviations, and mark those that a reproduction changed."""
    changed = changed_methods(run) if _reproduces(run) else {}
    methods = []
    for method in run.methods:
        label = method.label
        unlabelled = label in (method.name, method.family)
        if unlabelled and numbers.is_papers_class(replace(method, name=method.family)):
            label = numbers.methods()[method.family].label
        methods.append(replace(method, label=label + " (changed)" * (method.name in changed)))
    return replace(run, manifest=replace(run.manifest, methods=tuple(methods)))


class PaperPart:
    """A run's comparison with the paper, in a report whose main measure is `measure`.

    It `applies` if the run reproduces the paper; otherwise the report does not mention it. It
    `leads` if the run does nothing else, and the verdict is then the headline.
    """

    def __init__(self, summary: Summary, measure: str) -> None:
        self.summary, run = summary, summary.run
        self.items, self.changes = agreements(summary), changed_methods(run)
        self.applies = _reproduces(run)
        no_others = all(method.name in numbers.methods() for method in run.methods)
        self.leads = self.applies and no_others and measure == next(iter(numbers.MEASURES))

    def add_to(self, report: Report, digits: int | None) -> None:
        """Add the verdict, Table 1 in the paper's layout, and the paper's claims."""
        summary, headline = self.summary, verdict.headline(self.items)
        if 1 < summary.replicates < _FEW_REPLICATES:
            report.warnings.append(
                f"{summary.replicates} replicates estimate the spread poorly, so numbers can "
                f"differ from the paper's by chance. Run {_FEW_REPLICATES} or more for a fair "
                "verdict."
            )
        report.warnings += [
            f"The method {name} is set beside the paper's numbers but was not run with the "
            f"paper's settings: {'; '.join(changes)}."
            for name, changes in self.changes.items()
        ]
        report.subtitle += _CITATION
        note = " ".join([headline, *report.warnings])
        table = verdict.table1(summary, self.items, 4 if digits is None else digits, note)
        findings = [Text(headline, "headline"), *verdict.details(summary, self.items)]
        if self.leads:
            other = Section("How the methods did", report.findings)
            report.findings, report.table = findings, table
        else:
            other = Section("Beside the paper's numbers", [*findings, table])
            report.findings.append(Text(headline))
        report.sections[:0] = [claims_section(summary), other]

    def with_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Lay out ``table1.csv``, whose first columns are the same in every study."""
        first, n_methods = list(frame.loc[:, :"missing"]), self.summary.shape[1]
        for measure in numbers.MEASURES:
            own = {i.s * n_methods + i.m: i for i in self.items if i.measure == measure}
            frame[f"{measure}_paper"] = pd.Series({k: i.printed.value for k, i in own.items()})
            frame[f"{measure}_agrees"] = pd.Series({k: i.agrees for k, i in own.items()})
            first += [measure + suffix for suffix in ("", "_se", "_paper", "_agrees")]
        changes = ["; ".join(self.changes.get(key, [])) for key in frame["method"]]
        start = frame[first].assign(changed_from_paper=changes)
        if self.leads and not any(measure.id for measure in self.summary.measures):
            return start
        return pd.concat([start, frame.drop(columns=first)], axis=1)


def _reproduces(run: Run) -> bool:
    return reproduces(run.scenarios, (method.name for method in run.methods))
