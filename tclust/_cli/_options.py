"""The options of ``fit`` and ``select``, in groups. Each group is a decorator for a command."""

from collections.abc import Callable
from typing import Any

import click

import tclust
from tclust._cli._types import FACTOR, SHARE, ListOf, OrAuto, RowOrRange, whole_number

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

DEFAULT_ALPHA = 0.05
DEFAULT_RESTRICTION_FACTOR = 12.0
DEFAULT_SEED = 0


def together(*decorators: Decorator) -> Decorator:
    """One decorator that applies several, keeping their order in ``--help``."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


FILE_HELP = (
    "FILE is CSV, TSV, whitespace-separated text, .xlsx, JSON, ARFF, Stata, SAS, Parquet or "
    "Feather, and may be compressed; - is standard input. The delimiter, decimal mark, encoding "
    "and header are detected."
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
    click.option(
        "--header-row",
        type=RowOrRange(),
        metavar="N",
        help="The row with the column names, or several, as in 1-2.",
    ),
    click.option("--no-header", is_flag=True, help="The file has no column names."),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number."),
)


def _check_with_estimator(ctx: click.Context, param: click.Parameter, value: Any) -> Any:
    """Let the estimator check a value, so that the valid ones are listed in one place."""
    # Loading the estimator takes time, so skip that for a default.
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
        callback=_check_with_estimator,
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
        type=whole_number(0),
        metavar="N",
        default=DEFAULT_SEED,
        show_default=True,
        help="Seed of the random starts.",
    ),
)


def _negate(ctx: click.Context, param: click.Parameter, value: bool) -> bool:
    return not value


other_model_options = together(
    click.option(
        "--dimensions",
        type=ListOf(whole_number(0), as_given=True),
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
        callback=_negate,
        help="With --response, fit no intercepts.",
    ),
)


def _budget_option(flag: str, text: str, *, minimum: int, auto: bool = False) -> Decorator:
    """An option that limits the search. With `auto`, it also takes the word "auto"."""
    if auto:
        return click.option(flag, type=OrAuto(whole_number(minimum)), metavar="N|auto", help=text)
    return click.option(flag, type=whole_number(minimum), metavar="N", help=text)


search_options = together(
    click.option(
        "--solver",
        type=click.Choice(["exact", "dykstra"]),
        help="How the restriction is met: exactly (the default), or by the paper's projection.",
    ),
    click.option(
        "--init",
        metavar="NAME",
        callback=_check_with_estimator,
        help="How starts are made: auto (the default), or another init of TClust, such as paper.",
    ),
    _budget_option("--n-init", "Random starts.", minimum=1, auto=True),
    _budget_option("--init-iter", "Steps given to each start.", minimum=1),
    _budget_option("--n-keep", "Best starts that are refined.", minimum=1),
    _budget_option("--max-iter", "Most steps given to each of those.", minimum=0),
    _budget_option(
        "--n-perturb", "Attempts to perturb and improve the best solutions.", minimum=0, auto=True
    ),
    _budget_option(
        "--max-samples", "Search on this many rows, then refine on all.", minimum=2, auto=True
    ),
    click.option(
        "--n-jobs",
        type=int,
        metavar="N",
        callback=_check_with_estimator,
        help="Threads; -1 for all.",
    ),
)
