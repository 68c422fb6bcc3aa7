"""``tclust-study``: the Hydra application.

Most imports are late: a worker process starts first, and ``--help`` needs few of them.
"""

from __future__ import annotations

import atexit
import gc
import sys
from functools import partial
from typing import TYPE_CHECKING

from simulations._cli.errors import SUCCEEDED, without_traceback
from simulations._cli.output import replace_unencodable_output, show
from simulations._cli.study_job import override_key, run_job
from simulations._errors import StudyError
from simulations._runner.pool import Pool

if TYPE_CHECKING:
    from argparse import Namespace

    from omegaconf import DictConfig

    from simulations._config.composing import Hydra


def main() -> None:
    """Run a study, or each of a sweep. Exit with 1 if a fit failed, and 2 if a study is refused."""
    replace_unencodable_output()
    atexit.register(gc.freeze)  # so that Python does not collect garbage on its way out

    with without_traceback(), Pool() as pool:
        _start_worker_early(pool)
        status = _dispatch(pool)
    if status != SUCCEEDED:
        raise SystemExit(status)


def _start_worker_early(pool: Pool) -> None:
    """Let a worker start while Hydra loads, if the flags show that one will be needed."""
    flags = [word for word in sys.argv[1:] if word.startswith("-")]
    if not flags:
        pool.start_one("tclust.base")  # which all the studies that ship need
    elif all(flag.startswith(("--config-", "-c")) for flag in flags):
        pool.start_one()


def _dispatch(pool: Pool) -> int:
    """Do what ``hydra.main`` does, but return the worst exit status of the jobs."""
    from simulations._config.composing import argument_parser, open_hydra

    parser = argument_parser()
    args = parser.parse_intermixed_args()
    if args.resolve and not (args.cfg or args.help):
        raise StudyError("--resolve needs --cfg.")
    if args.experimental_rerun:
        raise StudyError("To run a study again, use the command in its manifest.json.")

    config_name = args.config_name or "config"
    overrides = list(args.overrides)
    with open_hydra(args.config_dir, args.config_path) as hydra:
        if args.help:
            hydra.app_help(config_name, parser, args)
        elif args.hydra_help:
            hydra.hydra_help(config_name, parser, args)
        elif args.shell_completion:
            hydra.shell_completion(config_name, overrides)
        elif args.info:
            hydra.show_info(args.info, config_name, overrides)
        elif args.cfg:
            _show_config(hydra, config_name, args, pool)
        elif _is_sweep(hydra, config_name, args):
            return _run_sweep(hydra, config_name, overrides)
        else:
            job = hydra.run(config_name, partial(run_job, pool=pool), overrides)
            return job.return_value
    return SUCCEEDED


def _show_config(hydra: Hydra, config_name: str, args: Namespace, pool: Pool) -> None:
    """Answer ``--cfg``. A study is shown only if it could run."""
    from simulations._config.composing import compose

    summary = ""
    if args.cfg != "hydra":
        summary = _check_and_summarise(compose(hydra, config_name, args.overrides), pool)
    hydra.show_cfg(config_name, args.overrides, args.cfg, args.package, args.resolve)
    if summary and not args.package:
        show(summary)


def _check_and_summarise(config: DictConfig, pool: Pool) -> str:
    """Refuse what a run would refuse, and say in YAML comments what it would compute."""
    from simulations._api.run import check_study, read_and_plan

    study, plan = read_and_plan(config, "", pool)
    check_study(study, plan)

    n_fits = study.replicates * sum(len(method.scenarios) for method in study.methods)
    lines = [
        f"# Scenarios: {', '.join(scenario.name for scenario in study.scenarios)}",
        f"# Methods: {', '.join(method.name for method in study.methods)}",
        f"# Measures: {', '.join(measure.name for measure in study.measures)}",
        f"# Fits: {n_fits:,}",
    ]
    return "\n".join(lines)


def _is_sweep(hydra: Hydra, config_name: str, args: Namespace) -> bool:
    """Tell whether ``--multirun`` or ``hydra.mode`` asks for a sweep."""
    from hydra.types import RunMode

    if args.multirun:
        return True

    # Finding the mode takes as long as composing, and our own files never set it.
    may_set_mode = args.config_dir or args.config_path or "hydra" in str(args.overrides)
    if not may_set_mode:
        return False
    return hydra.get_mode(config_name, args.overrides) == RunMode.MULTIRUN


def _run_sweep(hydra: Hydra, config_name: str, overrides: list[str]) -> int:
    """Run every job of a sweep, and return the worst exit status."""
    from hydra.core.override_parser.overrides_parser import OverridesParser

    # If a key is given twice, the last one counts.
    is_swept = {}
    for override in OverridesParser.create().parse_overrides(overrides):
        is_swept[override_key(override.input_line or "")] = override.is_sweep_override()
    fixed_keys = [key for key, swept in is_swept.items() if not swept]

    # A launcher may run the jobs in other processes, so they cannot share our pool.
    task = partial(run_job, fixed_keys=fixed_keys)
    batches = hydra.multirun(config_name, task, [*overrides, "hydra.mode=MULTIRUN"])

    status = SUCCEEDED
    for batch in batches or ():  # some sweepers return None
        for job in batch:
            status = max(status, job.return_value)
    return status


if __name__ == "__main__":
    main()
