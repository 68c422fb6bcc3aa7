"""What the paper adds to the report of a run."""

from dataclasses import replace

import pandas as pd

from simulations._paper import numbers, verdict
from simulations._paper.agreement import agreements, changed_methods, reproduces
from simulations._paper.claims import claims_section
from simulations._report.document import Report, Section, Text
from simulations._report.findings import FEW_REPLICATES
from simulations._report.tables import RATE_DECIMALS
from simulations._store import Run
from simulations._store.manifest import is_added
from simulations._summary.summary import Summary

_CITATION = (
    " “The paper” is García-Escudero, Gordaliza, Matrán and Mayo-Iscar (2008), A general trimming "
    "approach to robust cluster analysis."
)
_VERDICT_IN_CSV = {"agrees": True, "differs": False, "unjudged": None}


def with_paper_labels(run: Run) -> Run:
    """Give the paper's methods its abbreviations, and mark those that a reproduction changed."""
    changed = changed_methods(run) if _reproduces(run) else {}
    methods = []
    for method in run.methods:
        label = method.label
        is_unlabelled = label in (method.name, method.family)

        # The members of a grid have keys of their own, so it is their family that the paper has.
        if is_unlabelled and numbers.is_papers_class(replace(method, name=method.family)):
            label = numbers.methods()[method.family].label
        if method.name in changed:
            label += " (changed)"
        methods.append(replace(method, label=label))
    return replace(run, manifest=replace(run.manifest, methods=tuple(methods)))


class PaperPart:
    """A run's comparison with the paper, in a report whose main measure is `measure`.

    Attributes
    ----------
    agreements : list of Agreement
    changes : dict
        How methods depart from the paper's settings, by their keys.
    applies : bool
        Whether the run reproduces the paper. If not, the report does not mention the paper.
    comes_first : bool
        Whether the run does nothing else. The verdict on the paper's numbers is then the headline.
    """

    def __init__(self, summary: Summary, measure: str) -> None:
        run = summary.run
        self.summary = summary
        self.agreements = agreements(summary)
        self.changes = changed_methods(run)
        self.applies = _reproduces(run)

        has_no_other_methods = all(method.name in numbers.methods() for method in run.methods)
        self.comes_first = self.applies and has_no_other_methods and measure == numbers.MAIN_MEASURE

    def add_to(self, report: Report, digits: int | None) -> None:
        """Add the verdict, Table 1 in the paper's layout, and the paper's claims."""
        report.subtitle += _CITATION
        report.warnings += self._warnings()

        if digits is None:
            digits = RATE_DECIMALS
        headline = verdict.headline(self.agreements)
        note = " ".join([headline, *report.warnings])
        table = verdict.table1(self.summary, self.agreements, digits, note)
        findings = [Text(headline, "headline"), *verdict.details(self.summary, self.agreements)]

        # One set of findings opens the report, and the other gets a section.
        if self.comes_first:
            section = Section("How the methods did", report.findings)
            report.findings = findings
            report.table = table
        else:
            section = Section("Beside the paper's numbers", [*findings, table])
            report.findings.append(Text(headline))
        report.sections = [claims_section(self.summary), section, *report.sections]

    def with_paper_columns(self, means: pd.DataFrame) -> pd.DataFrame:
        """Lay out ``table1.csv``, whose first columns are the same in every study.

        `means` has a row for each scenario and method, as `means_frame` returns it.
        """
        means = means.copy()
        n_methods = self.summary.shape[1]
        first_columns = list(means.loc[:, :"missing"].columns)

        # Put the paper's number and the verdict after each of its measures.
        for measure in numbers.MEASURES:
            printed = {}
            agrees = {}
            for item in self.agreements:
                if item.measure == measure:
                    row = item.scenario_position * n_methods + item.method_position
                    printed[row] = item.printed.value
                    agrees[row] = _VERDICT_IN_CSV[item.verdict]
            means[f"{measure}_paper"] = pd.Series(printed)
            means[f"{measure}_agrees"] = pd.Series(agrees)
            first_columns += [measure, f"{measure}_se", f"{measure}_paper", f"{measure}_agrees"]

        changes = ["; ".join(self.changes.get(key, [])) for key in means["method"]]
        start = means[first_columns].assign(changed_from_paper=changes)

        # A plain reproduction has no further columns.
        has_added_measures = any(is_added(measure) for measure in self.summary.measures)
        if self.comes_first and not has_added_measures:
            return start
        return pd.concat([start, means.drop(columns=first_columns)], axis=1)

    def _warnings(self) -> list[str]:
        """Say what makes the comparison with the paper unfair."""
        warnings = []
        replicates = self.summary.replicates
        if 1 < replicates < FEW_REPLICATES:
            warnings.append(
                f"{replicates} replicates estimate the spread poorly, so numbers can differ from "
                f"the paper's by chance. Run {FEW_REPLICATES} or more for a fair verdict."
            )
        for name, changes in self.changes.items():
            warnings.append(
                f"The method {name} is compared with the paper, but was not run with the "
                f"paper's settings: {'; '.join(changes)}."
            )
        return warnings


def _reproduces(run: Run) -> bool:
    return reproduces(run.scenarios, [method.name for method in run.methods])
