from ._bootstrap import bootstrap_grid as bootstrap_grid
from ._checks import kept_count as kept_count
from ._criteria import DOUBTFUL as DOUBTFUL
from ._estimator import TClust as TClust
from ._linear import LinearGrouping as LinearGrouping
from ._models.gaussian.model import compile_kernel as compile_kernel
from ._regression import TClustRegression as TClustRegression
from ._selection import bic_grid as bic_grid
from ._selection import likelihood_curves as likelihood_curves
from ._solutions import rank_solutions as rank_solutions

__version__: str
