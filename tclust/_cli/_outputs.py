"""Check where results will go before any work is done, and put them there.

A file is replaced whole or not at all. A pipe or a device keeps what was written before a failure.
"""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import click

from tclust._cli._job import STANDARD_STREAM, Job
from tclust._cli._partial_files import check_replaceable, remove_abandoned, replacing

Writer = Callable[[BinaryIO, str], None]
"""Writes to a stream in the format of the given file suffix."""

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")

# A table may have any ending, except those that promise a format that we do not write.
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
_OTHER_FORMATS = (".xls", ".xlsm", ".ods", ".json", ".parquet", ".arff", ".html")
_NOT_FOR_TABLES = _PICTURES + _COMPRESSED + _OTHER_FORMATS


def check_destinations(job: Job, *, workbooks: bool) -> None:
    """Refuse an output or plot that could not be written, or would destroy something.

    `workbooks` says whether the command can write .xlsx files. This also deletes the partial files
    that killed commands have left in the same folders.
    """
    if job.output is not None and job.output != STANDARD_STREAM:
        _check_path("--output", job.output, job.file)
        suffix = suffix_of(job.output)
        if suffix in _NOT_FOR_TABLES or (suffix == ".xlsx" and not workbooks):
            formats = ".csv, .tsv, .txt or .xlsx" if workbooks else ".csv or .tsv"
            raise click.ClickException(f"--output {job.output} must end in {formats}.")

    if job.plot is not None:
        _check_path("--plot", job.plot, job.file)
        if suffix_of(job.plot) not in _PICTURES:
            raise click.ClickException(f"--plot {job.plot} must end in {', '.join(_PICTURES)}.")
        if job.output is not None and _real_path(job.output) == _real_path(job.plot):
            raise click.ClickException("--output and --plot are the same file. Rename one.")


def deliver(job: Job, summary: str, *, output: Writer, plot: Writer) -> None:
    """Write the files and print the summary. If one of them fails, the others are still done."""
    written = []
    failures = []
    closed_pipe = None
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
                reason = getattr(error, "strerror", None) or error
                failures.append(f"cannot write {path}: {reason}")
            else:
                written.append(path)
    finally:  # Even after Ctrl-C.
        _print_summary(job, summary, written)

    if failures:
        raise click.ClickException("; ".join(failures))
    if closed_pipe:
        raise closed_pipe


def _print_summary(job: Job, summary: str, written: list[str]) -> None:
    lines = [f"Wrote {path}" for path in written if path != STANDARD_STREAM]
    if lines:
        summary += "\n\n" + "\n".join(lines)
    echo_summary(job, summary)


def echo_summary(job: Job, text: str) -> None:
    """Print to standard output, or to standard error if the table goes to standard output."""
    with _noticing_closed_pipe():
        click.echo(text, err=job.output == STANDARD_STREAM)


@contextmanager
def _noticing_closed_pipe() -> Iterator[None]:
    """Raise BrokenPipeError on Windows too, which reports a closed pipe as an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
        # Python would meet the same error again at exit, when it writes what is in the buffer.
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error


def suffix_of(path: str) -> str:
    """The ending that chooses a file's format."""
    return Path(path).suffix.lower()


def _real_path(path: str) -> Path:
    # Unlike Path.resolve, this does not raise for a loop of links.
    return Path(os.path.realpath(path))


def _check_path(flag: str, path: str, source: str) -> None:
    try:
        problem = _problem_with(path, source)
    except OSError as error:
        problem = f"cannot be written: {error.strerror}. Choose another name or folder"
    if problem:
        raise click.ClickException(f"{flag} {path} {problem}.")


def _problem_with(path: str, source: str) -> str | None:
    """Why nothing may be written to `path`, or None. `source` is the input file.

    It deletes abandoned partial files in that folder, and tries to create a file there.
    """
    target = _real_path(path)
    if _is_input(Path(path), source):
        return "is the input, which is never overwritten. Choose another name"
    if target.is_dir() or path.endswith(("/", os.sep)):
        return "is a folder. Name a file in it"
    if _is_device(path):
        return None
    if not target.parent.is_dir():
        return "is in a folder that does not exist. Create the folder first"
    remove_abandoned(target.parent)
    check_replaceable(target)
    return None


def _is_input(path: Path, source: str) -> bool:
    """Compare files, not names: that covers links, letter case and ``< data.csv``."""
    try:
        if source == STANDARD_STREAM:
            return os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat())
        return path.samefile(source)
    except (OSError, ValueError):
        return False


def _is_device(path: str) -> bool:
    """Whether it is a pipe or a device such as the null file, which must not be replaced."""
    return Path(path).exists() and not Path(path).is_file()


@contextmanager
def _opened(path: str) -> Iterator[BinaryIO]:
    if path == STANDARD_STREAM:
        with _noticing_closed_pipe():
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
    elif _is_device(path):
        with Path(path).open("wb") as stream:
            yield stream
    else:
        with replacing(_real_path(path)) as stream:
            yield stream
