"""Telling which rows of different runs saw the same data."""

from collections.abc import Sequence
from dataclasses import replace

from simulations._store.rows import rows_part
from simulations._store.run import Run


def with_common_data_ids(runs: Sequence[Run]) -> list[Run]:
    """Return the runs, such that rows on the same draws have the same ``data_id`` in all.

    Release 0.2 knew a data function by its code. Its scenarios take the ids that the same draws
    have in a run of a later release.
    """
    known = [s for run in runs for s in run.scenarios if s.source.source_id]
    renamed = []
    for run in runs:
        scenarios, rows = list(run.scenarios), run.rows
        for s, old in enumerate(run.scenarios):
            new = next((scenario for scenario in known if scenario.draws_like(old)), None)
            if new is not None and not old.source.source_id:
                scenarios[s] = replace(old, source=new.source)
                data_ids = rows["data_id"].str.replace(old.stream(run.seed), new.stream(run.seed))
                rows = rows.assign(data_id=data_ids)
        manifest = replace(run.manifest, scenarios=tuple(scenarios))
        renamed.append(replace(run, manifest=manifest, rows=rows))
    return renamed


def ambiguous_data_ids(runs: Sequence[Run]) -> set[str]:
    """Return the ids of the replicates that a changed data function drew differently.

    A change that shows only in a few replicates may leave the trial draws, and so the ids, alone.
    """
    checksums: dict[str, str] = {}
    ambiguous = set()
    for run in runs:
        if "data_checksum" in run.rows:
            pairs = run.rows[["data_id", "data_checksum"]].drop_duplicates()
            for data_id, cell in pairs.itertuples(index=False):
                checksum = rows_part(cell)
                if checksum and checksums.setdefault(data_id, checksum) != checksum:
                    ambiguous.add(data_id)
    return ambiguous
