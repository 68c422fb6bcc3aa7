"""The options that ``fit`` and ``select`` share, and their values once parsed."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import click

import tclust

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

DEFAULT_ALPHA = 0.05
DEFAULT_RESTRICTION_FACTOR = 12.0
DEFAULT_SEED = 0

_LONGEST_RANGE = 1000


@dataclass(frozen=True)
class Job:
    """What a command was asked to do; `reading` and `params` are keyword arguments.

    `given` names the options that the user typed.
    """

    file: str
    reading: Mapping[str, Any]
    scale: bool
    params: Mapping[str, Any]
    output: str | None
    plot: str | None
    given: frozenset[str]

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Job":
        """Sort click's values. An estimator option that was not given keeps its default."""
        rest = dict(options)
        reading = {name: rest.pop(name) for name in _READING}
        reading["columns"] = reading["columns"] or None
        reading["response_column"] = rest.pop("response", None)
        reading["label_column"] = rest.pop("label_column", None)
        if rest.pop("no_header"):
            if reading["header_row"]:
                raise click.UsageError("--no-header and --header-row contradict each other.")
            reading["header_row"] = 0
        file, scale, output, plot = (rest.pop(n) for n in ("file", "scale", "output", "plot"))
        params = {name: value for name, value in rest.items() if value is not None}
        source = click.get_current_context().get_parameter_source
        given = frozenset(n for n in params if source(n) == click.core.ParameterSource.COMMANDLINE)
        return cls(file, reading, scale, params, output, plot, given)


class Bounded(click.ParamType):
    """A number in ``[low, high)``. Unlike click's range, it refuses NaN and says what is meant."""

    name = "number"

    def __init__(self, kind: type, low: float, high: float, meaning: str) -> None:
        self.kind, self.low, self.high, self.meaning = kind, low, high, meaning

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse one number."""
        try:
            number = self.kind(value)
        except ValueError:
            number = math.nan
        if not self.low <= number < self.high:
            self.fail(f"{value!r} is not {self.meaning}.", param, ctx)
        return number


class OrAuto(click.ParamType):
    """A number, or the word ``auto``."""

    name = "number|auto"

    def __init__(self, number: click.ParamType) -> None:
        self.number = number

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse the number, unless it is the word."""
        return value if value == "auto" else self.number.convert(value, param, ctx)


class ListOf(click.ParamType):
    """Values separated by commas; whole numbers may come as a range, ``1-5``."""

    name = "list"

    def __init__(self, item: click.ParamType, as_given: bool = False) -> None:
        self.item, self.as_given = item, as_given

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse the list into sorted, distinct values, unless it is wanted `as_given`."""
        if isinstance(value, tuple):
            return value
        parts: list[Any] = []
        for part in value.split(","):
            ends = re.fullmatch(r"\s*(\d{1,9})[-:](\d{1,9})\s*", part)
            if ends and 0 <= int(ends[2]) - int(ends[1]) < _LONGEST_RANGE:
                parts += range(int(ends[1]), int(ends[2]) + 1)
            else:
                parts.append(part)
        values = [self.item.convert(part, param, ctx) for part in parts]
        return tuple(values if self.as_given else sorted(set(values)))


SHARE = Bounded(float, 0, 1, "a share from 0 to below 1, such as 0.1 for 10%")
FACTOR = Bounded(float, 1, math.inf, "a finite number of at least 1")
COUNT = Bounded(int, 1, 2**31, "a whole number from 1 to 2**31 - 1")
_NATURAL = Bounded(int, 0, 2**32, "a whole number from 0 to 2**32 - 1")


def together(*decorators: Decorator) -> Decorator:
    """One decorator that applies several, keeping their order in ``--help``."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


FILE_HELP = (
    "FILE is CSV, TSV, whitespace-separated text, .xlsx, ARFF or Parquet, and may be compressed; "
    "- is standard input. The delimiter, decimal mark, encoding and header are detected."
)


def alpha_option(text: str, kind: click.ParamType = SHARE) -> Decorator:
    """``--alpha``, with this help."""
    return click.option("--alpha", type=kind, default=DEFAULT_ALPHA, show_default=True, help=text)


def restriction_factor_option(text: str) -> Decorator:
    """``-c``, with this help."""
    return click.option(
        "-c",
        "--restriction-factor",
        type=FACTOR,
        default=DEFAULT_RESTRICTION_FACTOR,
        show_default=True,
        help=text,
    )


_READING = (
    "columns",
    "exclude",
    "missing",
    "drop_missing",
    "delimiter",
    "decimal",
    "encoding",
    "header_row",
    "sheet",
)

table_options = together(
    click.argument("file"),
    click.option(
        "--columns",
        multiple=True,
        metavar="LIST",
        help="Columns to cluster: names, numbers from 1 or FIRST:LAST, separated by commas. "
        "By default, all numbers but IDs and labels.",
    ),
    click.option("--exclude", multiple=True, metavar="LIST", help="Columns to leave out."),
    click.option(
        "--scale",
        is_flag=True,
        help="Centre each column on its median and divide it by its MAD. For differing units.",
    ),
    click.option(
        "--missing",
        multiple=True,
        metavar="VALUE",
        help="A code that stands for a missing value, such as -999. COLUMNS=VALUE limits it to "
        "those columns. May be repeated.",
    ),
    click.option("--drop-missing", is_flag=True, help="Leave out rows with a missing value."),
)

format_options = together(
    click.option("--delimiter", metavar="CHAR", help="A character, or tab or space."),
    click.option("--decimal", metavar="[.|,]", help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1250."),
    click.option("--header-row", type=COUNT, metavar="N", help="The row with the column names."),
    click.option("--no-header", is_flag=True, help="The file has no column names."),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number."),
)


def _ask_estimator(ctx: click.Context, param: click.Parameter, value: Any) -> Any:
    """Let the estimator check a value, so that the valid ones are listed in one place."""
    if value not in (None, param.default):
        try:
            tclust.TClust().set_params(**{str(param.name): value}).check_params()
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
    return value


model_options = together(
    click.option(
        "--restriction",
        metavar="NAME",
        callback=_ask_estimator,
        default="eigen",
        show_default=True,
        help="With eigen, c bounds the ratio of eigenvalues; with determinant, that of "
        "determinants. With pooled, the clusters share one scatter matrix.",
    ),
    click.option(
        "--shape-factor",
        type=FACTOR,
        help="With --restriction determinant, bounds each cluster's own ratio of eigenvalues.",
    ),
    click.option("--equal-weights", is_flag=True, help="Give every cluster the weight 1/k."),
    click.option(
        "--likelihood",
        type=click.Choice(["classification", "mixture"]),
        help="Assign rows outright (the default), or fit a trimmed mixture.",
    ),
    click.option(
        "--seed",
        "random_state",
        type=_NATURAL,
        metavar="N",
        default=DEFAULT_SEED,
        show_default=True,
        help="Seed of the random starts.",
    ),
)


other_model_options = together(
    click.option(
        "--dimensions",
        type=ListOf(_NATURAL, as_given=True),
        help="Group the rows around subspaces instead: 1 for a line, 2 for a plane, and so on. "
        "Give one number for all -k clusters, or one for each.",
    ),
    click.option(
        "--response",
        metavar="COLUMN",
        help="Fit a regression of this column on the others in each cluster instead.",
    ),
    click.option(
        "--cluster-weighted",
        is_flag=True,
        help="With --response, model the covariates too, so that leverage points are trimmed.",
    ),
    click.option(
        "--covariate-factor",
        type=FACTOR,
        help="With --cluster-weighted, bounds the ratio of the covariates' eigenvalues.",
    ),
    click.option(
        "--no-intercept",
        "fit_intercept",
        is_flag=True,
        callback=lambda ctx, param, value: not value,
        help="With --response, fit no intercepts.",
    ),
)


def _budget(flag: str, least: int, text: str, auto: bool = False) -> Decorator:
    number = Bounded(int, least, 2**32, f"a whole number from {least} to 2**32 - 1")
    kind, metavar = (OrAuto(number), "N|auto") if auto else (number, "N")
    return click.option(flag, type=kind, metavar=metavar, help=text)


search_options = together(
    click.option(
        "--solver",
        type=click.Choice(["exact", "dykstra"]),
        help="How the restriction is met: exactly (the default), or by the paper's projection.",
    ),
    click.option(
        "--init",
        metavar="NAME",
        callback=_ask_estimator,
        help="How starts are made: auto (the default), or another init of TClust, such as paper.",
    ),
    _budget("--n-init", 1, "Random starts.", auto=True),
    _budget("--init-iter", 1, "Steps given to each start."),
    _budget("--n-keep", 1, "Best starts that are refined."),
    _budget("--max-iter", 0, "Most steps given to each of those."),
    _budget("--n-perturb", 0, "Attempts to perturb and improve the best solutions.", auto=True),
    _budget("--max-samples", 2, "Search on this many rows, then refine on all.", auto=True),
    click.option(
        "--n-jobs", type=int, metavar="N", callback=_ask_estimator, help="Threads; -1 for all."
    ),
)
