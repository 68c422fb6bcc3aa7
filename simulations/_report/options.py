"""What a study says about its own report, under the key ``report``."""

from typing import Annotated, Any, Literal

import msgspec

from simulations._errors import StudyError

MOST_DIGITS = 12  # further decimals would show rounding errors

# Of a plot, in inches. A narrower one has no room for its axes, and no page is wider.
_NARROWEST = 2
_WIDEST = 20


class _PlotOptions(msgspec.Struct, tag_field="kind", forbid_unknown_fields=True, kw_only=True):
    """What every kind of plot takes. Its `name` becomes the name of its files."""

    name: Annotated[str, msgspec.Meta(pattern=r"^[\w-]{1,80}\Z")]
    title: str = ""
    measures: list[str] = []
    methods: list[str] = []
    width: Annotated[float, msgspec.Meta(ge=_NARROWEST, le=_WIDEST)] | None = None
    formats: list[Literal["png", "pdf", "svg"]] = msgspec.field(
        default_factory=lambda: ["png", "pdf"]
    )


class Curves(_PlotOptions, tag="curves", kw_only=True):
    """Measures against the parameter `x` of the scenarios or of the methods."""

    x: str
    owner: Literal["model", "method"] = "model"
    median: bool = False
    log_slope: float | None = None
    mark_share: bool = False


class Differences(_PlotOptions, tag="differences", kw_only=True):
    """Paired differences from one method, or from each method's own counterpart."""

    against: str | dict[str, str]
    log: bool = False


class Options(msgspec.Struct, forbid_unknown_fields=True):
    """The options of a report, which ``docs/reports.md`` describes."""

    measure: str | None = None
    digits: Annotated[int, msgspec.Meta(ge=0, le=MOST_DIGITS)] | None = None
    unranked: list[str] = []
    plots: list[Curves | Differences | str] = []


def read_options(config: Any) -> Options:
    """Check the value of ``report``."""
    try:
        return msgspec.convert(config or {}, Options)
    except msgspec.ValidationError as error:
        raise StudyError(
            f"The report's options are wrong: {_describe(error)}. It takes "
            f"measure, digits (0 to {MOST_DIGITS}), unranked and plots: see docs/reports.md."
        ) from None


def _describe(error: msgspec.ValidationError) -> str:
    """Say what is wrong, and at which key of the study."""
    # The error has no attribute for the key. Its text ends in a path, such as `$.digits`.
    problem, root, path = str(error).rpartition("`$")
    if not root:
        return str(error)
    return f"{problem}`report{path}"
