"""From Hydra's configuration to a checked `Study`.

- Composing: `composing` runs Hydra, `yaml_files` reads the user's files for it, and `hydra_errors`
  shortens its errors.
- Checking: `reading` calls the steps in order, and returns the `Study` of `study`. `methods` and
  `measures` read the methods and measures, `method_grids` expands the methods' grids,
  `applicability` reads their ``_models_``, and `user_files` finds the models.
- `nodes` turns OmegaConf's objects into plain dictionaries and lists.

Words:

- An *override* is a ``key=value`` from the command line.
- An *entry* is what the configuration has under the name of one method or measure.
- A *grid* is an entry's ``_grid_``: rows, or lists of values whose combinations are the rows. Each
  row gives a method, which is a *member*, and the entry as it is written is their *family*.
- *Resolving* replaces a reference such as ``${scenario.k}`` by its value.
"""
