"""Having Hydra compose a study. This is the only module that uses Hydra's internal classes.

Hydra 1.3 has two public ways in, and a study can use neither:

- ``hydra.main`` drops what the jobs return, which we need for the exit status, and searches
  ``--config-dir`` after our own files.
- ``hydra.initialize`` takes one folder, runs no sweep, and fails if the caller uses Hydra too.

Neither accepts another loader, so we make the `Hydra` object ourselves. The classes below extend
the methods of Hydra's abstract interfaces. Three things go further, and each says why:
`_UserFolder.load_config`, `_Loader._compose_config_from_defaults_list` and `argument_parser`.
Look at these first when Hydra is upgraded.
"""

import argparse
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.hydra_config import HydraConfig
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from simulations._config.applicability import inline_models, remember_models
from simulations._config.hydra_errors import explaining_errors
from simulations._config.method_grids import (
    LEAVE_OUT_IF_PRESENT,
    LEAVE_OUT_OR_REFUSE,
    make_room_for_grid,
)
from simulations._config.nodes import plain
from simulations._config.yaml_files import PACKAGE, has_yaml, read_yaml
from simulations._errors import StudyError

# An override such as methods.tclust.alpha=0.2, +methods.mine._target_=a.b or ~methods.tkm.
_METHOD_OVERRIDE = re.compile(r"(?P<plus>\+*)~?methods\.(?P<name>[^.=\[]+)")
# An override that gives a method or a model a whole grid, such as methods.mine._grid_=[{cut:0.9}].
_GRID_OVERRIDE = re.compile(r"\+*(?P<entry>[^=]+)\._grid_=\s*(?P<bracket>[\[{])")


def _chosen_study(_root_: Any) -> str:
    """Resolve ``${chosen_study:}``. Hydra's own ``${hydra:...}`` fails while it plans a sweep."""
    context = _root_.hydra if "hydra" in _root_ else HydraConfig.get()
    return context.runtime.choices.get("study") or "study"


def _expand_user(path: Any) -> str:
    """Resolve ``${expanduser:PATH}``."""
    return str(Path(str(path)).expanduser())


OmegaConf.register_new_resolver("chosen_study", _chosen_study, replace=True)
OmegaConf.register_new_resolver("expanduser", _expand_user, replace=True)


@contextmanager
def open_hydra(config_dir: str | None, config_path: str | None = None) -> Iterator[Hydra]:
    """Give a Hydra application for studies, and leave a caller's own as it was."""
    # Hydra keeps these two in singletons.
    outer_config = HydraConfig.instance().cfg
    outer_version = version.VersionBase.instance().version_base
    version.setbase("1.3")
    try:
        with explaining_errors():
            yield Hydra("tclust-study", _Loader(_search_path(config_dir, config_path)))
    finally:
        HydraConfig.instance().cfg = outer_config
        version.VersionBase.instance().version_base = outer_version


def compose(hydra: Hydra, config_name: str, overrides: list[str]) -> DictConfig:
    """Return a job's configuration, and make it the one that `HydraConfig` describes."""
    config = hydra.compose_config(config_name, overrides, RunMode.RUN)
    HydraConfig.instance().set_config(config)
    study_keys = [str(key) for key in config if key != "hydra"]
    return OmegaConf.masked_copy(config, study_keys)


def argument_parser() -> argparse.ArgumentParser:
    """Return Hydra's parser of the command line.

    Hydra gives ``--shell-completion`` a help text that is not a string, which Python 3.14 refuses
    at once. Hydra makes the parser and adds its arguments in one function, so the text can only be
    converted by wrapping ``add_argument`` during that call. A parser of our own would be a copy of
    all Hydra's flags and their texts, which ``--hydra-help`` prints.

    Only the command calls this, so no user's process is affected.
    """
    original = argparse.ArgumentParser.add_argument

    def add_argument(parser: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if options.get("help") is not None:
            options["help"] = str(options["help"])
        return original(parser, *names, **options)

    argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign, assignment]
    try:
        return get_args_parser()
    finally:
        argparse.ArgumentParser.add_argument = original  # type: ignore[method-assign]


def relative_to_cwd(folder: str | os.PathLike[str]) -> str:
    """Return a path as seen from the working directory, for a command that others can repeat."""
    path = Path(folder).expanduser()
    with suppress(ValueError):  # it is on another drive
        path = Path(os.path.relpath(path))
    return path.as_posix()  # every system and shell takes forward slashes


def _search_path(config_dir: str | None, config_path: str | None) -> ConfigSearchPath:
    """Return where Hydra looks for files: ``--config-path``, ``--config-dir``, and then ours."""
    # Hydra calls the folder of --config-path "main". Without that flag, it gets no such entry.
    main_url = config_path
    if config_path:
        main_url = _folder_url(config_path)
    search_path = create_config_search_path(main_url)

    # Hydra requires its entry "schema" to stay last.
    if config_dir:
        search_path.prepend("command-line", _folder_url(config_dir), anchor="schema")
    search_path.prepend("tclust", f"pkg://{PACKAGE}", anchor="schema")
    return search_path


def _folder_url(folder: str) -> str:
    """Return a folder in the form that a search path holds."""
    if "://" in folder:
        return folder
    path = Path(folder).expanduser()
    if not path.is_dir():
        raise StudyError(f"The configuration folder {folder} is not a folder.")
    return f"file://{path.absolute()}"


class _UserFolder(FileConfigSource):
    """A folder of the user's YAML files, which need not be in UTF-8.

    Hydra's plugins cannot replace its reader of ``file://``, so `_Repository` puts this in.
    """

    def load_config(self, config_path: str) -> ConfigResult:
        name = config_path.removesuffix(".yaml")
        config, text = read_yaml(Path(self.path, f"{name}.yaml"))

        # Hydra's base class for sources has this method for them to read "# @package ...".
        header = self._get_header_dict(text)
        return ConfigResult(self.provider, self.full_path(), config, header)

    def is_config(self, config_path: str) -> bool:
        name = config_path.removesuffix(".yaml")

        # Many Hydra projects have a config.yaml of their own. It replaces ours only if its folder
        # is given as --config-path, which Hydra calls "main".
        if name == "config" and self.provider != "main":
            return False
        return has_yaml(Path(self.path), name)


class _Repository(ConfigRepository):
    """Looks in all the user's folders before ours, and reads them with `_UserFolder`."""

    def initialize_sources(self, config_search_path: ConfigSearchPath) -> None:
        # Hydra calls this again if hydra.searchpath is set, with those folders added after ours.
        super().initialize_sources(config_search_path)

        first: list[ConfigSource] = []
        last: list[ConfigSource] = []
        for source in self.sources:
            if source.provider in ("tclust", "schema"):
                last.append(source)
            elif source.scheme() == "file":
                first.append(_UserFolder(source.provider, source.path))
            else:
                first.append(source)
        self.sources = first + last


class _Loader(ConfigLoaderImpl):
    """Lets an override name a member of a method's grid, as in ``methods.cut95.alpha=0.2``.

    A method with ``_grid_: {cut: [95, 99]}`` becomes two methods, the members of that grid.
    Grids are expanded after Hydra has finished, so Hydra would refuse such an override. We give
    it an empty entry to fill, which `expand_grids` later merges into the member.

    An override may also replace a grid by one of the other form, which Hydra would try to merge.
    """

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.repository = _Repository(search_path)

        # The methods that the overrides name, and those of them that got an empty entry.
        self._named_methods: list[str] = []
        self._empty_entries: list[str] = []
        self._overrides: list[str] = []
        self._models_before_overrides: dict[str, Any] = {}

    def load_configuration(
        self, config_name: Any, overrides: list[str], *args: Any, **kwargs: Any
    ) -> Any:
        self._named_methods = []
        self._empty_entries = []
        self._overrides = overrides
        added_with_plus = set()
        for override in overrides:
            match = _METHOD_OVERRIDE.match(override)
            if match:
                self._named_methods.append(match["name"])
                if match["plus"]:
                    added_with_plus.add(match["name"])

        with explaining_errors(ValueError):
            config = super().load_configuration(config_name, overrides, *args, **kwargs)

        # An override may have removed an empty entry, with ~ or null. Put back a value that tells
        # `expand_grids` to leave that member out. With +, the name need not be a member's.
        for name in self._empty_entries:
            if _is_removed(config.methods, name):
                with open_dict(config):
                    if name in added_with_plus:
                        config.methods[name] = LEAVE_OUT_IF_PRESENT
                    else:
                        config.methods[name] = LEAVE_OUT_OR_REFUSE

        if any(override.lstrip("+").startswith("models=") for override in overrides):
            remember_models(config, self._models_before_overrides)
        return config

    def _compose_config_from_defaults_list(self, *args: Any, **kwargs: Any) -> DictConfig:
        # This private method is the only step between merging the files and applying the
        # overrides. Without it we would have to compose twice and rewrite the overrides, which
        # Hydra quotes in its errors and records for the run's command.
        config = super()._compose_config_from_defaults_list(*args, **kwargs)
        self._models_before_overrides = inline_models(config)

        for override in self._overrides:
            match = _GRID_OVERRIDE.match(override)
            if match:
                entry = OmegaConf.select(config, match["entry"], throw_on_resolution_failure=False)
                make_room_for_grid(entry, list if match["bracket"] == "[" else dict)

        # The text is searched, since looking into the entries would resolve their references.
        methods = config.get("methods")
        has_grid = isinstance(methods, DictConfig) and "'_grid_'" in str(methods)
        if has_grid:
            for name in self._named_methods:
                if name not in plain(methods, resolve=False):
                    methods[name] = {}
                    OmegaConf.set_struct(methods[name], False)  # so that its keys need no +
                    self._empty_entries.append(name)
        return config


def _is_removed(methods: Any, name: str) -> bool:
    """Tell whether a method's entry is missing or null."""
    return isinstance(methods, DictConfig) and plain(methods, resolve=False).get(name) is None
