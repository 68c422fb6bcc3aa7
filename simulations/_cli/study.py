"""``tclust-study``: the Hydra application."""

import argparse
import os
import re
import shlex
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from simulations._cli.errors import REFUSED, without_traceback
from simulations._cli.output import show
from simulations._config.composing import CONFIG_ERRORS, explain, relative
from simulations._digest import digest


def main() -> None:
    """Run a study, or each of a sweep. Exit with 1 if a fit failed, and 2 if a study is refused."""
    statuses = [0]

    @hydra.main(config_path="pkg://simulations.conf", config_name="config", version_base="1.3")
    def job(config: DictConfig) -> None:
        try:
            with without_traceback():
                statuses.append(1 if _run_job(config) else 0)
        except SystemExit as stop:
            if stop.code != REFUSED:
                raise
            statuses.append(REFUSED)  # the other jobs of a sweep go on

    with without_traceback(), _help_as_text(), _plain_config_errors():
        job()
    if max(statuses):
        raise SystemExit(max(statuses))


def _run_job(config: DictConfig) -> str:
    # Late, so that --help and --cfg answer without loading NumPy.
    from simulations._api import execute
    from simulations._config.reading import read_study

    context = HydraConfig.get()
    study = read_study(config, context.runtime.config_sources, _command(context))
    if context.mode == RunMode.MULTIRUN:
        study = replace(study, output=study.output / _job_folder(context))
    try:
        report, failures = execute(study)
    except KeyboardInterrupt:
        print(f"\nThe same command resumes the run in {study.output}.", file=sys.stderr)
        raise
    show(report)
    if failures:
        print(failures, file=sys.stderr)
    return failures


def _overrides(context: Any) -> Any:
    """Return the job's overrides as typed. Iterating over them would resolve ``${...}``."""
    return OmegaConf.to_container(context.overrides.task, resolve=False)


def _key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _command(context: Any) -> str:
    """Return the command that repeats this job, in the default folder of any machine."""
    words = ["tclust-study"]
    for source in context.runtime.config_sources:
        if source.provider == "command-line":
            words += ["--config-dir", relative(source.path)]
    if context.job.config_name != "config":
        words += ["--config-name", context.job.config_name]
    return shlex.join(words + [item for item in _overrides(context) if _key(item) != "output"])


def _job_folder(context: Any) -> str:
    """Name a job of a sweep by what is swept, so that it keeps its folder as the sweep grows."""
    swept = sorted(filter(_is_swept, _overrides(context)))
    name = ",".join(swept) or "job"
    safe = re.sub(r"[^\w.,=+-]", "_", name)
    return name if safe == name and len(name) <= 80 else f"{safe[:80]}-{digest(name, 6)}"


def _is_swept(override: str) -> bool:
    """Tell whether the command line, or else ``hydra.sweeper.params``, gave a key many values."""
    given = [word for word in sys.argv[1:] if _key(word) == _key(override) and "=" in word]
    return not given or OverridesParser.create().parse_override(given[-1]).is_sweep_override()


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Let Hydra 1.3 build its parser on Python 3.14, which refuses a help that is no string."""
    original = argparse.ArgumentParser.add_argument

    def add_argument(parser: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if not isinstance(options.get("help"), str | None):
            options["help"] = str(options["help"])
        return original(parser, *names, **options)

    argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = original  # type: ignore[method-assign]


@contextmanager
def _plain_config_errors() -> Iterator[None]:
    """Report Hydra's errors like ours. Left to itself, it prints tracebacks and exits with 1."""
    if "HYDRA_FULL_ERROR" in os.environ:
        yield
        return
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise
    try:
        yield
    except Exception as error:
        if not isinstance(error, (*CONFIG_ERRORS, ValueError)) or _is_from_a_job(error):
            raise
        raise explain(error) from error
    finally:
        del os.environ["HYDRA_FULL_ERROR"]


def _is_from_a_job(error: Exception) -> bool:
    """Tell a fault of ours, which should show its traceback, from a wrong command line."""
    return any(
        frame.f_code is _run_job.__code__ for frame, _ in traceback.walk_tb(error.__traceback__)
    )


if __name__ == "__main__":
    main()
