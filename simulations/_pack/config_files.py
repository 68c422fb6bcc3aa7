"""Finding the user's YAML files that a run was composed from.

A manifest has all that is needed to repeat its run. These files are for people to read and change.
"""

import ast
import shlex
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hydra.types import RunMode

from simulations import _values
from simulations._config.composing import open_hydra
from simulations._pack.inputs import not_found
from simulations._store import Manifest


class _Choice(NamedTuple):
    """What a command gave to Hydra. The first three are named as its flags are."""

    config_dir: str | None
    config_path: str | None
    config_name: str
    overrides: list[str]


def config_files(manifest: Manifest) -> dict[str, list[str]]:
    """Return the files that a run used, by the folder that its command names."""
    choice = _read_command(manifest.command)
    folders = [each for each in (choice.config_path, choice.config_dir) if each]
    folders = [folder for folder in folders if "://" not in folder]  # those are installed
    if not folders:
        return {}
    for folder in folders:
        if not Path(folder).is_dir():
            raise not_found("The study", f"its configuration folder {folder}")

    # Hydra lists the files that it would merge. Models are read later, by their names.
    with open_hydra(choice.config_dir, choice.config_path) as hydra:
        merged = hydra.config_loader.compute_defaults_list(
            choice.config_name, choice.overrides, RunMode.RUN
        )
    names = {str(entry.config_path).removesuffix(".yaml") for entry in merged.defaults}
    models = _values.one_or_more(manifest.config["models"], "models")
    names |= {f"model/{model}" for model in models if not isinstance(model, dict)}

    found = {}
    for folder in folders:
        # A config.yaml is read only from the folder of --config-path.
        used = names if folder == choice.config_path else names - {"config"}
        paths = [Path(folder, f"{name}.yaml") for name in sorted(used)]
        found[folder] = [path.as_posix() for path in paths if path.is_file()]
    return found


def _read_command(command: str) -> _Choice:
    """Read a manifest's command, which is a command line or a call of `run_study`."""
    if not command.startswith("tclust-study"):
        return _read_call(command)

    flags = {}
    overrides = []
    words = iter(shlex.split(command)[1:])
    for word in words:
        if word.startswith("--config-"):
            flags[word] = next(words)
        else:
            overrides.append(word)
    name = flags.get("--config-name", "config")
    return _Choice(flags.get("--config-dir"), flags.get("--config-path"), name, overrides)


def _read_call(command: str) -> _Choice:
    with suppress(SyntaxError):  # an argument may be any object, whose text need not be Python
        call = ast.parse(command, mode="eval").body
        assert isinstance(call, ast.Call)
        arguments = {}
        for keyword in call.keywords:
            if keyword.arg in ("config_dir", "overrides"):
                arguments[keyword.arg] = ast.literal_eval(keyword.value)
        overrides = [f"study={ast.literal_eval(call.args[0])}", *arguments.get("overrides", [])]
        return _Choice(arguments.get("config_dir"), None, "config", overrides)
    return _Choice(None, None, "config", [])
