"""Telling which rows of different runs saw the same data."""

from collections.abc import Sequence
from dataclasses import replace

from simulations._scenarios import Scenario
from simulations._store.rows import rows_checksum
from simulations._store.run import Run


def run_seeds(run: Run) -> set[int]:
    """Return the seeds of a run. Only a joined one can have several."""
    return {run.seed, *(manifest.seed for _, manifest in run.parts)}


def with_common_data_ids(runs: Sequence[Run]) -> list[Run]:
    """Return the runs, such that rows on the same draws have the same ``data_id`` in all.

    Release 0.2 identified a data function by its code, and stored no `source_id`. Its scenarios
    take the ids that the same draws have in a run of a later release.
    """
    newer: list[Scenario] = []
    for run in runs:
        newer += [scenario for scenario in run.scenarios if scenario.source.source_id]
    return [_with_ids_of(run, newer) for run in runs]


def _with_ids_of(run: Run, newer: list[Scenario]) -> Run:
    """Give each old scenario of a run the ids of the first `newer` one that draws the same data."""
    scenarios = list(run.scenarios)
    rows = run.rows
    for s, old in enumerate(run.scenarios):
        if old.source.source_id:
            continue
        for new in newer:
            if new.draws_like(old):
                scenarios[s] = replace(old, source=new.source)
                for seed in run_seeds(run):
                    data_ids = rows["data_id"].str.replace(old.stream(seed), new.stream(seed))
                    rows = rows.assign(data_id=data_ids)
                break
    manifest = replace(run.manifest, scenarios=tuple(scenarios))
    return replace(run, manifest=manifest, rows=rows)


def ambiguous_data_ids(runs: Sequence[Run]) -> set[str]:
    """Return the ids of the replicates that a changed data function drew differently.

    A change that shows only in a few replicates may leave the trial draws, and so the ids, alone.
    """
    first_checksums: dict[str, str] = {}
    ambiguous = set()
    for run in runs:
        if "data_checksum" not in run.rows:
            continue
        pairs = run.rows[["data_id", "data_checksum"]].drop_duplicates()
        for data_id, data_checksum in pairs.itertuples(index=False):
            checksum = rows_checksum(data_checksum)
            if not checksum:
                continue
            first_checksums.setdefault(data_id, checksum)
            if checksum != first_checksums[data_id]:
                ambiguous.add(data_id)
    return ambiguous
