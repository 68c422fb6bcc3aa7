"""For building other estimators on the engine, as `baselines` does.

Attributes
----------
Array, Integers : type
    NumPy arrays of 64-bit floats and integers, for annotations.
"""

from tclust._engine.frame import choose_frame
from tclust._estimators.base import Estimator
from tclust._estimators.data_checks import validate_rows
from tclust._estimators.gaussian_base import TrimmedClusterer
from tclust._estimators.pickles import new_estimator, public
from tclust._messages import word_options
from tclust._models.gaussian.model import Criterion
from tclust._models.solvers import clip_optimally
from tclust._numba.cache import compile_cached
from tclust._numba.lanes import Array, Integers
from tclust._parameter_checks import (
    check_choice,
    check_flag,
    check_integer,
    check_ratio,
    check_seed,
    is_number,
    make_generator,
)

__all__ = [
    "Array",
    "Criterion",
    "Estimator",
    "Integers",
    "TrimmedClusterer",
    "check_choice",
    "check_flag",
    "check_integer",
    "check_ratio",
    "check_seed",
    "choose_frame",
    "clip_optimally",
    "compile_cached",
    "is_number",
    "make_generator",
    "new_estimator",
    "public",
    "validate_rows",
    "word_options",
]
