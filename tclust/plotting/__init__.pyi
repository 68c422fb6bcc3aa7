from ._bayes_factors import plot_bayes_factors as plot_bayes_factors
from ._clusters import plot_clusters as plot_clusters
from ._clusters import plot_labels as plot_labels
from ._grids import plot_bic_grid as plot_bic_grid
from ._grids import plot_bootstrap_grid as plot_bootstrap_grid
from ._grids import plot_likelihood_curves as plot_likelihood_curves
from ._lines import plot_regressions as plot_regressions
from ._lines import plot_subspaces as plot_subspaces
