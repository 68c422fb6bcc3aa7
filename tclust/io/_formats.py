"""Choose a file's format by its content, since names mislead and standard input has none."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tclust._messages import mention
from tclust.io import _arrow, _frames
from tclust.io._arff import is_arff, open_arff
from tclust.io._compressed import ZIP, unpack
from tclust.io._grid import Grid
from tclust.io._messages import Advice, TableError, quoted
from tclust.io._source import read_bytes, to_utf8
from tclust.io._text import open_text
from tclust.io._workbook import open_workbook

# A CSV file may begin with "PAR1" too. In Parquet, the header of the first page follows, and the
# Thrift encoding of its first field begins with the byte 0x15.
_PARQUET = b"PAR1\x15"

# The keys of these two dictionaries are regular expressions for the first bytes.
_BINARY: dict[bytes, tuple[str, Callable[[bytes], Grid]]] = {
    _PARQUET: ("Parquet file", _arrow.open_parquet),
    rb"ARROW1\0|FEA1\0": ("Feather file", _arrow.open_feather),
    rb"<stata_dta>|[f-s][\0-\x02]\x01": ("Stata file", _frames.open_stata),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS file", _frames.open_sas),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport file", _frames.open_xport),
}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file. Save it as .xlsx or CSV",
    rb"%PDF-": "a PDF document. Save the table as CSV",
    rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or rar archive. Unpack it",
    rb"\(\xb5/\xfd|\x1f\x9d": "a .zst or .Z file. Unpack it",
    rb"\$FL[23]|.{40}ASCII SPSS PORT": "an SPSS file. In SPSS, export it as CSV data",
    rb"[XB]\n\0\0\0[\x02\x03]": "an R file (.rds). In R, export it with readRDS and write.csv",
    rb"RD[XAB][23]\n[XAB]\n": "an R workspace (.RData). In R, export it with load and write.csv",
    rb"FCS[1-3]\.\d {4}": "a flow cytometry (FCS) file. Export its events as CSV",
}


def open_grid(
    file: Path | None, delimiter: str | None, encoding: str | None, sheet: str | int | None
) -> Grid:
    """Return all the cells of a file as a `Grid`. If `file` is None, read standard input."""
    if file is not None and os.path.isdir(file):  # noqa: PTH112 (Path.is_dir may raise)
        _refuse_sheet(sheet)
        return _open_folder(file)

    stored = read_bytes(file)
    packing = ".xlsx workbook or zip file" if stored.startswith(ZIP) else "compressed file"
    with _reading_as(packing):
        data = unpack(unpack(stored))  # A zip file may hold a compressed one.

    # Binary formats.
    for signature, what in _REFUSED.items():
        if re.match(signature, data, re.DOTALL):
            raise TableError(f"this is {what}.")
    if data.startswith(ZIP):
        with _reading_as(".xlsx workbook"):
            return open_workbook(data, None if sheet is None else str(sheet))
    _refuse_sheet(sheet)
    for signature, (what, open_binary) in _BINARY.items():
        if re.match(signature, data):
            with _reading_as(what):
                return open_binary(data)

    # Text formats.
    text = to_utf8(data, encoding)
    if is_arff(text.data):
        with _reading_as("ARFF file"):
            grid = open_arff(text.data, text.encoding)
    elif _frames.is_json(text.data):
        with _reading_as("JSON file"):
            grid = _frames.open_json(text.data)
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


def _refuse_sheet(sheet: str | int | None) -> None:
    if sheet is not None:
        message = Advice(
            "{option} is for .xlsx workbooks, and this is not one.", option=mention("sheet")
        )
        raise TableError(message)


def _open_folder(folder: Path) -> Grid:
    """Read a folder that holds Parquet files and nothing else."""
    with _reading_as("folder of Parquet files"):
        files = _arrow.list_parts(folder)
        others = [path for path in files if not _is_parquet(path)]
        if len(others) == len(files):
            raise TableError("this is a folder. Name a file in it.")
        if others:
            raise TableError(
                f"this folder holds Parquet files, but also {quoted(others[0].name)}. Name one "
                "file, or move the others out to read all the Parquet files as one table."
            )
        return _arrow.open_parquet_parts(folder, files)


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"  # A part with no rows has no first page.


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
