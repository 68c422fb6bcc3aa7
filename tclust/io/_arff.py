"""Weka's ARFF files, converted to CSV with the cells as they were typed."""

import csv
import io
import re

from tclust.io._grid import Grid
from tclust.io._limits import check_bytes, check_shape
from tclust.io._messages import TableError, quoted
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
_DATA = re.compile(r"[ \t]*@data\b", re.IGNORECASE)
_TOKEN = re.compile(
    r"""
      '(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*"  # a quoted value
    | %.*                                    # a comment
    | [,{}]
    | [^\s,{}%]+                             # a bare value
    """,
    re.VERBOSE,
)

# What a column holds, by the first character of its type: {a, b}, string or date.
_KINDS = {"{": "categories", "s": "text", "d": "dates"}

# What is wrong with a line, by the class of the library's error.
_PROBLEMS = {
    "BadDataFormat": "does not have one value for each attribute (a % begins a comment)",
    "BadNominalValue": "has a value that its attribute does not list",
}


def is_arff(data: bytes) -> bool:
    """Whether the text begins as an ARFF file does."""
    return bool(_START.match(data))


def open_arff(data: bytes, encoding: str) -> Grid:
    """Read ARFF text in UTF-8. `encoding` is the one that the file was in."""
    import arff

    # The library is stricter than Weka about rows, and about the relation's name.
    lines = [line.decode().strip(" \t") for line in data.splitlines()]
    start = next((i + 1 for i, line in enumerate(lines) if _DATA.match(line)), len(lines))
    has_weights = False
    for i in range(start, len(lines)):
        lines[i], has_weight = _standard_row(lines[i])
        has_weights |= has_weight
    text = "\n".join(lines)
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
    try:
        content = arff.load(io.StringIO(text))
    except arff.ArffException as error:
        # The library's own message fails if it quotes a "%".
        problem = _PROBLEMS.get(type(error).__name__, "is not valid ARFF")
        line = quoted(data.splitlines()[min(error.line, len(lines)) - 1].decode())
        raise TableError(
            f"this is not a readable ARFF file: line {error.line}, {line}, {problem}. Correct it."
        ) from None

    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(name for name, _ in content["attributes"])
    for row in content["data"]:
        writer.writerow(["NA" if cell is None else cell for cell in row])
        check_bytes(table.tell(), "the unpacked size")
    converted = table.getvalue().encode()
    grid = TextGrid(data=converted, encoding=encoding, delimiter=",", declared=declared)
    if has_weights:
        grid.warnings.append("the rows' instance weights are ignored: every row counts once.")
    return grid


def _standard_row(line: str) -> tuple[str, bool]:
    """A row with commas, and without a comment or a weight. Also says if it had a weight."""
    tokens = [token for token in _TOKEN.findall(line) if not token.startswith("%")]

    # A weight is one value in braces. A sparse row has pairs there.
    has_weight = len(tokens) > 3 and tokens[-3] == "{" and tokens[-1] == "}"
    if has_weight:
        del tokens[-3:]
    if tokens[-1:] == [","]:
        del tokens[-1]

    has_separators = "," in tokens or "{" in tokens
    return (" " if has_separators else ",").join(tokens), has_weight


def _as_string_attribute(attribute: re.Match[str]) -> str:
    """Declare a column as "string", unless it has categories.

    The library would cut the fractions off an "integer", and it knows no "date". As "string",
    such columns go through the same checks as those of any other table.
    """
    return f"@attribute {attribute['name']} {attribute['categories'] or 'string'}"
