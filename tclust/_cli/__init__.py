"""The ``tclust`` command.

NumPy, pandas and the estimator are imported only once a command runs, so that ``--help``
and mistakes in the arguments are answered at once.
"""

from tclust._cli._commands import main

__all__ = ["main"]
