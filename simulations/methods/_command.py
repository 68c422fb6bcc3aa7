"""A method that runs any other program."""

import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulations._results import checked_results
from simulations.methods._programs import (
    choose_seed,
    last_output,
    read_text,
    run_program,
    temporary_folder,
)
from simulations.protocols import Dependencies, checked_labels

_PLACEHOLDER = re.compile(r"\{(?P<name>[\w.-]+)\}")
_EXAMPLE = '[./cluster, "{data}", "{labels}", "{seed}"]'
# Seventeen digits give every double back exactly.
_NUMBER_FORMAT = "%.17g"
# The characters of a program's hash that stand for its version in a manifest.
_HASH_LENGTH = 12


class Command:
    """A method that is another program. It is run directly, never through a shell.

    Parameters
    ----------
    command : list of str
        The program and its arguments. In them, ``{data}`` stands for a CSV file without a header
        that holds the rows, ``{labels}`` for the file to which the program writes one label a line,
        with -1 for an outlier, and ``{seed}`` for the seed. To the file ``{results}``, if the
        command has it, the program writes a JSON object of further results for the measures.
    random_state : int, optional
        The seed. A study gives the replicate's.
    **parameters
        Values for further ``{name}`` in the command, which a ``_grid_`` can vary.

    Attributes
    ----------
    seconds_ : float
        The time from the program's start to its end.
    results_ : dict
        What it wrote to ``{results}``. Lists of numbers are arrays, with NaN for ``null``.

    Notes
    -----
    An exit status other than 0 fails the fit, with the end of the program's error text. A study
    computes the rows again if the program changes, or a file that the command names.

    In a study's YAML file::

        other:
          _target_: simulations.Command
          command: [./cluster, "{data}", "{labels}", "{seed}", "--clusters={k}"]
          k: ${scenario.k}
    """

    def __init__(
        self, command: Sequence[Any], random_state: int | None = None, **parameters: Any
    ) -> None:
        self.command = command
        self.random_state = random_state
        self.parameters = parameters

    def check_params(self) -> None:
        """Raise an error if the command cannot work."""
        if isinstance(self.command, str) or not isinstance(self.command, Sequence):
            raise TypeError(f"command must be a list such as {_EXAMPLE}. No shell is used.")

        placeholders = self._placeholders()
        for name in ("data", "labels", *self.parameters):
            if name not in placeholders:
                raise ValueError(f'command has no "{{{name}}}". Quote it, as in {_EXAMPLE}')

        program = self._filled_command()[0]
        if not shutil.which(program):
            if Path(program).is_file():
                advice = "Start its path with ./ and make it executable, or name its interpreter"
            else:
                advice = "Give its path, such as ./cluster, or put it on the PATH"
            raise FileNotFoundError(f"The program {program} cannot be run. {advice}.")

    def fit_predict(self, X: ArrayLike) -> np.ndarray:
        """Run the program.

        Parameters
        ----------
        X : array-like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
            The labels that it wrote.
        """
        self.check_params()
        X = np.asarray(X, float)
        with temporary_folder() as folder:
            data_file = folder / "data.csv"
            labels_file = folder / "labels.txt"
            results_file = folder / "results.json"
            np.savetxt(data_file, X, fmt=_NUMBER_FORMAT, delimiter=",")
            seed = choose_seed(self.random_state)
            command = self._filled_command(
                data=data_file, labels=labels_file, results=results_file, seed=seed
            )
            program = command[0]

            start = time.perf_counter()
            failure = run_program(command, folder)
            self.seconds_ = time.perf_counter() - start

            if failure:
                raise RuntimeError(failure)
            if not labels_file.exists():
                raise RuntimeError(f"{program} wrote no {{labels}}. {last_output(folder)}")
            words = read_text(labels_file).split()

            # A parameter that is called results keeps its placeholder.
            results = {}
            if "results" in self._placeholders() and "results" not in self.parameters:
                if not results_file.exists():
                    raise RuntimeError(f"{program} wrote no {{results}}. {last_output(folder)}")
                results = _read_results(results_file, program)

        try:
            numbers = [float(word) for word in words]
        except ValueError as error:
            raise ValueError(f"{program} must write one label a line: {error}") from None
        labels = checked_labels(numbers, len(X), program)
        self.results_ = checked_results(results, X, labels, transpose="the transpose of {}")
        return labels

    @classmethod
    def dependencies(cls, parameters: Mapping[str, Any]) -> Dependencies:
        """Return what the program's results depend on.

        Parameters
        ----------
        parameters : mapping
            Those of the class.

        Returns
        -------
        Dependencies
            The files that the command names, and a hash of a program that is found on the PATH.
        """
        method = cls(**parameters)
        method.check_params()
        command = method._filled_command()
        program = command[0]
        files = _files_named_in(command)
        if program in files:
            return Dependencies(files, versions={})

        # The path of an installed program differs between machines, so it goes by its content.
        with Path(shutil.which(program) or program).open("rb") as file:
            content_hash = hashlib.file_digest(file, "sha256").hexdigest()
        return Dependencies(files, versions={program: content_hash[:_HASH_LENGTH]})

    def _placeholders(self) -> set[str]:
        names = set()
        for word in self.command:
            names.update(_PLACEHOLDER.findall(str(word)))
        return names

    def _filled_command(self, **values: object) -> list[str]:
        """Return the command with `values` and the parameters in place of their placeholders."""
        values.update(self.parameters)

        def fill(match: re.Match[str]) -> str:
            # Other braces stay, as in an awk program.
            return str(values.get(match["name"], match.group()))

        return [_PLACEHOLDER.sub(fill, str(word)) for word in self.command]


def _read_results(file: Path, program: str) -> dict[str, Any]:
    """Return the JSON object that a program has written, with arrays for its lists of numbers."""
    advice = f'{program} must write a JSON object to {{results}}, such as {{"means": [[0, 1]]}}'
    try:
        content = json.loads(read_text(file))
    except ValueError as error:
        raise ValueError(f"{advice}: {error}") from None
    if not isinstance(content, dict):
        raise ValueError(f"{advice}, but wrote a {type(content).__name__}")

    content.pop("labels", None)  # those of {labels} count
    return {name: _as_array(value) for name, value in content.items()}


def _as_array(value: Any) -> Any:
    """Return nested lists of numbers as an array, with NaN for null, and other values as is."""
    if not isinstance(value, list):
        return value
    items = np.array(value, object)
    if not all(isinstance(item, int | float | None) for item in items.flat):
        return value
    has_null = any(item is None for item in items.flat)
    return np.array(value, float if has_null else None)


def _files_named_in(command: list[str]) -> list[str]:
    """Return the files that a command names, as a word or as in ``--config=FILE``."""
    files = []
    for word in command:
        option_value = word.partition("=")[2]
        for name in (word, option_value):
            # Path.is_file would raise an error for a word that is too long to be a file's name.
            if name not in files and os.path.isfile(name):  # noqa: PTH113
                files.append(name)
    return files
