from ._auto.estimator import AutoTClust as AutoTClust
from ._estimators.linear_grouping import LinearGrouping as LinearGrouping
from ._estimators.regression import TClustRegression as TClustRegression
from ._estimators.scoring import DOUBTFUL as DOUBTFUL
from ._estimators.tclust import TClust as TClust
from ._explain import explain_outliers as explain_outliers
from ._models.gaussian.model import compile_kernel as compile_kernel
from ._parameter_checks import kept_count as kept_count
from ._selection.bootstrap import bootstrap_grid as bootstrap_grid
from ._selection.grids import bic_grid as bic_grid
from ._selection.grids import likelihood_curves as likelihood_curves
from ._selection.ranking import rank_solutions as rank_solutions

__version__: str
