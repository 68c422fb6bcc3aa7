"""Putting together what is said about any run."""

from dataclasses import replace

import yaml

from simulations._report import spreadsheet, tables
from simulations._report.document import Item, Report, ReportTable, Section, Text
from simulations._report.files import file_stems
from simulations._report.findings import Findings
from simulations._report.latex import as_latex
from simulations._report.options import Options
from simulations._report.own_tables import own_table
from simulations._report.problems import run_warnings, summarise_messages
from simulations._store import Manifest
from simulations._summary.labels import capitalised
from simulations._summary.summary import Summary
from simulations._summary.text import counted
from simulations.protocols import Measure

_MOST_SCENARIOS_UNFOLDED = 8  # a longer list opens on a click


def compose(summary: Summary, name: str, main: Measure, options: Options) -> Report:
    """Report on the study `name`. The headline, Table 1 and the ranking go by the measure `main`.

    Without ``options.digits``, each measure gets the decimals that suit it.
    """
    digits = options.digits
    warnings = run_warnings(summary)
    measures = [main, *(measure for measure in summary.measures if measure != main)]
    stems = file_stems(measure.name for measure in measures)

    # Each measure has its findings, a table of means, a section and a LaTeX file.
    all_findings = []
    means_tables = []
    measure_sections = []
    files = {}
    for measure, stem in zip(measures, stems, strict=True):
        decimals = tables.decimals(summary, measure.name) if digits is None else digits
        findings = Findings(summary, measure, decimals)
        table = tables.means_table(summary, measure, decimals, warnings)
        table = replace(table, key=f"{name or 'study'}-{stem}")
        all_findings.append(findings)
        means_tables.append(table)
        measure_sections.append(_measure_section(findings, table))
        files[f"tables/{stem}.tex"] = as_latex(table)

    # The study's own tables. One with a measure's name takes that file.
    own_tables: list[Item] = []
    notes: list[Item] = []
    for wanted in options.tables:
        own = own_table(summary, wanted, main.name, digits, warnings)
        if own is None:
            text = f"The table {wanted.name} is left out: the run lacks what it names."
            notes.append(Text(text, "note"))
            continue
        own = replace(own, key=f"{name or 'study'}-{wanted.name}")
        own_tables.append(own)
        files[f"tables/{wanted.name}.tex"] = as_latex(own)

    # The time of a fit is shown like a further measure.
    (median_seconds,) = summary.quantiles("seconds", [0.5])
    times = tables.times_table(summary, median_seconds)
    measure_sections.append(Section("Time", [times], folded=True))

    ranking = spreadsheet.ranking_frame(summary, main.name, median_seconds)
    files["ranking.csv"] = spreadsheet.as_csv(ranking)
    files["measures.csv"] = spreadsheet.as_csv(spreadsheet.measures_frame(summary))

    # Warnings of the fits leave the means as they are, so the tables above do not mention them.
    messages = summarise_messages(summary)
    if messages.remark:
        warnings.append(messages.remark)

    return Report(
        title=f"Simulation study: {name}" if name else "Simulation study",
        subtitle=_size_of_study(summary),
        findings=_opening_findings(all_findings) + notes,
        warnings=warnings,
        table=means_tables[0],
        sections=[
            Section("The study's tables", own_tables),
            Section("Each measure", measure_sections),
            Section("Failures and warnings", messages.tables),
            Section("The scenarios", [_scenarios_section(summary)]),
        ],
        provenance=_provenance_section(summary),
        files=files,
    )


def _size_of_study(summary: Summary) -> str:
    n_scenarios, n_methods = summary.shape
    return (
        f"{counted(n_scenarios, 'scenario')} × {counted(n_methods, 'method')} × "
        f"{counted(summary.replicates, 'replicate')}."
    )


def _opening_findings(all_findings: list[Findings]) -> list[Item]:
    """Return the findings of the first measure in full, and a note on each other measure."""
    main, *others = all_findings
    notes = [other.verdict() for other in others if other.is_judged.any()]
    notes.append(main.replicates_needed())
    return main.in_full() + [Text(note, "note") for note in notes if note]


def _measure_section(findings: Findings, means: ReportTable) -> Section:
    measure = findings.measure
    items: list[Item] = [Text(findings.verdict()), means]

    # A difference takes two methods with values in the same scenario.
    methods_with_values = (findings.stats.count > 0).sum(axis=1)
    if methods_with_values.max() > 1:
        items.append(tables.differences_table(findings.summary, measure, findings.digits))
    items.append(Text(findings.replicates_needed(), "note"))

    title = capitalised(findings.summary.quantity(measure.name))
    return Section(title, items, folded=True)


def _scenarios_section(summary: Summary) -> Section:
    rows = []
    for title, scenario in zip(summary.titles, summary.run.scenarios, strict=True):
        rows.append((title, scenario.name, scenario.description))
    table = ReportTable.from_rows(["Scenario", "Name in the CSV files", "Data"], rows)
    is_long = len(rows) > _MOST_SCENARIOS_UNFOLDED
    return Section("What each replicate is drawn from", [table], folded=is_long)


def _provenance_section(summary: Summary) -> Section:
    """Say where each method comes from, and how to repeat the run or each of its parts."""
    run = summary.run
    rows = []
    for label, method in zip(summary.labels, run.methods, strict=True):
        packages = ", ".join(f"{name} {version}" for name, version in method.versions.items())
        rows.append((label, method.name, method.target, packages or "your own code"))
    header = ["Method", "Key", "Class or function", "From"]
    items: list[Item] = [ReportTable.from_rows(header, rows)]

    manifests = [manifest for _, manifest in run.parts] or [run.manifest]
    for manifest in manifests:
        items += _how_to_repeat(manifest)
    return Section("How the run was made", items)


def _how_to_repeat(manifest: Manifest) -> list[Item]:
    versions = [f"{name}\N{NO-BREAK SPACE}{version}" for name, version in manifest.versions.items()]
    config = yaml.safe_dump(
        manifest.config, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    return [
        Text(f"This command repeats the run, with seed {manifest.seed}:"),
        Text(manifest.command, "code"),
        Text(f"Versions: {', '.join(versions)}.", "note"),
        Section("Configuration", [Text(config, "code")], folded=True),
    ]
