"""Link each public name that stands in backticks to its page, and keep those pages short."""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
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


def setup(app: Sphinx) -> dict[str, bool]:
    """Register both with Sphinx."""
    app.connect("doctree-resolved", link_names)
    app.connect("autodoc-skip-member", skip_foreign_member)
    return {"parallel_read_safe": True}
