"""Expanding each method's ``_grid_`` into methods with names of their own.

A method as the study writes it is a family, and each point of its grid is a member. A method
without a grid is the only member of its family.
"""

import re
from collections import Counter
from string import Formatter
from typing import Any, NamedTuple

from omegaconf import DictConfig, ListConfig, OmegaConf

from simulations import _values
from simulations._config.nodes import plain
from simulations._digest import digest
from simulations._errors import StudyError
from simulations._grid import GridPoint, grid_points

# Both values of an entry leave out the method of that name. They differ if there is no such method.
LEAVE_OUT_IF_PRESENT = None  # as a user writes it, with null
LEAVE_OUT_OR_REFUSE = False  # the name is then refused as a typing error

_HASH_LENGTH = 4  # it only has to tell apart the few members whose names are otherwise the same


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
    families = [name for name in entries if isinstance(name, str) and _has_target(nodes[name])]

    members = {}
    member_names: set[str] = set()  # including those that are dropped
    for family in families:
        for name, point in _named_points(family, nodes[family]):
            changes = {} if name == family else entries.get(name, {})
            if name != family and name in families:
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


def make_room_for_grid(entry: Any, grid_type: type) -> None:
    """Clear an entry's grid if a new one, a list or a dict, cannot be merged into it."""
    if not isinstance(entry, DictConfig):
        return
    old_grid = plain(entry, resolve=False).get("_grid_")
    if old_grid is not None and not isinstance(old_grid, grid_type):
        entry["_grid_"] = None


def _has_target(node: Any) -> bool:
    """Tell whether an entry is a whole method: it has a ``_target_``, or its grid varies one."""
    if not isinstance(node, DictConfig):
        return False
    return "_target_" in plain(node, resolve=False) or "_target_" in str(_read_grid(node))


def _unknown_method_error(name: Any, entry: Any, known: set[str]) -> StudyError:
    """Return the error for an entry that is no method, and changes none."""
    advice = _values.suggestion(str(name), known) if known else ""
    if entry is LEAVE_OUT_OR_REFUSE:
        return StudyError(f"The study has no method {name!r} to leave out. {advice}")
    return StudyError(
        f"methods.{name} needs a name that is text, and a _target_ that names its function "
        f"or class. Is it mistyped? {advice}"
    )


def _named_points(family: str, node: DictConfig) -> list[tuple[str, GridPoint]]:
    """Return the name and the grid point of each member of a family."""
    entry = plain(node, resolve=False) | {"_grid_": _read_grid(node)}
    template = entry.pop("_name_", None)

    # For other programs, a dotted key such as restr.fact is the name of one argument.
    is_program = str(entry.get("_target_")).endswith((".RFunction", ".Command"))
    try:
        points = grid_points(entry, keep_dots=is_program)
        for number, point in enumerate(points, start=1):
            if "_target_" not in point.config:
                raise StudyError(f"Row {number} of _grid_ needs a _target_, as other rows have.")
        names = [_member_name(family, point.varied, template) for point in points]
    except StudyError as error:
        raise StudyError(f"Method {family!r}: {error}") from error
    except (LookupError, ValueError, TypeError) as error:
        raise StudyError(
            f"methods.{family}._name_ must be a format of the grid's parameters, such as "
            f"'cut{{cut}}', not {template!r} ({type(error).__name__}: {error})."
        ) from error

    # A name has no commas or brackets, so [1, 12] and [11, 2] would give the same one.
    counts = Counter(names)
    named_points = []
    for name, point in zip(names, points, strict=True):
        if counts[name] > 1 and not template:
            name += f"_{digest(point.varied, _HASH_LENGTH)}"
        named_points.append((name, point))
    return named_points


def _read_grid(node: DictConfig) -> Any:
    """Return a method's grid, ready to be expanded."""
    # The grid, or one of its lists or rows, may be a reference such as ${cuts}, which is followed
    # now. A single value may refer to the scenario, so it stays as written.
    grid = node.get("_grid_")
    written = plain(grid, resolve=False)
    keys: Any = ()
    if isinstance(grid, DictConfig):
        keys = list(grid)
    elif isinstance(grid, ListConfig):
        keys = range(len(grid))
    for key in keys:
        if OmegaConf.is_config(grid[key]):
            written[key] = plain(grid[key], resolve=False)
    return written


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
