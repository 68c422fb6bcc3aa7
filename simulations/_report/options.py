"""What a study says about its own report, under the key ``report``."""

from typing import Annotated, Any, Literal

import msgspec

from simulations import _values
from simulations._errors import StudyError
from simulations._summary.labels import with_latex
from simulations._summary.titles import value_text

MOST_DIGITS = 12  # further decimals would show rounding errors

# Of a plot, in inches. A narrower one has no room for its axes, and no page is wider.
_NARROWEST = 2
_WIDEST = 20


# What a table can have in its rows and columns, besides the varied parameters.
MODEL = "model"
METHOD = "method"
MEASURE = "measure"

_FileName = Annotated[str, msgspec.Meta(pattern=r"^[\w-]{1,80}\Z")]
_Digits = Annotated[int, msgspec.Meta(ge=0, le=MOST_DIGITS)]


class _PlotOptions(msgspec.Struct, tag_field="kind", forbid_unknown_fields=True, kw_only=True):
    """What every kind of plot takes. Its `name` becomes the name of its files."""

    name: _FileName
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


class TableOptions(msgspec.Struct, forbid_unknown_fields=True):
    """A table of the study's own. Its `name` becomes the name of its file."""

    name: _FileName
    rows: list[str] = []
    columns: list[str] = []
    methods: list[str] = []
    measures: list[str] = []
    where: dict[str, Any] = {}
    title: str = ""
    digits: _Digits | None = None

    def allowed(self, key: str) -> list[str]:
        """Return the texts of the values that `where` allows for a parameter."""
        values = self.where[key]
        return [value_text(value) for value in (values if isinstance(values, list) else [values])]


class ParameterLabel(msgspec.Struct, forbid_unknown_fields=True):
    """A parameter's name with mathematics. Without, it is given as a plain text."""

    label: str = msgspec.field(default="", name="_label_")
    latex: str = msgspec.field(default="", name="_latex_")


class Options(msgspec.Struct, forbid_unknown_fields=True):
    """The options of a report, which ``conf/config.yaml`` describes."""

    measure: str | None = None
    digits: _Digits | None = None
    unranked: list[str] = []
    labels: dict[str, str | ParameterLabel] = {}
    tables: list[TableOptions] = []
    plots: list[Curves | Differences | str] = []

    def parameter_labels(self) -> dict[str, str]:
        """Return the name of each parameter in `labels`."""
        names = {}
        for key, label in self.labels.items():
            if isinstance(label, str):
                names[key] = label
            else:
                names[key] = with_latex(label.label or key, label.latex)
        return names


def read_options(config: Any) -> Options:
    """Check the value of ``report``."""
    try:
        options = msgspec.convert(config or {}, Options)
    except msgspec.ValidationError as error:
        raise StudyError(
            f"The report's options are wrong: {_describe(error)}. It takes measure, "
            f"digits (0 to {MOST_DIGITS}), unranked, labels, tables and plots. "
            "See docs/reference/configuration.md."
        ) from None

    for key, label in options.labels.items():
        if isinstance(label, ParameterLabel):
            _values.latex(label.latex, f"report.labels.{key}._latex_")
    return options


def _describe(error: msgspec.ValidationError) -> str:
    """Say what is wrong, and at which key of the study."""
    # The error has no attribute for the key. Its text ends in a path, such as `$.digits`.
    problem, root, path = str(error).rpartition("`$")
    if not root:
        return str(error)
    return f"{problem}`report{path}"
