"""The ``tclust`` command.

NumPy, pandas and the estimator are imported only once a command runs, so that ``--help``
and mistakes in the arguments are answered at once.

- The arguments: `_commands` has ``tclust fit``, and `_select` has ``tclust select``. They share
  `_options`, `_types` and `_help`, and sort what was typed into the `Job` of `_job`.
- The work: `_data` reads the table. `_fit` fits one model, with `_report`, `_models` and
  `_column_warnings`. `_select_run` fits the grids.
- The summaries: `_clusters`, `_outliers` and `_verdict` for ``fit``; `_select_report` and
  `_command_line` for ``select``.
- The output: `_summary` has what both commands print, and `_console` their warnings and errors.
  `_outputs` writes the files, with `_partial_files`.

Words:

- A *job* is what one command was asked to do.
- A *flag* is an option as it is typed, such as ``--seed`` for the parameter ``random_state``.
- A *grid* here is a set of fits over k, α or c. In `tclust.io`, it is a file's cells.
- A *suspect* is a clustered column that may be no measurement, such as an ID. The reader has
  already warned about it.
"""

from tclust._cli._commands import main

__all__ = ["main"]
