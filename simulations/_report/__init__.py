"""Tables, figures and ``report.html`` from a stored run. It knows no measure by name.

- What is said: `content` builds the `Report` of `document`, from `findings` (with `phrases`),
  `tables`, `own_tables` and `problems`. `options` reads the study's key ``report``, and
  `known_names` checks the names in it.
- The formats: `terminal`, `markdown`, `html_page`, and `latex` with `latex_escapes`. `spreadsheet`
  writes the CSV files, and `files` puts all files in the folder.
- The plots: `figures` chooses them. `curves` (with `curve_data`) and `row_plots` draw them on
  `panels`, in the style of `canvas`. `lettering` and `ticks` fit the text to the panels.

Words:

- A table has a *block* for each scenario or method. A block has *labels*, and one or more *lines*,
  such as the means and their errors.
- A *span* is a piece of text with a *style*, such as "best". Each *format* shows it in its own way.
- A *plot* is a drawn figure, and a *picture* is that plot as PNG, PDF or SVG files.
- The *stamp* is a hash of the run that a report was written from.

To add an output format:

1. Add its name to `FormatName` in `document`.
2. Write a module like `markdown`: a `Format`, and a function that writes a `Report` with it. A
   style without a template is shown as plain text. If "best" is not bold in the new format, give
   `how_the_best_is_marked` in `tables` a variant.
3. Add its file to `_file_contents` in ``_api/report.py``, and to `_IN_EVERY_REPORT` in `files`.
"""
