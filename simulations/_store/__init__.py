"""The stored run: ``manifest.json`` and ``replicates.csv``.

- The files: `manifest`, `rows` (the format of a line), `reading` (all lines at once), `labels` with
  `compression`, and `set_aside`.
- Reading: `run` loads one run. `joining` loads several as one, with `merging` and `pairing`.
- Writing: `journal` adds rows, after `reuse` has found the stored ones that still apply. `changes`
  tells the user why others do not. `lock` and `atomic` protect against other runs and crashes.

Throughout, `s` is the index of a scenario in the manifest, and `m` that of a method. pandas is
imported inside functions, because the worker processes import this package and do not need it.
"""

from simulations._store.joining import join_runs
from simulations._store.manifest import MANIFEST, Manifest, Method, Setting
from simulations._store.rows import ROWS, FitResult
from simulations._store.run import Run, load_run

__all__ = [
    "MANIFEST",
    "ROWS",
    "FitResult",
    "Manifest",
    "Method",
    "Run",
    "Setting",
    "join_runs",
    "load_run",
]
