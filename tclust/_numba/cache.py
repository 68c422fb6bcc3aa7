"""Keep compiled code on disk, and never load a stale or a damaged copy.

Numba's own cache checks only the file that defines a function, not those that it calls, unpickles
whatever it finds, and ignores a folder that it cannot write to. Here each part has one file,
which starts with a digest of all the kernel's sources and of the rest of the file.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import filelock
import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from tclust._numba.indexing import unchecked
from tclust._numba.pipeline import compile_entry_point, compile_for_pointer
from tclust._numba.versions import explaining_failures

_PACKAGE = Path(__file__).parents[1]
_COMPILED_FILES = ("_numba/*.py", "_engine/kernel/*.py", "_models/**/*.py", "_em/*.py")
_DIGEST_LENGTH = 32  # bytes, of SHA-256
_LOCK_SECONDS = 180  # After so long, the process that is compiling may be stuck: do without it.


def _read_sources() -> bytes:
    sources = b""
    for pattern in _COMPILED_FILES:
        for path in sorted(_PACKAGE.glob(pattern)):
            sources += path.read_bytes()
    return sources


# Read on import, so that the digest describes the code that this process has loaded.
_SOURCES = _read_sources()
_loaded: list[Any] = []  # An address does not keep its own machine code alive.

_Loaded = TypeVar("_Loaded")


class EntryPoint(functools.partial[Any]):
    """Compiled code that Python can call, with the calls that it makes to separate parts."""

    deferred_calls: list[bytes]


class Part(NamedTuple):
    """Compiled code that only compiled code can call, and its own calls to separate parts."""

    address: int
    deferred_calls: list[bytes]


def compile_cached(
    function: Callable[..., Any], examples: Sequence[Any], name: str, allocates: bool = True
) -> Callable[..., Any]:
    """Compile a function with Numba, or read it from the cache.

    Parameters
    ----------
    function : callable
        Besides the kernel's functions, it may call only those in its own file.
    examples : sequence
        Arguments with the types to compile for. The result does not check its arguments' types.
    name : str
        Names the cached file.
    allocates : bool, default=True
        Whether the function makes arrays. If not, nothing has to count references.

    Returns
    -------
    callable
        It releases the GIL. With ``NUMBA_DISABLE_JIT=1`` it is the Python function.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # Compiled code overflows without a warning.
    kinds = tuple(map(numba.typeof, examples))
    if not allocates:
        kinds = tuple(map(unchecked, kinds))

    def compile_anew() -> Any:
        result = compile_entry_point(function, kinds, allocates)
        return result._reduce(), result.library.deferred_calls

    def load(reduced: Any, deferred_calls: list[bytes]) -> EntryPoint:
        result = CompileResult._rebuild(cpu_target.target_context, *reduced)
        _loaded.append(result)
        entry_point = EntryPoint(result.entry_point)
        entry_point.deferred_calls = deferred_calls
        return entry_point

    return _load_or_compile(name, function, compile_anew, load)


@functools.cache
def load_part(function: Callable[..., Any], signature: Any, allocates: bool) -> Part:
    """Compile a separate part of the kernel for a signature, or read it from the cache."""

    def compile_anew() -> Any:
        result = compile_for_pointer(function, signature, allocates)
        library = result.library
        code = library.serialize_using_object_code()
        return code, result.fndesc.llvm_func_name, library.deferred_calls

    def load(code: Any, symbol: str, deferred_calls: list[bytes]) -> Part:
        library = cpu_target.target_context.codegen().unserialize_library(code)
        _loaded.append(library)
        return Part(library.get_pointer_to_function(symbol), deferred_calls)

    variant = hashlib.sha256(f"{function.__module__} {signature}".encode()).hexdigest()[:8]
    return _load_or_compile(f"{function.__name__}-{variant}", function, compile_anew, load)


def _load_or_compile(
    name: str,
    function: Callable[..., Any],
    compile_anew: Callable[[], tuple[Any, ...]],
    load: Callable[..., _Loaded],
) -> _Loaded:
    """Return ``load(*state)``, with the state from the cache, or else from `compile_anew`."""
    sources = _SOURCES + Path(function.__code__.co_filename).read_bytes()
    paths = _cache_paths(name)
    with explaining_failures(), contextlib.ExitStack() as stack:
        code = _read(paths, sources)
        if code is None:
            path = _lock_first_writable(paths, stack)
            code = _read(paths, sources)  # Another process may have compiled it meanwhile.

        with global_compiler_lock:
            rtsys.initialize(cpu_target.target_context)
            if code is None:
                _announce(can_save=path is not None)
                code = serialize.dumps(compile_anew())
                if path is not None:
                    _write(code, path, sources)
            return load(*pickle.loads(code))


def _cache_paths(name: str) -> list[Path]:
    """The places for the cached file, best first."""
    # The file's name covers all that the machine code depends on, except the sources.
    settings = []
    for variable, value in sorted(os.environ.items()):
        if variable.startswith("NUMBA_") and not variable.endswith(("_THREADS", "_CACHE_DIR")):
            settings.append((variable, value))
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    processor = cpu_target.target_context.codegen().magic_tuple()
    key = repr((str(_PACKAGE), versions, processor, settings))
    file_name = f"tclust-{name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    folders = [_PACKAGE / "__pycache__", platformdirs.user_cache_path("tclust", appauthor=False)]
    if numba.config.CACHE_DIR:
        folders.insert(0, Path(numba.config.CACHE_DIR))
    return [folder / file_name for folder in folders]


def _write(code: bytes, path: Path, sources: bytes) -> None:
    with contextlib.suppress(OSError):  # A full disk loses the copy, but the fit can go on.
        path.write_bytes(hashlib.sha256(sources + code).digest() + code)


def _read(paths: list[Path], sources: bytes) -> bytes | None:
    """The first copy that is current and whole, or None."""
    for path in paths:
        try:
            content = path.read_bytes()
        except OSError:
            continue
        digest = content[:_DIGEST_LENGTH]
        code = content[_DIGEST_LENGTH:]
        if digest == hashlib.sha256(sources + code).digest():
            return code
    return None


def _lock_first_writable(paths: list[Path], stack: contextlib.ExitStack) -> Path | None:
    """Find where the file can be written, and lock it, so that only one process compiles."""
    for path in paths:
        # In a folder that Windows protects, `tempfile` would try other names for hours.
        trial = path.with_name(f"tclust-{uuid.uuid4().hex}.trial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            trial.touch(exist_ok=False)
            trial.unlink()
        except OSError:
            continue
        with contextlib.suppress(OSError, NotImplementedError):  # Some file systems have no locks.
            stack.enter_context(filelock.FileLock(f"{path}.lock", timeout=_LOCK_SECONDS))
        return path
    return None


@functools.cache
def _announce(can_save: bool) -> None:
    """Explain the wait, once in a process."""
    how_often = "once" if can_save else "no folder can hold it: set NUMBA_CACHE_DIR"
    print(f"tclust: compiling, 10 to 30 s ({how_often})", file=sys.stderr, flush=True)
