"""One job of ``tclust-study``: a single study, which may be part of a sweep.

Most imports are late, since this module is loaded before the first worker process starts.
"""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from simulations._cli.errors import (
    EXPECTED_ERRORS,
    FAILED,
    REFUSED,
    SUCCEEDED,
    plain_warnings,
    print_error,
    without_traceback,
)
from simulations._cli.output import show
from simulations._config.study import UNSTORED_KEYS
from simulations._digest import digest
from simulations._runner.pool import Pool

if TYPE_CHECKING:
    from omegaconf import DictConfig

# The flag that adds a folder to the search path, by Hydra's name for that folder's provider.
_FLAG_OF_PROVIDER = {"command-line": "--config-dir", "main": "--config-path"}

# A job's folder has a name of at most this length before its hash, since paths are limited.
_MAX_FOLDER_NAME_LENGTH = 80


def run_job(
    config: DictConfig, pool: Pool | None = None, fixed_keys: list[str] | None = None
) -> int:
    """Run one study, print its report, and return its exit status.

    Parameters
    ----------
    config : DictConfig
    pool : Pool, optional
        A pool whose first worker has already been started.
    fixed_keys : list of str, optional
        In a sweep, the keys of the overrides that are the same for all jobs.
    """
    # A launcher may run this in another process, so Ctrl-C is handled here too.
    with without_traceback():
        try:
            with plain_warnings():
                report, failures = _run_study(config, pool, fixed_keys)
        except EXPECTED_ERRORS as error:
            # Return and don't exit, so that the other jobs of a sweep go on.
            print_error(error)
            return REFUSED

    show(report)
    if failures:
        print(failures, file=sys.stderr)
        return FAILED
    return SUCCEEDED


def _run_study(
    config: DictConfig, pool: Pool | None, fixed_keys: list[str] | None
) -> tuple[str, str]:
    """Run a job's study. Return its report, and a summary of the failures, if any."""
    from hydra.core.hydra_config import HydraConfig

    from simulations._api.run import execute, read_and_plan

    # A worker that has already started would miss the job's environment and working directory.
    context = HydraConfig.get()
    if pool is None or context.job.env_set or context.job.chdir:
        pool = Pool()

    with pool:
        study, plan = read_and_plan(config, _command(context), pool)
        if fixed_keys is not None:
            study = replace(study, output=study.output / _job_folder(context, fixed_keys))
        try:
            return execute(study, plan, progress=True)
        except KeyboardInterrupt:
            print(f"\nThe same command resumes the run in {study.output}.", file=sys.stderr)
            raise


def override_key(override: str) -> str:
    """Return the key of an override: "seed" for ``seed=1``, ``+seed=1`` or ``~seed``."""
    return override.partition("=")[0].lstrip("+~")


def _overrides_except(context: Any, keys: Collection[str]) -> list[str]:
    """Return the job's overrides as they were typed, leaving out those of `keys`."""
    from simulations._config.nodes import plain

    overrides = plain(context.overrides.task, resolve=False)
    return [override for override in overrides if override_key(override) not in keys]


def _command(context: Any) -> str:
    """Return the command that repeats this job, in the default folder of any machine."""
    from simulations._config.composing import relative_to_cwd

    words = ["tclust-study"]
    for source in context.runtime.config_sources:
        if source.provider not in _FLAG_OF_PROVIDER:
            continue
        words.append(_FLAG_OF_PROVIDER[source.provider])
        if source.schema == "file":
            words.append(relative_to_cwd(source.path))
        else:
            words.append(f"{source.schema}://{source.path}")

    if context.job.config_name != "config":
        words += ["--config-name", context.job.config_name]
    words += _overrides_except(context, UNSTORED_KEYS)
    return shlex.join(words)


def _job_folder(context: Any, fixed_keys: list[str]) -> str:
    """Name a job of a sweep by what is swept, so that it keeps its folder as the sweep grows."""
    swept = _overrides_except(context, fixed_keys)
    name = ",".join(sorted(swept)) or "job"

    safe_name = re.sub(r"[^\w.,=+-]", "_", name)[:_MAX_FOLDER_NAME_LENGTH]
    if safe_name == name:
        return name

    # The hash keeps apart the jobs whose names were changed to the same one.
    return f"{safe_name}-{digest(name, length=6)}"
