"""From a path or standard input to bytes, and from bytes in any encoding to UTF-8."""

import re
import sys
from io import BytesIO
from pathlib import Path
from typing import IO, NamedTuple

from charset_normalizer import from_bytes

from tclust.io._limits import MIB, check_bytes
from tclust.io._messages import Advice, TableError, quoted

_BLOCK_BYTES = 16 * MIB  # A pipe has no known size, so it is checked after each block.

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (b"\xff\xfe\0\0", b"\0\0\xfe\xff"),
    "utf-16": (b"\xff\xfe", b"\xfe\xff"),
    "utf-8-sig": (b"\xef\xbb\xbf",),
}

# In UTF-16, every other byte of a digit or a delimiter is zero. So over a quarter of the first
# bytes are zeros at even positions or at odd ones, and hardly any are zeros at the others.
_UTF16_BYTES_EXAMINED = 4096
_UTF16_SHARE_OF_ZEROS = 1 / 4
_UTF16_SHARE_OF_STRAY_ZEROS = 1 / 16

# The code pages in which Windows saves text, and those tried for the Latin alphabet, in order.
# Any bytes are valid latin-1.
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gbk"]
_LATIN_CODE_PAGES = ["cp1252", "cp1250", "latin-1"]

# The sample for guessing a code page starts a little before the first byte that is not ASCII, so
# that it has the whole word. Its limits keep the guess fast.
_BYTES_BEFORE_SAMPLE = 100
_SAMPLE_BYTES = 200_000
_SAMPLE_WORDS = 2000
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_BETWEEN_WORDS = re.compile(rb"[\x00-\x2f;]+")

# Accents stand alone among plain letters, while other alphabets come in longer runs.
_MEAN_RUN_OF_ACCENTS = 1.5


class Utf8Text(NamedTuple):
    """A text as UTF-8, the encoding that it was in, and whether that is a guess."""

    data: bytes
    encoding: str
    is_guess: bool


def read_bytes(path: Path | None) -> bytes:
    """Read a file, a pipe or (for None) standard input, up to the size limit."""
    try:
        if path is None:
            return _read_stream(sys.stdin.buffer)
        check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else _read_stream(stream)
    except OSError as error:
        raise TableError(f"cannot be read: {error.strerror or error}.") from None


def _read_stream(stream: IO[bytes]) -> bytes:
    data = BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        data.write(block)
        check_bytes(data.tell())
    return data.getvalue()


def to_utf8(data: bytes, given_encoding: str | None) -> Utf8Text:
    """Convert text to UTF-8. A byte-order mark wins over the encoding that the user gave."""
    known = _marked_encoding(data) or given_encoding or _unmarked_unicode(data)
    encoding = known or _guess_code_page(data)
    if encoding != "utf-8" or not data.isascii():
        data = _convert(data, encoding)

    data = data.rstrip(b"\x1a\0")  # DOS programs end a file with Ctrl-Z.
    if b"\0" in data:
        message = Advice(
            "this is not a text table or another known format: it holds NUL bytes. "
            "If it is text, name its encoding with {encoding}."
        )
        raise TableError(message)
    return Utf8Text(data, encoding, is_guess=not known)


def _convert(data: bytes, encoding: str) -> bytes:
    """The text as UTF-8, without a byte-order mark."""
    try:
        return data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        message = Advice(
            "{encoding} {name} is unknown. Try utf-8, utf-16 or cp1252.", name=quoted(encoding)
        )
        raise TableError(message) from None
    except UnicodeError as error:
        position = getattr(error, "start", 0)
        message = Advice(
            "line {line} is not valid {name}. Name the right encoding with {encoding}.",
            line=data.count(b"\n", 0, position) + 1,
            name=encoding,
        )
        raise TableError(message) from None


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, if there is one."""
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    return None


def _unmarked_unicode(data: bytes) -> str | None:
    """UTF-16 or UTF-8, if the text is in one of them without a byte-order mark."""
    head = data[:_UTF16_BYTES_EXAMINED]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    has_many_zeros = max(even_zeros, odd_zeros) > _UTF16_SHARE_OF_ZEROS * len(head)
    zeros_alternate = min(even_zeros, odd_zeros) < _UTF16_SHARE_OF_STRAY_ZEROS * len(head)
    if has_many_zeros and zeros_alternate:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"

    if data.isascii() or _survives_round_trip(data, "utf-8"):
        return "utf-8"
    return None


def _guess_code_page(data: bytes) -> str:
    """Pick a code page that gives the same bytes back, so that a wrong guess harms no output."""
    sample = _words_beyond_ascii(data)
    runs = _NOT_ASCII.findall(sample)

    # The detector does badly on the few accented words in a table of numbers, so it is asked
    # only about other alphabets.
    detected = []
    if sum(map(len, runs)) > _MEAN_RUN_OF_ACCENTS * len(runs):
        detected = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    return next(page for page in detected + _LATIN_CODE_PAGES if _survives_round_trip(data, page))


def _words_beyond_ascii(data: bytes) -> bytes:
    """The first words that hold other bytes than ASCII, with spaces between them."""
    first = _NOT_ASCII.search(data)
    start = max(first.start() - _BYTES_BEFORE_SAMPLE, 0) if first else 0
    window = data[start : start + _SAMPLE_BYTES]
    words = [word for word in _BETWEEN_WORDS.split(window) if not word.isascii()]
    return b" ".join(words[:_SAMPLE_WORDS])


def _survives_round_trip(data: bytes, encoding: str) -> bool:
    return data.decode(encoding, "ignore").encode(encoding, "ignore") == data
