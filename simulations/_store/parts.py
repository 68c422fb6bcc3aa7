"""The folders that hold several runs, and how a joined run keeps copies of its parts.

A joined run has no manifest of its own, so there is only one format. Loading it joins the parts.

    parts/joined.txt       marks the folder
    parts/1/               a part's manifest.json and replicates.csv
    parts/2/job/           the same, for a job of a multirun
    parts/2/multirun.yaml  marks that job, whose swept values may tell it from other parts
"""

import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from simulations._errors import StudyError
from simulations._store.atomic import replacing
from simulations._store.manifest import MANIFEST
from simulations._store.rows import ROWS

PARTS = "parts"
MULTIRUN_FILE = "multirun.yaml"  # Hydra writes it beside the folders of a multirun's jobs
# Without this mark, a folder named "parts" is the user's own, and is never replaced.
_MARK = "joined.txt"

Copier = Callable[[Path, Path], None]
"""Copies the run in one folder to another."""


def is_joined(folder: Path) -> bool:
    """Tell whether a folder holds a joined run."""
    return (folder / PARTS / _MARK).exists() and not (folder / MANIFEST).exists()


def runs_in(folder: Path) -> list[Path]:
    """Return the folder if it is a single run, or else its parts, or else the runs in it."""
    if (folder / MANIFEST).exists():
        return [folder]
    if is_joined(folder):
        copies = [path for path in (folder / PARTS).iterdir() if path.name.isdigit()]
        runs = []
        for copy in sorted(copies, key=_natural_order):
            runs += runs_in(copy) or [copy]  # loading a damaged part says what it lacks
        return runs
    jobs = [manifest.parent for manifest in folder.glob(f"*/{MANIFEST}")]
    return sorted(jobs, key=_natural_order)


def _natural_order(path: Path) -> list[str | float]:
    """Return a key that sorts the numbers in a name by their values, so 2 comes before 10."""
    parts: list[str | float] = list(re.split(r"(\d+(?:\.\d+)?)", path.name))
    parts[1::2] = [float(number) for number in parts[1::2]]  # text and numbers alternate
    return parts


def refuse_joined_output(output: Path) -> None:
    """Raise if a study, or a job of a multirun, would be stored in the folder of a joined run."""
    folders = [output]
    if (output.parent / MULTIRUN_FILE).exists():
        folders.append(output.parent)
    for folder in folders:
        if is_joined(folder):
            raise StudyError(
                f"{folder} holds joined runs, so no study can run there. Give another output, "
                "and then join the runs again with tclust-report."
            )


def copy_run(source: Path, target: Path) -> None:
    """Copy the two files that are the record of a single run."""
    target.mkdir(parents=True, exist_ok=True)
    for name in (MANIFEST, ROWS):
        if not (source / name).exists():  # a run may be stopped before it has a file of rows
            continue
        with replacing(target / name) as copy, (source / name).open("rb") as original:
            shutil.copyfileobj(original, copy)


def write_parts(runs: Sequence[Path], folder: Path, copy: Copier = copy_run) -> None:
    """Replace a folder's parts by copies of some single runs, which may be among the old parts."""
    if (folder / PARTS).exists() and not (folder / PARTS / _MARK).exists():
        raise StudyError(f"{folder} has a folder {PARTS} of your own. Name another folder.")

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as temporary:
        draft = Path(temporary, "new")
        for number, run in enumerate(runs, start=1):
            copy(run, place_of_part(run, draft / str(number)))
        (draft / _MARK).write_bytes(b"These are copies of the runs that were joined.\n")

        # The old parts go only when the new ones are whole.
        if (folder / PARTS).exists():
            (folder / PARTS).rename(Path(temporary, "old"))
        draft.rename(folder / PARTS)


def place_of_part(run: Path, folder: Path) -> Path:
    """Return where a single run goes in a folder of its own. A job stays marked as a job."""
    if not (run / ".." / MULTIRUN_FILE).exists():
        return folder
    # Hydra's own file has absolute paths, and only its presence counts.
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MULTIRUN_FILE).write_bytes(b"# This part is a job of a multirun.\n")
    return folder / "job"


def remove_parts(folder: Path) -> None:
    """Remove the copies that `write_parts` has put in a folder, if there are any."""
    if (folder / PARTS / _MARK).exists():
        shutil.rmtree(folder / PARTS)
