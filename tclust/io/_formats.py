"""Choose a file's format by its content, since names mislead and standard input has none."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tclust._messages import mention
from tclust.io._arff import is_arff, open_arff
from tclust.io._grid import Grid
from tclust.io._limits import MAX_BYTES, MIB, check_bytes
from tclust.io._messages import Advice, TableError, listed, quoted
from tclust.io._parquet import open_parquet
from tclust.io._source import read_bytes, to_utf8
from tclust.io._text import open_text
from tclust.io._workbook import open_workbook

# The bytes that each kind of file begins with.
_ZIP = b"PK\x03\x04"
# A CSV file may begin with "PAR1" too. In Parquet, the header of the first page follows, and the
# Thrift encoding of its first field begins with the byte 0x15.
_PARQUET = b"PAR1\x15"

# The keys of these two dictionaries are regular expressions for the first bytes.
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ": lzma}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file. Save it as .xlsx or CSV",
    rb"%PDF-": "a PDF document. Save the table as CSV",
    rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or rar archive. Unpack it",
    rb"\(\xb5/\xfd|\x1f\x9d": "a .zst or .Z file. Unpack it",
}

# A zip file with one of these members is itself a document: an .xlsx or an OpenDocument file.
_DOCUMENT_MEMBERS = frozenset({"[Content_Types].xml", "mimetype"})

# What comes with a data set in a zip file.
_NOT_A_TABLE = re.compile(
    r"""
      /$                                              # folders
    | (^|/) (\.[^./]|__MACOSX)                        # hidden files
    | (^|/) readme
    | (^|/) (licen[cs]e|index|description) (\.txt)? $
    | \. (md|names|pdf|html|json|docx?) $
    """,
    re.IGNORECASE | re.VERBOSE,
)

_UNPACKED_AT_ONCE = 256 * MIB  # Anything larger is measured first, which unpacks it twice.


def open_grid(
    file: Path | None, delimiter: str | None, encoding: str | None, sheet: str | int | None
) -> Grid:
    """Return all the cells of a file as a `Grid`. If `file` is None, read standard input."""
    stored = read_bytes(file)
    packing = ".xlsx workbook or zip file" if stored.startswith(_ZIP) else "compressed file"
    with _reading_as(packing):
        data = _unpack(_unpack(stored))  # A zip file may hold a compressed one.

    # Binary formats.
    for signature, what in _REFUSED.items():
        if re.match(signature, data, re.DOTALL):
            raise TableError(f"this is {what}.")
    if data.startswith(_ZIP):
        with _reading_as(".xlsx workbook"):
            return open_workbook(data, None if sheet is None else str(sheet))
    if sheet is not None:
        message = Advice(
            "{option} is for .xlsx workbooks, and this is not one.", option=mention("sheet")
        )
        raise TableError(message)
    if data.startswith(_PARQUET):
        with _reading_as("Parquet file"):
            return open_parquet(data)

    # Text formats.
    text = to_utf8(data, encoding)
    if is_arff(text.data):
        with _reading_as("ARFF file"):
            grid = open_arff(text.data, text.encoding)
    else:
        # pandas may read the file itself, unless it had to be unpacked or converted.
        same_file = None
        if file is not None and file.is_file() and text.data == stored:
            same_file = file.absolute()
        grid = open_text(text.data, text.encoding, delimiter, same_file)
    if text.is_guess:
        note = Advice(
            "encoding {name}, a guess ({option} sets it)",
            name=text.encoding,
            option=mention("encoding"),
        )
        grid.notes.append(note)
    return grid


@contextmanager
def _reading_as(what: str) -> Iterator[None]:
    """Report a library's failure. A damaged file raises anything from KeyError to zlib.error."""
    try:
        yield
    except (TableError, MemoryError):
        raise
    except Exception as error:
        reason = quoted(error, limit=100)
        raise TableError(
            f"this is not a readable {what} ({reason}). Save it again, or as CSV."
        ) from None


def _unpack(data: bytes) -> bytes:
    """What a compressed file holds. Anything else, such as a workbook, is returned as it is."""
    stream = _open_compressed(data)
    if stream is None:
        return data

    with stream:
        unpacked = stream.read(_UNPACKED_AT_ONCE)
        if len(unpacked) < _UNPACKED_AT_ONCE:
            return unpacked

        # Measure a large file before it takes up memory. Seeking stops at the end.
        size = stream.seek(MAX_BYTES + 1)
        check_bytes(size, "the unpacked size")
        stream.seek(0)
        return stream.read()


def _open_compressed(data: bytes) -> IO[bytes] | None:
    """A stream of the unpacked bytes, or None if the data are not compressed."""
    for signature, module in _COMPRESSED.items():
        if re.match(signature, data):
            return module.open(io.BytesIO(data))
    if not data.startswith(_ZIP):
        return None

    archive = zipfile.ZipFile(io.BytesIO(data))
    if _DOCUMENT_MEMBERS.intersection(archive.namelist()):
        return None
    tables = [name for name in archive.namelist() if not _NOT_A_TABLE.search(name)]
    if len(tables) != 1:
        found = listed([quoted(name) for name in tables]) or "none"
        raise TableError(f"a zip file must hold one table, and this has {found}. Unpack it.")
    return archive.open(tables[0])
