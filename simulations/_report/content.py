"""Putting together what is said about any run."""

from dataclasses import replace

import yaml

from simulations._report import spreadsheet, tables
from simulations._report.document import Item, Report, ReportTable, Section, Text
from simulations._report.files import file_stems
from simulations._report.findings import Findings
from simulations._report.latex import as_latex
from simulations._report.problems import cautions, messages
from simulations._summary.summary import Summary
from simulations._summary.text import counted
from simulations.protocols import Measure


def compose(summary: Summary, name: str, main: Measure, digits: int | None) -> Report:
    """Report on the study `name`. The headline, Table 1 and the ranking go by `main`."""
    warnings = cautions(summary)
    measures = [main, *(measure for measure in summary.measures if measure != main)]
    findings, sections, means, files = [], [], [], {}
    for measure, stem in zip(measures, file_stems([m.name for m in measures]), strict=True):
        places = tables.decimals(summary, measure.name) if digits is None else digits
        table = tables.means_table(summary, measure, places, warnings)
        table = replace(table, key=f"{name or 'study'}-{stem}")
        files[f"tables/{stem}.tex"] = as_latex(table)
        findings.append(Findings(summary, measure, places))
        means.append(table)
        items: list[Item] = [Text(findings[-1].verdict()), table]
        if (summary.compare(measure.name).count > 0).sum(axis=1).max() > 1:
            items.append(tables.differences_table(summary, measure, places))
        items.append(Text(findings[-1].replicates_needed(), "note"))
        sections.append(Section(measure.label[:1].upper() + measure.label[1:], items, folded=True))

    (seconds,) = summary.quantiles("seconds", [0.5])
    sections.append(Section("Time", [tables.times_table(summary, seconds)], folded=True))
    files["ranking.csv"] = spreadsheet.as_csv(
        spreadsheet.ranking_frame(summary, main.name, seconds)
    )
    files["measures.csv"] = spreadsheet.as_csv(spreadsheet.measures_frame(summary))

    remarks, problems = messages(summary)
    headline, *details = findings[0].all()
    notes = [other.verdict() for other in findings[1:] if other.judged.any()]
    notes.append(findings[0].replicates_needed())
    sizes = zip(
        (*summary.shape, summary.replicates), ("scenario", "method", "replicate"), strict=True
    )
    return Report(
        title=f"Simulation study: {name}" if name else "Simulation study",
        subtitle=" × ".join(counted(*size) for size in sizes) + ".",
        findings=[headline, *details, *(Text(note, "note") for note in notes if note)],
        warnings=warnings + remarks,
        table=means[0],
        sections=[
            Section("Each measure", sections),
            Section("Failures and warnings", problems),
            Section("The scenarios", [_scenarios(summary)]),
        ],
        provenance=_provenance(summary),
        files=files,
    )


def _scenarios(summary: Summary) -> Section:
    scenarios = zip(summary.titles, summary.run.scenarios, strict=True)
    rows = [(title, s.name, s.description) for title, s in scenarios]
    table = ReportTable.of(["Scenario", "Name in the CSV files", "Data"], rows)
    return Section("What each replicate is drawn from", [table], folded=len(rows) > 8)


def _provenance(summary: Summary) -> Section:
    run = summary.run
    methods = [
        (label, m.name, m.target, ", ".join(map(" ".join, m.versions.items())) or "your own code")
        for label, m in zip(summary.labels, run.methods, strict=True)
    ]
    items: list[Item] = [ReportTable.of(["Method", "Key", "Class or function", "From"], methods)]
    for manifest in [manifest for _, manifest in run.parts] or [run.manifest]:
        versions = ", ".join(map("\N{NO-BREAK SPACE}".join, manifest.versions.items()))
        config = yaml.safe_dump(
            manifest.config, sort_keys=False, default_flow_style=None, allow_unicode=True
        )
        items += [
            Text(f"This command repeats the run, with seed {manifest.seed}:"),
            Text(manifest.command, "code"),
            Text(f"Versions: {versions}.", "note"),
            Section("Configuration", [Text(config, "code")], folded=True),
        ]
    return Section("How the run was made", items)
