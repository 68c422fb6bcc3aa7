"""Unpack gzip, bzip2, xz and zip files, whole or not at all."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

from tclust.io._limits import MIB, check_bytes
from tclust.io._messages import TableError, listed, quoted

ZIP = b"PK\x03\x04"

# A zip file with one of these members is itself a document: an .xlsx or an OpenDocument file.
_DOCUMENT_MEMBERS = frozenset({"[Content_Types].xml", "mimetype"})

# What comes with a data set in a zip file.
_NOT_A_TABLE = re.compile(
    r"""
      /$                                              # folders
    | (^|/) (\.[^./]|__MACOSX)                        # hidden files
    | (^|/) readme
    | (^|/) (licen[cs]e|index|description) (\.txt)? $
    | \. (md|names|pdf|html|docx?) $
    """,
    re.IGNORECASE | re.VERBOSE,
)

_BLOCK = MIB
_UNPACKED_AT_ONCE = 256 * MIB  # Anything larger is measured first, which unpacks it twice.


def unpack(data: bytes) -> bytes:
    """What a compressed file holds. Anything else, such as a workbook, is returned as it is."""
    blocks = _blocks(data)
    if blocks is None:
        return data

    # Keep a small file at once. Measure a large one before it takes up memory.
    unpacked = io.BytesIO()
    size = 0
    for block in blocks:
        size += len(block)
        check_bytes(size, "the unpacked size")
        if size <= _UNPACKED_AT_ONCE:
            unpacked.write(block)
    if size > _UNPACKED_AT_ONCE:
        unpacked.seek(0)
        unpacked.writelines(_blocks(data) or ())
    return unpacked.getvalue()


def _blocks(data: bytes) -> Iterator[bytes] | None:
    """The unpacked bytes, or None if the data are not compressed."""
    if data.startswith(b"\x1f\x8b"):
        return _read_blocks(gzip.open(io.BytesIO(data)))  # type: ignore[arg-type]
    if re.match(rb"BZh\d1AY&SY", data):
        return _unpack_streams(data, bz2.BZ2Decompressor)
    if data.startswith(b"\xfd7zXZ"):
        return _unpack_streams(data, lzma.LZMADecompressor)
    if not data.startswith(ZIP):
        return None

    archive = zipfile.ZipFile(io.BytesIO(data))
    if _DOCUMENT_MEMBERS.intersection(archive.namelist()):
        return None
    files = [name for name in archive.namelist() if not _NOT_A_TABLE.search(name)]
    # Beside another table, a JSON file describes it.
    tables = [name for name in files if not name.lower().endswith(".json")] or files
    if len(tables) != 1:
        found = listed([quoted(name) for name in tables]) or "none"
        raise TableError(f"a zip file must hold one table, and this has {found}. Unpack it.")
    return _read_blocks(archive.open(tables[0]))


def _read_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        while block := stream.read(_BLOCK):
            yield block


def _unpack_streams(data: bytes, new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Unpack one stream after the other.

    `bz2.open` and `lzma.open` end in silence at a later stream that is damaged, and at the zeros
    that may pad a stream.
    """
    source = io.BytesIO(data)
    rest = b""
    while block := rest or source.read(_BLOCK):
        rest = block.lstrip(b"\0")
        if not rest:
            continue
        decompressor = new_decompressor()
        yield decompressor.decompress(rest, _BLOCK)
        while not decompressor.eof:
            more = b""
            if decompressor.needs_input and not (more := source.read(_BLOCK)):
                raise EOFError("it ends in the middle of a stream")
            yield decompressor.decompress(more, _BLOCK)
        rest = decompressor.unused_data
