"""The pages of the public names: what they show, and the links that lead to them."""

import importlib
import inspect
import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

# A name from one of these modules may be written without it, as `TClust` for `tclust.TClust`.
_PREFIXES = ("", "tclust.", "tclust.plotting.", "baselines.", "simulations.")
# These are ordinary words too, or the keys of methods.
_NOT_LINKED = {"baselines", "simulations", "tclust", "base", "io", "measures", "methods", "metrics"}


def link_names(app: Sphinx, page: nodes.document, page_name: str) -> None:
    """Make a link of each piece of inline code that is a documented name, or a call of one."""
    objects = app.env.domains.python_domain.objects
    for code in list(page.findall(nodes.literal)):
        name = code.astext().partition("(")[0]
        if name in _NOT_LINKED or isinstance(code.parent, nodes.reference | nodes.title):
            continue
        for prefix in _PREFIXES:
            target = objects.get(prefix + name)
            if target is not None and target.docname != page_name:
                link = make_refnode(
                    app.builder, page_name, target.docname, target.node_id, code.deepcopy()
                )
                code.replace_self(link)
                break


def skip_foreign_member(
    app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any
) -> bool | None:
    """Leave out what a class inherits from scikit-learn. None leaves the decision to Sphinx."""
    module = getattr(member, "__module__", None) or ""
    return True if module.startswith("sklearn.") else None


def escape_shapes(
    app: Sphinx, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """Keep a name such as that in the shape ``(n_clusters_,)`` from being read as a link."""
    lines[:] = [re.sub(r"(?<=\w)_(?=[,)])", r"\\_", line) for line in lines]


def warn_of_missing_pages(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn if an exported class or function has no page, which autosummary would not."""
    domain = env.domains.python_domain
    for module in map(importlib.import_module, domain.modules):
        for name in module.__all__:
            value = getattr(module, name)
            needs_page = inspect.isclass(value) or inspect.isfunction(value)
            if needs_page and f"{module.__name__}.{name}" not in domain.objects:
                logging.getLogger(__name__).warning("%s.%s has no page", module.__name__, name)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register these with Sphinx."""
    app.connect("doctree-resolved", link_names)
    app.connect("autodoc-skip-member", skip_foreign_member)
    app.connect("autodoc-process-docstring", escape_shapes)
    app.connect("env-check-consistency", warn_of_missing_pages)
    return {"parallel_read_safe": True}
