"""The gate's findings as JUnit XML, which CI services show test by test."""

from xml.etree import ElementTree

from simulations._gate.decision import Comparison
from simulations._gate.findings import GateFindings
from simulations._gate.wording import POOLED, explain, number

_PASSING_TAG = "system-out"  # JUnit has no tag for a pass, but shows the text of this one
_TAG_OF_OUTCOME = {"worse": "failure", "undecided": "error"}
# The attributes of a suite, and the tag that each of them counts.
_COUNTED_TAGS = {"failures": "failure", "errors": "error", "skipped": "skipped"}


def as_junit(result: GateFindings) -> str:
    """Write one case for each comparison, each cell left out and each problem."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name="tclust-check")

    # The problems of the whole run come first.
    for message in result.failures:
        _add_case(suite, "run", "every fit succeeded", "failure", message)
    for i, message in enumerate(result.obstacles, 1):
        _add_case(suite, "run", f"the comparison is complete ({i})", "error", message)
    for item in result.comparisons:
        tag = _TAG_OF_OUTCOME.get(item.outcome, _PASSING_TAG)
        name = f"{item.scenario or POOLED} {item.measure}"
        _add_case(suite, item.method, name, tag, _describe(item))
    for scenario, method, reason in result.left_out:
        _add_case(suite, method, scenario, "skipped", reason)

    # The suite states its totals.
    suite.set("tests", str(len(suite)))
    for attribute, tag in _COUNTED_TAGS.items():
        suite.set(attribute, str(len(suite.findall(f"testcase/{tag}"))))

    ElementTree.indent(root)
    xml = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{xml}\n'


def _add_case(suite: ElementTree.Element, group: str, name: str, tag: str, message: str) -> None:
    case = ElementTree.SubElement(suite, "testcase")
    case.set("classname", _printable(group))
    case.set("name", _printable(name))

    outcome = ElementTree.SubElement(case, tag)
    outcome.text = _printable(message)
    if tag != _PASSING_TAG:
        outcome.set("message", outcome.text)


def _describe(item: Comparison) -> str:
    text = (
        f"{item.outcome}: {number(item.value)} against {number(item.reference)}, "
        f"limit {number(item.limit)} ({item.basis})"
    )
    if item.departure:
        text += f"; the printed number is {item.printed}, but {item.departure}"
    return f"{text}. {explain(item)}".rstrip()


def _printable(text: str) -> str:
    """Blank the control characters, which XML 1.0 forbids and ElementTree lets through."""
    return "".join(c if c.isprintable() else " " for c in text)
