"""The gate's findings as JUnit XML, which CI services show test by test."""

from xml.etree import ElementTree

from simulations._gate.decision import Comparison
from simulations._gate.findings import GateFindings
from simulations._gate.wording import POOLED, explain, number

_KINDS = {"worse": "failure", "undecided": "error"}
_COUNTS = {"failures": "failure", "errors": "error", "skipped": "skipped"}


def as_junit(result: GateFindings) -> str:
    """Write one case for each comparison, each cell left out and each problem."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name="tclust-check")
    for message in result.failures:
        _add_case(suite, "run", "every fit succeeded", "failure", message)
    for place, message in enumerate(result.obstacles, 1):
        _add_case(suite, "run", f"the comparison is complete ({place})", "error", message)
    for item in result.comparisons:
        kind = _KINDS.get(item.outcome, "system-out")
        name = f"{item.scenario or POOLED} {item.measure}"
        _add_case(suite, item.method, name, kind, _describe(item))
    for scenario, method, reason in result.left_out:
        _add_case(suite, method, scenario, "skipped", reason)
    suite.set("tests", str(len(suite)))
    for attribute, tag in _COUNTS.items():
        suite.set(attribute, str(len(suite.findall(f"testcase/{tag}"))))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add_case(suite: ElementTree.Element, group: str, name: str, kind: str, message: str) -> None:
    case = ElementTree.SubElement(suite, "testcase", classname=_legal(group), name=_legal(name))
    attributes = {} if kind == "system-out" else {"message": _legal(message)}
    ElementTree.SubElement(case, kind, attributes).text = _legal(message)


def _describe(item: Comparison) -> str:
    numbers = f"{number(item.value)} against {number(item.reference)}, limit {number(item.limit)}"
    known = (
        f"; the printed number is {item.printed}, but {item.departure}" if item.departure else ""
    )
    return f"{item.outcome}: {numbers} ({item.basis}){known}. {explain(item)}".rstrip()


def _legal(text: str) -> str:
    """XML 1.0 has no way to write control characters, and ElementTree lets them through."""
    return "".join(c if c.isprintable() else " " for c in text)
