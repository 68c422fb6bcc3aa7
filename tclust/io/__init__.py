"""Read the numbers of a table as people save it, check them, and write its rows back.

``tclust fit`` and the labelled files of a study both use this package.
"""

import lazy_loader as _lazy

# `_reader` has a map of the modules, and defines their words.
# The names in __init__.pyi load on first use, so `spreadsheet_safe` does not load pandas.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
