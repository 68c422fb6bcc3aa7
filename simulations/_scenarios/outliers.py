"""The kinds of outlier. To add one, write the function that draws it and list it in `KINDS`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.counts import apportion
from simulations._scenarios.groups import Groups
from simulations.protocols import OUTLIER, Sample

# Uniform outliers lie outside the ellipsoids that hold this share of each group.
_COVERAGE = 0.975
# Their candidates are drawn in blocks of at least this size, since few may be accepted.
_MIN_BLOCK_SIZE = 256
# Acceptance-rejection gives up when, after this many draws, too few of them were accepted.
_MIN_DRAWS = 200_000
_MIN_ACCEPTANCE_RATE = 1 / 2000

# The default center lies this many standard deviations past the groups, clear of their tails.
_CENTER_DISTANCE = 6
# The default spread is this share of the groups' smallest standard deviation: much tighter.
_RELATIVE_SPREAD = 0.1

_MIXED_EXAMPLE = "{kind: mixed, share: 0.1, parts: [uniform, {kind: clump, weight: 2}]}"


# Drawing. Each kind's function takes the number of outliers, the groups, the rows of the groups,
# the random state and then its own options. It returns an array of shape (count, p).


def _draw_uniform(
    count: int,
    groups: Groups,
    regular: np.ndarray,
    random: RandomState,
    box: tuple[float, float] | None = None,
) -> np.ndarray:
    """Draw in `box`, by default the regular rows' ranges, but outside the groups."""
    low, high = box or (regular.min(axis=0), regular.max(axis=0))
    squared_radii = groups.squared_radii(_COVERAGE)[:, None]
    block_size = max(2 * count, _MIN_BLOCK_SIZE)

    accepted = []
    n_accepted = 0
    n_drawn = 0
    while n_accepted < count:
        points = low + (high - low) * random.random_sample((block_size, groups.dimension))
        is_outside = (groups.squared_distances(points) > squared_radii).all(axis=0)
        accepted.append(points[is_outside])
        n_accepted += len(accepted[-1])
        n_drawn += block_size

        if n_drawn >= _MIN_DRAWS and n_accepted < min(count, _MIN_ACCEPTANCE_RATE * n_drawn):
            raise StudyError(
                f"The box leaves no room for outliers: {n_accepted} of {n_drawn} points fell "
                "outside the groups. Give a wider outliers.box, or another outliers.kind."
            )
    return np.concatenate(accepted)[:count]


def _draw_point(
    count: int,
    groups: Groups,
    regular: np.ndarray,
    random: RandomState,
    center: Sequence[float] | None = None,
) -> np.ndarray:
    """Repeat one point. The coordinates that `center` leaves out are 0."""
    if center is None:
        point = _default_center(groups)
    else:
        point = np.pad(center, (0, groups.dimension - len(center)))
    return np.tile(point, (count, 1))


def _draw_clump(
    count: int,
    groups: Groups,
    regular: np.ndarray,
    random: RandomState,
    center: Sequence[float] | None = None,
    spread: float | None = None,
) -> np.ndarray:
    """Draw a tight spherical Gaussian."""
    points = _draw_point(count, groups, regular, random, center)
    return _add_noise(points, groups, random, spread)


def _draw_bridge(
    count: int,
    groups: Groups,
    regular: np.ndarray,
    random: RandomState,
    spread: float | None = None,
) -> np.ndarray:
    """Draw along the middle halves of the segments that join two means."""
    # The pairs of groups take turns.
    first, second = np.triu_indices(groups.k, 1)
    pair = np.arange(count) % len(first)
    means = np.array(groups.means)
    starts = means[first[pair]]
    ends = means[second[pair]]

    position = random.uniform(0.25, 0.75, (count, 1))
    points = (1 - position) * starts + position * ends
    return _add_noise(points, groups, random, spread)


def _draw_mixed(
    count: int,
    groups: Groups,
    regular: np.ndarray,
    random: RandomState,
    parts: Sequence[Mapping[str, Any]],
) -> np.ndarray:
    """Draw several kinds at once, in proportion to their weights."""
    counts = apportion(count, [part["weight"] for part in parts])
    blocks = []
    for part, part_count in zip(parts, counts, strict=True):
        if part_count > 0:
            blocks.append(_read_part(part).draw(part_count, groups, regular, random))
    return np.concatenate(blocks)


def _default_center(groups: Groups) -> np.ndarray:
    """Return a point far past all groups on the first axis, and amid them on the others."""
    means = np.array(groups.means)
    center = means.mean(axis=0)
    center[0] = (means[:, 0] + _CENTER_DISTANCE * groups.standard_deviations[:, 0]).max()
    return center


def _add_noise(
    points: np.ndarray, groups: Groups, random: RandomState, spread: float | None
) -> np.ndarray:
    """Add spherical Gaussian noise whose standard deviation is `spread`."""
    if spread is None:
        spread = _RELATIVE_SPREAD * groups.standard_deviations.min()
    return points + spread * random.standard_normal(points.shape)


# Reading the options.


def _read_box(value: Any, key: str) -> tuple[float, ...]:
    bounds = _values.vector(value, key)
    if len(bounds) != 2 or bounds[0] >= bounds[1]:
        raise StudyError(f"{key} must be [low, high] with low below high, not {value!r}.")
    return bounds


def _read_parts(value: Any, key: str) -> tuple[dict[str, Any], ...]:
    """Return the kind, options and weight of each part of mixed outliers."""
    parts = []
    for entry in _values.sequence(value, key):
        part = {"kind": entry} if isinstance(entry, str) else entry
        _values.mapping(part, f"An entry of {key}", ["kind", "weight", *_OPTION_NAMES])
        weight = _values.positive(part.get("weight", 1), f"A weight in {key}")
        parts.append(_read_part(part).identity() | {"weight": weight})
    return tuple(parts)


def _read_part(part: Mapping[str, Any]) -> "Outliers":
    """Read one entry of ``parts`` as outliers of one kind."""
    config = {key: value for key, value in part.items() if key != "weight"}
    config["kind"] = str(part.get("kind"))  # so that a list of kinds is refused
    config["share"] = 0.5  # never used, but a configuration needs a share above 0
    (outliers,) = Outliers.grid(config)
    return outliers


class OutlierKind(NamedTuple):
    """A kind's function, and for each of its options the function that checks the value."""

    draw: Callable[..., np.ndarray]
    options: dict[str, Callable[[Any, str], Any]]


KINDS = {
    "uniform": OutlierKind(_draw_uniform, {"box": _read_box}),
    "clump": OutlierKind(_draw_clump, {"center": _values.vector, "spread": _values.positive}),
    "point": OutlierKind(_draw_point, {"center": _values.vector}),
    "bridge": OutlierKind(_draw_bridge, {"spread": _values.positive}),
    "mixed": OutlierKind(_draw_mixed, {"parts": _read_parts}),
}
# The options of all kinds, each once.
_OPTION_NAMES = tuple(dict.fromkeys(chain.from_iterable(kind.options for kind in KINDS.values())))


@dataclass(frozen=True)
class Outliers:
    """The outliers that a scenario adds.

    Attributes
    ----------
    kind : str
        A key of `KINDS`.
    share : float
        Their share of all rows.
    options : dict
        Those options of the kind that the user has set.
    """

    kind: str = "uniform"
    share: float = 0.0
    options: dict[str, Any] = field(default_factory=dict, hash=False)

    @property
    def box(self) -> tuple[float, float] | None:
        """The bounds of uniform outliers, if the user has set them."""
        return self.options.get("box")

    @property
    def center(self) -> tuple[float, ...] | None:
        """The center of a point or a clump, if the user has set it."""
        return self.options.get("center")

    @property
    def spread(self) -> float | None:
        """The standard deviation of a clump or a bridge, if the user has set it."""
        return self.options.get("spread")

    @property
    def parts(self) -> tuple[dict[str, Any], ...] | None:
        """The kind, options and weight of each part, if the outliers are mixed."""
        return self.options.get("parts")

    @classmethod
    def parse(cls, config: Mapping[str, Any]) -> "Outliers":
        """Read and check one kind and share, leaving out the options of other kinds."""
        kind = str(config.get("kind", "uniform"))
        if kind not in KINDS:
            raise StudyError(f"outliers.kind is {kind!r}. {_values.suggestion(kind, KINDS)}")

        if config.get("share") is None:
            raise StudyError("outliers needs a share of all rows, such as share: 0.1.")
        share = _values.number(config["share"], "outliers.share")
        if not 0 <= share < 1:
            raise StudyError(f"outliers.share must be at least 0 and below 1, not {share}.")

        options = {}
        for name, read in KINDS[kind].options.items():
            if config.get(name) is not None:
                options[name] = read(config[name], f"outliers.{name}")
        if kind == "mixed" and not options:
            raise StudyError(f"Mixed outliers need parts, as in {_MIXED_EXAMPLE}.")

        # Without outliers the kind makes no difference, so it must not change the fingerprint.
        if share == 0:
            return cls()
        return cls(kind, share, options)

    @classmethod
    def grid(cls, config: Any) -> list["Outliers"]:
        """Read a configuration whose kind and share may be lists, as all their combinations."""
        if config is None:
            return [cls()]
        if isinstance(config, list):
            raise StudyError(f"For several kinds of outlier at once, write {_MIXED_EXAMPLE}.")
        _values.mapping(config, "outliers", ["kind", "share", *_OPTION_NAMES])

        kinds = _values.one_or_more(config.get("kind", "uniform"), "outliers.kind")
        shares = _values.one_or_more(config.get("share"), "outliers.share")
        combinations = [
            cls.parse({**config, "kind": kind, "share": share})
            for kind, share in product(kinds, shares)
        ]

        for name in _OPTION_NAMES:
            applies = any(name in KINDS[kind].options for kind in kinds)
            if config.get(name) is not None and not applies:
                raise StudyError(
                    f"outliers.{name} does not apply to {' or '.join(kinds)} outliers."
                )

        # A share of 0 is the same for every kind, and is kept once.
        return list(dict.fromkeys(combinations))

    def check(self, k: int, dimension: int) -> None:
        """Refuse outliers that don't suit the groups."""
        if self.kind == "bridge" and k < 2:
            raise StudyError("Bridge outliers need at least two groups.")
        if self.center and len(self.center) > dimension:
            raise StudyError(f"outliers.center has more than the {dimension} coordinates.")
        for part in self.parts or ():
            _read_part(part).check(k, dimension)

    def describe(self) -> str:
        """Return a phrase such as "10% uniform" or "10% uniform and clump"."""
        kinds = [self.kind]
        if self.parts:
            kinds = [part["kind"] for part in self.parts]
        return f"{100 * self.share:g}% {' and '.join(dict.fromkeys(kinds))}"

    def draw(
        self, count: int, groups: Groups, regular: np.ndarray, random: RandomState
    ) -> np.ndarray:
        """Draw `count` outliers for the groups, whose rows are `regular`."""
        return KINDS[self.kind].draw(count, groups, regular, random, **self.options)

    def add(self, sample: Sample, count: int, random: RandomState) -> tuple[np.ndarray, np.ndarray]:
        """Return the sample's X and truth, with `count` outliers added at the end."""
        X, truth = sample
        if count == 0:
            return X, truth

        # A file may have outliers of its own. Without any, X need not be copied.
        regular = X[truth != OUTLIER] if OUTLIER in truth else X
        added = self.draw(count, Groups.from_sample(sample), regular, random)
        return np.concatenate([X, added]), np.concatenate([truth, np.full(count, OUTLIER)])

    def identity(self) -> dict[str, Any]:
        """Return what is hashed. Unset options are not, so that new ones change no fingerprint."""
        return {"kind": self.kind, **self.options}

    def to_json(self) -> dict[str, Any]:
        """Describe the outliers for a manifest, in the form that `parse` reads."""
        unset = dict.fromkeys(_OPTION_NAMES)
        return {"kind": self.kind, "share": self.share, **unset, **self.options}
