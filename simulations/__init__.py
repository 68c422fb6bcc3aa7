"""Simulation studies of clustering methods: run, store, report and check them."""

import lazy_loader as _lazy

# The names in __init__.pyi load on first use: every process that fits imports this package, and
# needs few of them.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
