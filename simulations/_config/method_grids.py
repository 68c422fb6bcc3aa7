"""Expanding each method's ``_grid_`` into methods with names of their own.

A method as the study writes it is a family, and each point of its grid is a member. A method
without a grid is the only member of its family.
"""

import re
from collections.abc import Iterator
from string import Formatter
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf

from simulations import _values
from simulations._config.nodes import plain
from simulations._errors import StudyError
from simulations._grid import GridPoint, grid_points

# Both values of an entry leave out the method of that name. They differ if there is no such method.
LEAVE_OUT_IF_PRESENT = None  # as a user writes it, with null
LEAVE_OUT_OR_REFUSE = False  # the name is then refused as a typing error


class GridMember(NamedTuple):
    """A method's family, and its value of each parameter that the family's grid varies."""

    family: str
    varied: dict[str, Any]


def expand_grids(methods: DictConfig) -> dict[str, GridMember]:
    """Add an entry to `methods` for each member of a grid, and return all members by name.

    An entry with a member's name and no ``_target_`` changes that member. One of the two
    ``LEAVE_OUT`` values drops it.
    """
    # Both are taken before any member is added.
    nodes: dict[Any, Any] = {name: methods[name] for name in methods}
    entries = {name: plain(node, resolve=False) for name, node in nodes.items()}
    families = [name for name in entries if isinstance(name, str) and _has_target(entries[name])]

    members = {}
    member_names: set[str] = set()  # including those that are dropped
    for family in families:
        for name, point in _named_points(family, nodes[family]):
            changes = {} if name == family else entries.get(name, {})
            if _has_target(changes):
                continue  # a whole method of that name takes the member's place
            if name in member_names:
                raise StudyError(
                    f"Two methods are called {name}. Give a _name_ that tells them apart."
                )
            member_names.add(name)
            if not isinstance(changes, dict):
                continue  # the member is dropped

            members[name] = GridMember(family, point.varied)
            if point.config != entries[family]:
                methods[name] = point.config
                methods[name].merge_with(changes)

    for name, entry in entries.items():
        if entry is not LEAVE_OUT_IF_PRESENT and name not in member_names and name not in families:
            raise _unknown_method_error(name, entry, member_names)
    return members


def _has_target(entry: Any) -> bool:
    """Tell whether an entry is a whole method: it has a ``_target_``, or its grid varies one."""
    if not isinstance(entry, dict):
        return False
    return "_target_" in entry or "_target_" in str(entry.get("_grid_"))


def _unknown_method_error(name: Any, entry: Any, known: set[str]) -> StudyError:
    """Return the error for an entry that is no method, and changes none."""
    advice = _values.suggestion(str(name), known) if known else ""
    if entry is LEAVE_OUT_OR_REFUSE:
        return StudyError(f"The study has no method {name!r} to leave out. {advice}")
    return StudyError(
        f"methods.{name} needs a name that is text, and a _target_ that names its function "
        f"or class. Is it mistyped? {advice}"
    )


def _named_points(family: str, node: DictConfig) -> Iterator[tuple[str, GridPoint]]:
    """Yield the name and the grid point of each member of a family."""
    entry = _read_entry(node)
    template = entry.pop("_name_", None)
    try:
        for point in grid_points(entry):
            yield _member_name(family, point.varied, template), point
    except StudyError as error:
        raise StudyError(f"Method {family!r}: {error}") from error
    except (LookupError, ValueError, TypeError) as error:
        raise StudyError(
            f"methods.{family}._name_ must be a format of the grid's parameters, such as "
            f"'cut{{cut}}', not {template!r} ({type(error).__name__}: {error})."
        ) from error


def _read_entry(node: DictConfig) -> dict[str, Any]:
    """Return a method's keys as written, but with its grid ready to be expanded."""
    entry = plain(node, resolve=False)
    grid = node.get("_grid_")
    if not isinstance(grid, DictConfig):
        return entry

    # The grid, or one of its lists, may be a reference such as ${cuts}, which is followed now.
    # A single value may refer to the scenario, so it stays as written.
    axes = plain(grid, resolve=False)
    for key in grid:
        if OmegaConf.is_config(grid[key]):
            axes[key] = plain(grid[key], resolve=False)
    entry["_grid_"] = axes

    # For other programs, a dotted key such as restr.fact is one name, unless the method has a
    # parameter restr. `grid_points` does not split a key that the entry already has.
    if str(entry.get("_target_")).endswith((".RFunction", ".Command")):
        whole_names = [key for key in axes if str(key).partition(".")[0] not in entry]
        entry.update(dict.fromkeys(whole_names))
    return entry


def _member_name(family: str, varied: dict[str, Any], template: str | None) -> str:
    """Return a name such as ``mine_cut0_95``, or the one that the ``_name_`` template gives."""
    name = _values.label(family, "A method's name")
    if not varied:
        return name

    if template:
        name = _safe_in_override(_GridFormatter().vformat(template, (), varied))
    else:
        for key, value in varied.items():
            name += _safe_in_override(f"_{key}{value}")
    return _values.label(name, "_name_")


def _safe_in_override(text: str) -> str:
    """Keep only the characters that a key can have in an override on the command line."""
    return re.sub(r"[^\w-]", "", text.replace(".", "_"))


class _GridFormatter(Formatter):
    """Reads ``{a.b}`` as one key of the grid, where `str.format` would look for an attribute."""

    def get_field(self, field_name: str, args: Any, kwargs: Any) -> tuple[Any, str]:
        return kwargs[field_name], field_name
