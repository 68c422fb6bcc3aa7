"""Reading a user's YAML files, in the encodings that editors save them in."""

import codecs
import io
import sys
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import yaml
from omegaconf import OmegaConf

from simulations._errors import StudyError

# The package that holds our own YAML files. In the repository, it is the folder conf/.
PACKAGE = "simulations.conf"


def read_yaml(path: Traversable) -> tuple[Any, str]:
    """Return a file's configuration and its text."""
    text = _decode(path.read_bytes(), str(path))
    try:
        return OmegaConf.load(io.StringIO(text)), text
    except (yaml.YAMLError, ValueError, OSError) as error:
        reason = " ".join(_describe(error).split())  # on one line
        raise StudyError(f"{path} cannot be read: {reason}") from error


def _describe(error: Exception) -> str:
    """Say what is wrong with a file, and where. PyYAML's own message calls the file "<file>"."""
    if isinstance(error, yaml.reader.ReaderError):
        character = f"#x{error.character:04x}"
        return f"unacceptable character {character}: {error.reason} at position {error.position}"
    if not isinstance(error, yaml.MarkedYAMLError):
        return str(error)

    # The context is what was being read, such as a list. Its place is left out if it is the same.
    context_place = _place(error.context_mark)
    problem_place = _place(error.problem_mark)
    if context_place == problem_place:
        context_place = ""
    return f"{error.context or ''} {context_place} {error.problem or ''} {problem_place}"


def _place(mark: Any) -> str:
    """Return a phrase such as "at line 3, column 1", or "" if PyYAML has marked no place."""
    if mark is None:
        return ""
    return f"at line {mark.line + 1}, column {mark.column + 1}"


def has_yaml(folder: Traversable, name: str) -> bool:
    """Tell whether NAME.yaml exists. NAME.yml is refused, or ours would be used in its place."""
    if (folder / f"{name}.yaml").is_file():
        return True
    misnamed = folder / f"{name}.yml"
    if misnamed.is_file():
        raise StudyError(f"Hydra reads only files that end in .yaml. Rename {misnamed}.")
    return False


@cache
def defaults() -> dict[str, Any]:
    """Return the keys of a study, with the values that ``config.yaml`` gives them."""
    text = (files(PACKAGE) / "config.yaml").read_text(encoding="utf-8")
    values = yaml.safe_load(text)

    # Two of its keys are Hydra's own, and the back end comes from a file in backend/.
    del values["defaults"]
    del values["hydra"]
    values["backend"] = None
    return values


@cache  # so that the note is given once
def _decode(data: bytes, name: str) -> str:
    """Return the text of the file `name`: Unicode if possible, and otherwise Windows-1252."""
    encoding = _unicode_encoding(data)
    with suppress(UnicodeDecodeError):
        return data.decode(encoding)

    text = data.decode("cp1252", errors="replace")
    if encoding != "utf-8-sig" or "\N{REPLACEMENT CHARACTER}" in text:
        raise StudyError(f"{name} is not in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    print(f"{name} is not in UTF-8, so it is read as Windows-1252.", file=sys.stderr)
    return text


def _unicode_encoding(data: bytes) -> str:
    """Return the Unicode encoding that a file's first bytes point to."""
    # UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"

    # Without a mark, UTF-16 shows in the zero byte of the first character.
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8-sig"
