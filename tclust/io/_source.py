"""From a path or standard input to bytes, and from bytes of any encoding to UTF-8."""

import codecs
import re
import sys
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tclust.io import _limits
from tclust.io._errors import TableError, shown

STANDARD_STREAM = "-"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"PAR1\x15": "a Parquet file. Save the table as CSV",
    b"%PDF-": "a PDF document. Save the table as CSV",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gbk"]
_BLOCK = 16 * 1024**2


class Decoded(NamedTuple):
    """Text as UTF-8 without a byte-order mark, and the encoding that it came in."""

    data: bytes
    encoding: str
    guessed: bool = False


def read_bytes(path: str | Path) -> bytes:
    """Read a file, a pipe or (for ``-``) standard input, up to the size limit."""
    try:
        if str(path) == STANDARD_STREAM:
            return _read_stream(sys.stdin.buffer)
        file = Path(path)
        if file.is_dir():
            raise TableError("this is a folder. Name a file in it.")
        if file.is_file():
            _limits.check_bytes(file.stat().st_size)
            return file.read_bytes()
        with file.open("rb") as stream:
            return _read_stream(stream)
    except OSError as error:
        raise TableError(f"cannot be read: {error.strerror or error}.") from None


def _read_stream(stream: BinaryIO) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK):
        size += len(block)
        _limits.check_bytes(size, "the input")
        blocks.append(block)
    return b"".join(blocks)


def decode(data: bytes, encoding: str | None) -> Decoded:
    """Convert text to UTF-8, finding its encoding unless that is given."""
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise TableError(f"this is {what}.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(data):
        decoded = Decoded(_recode(data, known), known)
    elif data.isascii() or _decodes(data, "utf-8"):
        decoded = Decoded(data, "utf-8")
    else:
        page = "latin-1" if b"\0" in data else _guess_code_page(data)
        decoded = Decoded(_recode(data, page), page, guessed=True)
    # DOS programs end a file with Ctrl-Z.
    text = decoded.data.rstrip(b"\x1a\0")
    if b"\0" in text:
        raise TableError(
            "this is not a text table or an .xlsx workbook: it holds NUL bytes. "
            "If it is text, name its encoding with --encoding."
        )
    return decoded._replace(data=text)


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).lstrip("\ufeff").encode("utf-8")
    except LookupError:
        raise TableError(
            f"--encoding {shown(encoding)} is unknown. Try utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise TableError(
            f"line {line} is not valid {encoding}. Name the right encoding with --encoding."
        ) from None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of a digit or a separator is zero."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_code_page(data: bytes) -> str:
    """Pick a code page that gives the same bytes back, so that a wrong guess harms no output."""
    start = re.search(rb"[\x80-\xff]", data)
    window = data[max(start.start() - 100, 0) if start else 0 :][:200_000]
    words = [word for word in re.split(rb"[\x00-\x2f;]+", window) if not word.isascii()]
    sample = b" ".join(words[:2000])
    # Accents stand among plain letters; other alphabets come in runs. Statistical detectors
    # do badly on the few accented words of a table of numbers, so they get only the latter.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    candidates = ["cp1252", "cp1250"]
    if sum(map(len, runs)) > 1.5 * len(runs):
        from charset_normalizer import from_bytes

        found = from_bytes(sample, cp_isolation=_CODE_PAGES)
        candidates = [match.encoding for match in found] + candidates
    for page in candidates:
        if _decodes(data, page) and data.decode(page).encode(page) == data:
            return page
    return "latin-1"
