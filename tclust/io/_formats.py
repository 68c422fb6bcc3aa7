"""Choose a file's format by its content, since names mislead and standard input has none."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path
from typing import Any

from tclust.io._errors import (
    MAX_BYTES,
    TableError,
    check_bytes,
    check_shape,
    listed,
    quoted,
    unreadable,
)
from tclust.io._grid import Grid
from tclust.io._source import read_bytes, to_utf8
from tclust.io._text import TextGrid, open_text
from tclust.io._workbook import open_workbook

_ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ": lzma}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file. Save it as .xlsx or CSV",
    rb"%PDF-": "a PDF document. Save the table as CSV",
    rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or rar archive. Unpack it",
    rb"\(\xb5/\xfd|\x1f\x9d": "a .zst or .Z file. Unpack it",
}
_NOT_A_TABLE = re.compile(
    r"/$|(^|/)(\.[^./]|__MACOSX|readme|(licen[cs]e|index|description)(\.txt)?$)"
    r"|\.(md|names|pdf|html|json|docx?)$",
    re.I,
)
_ATTRIBUTE = re.compile(
    r"""^[ \t]*@attribute\s+('(?:\\.|[^'])*'|"[^"]*"|[^\s{]+)[ \t]*(\{.*\})?(.*)""", re.I | re.M
)
_ARFF_KINDS = {"{": "categories", "s": "text", "d": "dates"}  # By the first letter of a type.


def open_grid(
    file: Path | None, delimiter: str | None, encoding: str | None, sheet: str | int | None
) -> Grid:
    """Open a file, or standard input for None."""
    packed = read_bytes(file)
    with unreadable(".xlsx workbook or zip file" if packed.startswith(_ZIP) else "compressed file"):
        data = _unpack(_unpack(packed))  # A zip file may hold a compressed one.
    for signature, what in _REFUSED.items():
        if re.match(signature, data, re.S):
            raise TableError(f"this is {what}.")
    if data.startswith(_ZIP):
        with unreadable(".xlsx workbook"):
            return open_workbook(data, None if sheet is None else str(sheet))
    if sheet is not None:
        raise TableError("--sheet is for .xlsx workbooks, and this is not one.")
    if data.startswith(b"PAR1\x15"):
        with unreadable("Parquet file"):
            return _open_parquet(data)
    text, encoding, guessed = to_utf8(data, encoding)
    if re.match(rb"(?:\s|%[^\r\n]*+)*+@relation\s", text, re.I):
        with unreadable("ARFF file"):
            grid = _open_arff(text, encoding)
    else:
        same = file.absolute() if file and file.is_file() and text == packed else None
        grid = open_text(text, encoding, delimiter, same)
    if guessed:
        grid.notes.append(f"encoding {encoding}, a guess (--encoding sets it)")
    return grid


def _unpack(data: bytes) -> bytes:
    """What a compressed file holds. Anything else, such as a workbook, is returned as it is."""
    if module := next((m for start, m in _COMPRESSED.items() if re.match(start, data)), None):
        stream = module.open(io.BytesIO(data))
    elif data.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return data
        names = [name for name in archive.namelist() if not _NOT_A_TABLE.search(name)]
        if len(names) != 1:
            found = listed([quoted(name) for name in names]) or "none"
            raise TableError(f"a zip file must hold one table, and this has {found}. Unpack it.")
        stream = archive.open(names[0])
    else:
        return data
    with stream:
        if len(data := stream.read(2**28)) < 2**28:
            return data
        # Measure a large file before it takes up memory. Seeking stops at the end.
        check_bytes(stream.seek(MAX_BYTES + 1), "the unpacked size")
        stream.seek(0)
        return stream.read()


def _open_arff(data: bytes, encoding: str) -> Grid:
    """Convert ARFF to CSV, with the cells as they were typed."""
    import arff

    # The library would cut the fractions off an "integer", and it knows no "date". As "string",
    # such columns go through the same checks as those of any other table.
    text = "\n".join(_plain_arff(line.decode()) for line in data.splitlines())
    text = re.sub(r"(?im)^[ \t]*@relation\s.*", "@relation table", text)
    kinds = [_ARFF_KINDS.get((a or b)[:1].lower()) for _, a, b in _ATTRIBUTE.findall(text)]
    text = _ATTRIBUTE.sub(lambda match: f"@attribute {match[1]} {match[2] or 'string'}", text)
    check_shape(text.count("\n") - len(kinds), len(kinds))
    content = arff.load(io.StringIO(text))
    writer = csv.writer(table := io.StringIO())
    writer.writerow(name for name, _ in content["attributes"])
    for row in content["data"]:
        writer.writerow(["NA" if cell is None else cell for cell in row])
        check_bytes(table.tell(), "the unpacked size")
    return _converted(table.getvalue().encode(), encoding, kinds)


def _plain_arff(line: str) -> str:
    """Weka allows a remark or a comma after a row, and spaces for commas. The library does not."""
    line = re.sub(r"""\s%[^%'"]*$""", "", line).strip(" \t").removesuffix(",")
    return line if re.search(r"""[@{,'"%]""", line) else ",".join(line.split())


def _open_parquet(data: bytes) -> Grid:
    """Convert Parquet to CSV. Arrow prints each number with the digits that identify it."""
    try:
        import pyarrow as pa
        import pyarrow.csv
        import pyarrow.parquet
    except ImportError:
        raise TableError(
            "reading Parquet needs pyarrow. Run 'pip install pyarrow', or save the table as CSV."
        ) from None

    def as_text(column: Any) -> Any:
        try:
            column = column.cast(pa.string())
        except pa.ArrowException:  # Lists, for example.
            column = pa.array(map(str, column.to_pylist()), pa.string())
        return column.fill_null("NA")

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    schema, groups = file.schema_arrow, map(file.metadata.row_group, range(file.num_row_groups))
    check_shape(file.metadata.num_rows, len(schema))
    check_bytes(sum(group.total_byte_size for group in groups), "the unpacked size")
    texts = pa.schema([(name, pa.string()) for name in schema.names])
    with pyarrow.csv.CSVWriter(table := io.BytesIO(), texts) as writer:
        for batch in file.iter_batches(1024):
            writer.write(pa.record_batch([*map(as_text, batch.columns)], schema=texts))
            check_bytes(table.tell(), "the unpacked size")
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    known = {field.name: "categories" for field in schema if pa.types.is_dictionary(field.type)}
    known |= {field.name: "dates" for field in schema if pa.types.is_temporal(field.type)}
    kinds = ["index" if name in index else known.get(name) for name in schema.names]
    return _converted(table.getvalue(), "utf-8", kinds)


def _converted(data: bytes, encoding: str, kinds: list[str | None]) -> Grid:
    declared = {position: kind for position, kind in enumerate(kinds) if kind}
    return TextGrid(data=data, encoding=encoding, delimiter=",", declared=declared)
