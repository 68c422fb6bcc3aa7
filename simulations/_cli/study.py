"""``tclust-study``: the Hydra application."""

import atexit
import gc
import re
import shlex
import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from simulations._cli.errors import REFUSED, plain_warnings, without_traceback
from simulations._cli.output import show
from simulations._digest import digest
from simulations._errors import StudyError
from simulations._runner.pool import Pool

# All other imports are late: a worker process starts first, and --help needs few of them.
if TYPE_CHECKING:
    from omegaconf import DictConfig


def main() -> None:
    """Run a study, or each of a sweep. Exit with 1 if a fit failed, and 2 if a study is refused."""
    atexit.register(gc.freeze)  # so that Python does not collect garbage on its way out
    with without_traceback(), Pool() as pool:
        flags = [word for word in sys.argv[1:] if word.startswith("-")]
        if not flags:
            pool.start_one("tclust.base")  # which all the studies that ship need
        elif all(flag.startswith(("--config-", "-c")) for flag in flags):
            pool.start_one()
        status = _dispatch(pool)
    if status:
        raise SystemExit(status)


def _dispatch(pool: Pool) -> int:
    """Do what ``hydra.main`` does, but return the worst status of the jobs."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.types import RunMode

    from simulations._config.composing import argument_parser, compose, open_hydra

    parser = argument_parser()
    args = parser.parse_intermixed_args()
    name, overrides = args.config_name or "config", list(args.overrides)
    if args.resolve and not (args.cfg or args.help):
        raise StudyError("--resolve needs --cfg.")
    if args.experimental_rerun:
        raise StudyError("To run a study again, use the command in its manifest.json.")
    with open_hydra(args.config_dir, args.config_path) as hydra:
        if args.help or args.hydra_help:
            (hydra.app_help if args.help else hydra.hydra_help)(name, parser, args)
        elif args.shell_completion:
            hydra.shell_completion(name, overrides)
        elif args.info:
            hydra.show_info(args.info, name, overrides)
        elif args.cfg:
            summary = "" if args.cfg == "hydra" else _check(compose(hydra, name, overrides), pool)
            hydra.show_cfg(name, overrides, args.cfg, args.package, args.resolve)
            if summary and not args.package:
                show(summary)
        elif args.multirun or (
            # Finding the mode takes as long as composing, and our own files never set it.
            (args.config_dir or args.config_path or "hydra" in str(overrides))
            and hydra.get_mode(name, overrides) == RunMode.MULTIRUN
        ):
            parsed = OverridesParser.create().parse_overrides(overrides)
            fixed = {_key(o.input_line or ""): not o.is_sweep_override() for o in parsed}
            # A launcher may run the jobs in other processes, so all goes in and out by value.
            job = partial(_job, None, [key for key in fixed if fixed[key]])
            batches = hydra.multirun(name, job, [*overrides, "hydra.mode=MULTIRUN"])
            return max((job.return_value for batch in batches or () for job in batch), default=0)
        else:
            return hydra.run(name, partial(_job, pool, None), overrides).return_value
    return 0


def _check(config: "DictConfig", pool: Pool) -> str:
    """Refuse what a run would refuse, and say in YAML comments what it would compute."""
    from simulations._api.run import check_study, read_and_plan

    study, plan = read_and_plan(config, "", pool)
    check_study(study, plan)
    parts: dict[str, Any] = {
        "Scenarios": study.scenarios,
        "Methods": study.methods,
        "Measures": study.measures,
    }
    lines = [f"# {kind}: {', '.join(item.name for item in items)}" for kind, items in parts.items()]
    fits = len(study.scenarios) * study.replicates * len(study.methods)
    return "\n".join([*lines, f"# Fits: {fits:,}"])


def _job(pool: Pool | None, fixed_keys: list[str] | None, config: "DictConfig") -> int:
    """Run one study, and return its exit status. In a sweep, `fixed_keys` are those not swept."""
    from hydra.core.hydra_config import HydraConfig

    from simulations._api.run import execute, read_and_plan

    context = HydraConfig.get()
    if context.job.env_set or context.job.chdir:
        pool = None  # its process started before those took effect
    try:
        with without_traceback(), plain_warnings(), pool or Pool() as processes:
            study, plan = read_and_plan(config, _command(context), processes)
            if fixed_keys is not None:
                study = replace(study, output=study.output / _job_folder(context, fixed_keys))
            try:
                report, failures = execute(study, plan, progress=True)
            except KeyboardInterrupt:
                print(f"\nThe same command resumes the run in {study.output}.", file=sys.stderr)
                raise
    except SystemExit as stop:
        if stop.code != REFUSED:
            raise
        return REFUSED  # the other jobs of a sweep go on
    show(report)
    if failures:
        print(failures, file=sys.stderr)
    return 1 if failures else 0


def _overrides(context: Any) -> Any:
    """Return the job's overrides as typed. Iterating over them would resolve ``${...}``."""
    from omegaconf import OmegaConf

    return OmegaConf.to_container(context.overrides.task, resolve=False)


def _key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _command(context: Any) -> str:
    """Return the command that repeats this job, in the default folder of any machine."""
    from simulations._config.composing import relative

    words = ["tclust-study"]
    for source in context.runtime.config_sources:
        if flag := {"command-line": "--config-dir", "main": "--config-path"}.get(source.provider):
            is_file = source.schema == "file"
            words += [
                flag,
                relative(source.path) if is_file else f"{source.schema}://{source.path}",
            ]
    if context.job.config_name != "config":
        words += ["--config-name", context.job.config_name]
    left_out = ("output", "recompute", "verify")
    words += [item for item in _overrides(context) if _key(item) not in left_out]
    return shlex.join(words)


def _job_folder(context: Any, fixed_keys: list[str]) -> str:
    """Name a job of a sweep by what is swept, so that it keeps its folder as the sweep grows."""
    name = ",".join(sorted(o for o in _overrides(context) if _key(o) not in fixed_keys)) or "job"
    safe = re.sub(r"[^\w.,=+-]", "_", name)
    return name if safe == name and len(name) <= 80 else f"{safe[:80]}-{digest(name, 6)}"


if __name__ == "__main__":
    main()
