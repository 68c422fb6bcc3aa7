"""Plots of fits and of the grids for choosing their parameters.

Each function draws on `ax`, or on a new figure, and returns the axes. Colours come with markers or
line styles of their own, so the plots can be read in grey and by colour-blind readers.
"""

import lazy_loader as _lazy

# The names in __init__.pyi load on first use, so `style` does not load the estimators.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
