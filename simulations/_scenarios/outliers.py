"""The kinds of outlier. To add one, write the function that draws it and list it in `KINDS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import RandomState

from simulations import _values
from simulations._errors import StudyError
from simulations._scenarios.counts import apportion
from simulations._scenarios.groups import Groups
from simulations.protocols import OUTLIER, Sample

# Uniform outliers lie outside the ellipsoids that hold this share of each group.
_COVERAGE = 0.975
# Acceptance-rejection gives up when, after this many draws, too few of them were accepted.
_MIN_DRAWS = 200_000
_LOWEST_ACCEPTANCE = 1 / 2000
_MIXED_EXAMPLE = "{kind: mixed, share: 0.1, parts: [uniform, {kind: clump, weight: 2}]}"


def _uniform(
    count: int, groups: Groups, regular: np.ndarray, random: RandomState, box: Any = None
) -> np.ndarray:
    """Draw in `box`, by default the regular rows' ranges, but outside the groups."""
    low, high = box or (regular.min(axis=0), regular.max(axis=0))
    limits = groups.squared_radii(_COVERAGE)[:, None]
    block = max(2 * count, 256)
    accepted: list[np.ndarray] = []
    n_accepted = 0
    while n_accepted < count:
        points = low + (high - low) * random.random_sample((block, groups.dimension))
        accepted.append(points[(groups.squared_distances(points) > limits).all(axis=0)])
        n_accepted += len(accepted[-1])
        drawn = block * len(accepted)
        if drawn >= _MIN_DRAWS and n_accepted < min(count, _LOWEST_ACCEPTANCE * drawn):
            raise StudyError(
                f"The box leaves no room for outliers: {n_accepted} of {drawn} points fell "
                "outside the groups. Give a wider outliers.box, or another outliers.kind."
            )
    return np.concatenate(accepted)[:count]


def _point(count: int, groups: Groups, *_: Any, center: Any = None) -> np.ndarray:
    """Repeat `center`, by default six standard deviations past the groups on the first axis."""
    if center is None:
        means = np.array(groups.means)
        center = [(means[:, 0] + 6 * groups.deviations[:, 0]).max(), *means.mean(axis=0)[1:]]
    return np.tile(np.pad(center, (0, groups.dimension - len(center))), (count, 1))


def _clump(
    count: int, groups: Groups, _: Any, random: RandomState, center: Any = None, spread: Any = None
) -> np.ndarray:
    """Draw a tight spherical Gaussian."""
    return _jitter(_point(count, groups, center=center), groups, random, spread)


def _bridge(
    count: int, groups: Groups, _: Any, random: RandomState, spread: Any = None
) -> np.ndarray:
    """Draw along the middle halves of the segments that join two means."""
    means = np.array(groups.means)
    first, second = np.triu_indices(groups.k, 1)
    pair = np.arange(count) % len(first)
    along = random.uniform(0.25, 0.75, (count, 1))
    centers = (1 - along) * means[first[pair]] + along * means[second[pair]]
    return _jitter(centers, groups, random, spread)


def _mixed(count: int, *context: Any, parts: Any) -> np.ndarray:
    """Draw several kinds at once, in proportion to their weights."""
    counts = apportion(count, [part["weight"] for part in parts])
    drawn = zip(counts, map(_part, parts), strict=True)
    return np.concatenate([KINDS[o.kind][0](m, *context, **o.options) for m, o in drawn if m])


def _jitter(X: np.ndarray, groups: Groups, random: RandomState, spread: float | None) -> np.ndarray:
    return X + (spread or 0.1 * groups.deviations.min()) * random.standard_normal(X.shape)


def _box(value: Any, key: str) -> tuple[float, ...]:
    bounds = _values.vector(value, key)
    if len(bounds) != 2 or bounds[0] >= bounds[1]:
        raise StudyError(f"{key} must be [low, high] with low below high, not {value!r}.")
    return bounds


def _parts(value: Any, key: str) -> tuple[dict[str, Any], ...]:
    parts = []
    for entry in _values.sequence(value, key):
        given = {"kind": entry} if isinstance(entry, str) else entry
        _values.mapping(given, f"An entry of {key}", ["kind", "weight", *_OPTIONS])
        weight = _values.positive(given.get("weight", 1), f"A weight in {key}")
        parts.append({**_part(given).identity(), "weight": weight})
    return tuple(parts)


def _part(config: Mapping[str, Any]) -> "Outliers":
    """Read one entry of ``parts``. The share only makes it a valid configuration."""
    options = {key: value for key, value in config.items() if key != "weight"}
    return Outliers.grid({**options, "kind": str(options.get("kind")), "share": 0.5})[0]


# Each kind's function, and for each of its options the function that checks the value.
KINDS: dict[str, tuple[Callable[..., np.ndarray], dict[str, Callable[[Any, str], Any]]]] = {
    "uniform": (_uniform, {"box": _box}),
    "clump": (_clump, {"center": _values.vector, "spread": _values.positive}),
    "point": (_point, {"center": _values.vector}),
    "bridge": (_bridge, {"spread": _values.positive}),
    "mixed": (_mixed, {"parts": _parts}),
}
_OPTIONS = dict.fromkeys(name for _, options in KINDS.values() for name in options)


@dataclass(frozen=True)
class Outliers:
    """The outliers that a scenario adds: their kind, their share of all rows, and its options."""

    kind: str = "uniform"
    share: float = 0.0
    options: dict[str, Any] = field(default_factory=dict, hash=False)

    def __getattr__(self, name: str) -> Any:
        """Return an option, such as ``box``. It is None unless the user has set it."""
        return self.options.get(name) if name in _OPTIONS else object.__getattribute__(self, name)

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
        options = {
            key: read(config[key], f"outliers.{key}")
            for key, read in KINDS[kind][1].items()
            if config.get(key) is not None
        }
        if kind == "mixed" and not options:
            raise StudyError(f"Mixed outliers need parts, as in {_MIXED_EXAMPLE}.")
        return cls(kind, share, options) if share else cls()

    @classmethod
    def grid(cls, config: Any) -> list["Outliers"]:
        """Read a configuration whose kind and share may be lists, as all their combinations."""
        if config is None:
            return [cls()]
        if isinstance(config, list):
            raise StudyError(f"For several kinds of outlier at once, write {_MIXED_EXAMPLE}.")
        _values.mapping(config, "outliers", ["kind", "share", *_OPTIONS])
        kinds = _values.one_or_more(config.get("kind", "uniform"), "outliers.kind")
        shares = _values.one_or_more(config.get("share"), "outliers.share")
        grid = [cls.parse({**config, "kind": k, "share": s}) for k in kinds for s in shares]
        for key in _OPTIONS:
            if config.get(key) is not None and not any(key in KINDS[kind][1] for kind in kinds):
                raise StudyError(f"outliers.{key} does not apply to {' or '.join(kinds)} outliers.")
        return list(dict.fromkeys(grid))

    def check(self, k: int, dimension: int) -> None:
        """Refuse outliers that don't suit the groups."""
        if self.kind == "bridge" and k < 2:
            raise StudyError("Bridge outliers need at least two groups.")
        if len(self.center or ()) > dimension:
            raise StudyError(f"outliers.center has more than the {dimension} coordinates.")
        for part in self.parts or ():
            _part(part).check(k, dimension)

    def describe(self) -> str:
        """Return a phrase such as "10% uniform"."""
        kinds = dict.fromkeys(part["kind"] for part in self.parts or ())
        return f"{100 * self.share:g}% {' and '.join(kinds) or self.kind}"

    def add(self, sample: Sample, count: int, random: RandomState) -> tuple[np.ndarray, np.ndarray]:
        """Return the sample's rows and groups, followed by `count` outliers."""
        X, truth = sample
        if not count:
            return X, truth
        regular = X[truth != OUTLIER] if OUTLIER in truth else X
        added = KINDS[self.kind][0](count, Groups.of(sample), regular, random, **self.options)
        return np.concatenate([X, added]), np.concatenate([truth, np.full(count, OUTLIER)])

    def identity(self) -> dict[str, Any]:
        """Return what is hashed. Unset options are not, so that new ones change no fingerprint."""
        return {"kind": self.kind, **self.options}

    def to_json(self) -> dict[str, Any]:
        """Describe the outliers for a manifest, in the form that `parse` reads."""
        return {"kind": self.kind, "share": self.share, **_OPTIONS, **self.options}
