"""Pinning the Python packages of a run, by name and version."""

import importlib.metadata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

# We are not on PyPI, so a line with this name would fetch whoever has taken it there.
_OURS = "tclust"


class Pins(NamedTuple):
    """The text of ``requirements.txt``, and notes on what it leaves out."""

    text: str
    notes: list[str]


def pin(packages: Mapping[str, str]) -> Pins:
    """Pin some packages at the given versions, and all that they need at the installed ones."""
    versions: dict[str, str] = {canonicalize_name(name): each for name, each in packages.items()}
    installed = _with_dependencies([_OURS, *versions])
    notes = []

    # The dependencies that are installed now may not suit the versions that the run had.
    changed = [name for name in versions if name in installed and _differs(name, versions[name])]
    if changed:
        notes.append(
            f"Other versions of {', '.join(changed)} have been installed since the run, so only "
            "the packages that the run names are pinned."
        )
    else:
        versions |= {name: each.version for name, each in installed.items()}

    # What came from a file or a URL may have the name of another person's package on PyPI.
    known_on_pypi = _with_dependencies([_OURS])
    lines = [f"# {_OURS} is not on PyPI. The README says how to install it."]
    for name, version in sorted(versions.items()):
        if name == _OURS:
            continue
        is_direct = name in installed and installed[name].read_text("direct_url.json")
        if is_direct and name not in known_on_pypi:
            notes.append(f"{name} {version} was not installed from PyPI, and is not included.")
        else:
            public_version = version.partition("+")[0]  # PyPI has no builds such as 2.1+cpu
            lines.append(f"{name}=={public_version}")
    return Pins("\n".join(lines) + "\n", notes)


def _differs(name: str, version: str) -> bool:
    return importlib.metadata.version(name) != version


def _with_dependencies(names: Iterable[str]) -> dict[str, importlib.metadata.Distribution]:
    """Return those of some packages that are installed, with all that they need."""
    found = {}
    waiting = set(names)
    while waiting:
        name = waiting.pop()
        try:
            found[name] = importlib.metadata.distribution(name)
        except importlib.metadata.PackageNotFoundError:
            continue
        for requirement in map(Requirement, found[name].requires or []):
            is_needed = not requirement.marker or requirement.marker.evaluate({"extra": ""})
            if is_needed and canonicalize_name(requirement.name) not in found:
                waiting.add(canonicalize_name(requirement.name))
    return found
