"""Putting together what is said about any run."""

from dataclasses import replace

import yaml

from simulations._report import spreadsheet, tables
from simulations._report.document import Item, Report, Section, Table, Text
from simulations._report.problems import cautions, failures
from simulations._summary.design import scenario_titles
from simulations._summary.summary import Summary
from simulations._summary.text import counted
from simulations.protocols import Measure


def compose(summary: Summary, name: str, main: Measure, digits: int | None) -> Report:
    """Report on the study `name`. The headline, Table 1 and the ranking go by `main`."""
    warnings = cautions(summary)
    places = tables.decimals(summary, main.name) if digits is None else digits
    table = replace(tables.means_table(summary, main, places, warnings), key=name or "study")
    files = {}
    (seconds,) = summary.quantiles("seconds", [0.5])
    files["ranking.csv"] = spreadsheet.as_csv(
        spreadsheet.ranking_frame(summary, main.name, seconds)
    )
    sizes = zip(
        (*summary.shape, summary.replicates), ("scenario", "method", "replicate"), strict=True
    )
    return Report(
        title=f"Simulation study: {name}" if name else "Simulation study",
        subtitle=" × ".join(counted(*size) for size in sizes) + ".",
        findings=[Text(f"The {main.label} of each method.", "headline")],
        warnings=warnings,
        table=table,
        sections=[
            Section("Time", [tables.times_table(summary, seconds)]),
            Section("Failed fits", failures(summary)),
            Section("The scenarios", [_scenarios(summary)]),
        ],
        provenance=_provenance(summary),
        files=files,
    )


def _scenarios(summary: Summary) -> Section:
    scenarios = summary.run.scenarios
    titles = scenario_titles(scenarios)
    rows = [(title, s.name, s.description) for title, s in zip(titles, scenarios, strict=True)]
    table = Table.of(["Scenario", "Name in the CSV files", "Data"], rows)
    return Section("What each replicate is drawn from", [table], folded=len(rows) > 8)


def _provenance(summary: Summary) -> Section:
    run = summary.run
    methods = [
        (label, m.name, m.target, ", ".join(map(" ".join, m.versions.items())) or "your own code")
        for label, m in zip(summary.labels, run.methods, strict=True)
    ]
    items: list[Item] = [Table.of(["Method", "Key", "Class or function", "From"], methods)]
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
