"""A method that calls an R function."""

import os
import re
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulations._results import LABEL_NAMES, Unconverted, are_symmetric, checked_results
from simulations.methods._programs import (
    SEED_LIMIT,
    choose_seed,
    read_text,
    run_program,
    temporary_folder,
)
from simulations.methods._r_code import r_script
from simulations.protocols import Dependencies, checked_labels

# Numbers go to R and back as little-endian doubles, so that no digit is lost.
_DOUBLE = "<f8"
_DTYPES = {"double": np.float64, "integer": np.int64, "logical": np.bool_}
# The name of an R file in quotes, as in source("helpers.R").
_QUOTED_R_FILE = re.compile(r"""["']([^"'\n]+\.[Rr])["']""")


class RFunction:
    """A method that is an R function.

    Each fit starts R afresh, runs the file, seeds R and calls ``function(x, ...)`` with a numeric
    matrix. The function returns one label for each row: 0 for an outlier, and clusters from 1 up.
    It may also return a named list with ``labels`` (or ``cluster`` or ``classification``) and other
    results for the measures, such as a whole ``kmeans`` or ``Mclust`` object.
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
    results_ : dict
        The other results. Arrays keep their shape, so R's ``a[i, j]`` is ``a[i - 1, j - 1]``. Only
        ``covariances`` of shape p x p x k are turned into k x p x p.

    Notes
    -----
    - Starting R takes a few tenths of a second. That counts towards a study's ``timeout``, but not
      towards the time of the fit.
    - A study computes the rows again if the file changes, or an R file that it names. It also does
      so for another version of R, or of a package that the file loads, or that the function or its
      helpers name. List any other file that it reads under ``_depends_on_``.
    - In a ``_grid_``, a dotted name such as ``restr.fact`` is one argument, unless the method also
      has a key ``restr``.
    - ``covariances`` may also be a list of matrices.
    - The file may be in UTF-8 or Windows-1252.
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
        X = np.asarray(X, _DOUBLE)
        with temporary_folder() as folder:
            (folder / "data").write_bytes(X.tobytes(order="F"))
            try:
                result = self._run_r(folder, X.shape)
                results = _read_results(folder)
            finally:
                # R's warnings may explain its error, so they are passed on in any case.
                r_warnings = read_text(folder / "warnings").splitlines()
                for text in dict.fromkeys(r_warnings):
                    warnings.warn(f"R: {text}", stacklevel=2)

        # The time comes first, and then R's labels, which are one higher than ours.
        numbers = np.frombuffer(result, _DOUBLE)
        self.seconds_ = float(numbers[0])
        labels = checked_labels(numbers[1:] - 1, len(X), self.function)

        if "covariances" in results:
            results["covariances"] = _with_clusters_first(results["covariances"], X.shape[1])
        self.results_ = checked_results(results, X, labels, transpose="t({})")
        return labels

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
        with temporary_folder() as folder:
            result = method._run_r(folder, shape=None)

        # Each line has a name and a version.
        versions = sorted(line.split() for line in result.decode().splitlines())
        return Dependencies(_r_files(method.file), dict(versions))

    def _run_r(self, folder: Path, shape: tuple[int, ...] | None) -> bytes:
        """Run our script in `folder`, and return its result.

        With a `shape`, it fits the data in that folder. Without, it lists the packages' versions.
        """
        rscript = shutil.which("Rscript")
        if rscript is None:
            raise FileNotFoundError("RFunction needs R. Install it, and put Rscript on the PATH.")
        if not Path(self.file).is_file():
            raise FileNotFoundError(f"There is no R file {self.file} in {Path.cwd()}.")

        job = {
            "file": self.file,
            "name": self.function,
            "folder": str(folder),
            "parameters": self.parameters,
            "shape": shape,
            "label_names": LABEL_NAMES,
            "seed": choose_seed(self.random_state) % SEED_LIMIT,
        }
        script = folder / "fit.R"
        script.write_text(r_script(job), encoding="utf-8")
        failure = run_program([rscript, str(script)], folder)

        # R's own message says more than its exit status.
        r_error = read_text(folder / "error")
        if r_error:
            raise RuntimeError(f"R: {r_error}")
        if failure:
            raise RuntimeError(failure)
        if not (folder / "result").exists():
            raise RuntimeError(f"R quit before {self.function} had returned")
        return (folder / "result").read_bytes()


def _read_results(folder: Path) -> dict[str, Any]:
    """Read the files that ``write_result`` of our R script has written."""
    results: dict[str, Any] = {}
    for file in sorted(folder.glob("named-*")):
        *texts, content = file.read_bytes().split(b"\0", maxsplit=3)
        name, kind, detail = (text.decode(errors="replace") for text in texts)
        if kind == "unconverted":
            results[name] = Unconverted(detail)
        elif kind == "text":
            results[name] = detail
        elif kind == "null":
            results[name] = None
        else:
            # R's first index varies fastest.
            shape = [int(length) for length in detail.split()]
            array = np.frombuffer(content, _DOUBLE).reshape(shape, order="F")
            array = array.astype(_DTYPES[kind], order="C")
            results[name] = array if shape else array.item()
    return results


def _with_clusters_first(covariances: Any, p: int) -> Any:
    """Turn R's usual p x p x k array into k x p x p, and leave any other as it is."""
    if not isinstance(covariances, np.ndarray) or covariances.shape[:-1] != (p, p):
        return covariances

    # If k = p, symmetry tells which index is the cluster's. An array that is symmetric in both
    # ways is the same in both.
    if covariances.shape == (p, p, p) and are_symmetric(covariances):
        return covariances
    return np.moveaxis(covariances, -1, 0)


def _r_files(main_file: str) -> list[str]:
    """Return an R file, the R files that it names, those that they name, and so on."""
    files = [main_file]
    unread = [main_file]
    while unread:
        code = read_text(Path(unread.pop(0)))
        for name in _QUOTED_R_FILE.findall(code):
            if name not in files and Path(name).is_file():
                files.append(name)
                unread.append(name)
    return files
