"""Methods that run another program."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulations.methods import _r_code
from simulations.protocols import Dependencies, checked_labels

_LONGEST_OUTPUT = 1500  # characters from the end of a failed program's output
_PLACEHOLDER = re.compile(r"\{([\w.-]+)\}")
_R_FILE = re.compile(r"""["']([^"'\n]+\.[Rr])["']""")


class RFunction:
    """A method that is an R function.

    Each fit starts R afresh, runs the file, seeds R and calls ``function(x, ...)`` with a numeric
    matrix. The function returns one label for each row: 0 for an outlier, and clusters from 1 up.
    R's errors become exceptions, and its warnings become warnings.

    Parameters
    ----------
    file : path
        The R file that defines the function.
    function : str
        The function's name.
    random_state : int, optional
        Goes to ``set.seed``. A study gives the replicate's seed.
    **parameters
        The function's further arguments. A list becomes a vector, a list of lists a matrix by
        rows, a dictionary a named list, and None becomes ``NULL``.

    Attributes
    ----------
    seconds_ : float
        The time in the function, without starting R and loading its packages.
    """

    def __init__(
        self,
        file: str | os.PathLike[str],
        function: str,
        random_state: int | None = None,
        **parameters: Any,
    ) -> None:
        self.file = os.fspath(file)
        self.function = function
        self.random_state = random_state
        self.parameters = parameters

    def fit_predict(self, X: ArrayLike) -> np.ndarray:
        """Call the function.

        Parameters
        ----------
        X : array-like of shape (n, p)

        Returns
        -------
        ndarray of shape (n,)
            Each row's cluster, from 0, or -1 for an outlier.
        """
        X = np.asarray(X, "<f8")
        with _scratch() as folder:
            (folder / "data").write_bytes(X.tobytes("F"))
            try:
                result = np.frombuffer(self._call(folder, X.shape), "<f8")
            finally:
                for text in dict.fromkeys(_read(folder / "warnings").splitlines()):
                    warnings.warn(f"R: {text}", stacklevel=2)
        self.seconds_ = float(result[0])
        return checked_labels(result[1:] - 1, len(X), self.function)

    @classmethod
    def dependencies(cls, parameters: Mapping[str, Any]) -> Dependencies:
        """Check that R can run the file, and return what the function's results depend on.

        Parameters
        ----------
        parameters : mapping
            Those of the class.

        Returns
        -------
        Dependencies
            The file and the R files that it names, and the versions of R and of the packages that
            the file loads or the function uses.
        """
        method = cls(**parameters)
        with _scratch() as folder:
            lines = method._call(folder, None).decode().splitlines()
        files = [method.file]
        for file in files:  # it grows
            named = dict.fromkeys(_R_FILE.findall(_read(Path(file))))
            files += [name for name in named if name not in files and Path(name).is_file()]
        return Dependencies(files, dict(sorted(line.split() for line in lines)))

    def _call(self, folder: Path, shape: tuple[int, ...] | None) -> bytes:
        if not (rscript := shutil.which("Rscript")):
            raise FileNotFoundError("RFunction needs R. Install it, and put Rscript on the PATH.")
        if not Path(self.file).is_file():
            raise FileNotFoundError(f"There is no R file {self.file} in {Path.cwd()}.")
        job: dict[str, Any] = {"file": self.file, "name": self.function, "folder": str(folder)}
        seed = _seed(self.random_state) % 2**31  # R takes no larger one
        job |= {"parameters": self.parameters, "shape": shape, "seed": seed}
        # In an environment of its own, so that the user's names and ours cannot hide each other.
        body = f"job <- {_r_code.literal(job)}{_r_code.SCRIPT}"
        code = f"local({{\n{body}}}, new.env(parent = baseenv()))\n"
        (folder / "fit.R").write_text(code, encoding="utf-8")
        failure = _run([rscript, str(folder / "fit.R")], folder)
        if error := _read(folder / "error"):
            raise RuntimeError(f"R: {error}")
        if failure or not (folder / "result").exists():
            raise RuntimeError(failure or f"R quit before {self.function} had returned")
        return (folder / "result").read_bytes()


class Command:
    """A method that is another program. It is run directly, never through a shell.

    Parameters
    ----------
    command : list of str
        The program and its arguments. In them, ``{data}`` stands for a CSV file without a header
        that holds the rows, ``{labels}`` for the file to which the program writes one label a line,
        with -1 for an outlier, and ``{seed}`` for the seed.
    random_state : int, optional
        The seed. A study gives the replicate's.
    **parameters
        Values for further ``{name}`` in the command, which a ``_grid_`` can vary.

    Attributes
    ----------
    seconds_ : float
        The time from the program's start to its end.
    """

    def __init__(
        self, command: Sequence[Any], random_state: int | None = None, **parameters: Any
    ) -> None:
        self.command = command
        self.random_state = random_state
        self.parameters = parameters

    def check_params(self) -> None:
        """Raise an error if the command cannot work."""
        example = '[./cluster, "{data}", "{labels}", "{seed}"]'
        if isinstance(self.command, str) or not isinstance(self.command, Sequence):
            raise TypeError(f"command must be a list such as {example}. No shell is used.")
        used = {name for word in self.command for name in _PLACEHOLDER.findall(str(word))}
        for name in ("data", "labels", *self.parameters):
            if name not in used:
                raise ValueError(f'command has no "{{{name}}}". Quote it, as in {example}')
        if not shutil.which(program := self._words()[0]):
            advice = "Give its path, such as ./cluster, or put it on the PATH"
            if Path(program).is_file():
                advice = "Start its path with ./ and make it executable, or name its interpreter"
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
        with _scratch() as folder:
            data, labels = folder / "data.csv", folder / "labels.txt"
            np.savetxt(data, X, "%.17g", ",")
            words = self._words(data=data, labels=labels, seed=_seed(self.random_state))
            start = time.perf_counter()
            failure = _run(words, folder)
            self.seconds_ = time.perf_counter() - start
            if failure or not labels.exists():
                raise RuntimeError(failure or f"{words[0]} wrote no {{labels}}. {_output(folder)}")
            try:
                found = [float(word) for word in _read(labels).split()]
            except ValueError as error:
                raise ValueError(f"{words[0]} must write one label a line: {error}") from None
        return checked_labels(found, len(X), words[0])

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
        program, *_ = words = method._words()
        named = [part for word in words for part in (word, word.partition("=")[2])]
        files = [name for name in dict.fromkeys(named) if os.path.isfile(name)]  # noqa: PTH113
        if program in files:
            return Dependencies(files, {})
        with Path(shutil.which(program) or program).open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
        return Dependencies(files, {program: content[:12]})

    def _words(self, **values: object) -> list[str]:
        """Fill in the placeholders. Other braces stay, as in an awk program."""
        values |= self.parameters
        return [
            _PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), str(word))
            for word in self.command
        ]


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tclust-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _run(words: list[str], folder: Path) -> str:
    """Run a program, and return how it failed, or an empty string."""
    # Files, since a pipe would keep us waiting for any child that the program leaves running.
    with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
        status = subprocess.call(words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
    if not status:
        return ""
    how = f"was killed by signal {-status}" if status < 0 else f"ended with exit status {status}"
    return f"{Path(words[0]).name} {how}. {_output(folder)}".strip()


def _output(folder: Path) -> str:
    return (_read(folder / "stderr") or _read(folder / "stdout"))[-_LONGEST_OUTPUT:]


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8-sig", errors="replace").strip() if path.exists() else ""


def _seed(random_state: int | None) -> int:
    return int(np.random.default_rng().integers(2**31) if random_state is None else random_state)
