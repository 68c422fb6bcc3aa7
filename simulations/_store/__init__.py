"""The stored run: ``manifest.json`` and ``replicates.csv``.

- The files: `manifest`, `rows` (the format of a line), `reading` (all lines at once), `labels` with
  `compression`, and `set_aside`.
- Reading: `run` reads one run. `joining` loads one or several as one, with `merging` and `pairing`.
- Copying: `saving` stores a loaded run in another folder, a joined one as its `parts`. `rewriting`
  changes the texts in a copy.
- Writing: `journal` adds rows, after `reuse` has found the stored ones that still apply. `changes`
  tells the user why others do not. `lock` and `atomic` protect against other runs and crashes.

Words:

- A *design* is what a manifest plans: the seed, scenarios, replicates, methods and measures.
- A *part* is one of the single runs that a joined run is made of.
- A *slot* is one fit's place in a design, ``(s, replicate, m)``. It may have no row yet. It
  is *planned* unless the method does not apply to the scenario, and then it never gets a row.
- A *line* is a row as bytes, and a *line index* is its position in the file, below the header.
- An *added* measure is one that not every run has. Its *tag* is a short hash of its name and its
  fingerprint. A row's ``measure_ids`` lists the tags of the added measures that it has.
- A *stream* names the data sets that a seed gives in a scenario. ``data_id`` adds the replicate.
- Rows that are *set aside* may come back in a later run, unless they are marked as *outdated*.

Throughout, `s` is the index of a scenario in the manifest, and `m` that of a method. pandas is
imported inside functions, because the worker processes import this package and do not need it.
"""

from simulations._store.joining import join_runs, load_run
from simulations._store.manifest import MANIFEST, Manifest, Method, Setting
from simulations._store.rows import ROWS, FitResult
from simulations._store.run import Run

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
