"""Finding a model's file on Hydra's search path, and noticing the user's files that are ignored."""

from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf.errors import OmegaConfBaseException

from simulations import _values
from simulations._config.nodes import plain
from simulations._config.yaml_files import has_yaml, read_yaml
from simulations._errors import StudyError


def find_model(name: str, others: Iterable[str] = ()) -> Mapping[str, Any]:
    """Return the keys of ``model/NAME.yaml``. A user's file comes before ours.

    `others` are the names of models without a file, which an error may suggest too.
    """
    folders = _model_folders()
    for folder in folders:
        if has_yaml(folder, name):
            return _read_model(folder, name)

    known = {*model_file_names(), *others}
    raise StudyError(
        f"There is no model {name!r}. {_values.suggestion(name, known)} "
        f"A model of your own goes in DIR/model/{name}.yaml, with --config-dir DIR."
    )


def model_file_names() -> set[str]:
    """Return the names of the models that have a file."""
    names = set()
    for folder in _model_folders():
        for path in folder.iterdir():
            if path.name.endswith(".yaml"):
                names.add(path.name.removesuffix(".yaml"))
    return names


def _model_folders() -> list[Traversable]:
    """Return the ``model/`` folders on the search path of the current job, in its order."""
    roots: list[Traversable] = []
    for source in HydraConfig.get().runtime.config_sources:
        if source.provider == "hydra":
            continue
        if source.schema == "file":
            roots.append(Path(source.path))
        elif source.schema == "pkg":
            roots.append(files(source.path.replace("/", ".")))
    return [root / "model" for root in roots if (root / "model").is_dir()]


def _read_model(folder: Traversable, name: str) -> Mapping[str, Any]:
    try:
        config, _ = read_yaml(folder / f"{name}.yaml")
        model = plain(config)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise StudyError(
            f"Cannot read {error.full_key} in model/{name}.yaml: {reason}. A model's file cannot "
            "refer to the study's keys, but a model that is written in the list of models can."
        ) from error
    if not isinstance(model, dict):
        raise StudyError(f"model/{name}.yaml must hold keys such as means, not a list.")
    return model


def notes_on_ignored_files(model_names: Iterable[str]) -> Iterator[str]:
    """Yield a note on each file under ``--config-dir`` that the user may expect to be read."""
    context = HydraConfig.get()

    # The group and name of each file in use. Hydra's keys look like method@methods.tclust.
    used = [(key.partition("@")[0], name) for key, name in context.runtime.choices.items()]
    used += [("model", name) for name in model_names]

    for source in context.runtime.config_sources:
        if source.provider != "command-line":
            continue
        folder = Path(source.path)
        if context.job.config_name == "config" and (folder / "config.yaml").is_file():
            yield f"{source.path}/config.yaml is not read. To replace ours, give --config-path."
        for group, name in used:
            yield from _notes_on_misplaced_file(folder, group, name)


def _notes_on_misplaced_file(folder: Path, group: str, name: str) -> Iterator[str]:
    """Yield a note if NAME.yaml is not in ``GROUP/``, but at the top or in the group's plural."""
    expected = folder / group / f"{name}.yaml"
    if expected.exists():
        return

    plural = f"{group[:-1]}ies" if group.endswith("y") else f"{group}s"
    for path in (folder / expected.name, folder / plural / expected.name):
        if path.is_file():
            yield f"{path} is not read. To use it, move it to {expected.parent}."
