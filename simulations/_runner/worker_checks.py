"""How a worker process tries the user's code while a study is planned.

The driver requests `answer`, with one of the other functions as its argument.
"""

import sys
from collections.abc import Callable
from typing import Any

from simulations._errors import StudyError
from simulations._provenance.pickling import contents
from simulations._provenance.recipes import Recipe
from simulations._provenance.session import Hashes, fresh_hashes
from simulations._runner.failures import short_description
from simulations._runner.isolation import restoring_settings
from simulations._runner.messages import FitSetup, Send
from simulations._runner.signatures import check_call
from simulations._runner.worker_cache import example_builder, load_config, load_function, warm_up
from simulations.protocols import Dependencies


def answer(send: Send, function: Callable[..., Any], *args: Any) -> None:
    """Send a function's result, or a StudyError that describes its failure."""
    try:
        result = function(*args)
    except BaseException as error:  # the user's code may even call sys.exit
        result = StudyError(short_description(error))
    send(result)


def check_method(setup: FitSetup) -> Dependencies:
    """Build the one method of `setup`, and return the files and programs that it depends on."""
    (recipe,) = setup.methods.values()
    builder = example_builder(setup, recipe)
    with restoring_settings():
        builder.check(setup.scenario.n)
        warm_up(setup, recipe)
        return builder.dependencies()


def check_measure(recipe: Recipe) -> str:
    """Raise if a measure cannot be called. Return a hash of the code that it uses, if possible."""
    function = load_function(recipe)
    check_call(function, ["sample", "fit"], "a number, or None where it does not apply")
    try:
        return contents(function, recipe.modules).hash
    except Exception:  # a module's objects need not be fit for pickling
        return ""


def import_target(recipe: Recipe) -> list[str]:
    """Import a recipe's target, and return the folders in which modules are then looked for."""
    load_config(recipe)
    return [str(folder) for folder in sys.path]


def module_hashes(recipe: Recipe, names: list[str]) -> Hashes:
    """Import a recipe's target, and hash the values of some of its modules."""
    load_config(recipe)
    return fresh_hashes(names)


def call_with_function(recipe: Recipe, job: Callable[[Any], Any]) -> Any:
    """Load a data function, and return ``job(function)``."""
    function = load_function(recipe)
    with restoring_settings():
        return job(function)
