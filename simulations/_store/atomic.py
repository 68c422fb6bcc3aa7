"""Changing a file so that a crash loses nothing."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

_COPY_BYTES = 2**22


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft that takes the place of `path` once it is wholly on disk."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            sync(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def sync(file: BinaryIO) -> None:
    """Wait until what was written is on the disk."""
    file.flush()
    os.fsync(file.fileno())


def keep_lines(path: Path, header: bytes, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Leave a file with its header and the given lines, in that order, and return their starts.

    The lines before the first one that has to move are not written again.
    """
    bounds = np.cumsum(np.append(len(header), lengths))
    moves = starts != bounds[:-1]
    first = int(moves.argmax()) if moves.any() else len(starts)
    pieces = _pieces(path, starts[first:], lengths[first:])
    if first == 0 < len(starts):
        with replacing(path) as file:
            file.writelines(chain([header], pieces))
    elif bounds[first] < path.stat().st_size:
        with replacing(_tail(path)) as file:
            file.writelines(pieces)
        os.truncate(path, bounds[first])
        restore_tail(path)
    return bounds[:-1]


def restore_tail(path: Path) -> None:
    """Append the lines that `keep_lines` has saved, also if it was interrupted."""
    if _tail(path).exists():
        end_line(path)
        with _tail(path).open("rb") as saved, path.open("ab") as file:
            shutil.copyfileobj(saved, file, _COPY_BYTES)
            sync(file)
        _tail(path).unlink()


def end_line(path: Path) -> None:
    """End a last line that was cut short, so that it cannot spoil the next one."""
    with path.open("a+b") as file:
        file.seek(max(file.tell() - 1, 0))
        if file.read() not in (b"", b"\n"):
            file.write(b"\n")


def _tail(path: Path) -> Path:
    return path.with_name(f".{path.name}.tail")


def _pieces(path: Path, starts: np.ndarray, lengths: np.ndarray) -> Iterator[bytes]:
    """Yield the given lines, reading neighbours together."""
    ends = starts + lengths
    apart = starts != np.append(-1, ends[:-1])
    with path.open("rb", buffering=0) as file:
        for start, end in zip(starts[apart], ends[np.roll(apart, -1)], strict=True):
            file.seek(start)
            for position in range(start, end, _COPY_BYTES):
                yield file.read(min(_COPY_BYTES, end - position))
