"""Writing a replication package."""

import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

from simulations._api.report import write_report
from simulations._errors import StudyError
from simulations._pack.archive import Draft
from simulations._pack.config_files import config_files
from simulations._pack.inputs import Inputs, find_inputs
from simulations._pack.paths import Places
from simulations._pack.readme import Names, readme
from simulations._pack.requirements import pin
from simulations._report.files import is_up_to_date, report_files, stamp_of
from simulations._store import MANIFEST, Manifest, Run, load_run
from simulations._store.rewriting import copy_rewritten
from simulations._store.saving import save_run
from simulations._summary.text import counted


def pack_run(folder: str | os.PathLike[str], file: str | os.PathLike[str]) -> str:
    """Write a zip file from which another person can repeat a stored run.

    It has the run and its report, the configuration, code and files that the study names, pinned
    requirements, and a README. Call this from the directory in which the study ran. None of the
    study's code is run, and the run is left as it is.

    Parameters
    ----------
    folder : path
        A stored run. It may be a joined one, or the folder of a multirun.
    file : path
        Ends in ``.zip``. An existing file is replaced.

    Returns
    -------
    str
        What the package has, and what it could not include, as text for a terminal.

    Raises
    ------
    StudyError
        If the folder holds no run, or a file of the study is not found or has changed since.
    """
    file = Path(file).expanduser()
    if file.suffix.lower() != ".zip" or file.is_dir():
        raise StudyError(f"The package must be a file whose name ends in .zip, not {file}.")
    run = load_run(Path(folder).expanduser())
    parts = run.parts or ((run.folder, run.manifest),)

    # Find all that the study names, before anything is written.
    inputs = find_inputs(manifest for _, manifest in parts)
    configs: set[str] = set()
    for part, manifest in parts:
        configs |= _find_configs(part, manifest, inputs)
    places = Places(inputs.files | configs, inputs.texts)
    pins = pin(inputs.packages)

    with tempfile.TemporaryDirectory(prefix="tclust-pack-") as temporary:
        # The user's files come first, since they must keep their names.
        draft = Draft(Path(temporary), places)
        draft.add_modules(inputs.modules)
        for name in places.files:
            if name in inputs.files:
                draft.add_file(name)
            else:
                draft.add_config(name)

        names = Names(*map(draft.free_name, ("run", "repeated", "requirements.txt")))
        _add_run(run, draft.folder / names.run, places)
        draft.write(names.requirements, pins.text)
        draft.note_local_paths()

        notes = [*_notes(run, inputs, places), *pins.notes, *draft.notes]
        notes = list(dict.fromkeys(notes))
        text = readme(run, names, inputs.r_versions, notes)
        draft.write(draft.free_name("README.md"), places.without_paths(text))
        draft.write_zip(file)
        return _describe(file, draft.places(), notes)


def _find_configs(folder: Path, manifest: Manifest, inputs: Inputs) -> set[str]:
    """Return the YAML files of a single run, and add their folders and notes to `inputs`."""
    found = set()
    for config_folder, names in config_files(manifest).items():
        inputs.texts.add(config_folder)
        found.update(names)

    # A manifest has no hashes of these, but it is written whenever the study is run.
    time_of_run = (folder / MANIFEST).stat().st_mtime
    for name in sorted(found):
        if Path(name).stat().st_mtime > time_of_run:
            inputs.notes.append(
                f"{name} was saved after the run, and may differ from what it used. Repeating "
                "the run does not read that file."
            )
    return found


def _add_run(run: Run, target: Path, places: Places) -> None:
    """Copy a run without its absolute paths, and give the copy a report."""
    save_run(run, target, copy=partial(copy_rewritten, edit=places.without_paths))

    if is_up_to_date(run.folder) and stamp_of(run.folder) == stamp_of(target):
        for path in report_files(run.folder):
            copy = target / path.relative_to(run.folder)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(path, copy)
    else:
        has_figures = run.manifest.config.get("figures") or (run.folder / "figures").exists()
        write_report(target, figures=bool(has_figures))


def _notes(run: Run, inputs: Inputs, places: Places) -> list[str]:
    """Return what the referee should know about the run and its inputs."""
    notes = list(inputs.notes)
    if len(run.missing):
        notes.append(f"The run is unfinished: it lacks {counted(len(run.missing), 'fit')}.")
    for program in places.programs:
        notes.append(f"The program {program} is not included, and must be on the PATH.")
    for text in sorted(inputs.texts):
        if places.without_paths(text) != places.relocate(text):
            notes.append(
                f"A parameter has a path to something that is not included, and now reads "
                f"{places.without_paths(text)!r}. If it is an input, list it in _depends_on_."
            )
    return notes


def _describe(file: Path, places: list[str], notes: list[str]) -> str:
    lines = [f"{file} has {counted(len(places), 'file')}:"]
    lines += [f"  {place}" for place in places]
    if notes:
        lines += ["", "What is not included, or may differ (the README says so too):"]
        lines += [f"  {note}" for note in notes]
    return "\n".join(lines)
