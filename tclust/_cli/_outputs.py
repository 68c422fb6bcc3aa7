"""Check where results will go before any work is done, and put them there whole or not at all."""

import os
import platform
import re
import shutil
import signal
import sys
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import click
import psutil

from tclust._cli._options import Job

Writer = Callable[[BinaryIO, str], None]
"""Writes to a stream in the format of the given file suffix."""

_STANDARD_STREAM = "-"
_HOST = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
_NOT_TABLES = (
    *_PICTURES,
    *_COMPRESSED,
    ".xls",
    ".xlsm",
    ".ods",
    ".json",
    ".parquet",
    ".arff",
    ".html",
)


def check_destinations(job: Job, *, workbooks: bool) -> None:
    """Refuse an output or plot that could not be written, or would destroy something."""
    barred = _NOT_TABLES if workbooks else (*_NOT_TABLES, ".xlsx")
    if job.output is not None and job.output != _STANDARD_STREAM:
        _check_path("--output", job.output, job.file)
        if suffix_of(job.output) in barred:
            formats = ".csv, .tsv, .txt or .xlsx" if workbooks else ".csv or .tsv"
            raise click.ClickException(f"--output {job.output} must end in {formats}.")
    if job.plot is not None:
        _check_path("--plot", job.plot, job.file)
        if suffix_of(job.plot) not in _PICTURES:
            raise click.ClickException(f"--plot {job.plot} must end in {', '.join(_PICTURES)}.")
        if job.output is not None and _real(job.output) == _real(job.plot):
            raise click.ClickException("--output and --plot are the same file. Rename one.")


def deliver(job: Job, summary: str, *, output: Writer, plot: Writer) -> None:
    """Write the files and print the summary. A failure of one does not cost the others."""
    failures, closed_pipe = [], None
    lines = [summary]
    try:
        for path, write in ((job.output, output), (job.plot, plot)):
            if path is None:
                continue
            try:
                with _opened(path) as stream:
                    write(stream, suffix_of(path))
            except BrokenPipeError as error:
                closed_pipe = error
            except (OSError, ValueError) as error:
                failures.append(f"cannot write {path}: {getattr(error, 'strerror', None) or error}")
            else:
                lines += [f"Wrote {path}"] * (path != _STANDARD_STREAM)
    finally:
        if len(lines) > 1:
            lines.insert(1, "")
        click.echo("\n".join(lines), err=job.output == _STANDARD_STREAM)
    if failures:
        raise click.ClickException("; ".join(failures))
    if closed_pipe:
        raise closed_pipe


def suffix_of(path: str) -> str:
    """The ending that chooses a file's format."""
    return Path(path).suffix.lower()


def _real(path: str) -> Path:
    return Path(os.path.realpath(path))


def _check_path(flag: str, path: str, source: str) -> None:
    try:
        problem = _problem_with(path, source)
    except OSError as error:
        problem = f"cannot be written: {error.strerror}. Choose another name or folder"
    if problem:
        raise click.ClickException(f"{flag} {path} {problem}.")


def _problem_with(path: str, source: str) -> str | None:
    target = _real(path)
    if _is_input(Path(path), source):
        return "is the input, which is never overwritten. Choose another name"
    if target.is_dir() or path.endswith(("/", os.sep)):
        return "is a folder. Name a file in it"
    if _is_device(path):
        return None
    if not target.parent.is_dir():
        return "is in a folder that does not exist. Create the folder first"
    if target.exists():
        # This fails for a read-only file, and on Windows for one that a spreadsheet has open.
        target.open("ab").close()
    _remove_abandoned(target.parent)
    probe = _beside(target)
    probe.touch(exist_ok=False)
    probe.unlink()
    return None


def _is_input(path: Path, source: str) -> bool:
    """Compare files, not names: that covers links, letter case and ``< data.csv``."""
    try:
        read = os.fstat(sys.stdin.fileno()) if source == _STANDARD_STREAM else Path(source).stat()
        return os.path.samestat(read, path.stat())
    except (OSError, ValueError):
        return False


def _is_device(path: str) -> bool:
    """Whether it is a pipe or a device such as the null file, which must not be replaced."""
    return Path(path).exists() and not Path(path).is_file()


def _beside(target: Path) -> Path:
    """A hidden name for a partial file, which says what process writes it."""
    return target.with_name(f".tclust-{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")


def _remove_abandoned(folder: Path) -> None:
    """Delete the partial files of killed commands. Another machine's are kept for a day."""
    for part in folder.glob(".tclust-*.part"):
        with suppress(OSError):
            ours = re.fullmatch(rf"\.tclust-{_HOST}-(\d{{1,9}})-\w+\.part", part.name)
            ended = ours and not psutil.pid_exists(int(ours[1]))
            if ended or time.time() - part.stat().st_mtime > 24 * 3600:
                part.unlink()


@contextmanager
def _opened(path: str) -> Iterator[BinaryIO]:
    if path == _STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif _is_device(path):
        with Path(path).open("wb") as stream:
            yield stream
    else:
        with _replacing(_real(path)) as stream:
            yield stream


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    """Write beside the target and rename, so that an older file outlives any failure."""
    part = _beside(target)
    # Let a plain `kill` run the clean-up below. Only the main thread may set a handler.
    handler = None
    with suppress(ValueError):
        handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with part.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, part)
            yield stream
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)
        if handler is not None:
            signal.signal(signal.SIGTERM, handler)
