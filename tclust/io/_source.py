"""From a path or standard input to bytes, and from bytes in any encoding to UTF-8."""

import re
import sys
from io import BytesIO
from pathlib import Path
from typing import IO

from charset_normalizer import from_bytes

from tclust.io._errors import TableError, check_bytes, quoted

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (b"\xff\xfe\0\0", b"\0\0\xfe\xff"),
    "utf-16": (b"\xff\xfe", b"\xfe\xff"),
    "utf-8-sig": (b"\xef\xbb\xbf",),
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gbk"]


def read_bytes(path: Path | None) -> bytes:
    """Read a file, a pipe or (for None) standard input, up to the size limit."""
    try:
        if path is None:
            return _read_stream(sys.stdin.buffer)
        if path.is_dir():
            raise TableError("this is a folder. Name a file in it.")
        check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else _read_stream(stream)
    except OSError as error:
        raise TableError(f"cannot be read: {error.strerror or error}.") from None


def _read_stream(stream: IO[bytes]) -> bytes:
    data = BytesIO()
    while data.write(stream.read(2**24)):
        check_bytes(data.tell())
    return data.getvalue()


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str, bool]:
    """Return the text as UTF-8, the encoding that it was in, and whether that is a guess."""
    marked = (name for name, marks in _BYTE_ORDER_MARKS.items() if data.startswith(marks))
    known = next(marked, encoding) or _unmarked_unicode(data)
    encoding = known or _guess_code_page(data)
    try:
        if encoding != "utf-8" or not data.isascii():
            data = data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise TableError(
            f"--encoding {quoted(encoding)} is unknown. Try utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise TableError(
            f"line {line} is not valid {encoding}. Name the right encoding with --encoding."
        ) from None
    data = data.rstrip(b"\x1a\0")  # DOS programs end a file with Ctrl-Z.
    if b"\0" in data:
        raise TableError(
            "this is not a text table or an .xlsx workbook: it holds NUL bytes. "
            "If it is text, name its encoding with --encoding."
        )
    return data, encoding, not known


def _unmarked_unicode(data: bytes) -> str | None:
    """In UTF-16, every other byte of a digit or a delimiter is zero."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if data.isascii() or _survives(data, "utf-8") else None


def _guess_code_page(data: bytes) -> str:
    """Pick a code page that gives the same bytes back, so that a wrong guess harms no output."""
    start = re.search(rb"[\x80-\xff]", data)
    window = data[max(start.start() - 100, 0) if start else 0 :][:200_000]
    sample = b" ".join([w for w in re.split(rb"[\x00-\x2f;]+", window) if not w.isascii()][:2000])
    # Accents stand among plain letters, while other alphabets come in runs. The detector does
    # badly on the few accented words in a table of numbers, so it is asked only about runs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    pages = ["cp1252", "cp1250", "latin-1"]
    if sum(map(len, runs)) > 1.5 * len(runs):
        pages[:0] = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    return next(page for page in pages if _survives(data, page))


def _survives(data: bytes, encoding: str) -> bool:
    return data.decode(encoding, "ignore").encode(encoding, "ignore") == data
