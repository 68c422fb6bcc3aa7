"""Storing a run that has been loaded, single or joined, in another folder."""

import warnings
from pathlib import Path
from typing import Any

from simulations._errors import StudyError
from simulations._store.atomic import replacing
from simulations._store.joining import load_run
from simulations._store.manifest import MANIFEST
from simulations._store.parts import Copier, copy_run, is_joined, remove_parts, runs_in, write_parts
from simulations._store.rows import ROWS
from simulations._store.run import Run
from tclust.io import spreadsheet_safe


def save_run(run: Run, folder: Path, copy: Copier = copy_run) -> None:
    """Make `folder` hold the record of `run`, in place of any run that it held."""
    if not run.parts:
        copy(run.folder, folder)
        remove_parts(folder)
        return

    write_parts([part for part, _ in run.parts], folder, copy)
    (folder / MANIFEST).unlink(missing_ok=True)

    # These rows are only for people to read. They come from the copies, which `copy` may edit.
    rows = load_run(folder).rows.map(_safe_cell)
    with replacing(folder / ROWS) as file:
        file.write(rows.to_csv(index=False, lineterminator="\n").encode(errors="replace"))


def keep_joined_run(run: Run, folder: Path) -> None:
    """Store joined runs in the folder of their report, unless that would replace anything else."""
    parts = {part.resolve() for part, _ in run.parts}
    present = {each.resolve() for each in runs_in(folder)}
    if not parts or parts == present:  # the folder of a multirun opens as it is
        return

    try:
        if not is_joined(folder) and (present or (folder / ROWS).exists()):
            raise StudyError(f"{folder} holds other results, which are kept. Name another folder.")
        save_run(run, folder)
    except StudyError as error:
        message = f"The report is written, but the joined run is not stored: {error}"
        warnings.warn(message, stacklevel=3)


def _safe_cell(value: Any) -> Any:
    return spreadsheet_safe(value) if isinstance(value, str) else value
