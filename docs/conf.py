"""Settings of Sphinx, which `make docs` runs. The build needs no network, and nor does the site."""

import sys
from pathlib import Path

import tclust

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "tclust"
author = "The tclust developers"
copyright = "the tclust developers"
release = tclust.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "command_help",
    "python_names",
    "study_keys",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]

# The pages are plain Markdown, whose links to headings work in the repository too.
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]
smartquotes = False  # It would turn the two hyphens of a flag into a dash.

# The reference has a page for each name that a public module exports.
autosummary_ignore_module_all = False
autosummary_imported_members = True
autodoc_typehints = "none"  # The docstrings give the types, with the shapes.
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
default_role = "literal"

html_theme = "pydata_sphinx_theme"
html_title = f"tclust {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
# These pages need their width more than a list of their neighbours.
html_sidebars: dict[str, list[str]] = {"index": [], "architecture": [], "tutorials/*": []}
html_theme_options: dict[str, list[str]] = {"footer_end": []}
copybutton_prompt_text = ">>> "
