"""TCLUST: clustering that trims outliers and bounds the ratio of the clusters' eigenvalues.

García-Escudero, Gordaliza, Matrán and Mayo-Iscar (2008), A general trimming approach to robust
cluster analysis, Annals of Statistics 36, 1324–1345. The plots are in `tclust.plotting`.

Attributes
----------
DOUBTFUL : float
    log 0.1. A row's label is doubtful if its Bayes factor is above this.
"""

import lazy_loader as _lazy

from tclust import _old_modules

__version__ = "0.3.0"

# The names in __init__.pyi load on first use: scikit-learn and Numba take a second to import, which
# `tclust --help` should not.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)

_old_modules.install()
