"""Keep compiled code on disk, and never load a stale or a damaged copy.

Numba's own cache checks only the file that defines a function, not those that it calls, unpickles
whatever it finds, and ignores a folder that it cannot write to. Here each function has one file,
which starts with a digest of all the kernel's sources and of the rest of the file.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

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

from tclust._numba.versions import explaining_failures

_PACKAGE = Path(__file__).parents[1]
_COMPILED = "_numba/*.py", "_engine/kernel/*.py", "_models/**/*.py"
# Read on import, so that the digest describes the code that this process has loaded.
_SOURCES = b"".join(p.read_bytes() for files in _COMPILED for p in sorted(_PACKAGE.glob(files)))
_DIGEST_LENGTH = 32
_LOCK_SECONDS = 180
_loaded: list[Any] = []  # An entry point does not keep its own machine code alive.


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
    sources = _SOURCES + Path(function.__code__.co_filename).read_bytes()
    with explaining_failures(), contextlib.ExitStack() as stack:
        paths = _paths(name)
        if not (result := _read(paths, sources)):
            path = _lock_first_writable(paths, stack)
            result = _read(paths, sources) or _compile(function, examples, allocates, path, sources)
    _loaded.append(result)
    return result.entry_point


def _paths(name: str) -> list[Path]:
    """The places for the file, best first, named for all that it depends on but the sources."""
    settings = sorted(
        item
        for item in os.environ.items()
        if item[0].startswith("NUMBA_") and not item[0].endswith(("_THREADS", "_CACHE_DIR"))
    )
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    key = repr((str(_PACKAGE), versions, processor, settings))
    file = f"tclust-{name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"
    user = platformdirs.user_cache_path("tclust", appauthor=False)
    return [Path(f, file) for f in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user) if f]


def _read(paths: list[Path], sources: bytes) -> Any:
    """The first copy that is current and whole, or None."""
    for path in paths:
        try:
            content = path.read_bytes()
        except OSError:
            continue
        digest, code = content[:_DIGEST_LENGTH], content[_DIGEST_LENGTH:]
        if digest == hashlib.sha256(sources + code).digest():
            with global_compiler_lock:
                rtsys.initialize(cpu_target.target_context)
                return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(code))
    return None


def _lock_first_writable(paths: list[Path], stack: contextlib.ExitStack) -> Path | None:
    """Hold a lock if the file system has them, so that of many new processes only one compiles."""
    for path in paths:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(f"{path}.lock", timeout=_LOCK_SECONDS))
            return path
    return None


def _compile(
    function: Any, examples: Sequence[Any], allocates: bool, path: Path | None, sources: bytes
) -> Any:
    _announce("once" if path else "no folder can hold it: set NUMBA_CACHE_DIR")
    signature = tuple(map(numba.typeof, examples))
    dispatcher = numba.njit(function, nogil=True, _nrt=allocates, error_model="numpy")
    with global_compiler_lock:
        numba.config.reload_config()
        # The kernel's loops are vectorised by hand; LLVM's attempts would only take time.
        previous, numba.config.LOOP_VECTORIZE = numba.config.LOOP_VECTORIZE, allocates
        try:
            dispatcher.compile(signature)
        finally:
            numba.config.LOOP_VECTORIZE = previous
        _loaded.append(dispatcher)
        result = dispatcher.overloads[signature]
        code = serialize.dumps(result._reduce())
    if path:
        with contextlib.suppress(OSError):  # A full disk loses the copy, but not the code.
            path.write_bytes(hashlib.sha256(sources + code).digest() + code)
    return result


@functools.cache
def _announce(when: str) -> None:
    print(f"tclust: compiling the kernel, about 20 s ({when})", file=sys.stderr, flush=True)
