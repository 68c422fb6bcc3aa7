"""Weka's ARFF files, converted to CSV with the cells as they were typed."""

import csv
import io
import re

from tclust.io._grid import Grid
from tclust.io._limits import check_bytes, check_shape
from tclust.io._text import TextGrid

# "@relation" comes first, after any white space and "%" comments.
_START = re.compile(rb"(?:\s|%[^\r\n]*+)*+@relation\s", re.IGNORECASE)
_RELATION = re.compile(r"^[ \t]*@relation\s.*", re.IGNORECASE | re.MULTILINE)
_ATTRIBUTE = re.compile(
    r"""
    ^[ \t]* @attribute \s+
    (?P<name> '(?:\\.|[^'])*' | "[^"]*" | [^\s{]+ ) [ \t]*
    (?P<categories> \{.*\} )?
    (?P<type> .* )
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_COMMENT_AFTER_ROW = re.compile(r"""\s%[^%'"]*$""")
_NOT_IN_A_SPACED_ROW = re.compile(r"""[@{,'"%]""")

# What a column holds, by the first character of its type: {a, b}, string or date.
_KINDS = {"{": "categories", "s": "text", "d": "dates"}


def is_arff(data: bytes) -> bool:
    """Whether the text begins as an ARFF file does."""
    return bool(_START.match(data))


def open_arff(data: bytes, encoding: str) -> Grid:
    """Read ARFF text in UTF-8. `encoding` is the one that the file was in."""
    import arff

    # The library is stricter than Weka about rows, and about the relation's name.
    text = "\n".join(_standard_line(line.decode()) for line in data.splitlines())
    text = _RELATION.sub("@relation table", text)

    # Note which columns are declared to be no numbers.
    attributes = list(_ATTRIBUTE.finditer(text))
    declared = {}
    for position, attribute in enumerate(attributes):
        type_name = attribute["categories"] or attribute["type"]
        if kind := _KINDS.get(type_name[:1].lower()):
            declared[position] = kind

    text = _ATTRIBUTE.sub(_as_string_attribute, text)
    check_shape(text.count("\n") - len(attributes), len(attributes))
    content = arff.load(io.StringIO(text))

    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(name for name, _ in content["attributes"])
    for row in content["data"]:
        writer.writerow(["NA" if cell is None else cell for cell in row])
        check_bytes(table.tell(), "the unpacked size")
    converted = table.getvalue().encode()
    return TextGrid(data=converted, encoding=encoding, delimiter=",", declared=declared)


def _standard_line(line: str) -> str:
    """Remove a comment or a comma after a row, and put commas where spaces separate values."""
    line = _COMMENT_AFTER_ROW.sub("", line)
    line = line.strip(" \t").removesuffix(",")
    if _NOT_IN_A_SPACED_ROW.search(line):
        return line
    return ",".join(line.split())


def _as_string_attribute(attribute: re.Match[str]) -> str:
    """Declare a column as "string", unless it has categories.

    The library would cut the fractions off an "integer", and it knows no "date". As "string",
    such columns go through the same checks as those of any other table.
    """
    return f"@attribute {attribute['name']} {attribute['categories'] or 'string'}"
