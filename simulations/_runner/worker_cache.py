"""The user's code as a worker process has loaded it, and the replicates that it draws.

Each recipe is imported and built once in a process, however many fits use it.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import tclust
from simulations._errors import StudyError
from simulations._provenance.recipes import SHARED, Recipe
from simulations._runner.building import MethodBuilder, with_parameters
from simulations._runner.failures import (
    distinct_warnings,
    full_traceback,
    no_data,
    short_description,
)
from simulations._runner.importing import import_recipe
from simulations._runner.isolation import restoring_settings
from simulations._runner.messages import FitReply, FitSetup
from simulations._runner.seeding import shared_generators
from simulations._scenarios import bind, checksum, facts_checksum, fill_facts, has_placeholders
from simulations.protocols import Sample

# A data function may fail for some replicates, but hardly for this many in a row.
_MAX_EXAMPLE_DRAWS = 100

_WARMED_UP: set[Recipe] = set()


class Replicate(NamedTuple):
    """One draw of a scenario.

    Attributes
    ----------
    sample : Sample or FitReply
        The data or, if they could not be drawn, the reply for each fit that needs them.
    seed : int
        The seed that methods and measures get.
    checksum : str
        The rows' ``data_checksum``.
    warnings : tuple of str
        Those of the data source.
    """

    sample: Sample | FitReply
    seed: int
    checksum: str = ""
    warnings: tuple[str, ...] = ()


def draw_replicate(setup: FitSetup, number: int) -> Replicate:
    """Draw the replicate of that number."""
    scenario = setup.scenario
    seed = scenario.method_seed(setup.seed, number)
    try:
        with restoring_settings() as caught:
            if setup.source:
                scenario = bind(scenario, load_function(setup.source))
            sample = scenario.generate(setup.seed, number)
    except BaseException as error:  # a function may even call sys.exit
        failure = FitReply(no_data(short_description(error)), full_traceback(error))
        return Replicate(failure, seed)

    # Built-in data need no checksum, since their definition says all about them.
    data_checksum = ""
    if setup.source:
        data_checksum = f"{checksum(sample)}-{facts_checksum(sample)}"
    return Replicate(sample, seed, data_checksum, distinct_warnings(caught))


@cache
def load_config(recipe: Recipe) -> dict[str, Any]:
    """Import a recipe. What its modules set stays set, unless other methods share the process."""
    if recipe.group == SHARED and recipe.modules:
        with restoring_settings():
            return import_recipe(recipe)
    return import_recipe(recipe)


@cache
def load_function(recipe: Recipe) -> "partial[Any]":
    """Return a data function or a measure, with its parameters."""
    with restoring_settings():
        return with_parameters(load_config(recipe))


@cache
def load_generators(recipe: Recipe) -> list[Any]:
    """Return the random generators that must be seeded before each call of a recipe's code."""
    return shared_generators(load_config(recipe), recipe.modules)


def builder_for_sample(recipe: Recipe, sample: Sample) -> MethodBuilder:
    """Return a method's builder. Its parameters may refer to the facts of `sample`."""
    builder = _fixed_builder(recipe)
    if builder is None:
        builder = MethodBuilder(fill_facts(load_config(recipe), sample))
    return builder


def example_builder(setup: FitSetup, recipe: Recipe) -> MethodBuilder:
    """Return a method's builder, if necessary for the first replicate that can be drawn."""
    builder = _fixed_builder(recipe)
    if builder is not None:
        return builder
    for number in range(_MAX_EXAMPLE_DRAWS):
        sample = draw_replicate(setup, number).sample
        if isinstance(sample, Sample):
            with restoring_settings():
                return builder_for_sample(recipe, sample)
    raise StudyError(f"none of the first {_MAX_EXAMPLE_DRAWS} replicates can be drawn for it")


def warm_up(setup: FitSetup, recipe: Recipe) -> None:
    """Import and compile what a method needs, so that this does not count as a fit's time."""
    if recipe in _WARMED_UP:
        return
    if recipe.uses_kernel:
        tclust.compile_kernel()
    builder = example_builder(setup, recipe)
    load_generators(recipe)
    with restoring_settings():
        builder.warm_up()
    _WARMED_UP.add(recipe)


@cache
def _fixed_builder(recipe: Recipe) -> MethodBuilder | None:
    """Return a method's builder, or None if its parameters change with the replicate."""
    config = load_config(recipe)
    if has_placeholders(config):
        return None
    with restoring_settings():
        return MethodBuilder(config)
