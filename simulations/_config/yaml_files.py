"""Reading a user's YAML files, in the encodings that editors save them in."""

import codecs
import io
import sys
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import yaml
from omegaconf import OmegaConf

from simulations._errors import StudyError

PACKAGE = "simulations.conf"


def read_yaml(path: Traversable) -> tuple[Any, str]:
    """Return a file's configuration and its text."""
    text = _decode(path.read_bytes(), str(path))
    try:
        return OmegaConf.load(io.StringIO(text)), text
    except (yaml.YAMLError, ValueError, OSError) as error:
        reason = " ".join(str(error).replace('in "<file>", ', "at ").split())
        raise StudyError(f"{path} cannot be read: {reason}") from error


def has_yaml(folder: Traversable, name: str) -> bool:
    """Tell whether NAME.yaml exists. NAME.yml is refused, or ours would be used in its place."""
    found = (folder / f"{name}.yaml").is_file()
    if not found and (other := folder / f"{name}.yml").is_file():
        raise StudyError(f"Hydra reads only files that end in .yaml. Rename {other}.")
    return found


@cache
def defaults() -> dict[str, Any]:
    """Return the keys of a study, with the values that ``config.yaml`` gives them."""
    written = yaml.safe_load((files(PACKAGE) / "config.yaml").read_text(encoding="utf-8"))
    return {k: v for k, v in written.items() if k not in ("defaults", "hydra")} | {"backend": None}


@cache  # so that the note is given once
def _decode(data: bytes, name: str) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if encoding != "utf-8-sig" or "\ufffd" in text:
        raise StudyError(f"{name} is not in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    print(f"{name} is not in UTF-8, so it is read as Windows-1252.", file=sys.stderr)
    return text
