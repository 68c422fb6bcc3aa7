"""Having Hydra compose a study. This is the only module that uses Hydra's internal classes.

Its public ones cannot put a user's folder before ours, or return the results of a sweep.
"""

import argparse
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from simulations import _values
from simulations._config.study import DASK_KEYS
from simulations._config.yaml_files import PACKAGE, defaults, has_yaml, read_yaml
from simulations._errors import StudyError


def _chosen_study(_root_: Any) -> str:
    """Resolve ``${chosen_study:}``. Hydra's own ``${hydra:...}`` fails while it plans a sweep."""
    context = _root_.hydra if "hydra" in _root_ else HydraConfig.get()
    return context.runtime.choices.get("study") or "study"


OmegaConf.register_new_resolver("chosen_study", _chosen_study, replace=True)
OmegaConf.register_new_resolver(
    "expanduser", lambda p: str(Path(str(p)).expanduser()), replace=True
)


class _UserFolder(FileConfigSource):
    def load_config(self, config_path: str) -> ConfigResult:
        config, text = read_yaml(Path(self.path, self._normalize_file_name(config_path)))
        return ConfigResult(
            self.provider, f"file://{self.path}", config, self._get_header_dict(text)
        )

    def is_config(self, config_path: str) -> bool:
        # Many Hydra projects have a config.yaml of their own, which is not meant to replace ours.
        is_primary = config_path in ("config", "config.yaml") and self.provider != "main"
        return not is_primary and has_yaml(Path(self.path), config_path.removesuffix(".yaml"))


class _Loader(ConfigLoaderImpl):
    """Prefers the user's files to ours, and lets overrides name a member of a method's grid."""

    def __init__(self, config_dir: str | None, config_path: str | None) -> None:
        search_path = create_config_search_path(config_path and _url(config_path))
        schema = search_path.get_path().pop()
        if config_dir:
            search_path.append("command-line", _url(config_dir))
        search_path.append("tclust", f"pkg://{PACKAGE}")
        search_path.get_path().append(schema)
        super().__init__(search_path)
        _users_first(self.get_sources())
        self._named: dict[str, bool] = {}  # methods in overrides, and whether one adds to it

    def load_configuration(
        self, config_name: Any, overrides: list[str], *args: Any, **kw: Any
    ) -> Any:
        found = [re.match(r"(\+*)~?methods\.([^.=\[]+)", override) for override in overrides]
        self._named = {m[2]: any(n and n[1] and n[2] == m[2] for n in found) for m in found if m}
        self._absent: list[str] = []
        with _explaining_errors(ValueError):
            config = super().load_configuration(config_name, overrides, *args, **kw)
        for name in self._absent:
            if isinstance(config.methods, DictConfig) and _raw(config.methods).get(name) is None:
                with open_dict(config):  # False leaves out a method that must exist
                    config.methods[name] = None if self._named[name] else False
        return config

    def _parse_overrides_and_create_caching_repo(self, *args: Any) -> Any:
        overrides, repository = super()._parse_overrides_and_create_caching_repo(*args)
        _users_first(repository.get_sources())  # again, for those of hydra.searchpath
        return overrides, repository

    def _compose_config_from_defaults_list(self, *args: Any, **kw: Any) -> DictConfig:
        config = super()._compose_config_from_defaults_list(*args, **kw)
        methods = config.get("methods")
        if isinstance(methods, DictConfig) and "'_grid_'" in str(methods):
            self._absent = [name for name in self._named if name not in _raw(methods)]
            for name in self._absent:
                methods[name] = {}
                OmegaConf.set_struct(methods[name], False)
        return config


def _users_first(sources: list[Any]) -> None:
    sources[:] = [_UserFolder(s.provider, s.path) if s.scheme() == "file" else s for s in sources]
    sources.sort(key=lambda s: (s.provider == "schema", s.provider == "tclust"))


@contextmanager
def open_hydra(config_dir: str | None, config_path: str | None = None) -> Iterator[Hydra]:
    """Give a Hydra application for studies, leaving a caller's own as it was."""
    outer = HydraConfig.instance().cfg, version.VersionBase.instance().version_base
    version.setbase("1.3")
    try:
        with _explaining_errors():
            yield Hydra("tclust-study", _Loader(config_dir, config_path))
    finally:
        HydraConfig.instance().cfg, version.VersionBase.instance().version_base = outer


def compose(hydra: Hydra, config_name: str, overrides: list[str]) -> DictConfig:
    """Return a job's configuration, and make it the one that `HydraConfig` describes."""
    config = hydra.compose_config(config_name, overrides, RunMode.RUN)
    HydraConfig.instance().set_config(config)
    return OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])


def argument_parser() -> argparse.ArgumentParser:
    """Return Hydra's parser. Python 3.14 would refuse a help text that is not a string."""
    original = argparse.ArgumentParser.add_argument

    def add_argument(parser: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if not isinstance(options.get("help"), str | None):
            options["help"] = str(options["help"])
        return original(parser, *names, **options)

    argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign, assignment]
    try:
        return get_args_parser()
    finally:
        argparse.ArgumentParser.add_argument = original  # type: ignore[method-assign]


def relative(folder: str | os.PathLike[str]) -> str:
    """Return a path as seen from the working directory, for a command that others can repeat."""
    try:
        return os.path.relpath(Path(folder).expanduser())
    except ValueError:  # it is on another drive
        return os.fspath(folder)


def _url(folder: str) -> str:
    if "://" in folder:
        return folder
    if not (path := Path(folder).expanduser()).is_dir():
        raise StudyError(f"The configuration folder {folder} is not a folder.")
    return f"file://{path.absolute()}"


def _raw(node: DictConfig) -> Any:
    return OmegaConf.to_container(node, resolve=False)


@contextmanager
def _explaining_errors(*others: type[Exception]) -> Iterator[None]:
    """Turn Hydra's complaint into a StudyError, without its listing of the search path."""
    kinds: Any = (HydraException, OmegaConfBaseException, YAMLError, RecursionError, *others)
    try:
        yield
    except kinds as error:
        if isinstance(error, StudyError) or "HYDRA_FULL_ERROR" in os.environ:
            raise
        text = str(error).partition("\nConfig search path")[0].strip()
        if isinstance(error.__cause__, OmegaConfBaseException | YAMLError):
            text += f"\n{str(error.__cause__).splitlines()[0]}"
        raise StudyError(text + _advice(text)) from error


def _advice(complaint: str) -> str:
    """Add what Hydra cannot know about the commonest mistakes."""
    if "recursion" in complaint:
        return (
            "\nA file lists itself under defaults. Your file replaces ours of the same name, so "
            "to build on ours, give yours another name."
        )
    if "override methods=[" in complaint:
        return "\nmethods is not a list. Choose with only=[NAME,...], or use methods.NAME=null."
    if "Cannot merge DictConfig with ListConfig" in complaint:
        return (
            "\nmodels is a list, and methods is a mapping by name. measures can be either, but "
            "must have the same form as in a study that yours builds on."
        )
    if key := re.search(r"Could not override 'backend\.([^']+)'", complaint):
        if key[1] in DASK_KEYS:
            return "\nThe back end's options need backend=dask."
        return f"\nNo back end has that key. {_values.suggestion(key[1], DASK_KEYS)}"
    if key := re.search(r"Could not override '(\w+)'", complaint):
        if key[1] in defaults() and "defaults list" in complaint:
            return f"\nHydra takes your folder {key[1]}/ for a group. Give it another name."
        return "\n" + _values.suggestion(key[1], defaults())
    return ""
