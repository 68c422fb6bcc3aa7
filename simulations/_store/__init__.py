"""The stored run: ``manifest.json`` and ``replicates.csv``."""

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
