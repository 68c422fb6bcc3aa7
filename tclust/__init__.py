"""TCLUST: clustering that trims outliers and bounds the ratio of the clusters' eigenvalues.

García-Escudero, Gordaliza, Matrán and Mayo-Iscar (2008), A general trimming approach to robust
cluster analysis, Annals of Statistics 36, 1324–1345. The plots are in `tclust.plotting`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from tclust._criteria import DOUBTFUL
    from tclust._estimator import TClust
    from tclust._scheduler import compile_kernel
    from tclust._selection import bic_grid, likelihood_curves
    from tclust._validation import kept_count

__version__ = "0.1.0"
__all__ = ["DOUBTFUL", "TClust", "bic_grid", "compile_kernel", "kept_count", "likelihood_curves"]

# Loaded on first use: scikit-learn and Numba take a second, which `tclust --help` should not.
_HOMES = {
    "DOUBTFUL": "_criteria",
    "TClust": "_estimator",
    "bic_grid": "_selection",
    "compile_kernel": "_scheduler",
    "kept_count": "_validation",
    "likelihood_curves": "_selection",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'tclust' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"tclust.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
