"""Running a stored study again from its manifest, and comparing the results."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from joblib import cpu_count

from simulations._api.report import write_report
from simulations._api.run import execute
from simulations._config.study import Study
from simulations._config.yaml_files import defaults
from simulations._errors import StudyError
from simulations._provenance.live import had_objects
from simulations._runner.planning import Plan
from simulations._runner.pool import Pool
from simulations._runner.progress import say
from simulations._scenarios import mark_varied
from simulations._store import MANIFEST, Manifest, Run, load_run
from simulations._store.parts import place_of_part, runs_in
from simulations._store.rows import same_numbers
from simulations._summary.text import counted

# The columns that name a fit within a single run.
_FIT = ["scenario", "replicate", "method"]
# Where the parts of a joined run are computed, and resumed if the command is given again.
_SINGLE_RUNS = "runs"


class Repetition(NamedTuple):
    """How a repeated run compares with the stored one, as text and as a verdict."""

    text: str
    is_same: bool


def repeat_run(folder: str | os.PathLike[str], output: str | os.PathLike[str]) -> Repetition:
    """Compute all of a stored run again in `output`, except what was given as a Python object."""
    stored = load_run(Path(folder).expanduser())
    output = Path(output).expanduser()
    _refuse_output(stored, output)

    # The parts of a joined run are repeated one by one, and then joined again.
    parts = stored.parts or ((stored.folder, stored.manifest),)
    pairs = []
    folders = []
    for number, (part, manifest) in enumerate(parts, start=1):
        study = _study_of(manifest, output)
        if study is None:
            continue
        if stored.parts:
            folders.append(output / _SINGLE_RUNS / str(number))
            study = replace(study, output=place_of_part(part, folders[-1]))
        _run(study)
        pairs.append((load_run(part), load_run(study.output)))

    if not pairs:
        raise StudyError(
            f"Nothing in {folder} can be repeated: its models or its methods were Python objects."
        )
    if stored.parts:
        write_report(folders, output=output, figures=bool(stored.manifest.config["figures"]))
    return _compare(pairs, stored, output)


def _refuse_output(stored: Run, output: Path) -> None:
    """Raise if the output holds a run, unless it is an earlier attempt to repeat this one."""
    ours = stored.folder.resolve()
    is_overlapping = output.resolve().is_relative_to(ours) or ours.is_relative_to(output.resolve())
    if stored.parts:
        is_earlier_attempt = (output / _SINGLE_RUNS).is_dir()
    else:
        has_run = (output / MANIFEST).exists()
        is_earlier_attempt = has_run and Manifest.read(output).command == stored.command
    if is_overlapping or (runs_in(output) and not is_earlier_attempt):
        raise StudyError(f"{output} belongs to another run. Name a new folder.")


def _study_of(manifest: Manifest, output: Path) -> Study | None:
    """Return the study of a manifest, or None if it has no fit without a Python object."""
    scenarios = tuple(each for each in manifest.scenarios if not had_objects(each.source))
    names = {scenario.name for scenario in scenarios}

    methods = []
    for method in manifest.methods:
        settings = []
        for setting in method.settings:
            kept = tuple(name for name in setting.scenarios if name in names)
            if kept:
                settings.append(replace(setting, scenarios=kept))
        if settings and not method.from_object:
            methods.append(replace(method, settings=tuple(settings)))
    if not methods:
        return None

    # It runs on this machine, whatever cluster or number of cores the stored run had.
    config: dict[str, Any] = manifest.config
    n_jobs = cpu_count()
    if config["n_jobs"] > 0:
        n_jobs = min(config["n_jobs"], n_jobs)
    return Study(
        name=manifest.name,
        seed=manifest.seed,
        replicates=manifest.replicates,
        scenarios=scenarios,
        methods=tuple(methods),
        measures=tuple(measure for measure in manifest.measures if not measure.from_object),
        left_out=None,
        recompute=(),
        verify=defaults()["verify"],
        population=config.get("population") and int(config["population"]),
        cluster=None,
        n_jobs=n_jobs,
        timeout=None if config["timeout"] == float("inf") else config["timeout"],
        output=output,
        figures=config["figures"],
        config=config,
        command=manifest.command,
        notes=(),
    )


def _given_as_objects(run: Run) -> list[str]:
    """Return the names of the models, methods and measures that `_study_of` leaves out."""
    names = [each.model for each in run.scenarios if had_objects(each.source)]
    names += [method.name for method in run.methods if method.from_object]
    names += [measure.name for measure in run.manifest.measures if measure.from_object]
    return list(dict.fromkeys(names))


def _run(study: Study) -> None:
    with Pool() as pool:
        plan = Plan(pool)
        scenarios = [plan.add_scenario(scenario, study.timeout) for scenario in study.scenarios]
        _, failures = execute(replace(study, scenarios=mark_varied(scenarios)), plan, progress=True)
    if failures:
        say(failures)


def _compare(pairs: list[tuple[Run, Run]], whole: Run, output: Path) -> Repetition:
    """Compare the fits that each stored run has in common with its repetition."""
    frames = []
    for stored, repeated in pairs:
        both = stored.rows.merge(repeated.rows, on=_FIT, suffixes=("", " again"))
        is_same = (both["status"] == both["status again"]).to_numpy()
        for measure in repeated.manifest.measures:
            is_same = is_same & same_numbers(both[measure.name], both[f"{measure.name} again"])
        frames.append(both[_FIT].assign(is_same=is_same))
    fits = pd.concat(frames)
    differing = fits[~fits["is_same"]]

    folder = whole.folder
    lines = [f"The report is {output / 'report.html'}"]
    if left_out := _given_as_objects(whole):
        lines.append(f"These had Python objects, and were not repeated: {', '.join(left_out)}.")
    if len(differing):
        first = differing.iloc[0]
        lines.append(
            f"The numbers are not those of {folder} in {len(differing):,} of "
            f"{counted(len(fits), 'fit')}, of {', '.join(differing['method'].unique())}. The first "
            f"is replicate {first['replicate']} of {first['scenario']}."
        )
    else:
        lines.append(f"The numbers are those of {folder} in all {counted(len(fits), 'fit')}.")
    return Repetition("\n".join(lines), is_same=differing.empty)
