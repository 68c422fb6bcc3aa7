"""Keep the compiled kernel on disk, and never load a stale or a damaged copy.

Numba's cache checks only the file that defines an entry point, not those that it calls, and
unpickles whatever it finds. So the kernel gets a folder of its own with a seal: a digest of all the
kernel's sources and of the cached files. A folder whose seal does not match is emptied.
"""

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

_PACKAGE = Path(__file__).parent
# Read on import, so that the seal describes the code that this process has loaded.
_SOURCES = hashlib.sha256(b"".join(p.read_bytes() for p in sorted(_PACKAGE.glob("*.py")))).digest()
_LOCK_SECONDS = 180


def compile_cached(signatures: dict[Any, tuple[Any, ...]]) -> list[Any]:
    """Compile each of Numba's dispatchers for its signature, and return the entry points."""
    with contextlib.ExitStack() as stack:
        folder = _lock_first_usable(stack)
        sealed = folder is not None and _is_sealed(folder)
        if not sealed:
            when = "once" if folder else "no folder can hold it: set NUMBA_CACHE_DIR"
            print(f"tclust: compiling the kernel, about 20 s ({when})", file=sys.stderr, flush=True)
        if folder is not None and (sealed or _empty(folder)):
            with _numba_setting("CACHE_DIR", str(folder)):
                for dispatcher in signatures:
                    dispatcher.enable_caching()
        for dispatcher, signature in signatures.items():
            # The kernel's loops are vectorised by hand; LLVM's attempts would only take time.
            # An OSError is a full disk, which loses the copy but not the code.
            with _numba_setting("LOOP_VECTORIZE", 0), contextlib.suppress(OSError):
                dispatcher.compile(signature)
        if folder is not None and not (sealed and _is_sealed(folder)):
            with contextlib.suppress(OSError):
                (folder / "seal").write_bytes(_digest(folder))
    return [dispatcher.compile(signature) for dispatcher, signature in signatures.items()]


def _folders() -> Iterator[Path]:
    """The places for the cache, best first, named for all but the sources that it depends on."""
    settings = sorted(
        item
        for item in os.environ.items()
        if item[0].startswith("NUMBA_") and not item[0].endswith(("_THREADS", "_CACHE_DIR"))
    )
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    key = repr((str(_PACKAGE), versions, binding.get_host_cpu_name(), settings))
    name = f"tclust-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, name)
    yield _PACKAGE / "__pycache__" / name
    yield platformdirs.user_cache_path("tclust", appauthor=False) / name


def _lock_first_usable(stack: contextlib.ExitStack) -> Path | None:
    """Hold a writable folder, so that of many new processes only one compiles."""
    for folder in _folders():
        with contextlib.suppress(OSError, NotImplementedError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            stack.enter_context(filelock.FileLock(f"{folder}.lock", timeout=_LOCK_SECONDS))
            return folder
    return None


def _digest(folder: Path) -> bytes:
    digest = hashlib.sha256(_SOURCES)
    for path in sorted(folder.rglob("*.nb[ic]")):
        digest.update(path.read_bytes())
    return digest.digest()


def _is_sealed(folder: Path) -> bool:
    try:
        return (folder / "seal").read_bytes() == _digest(folder)
    except OSError:
        return False


def _empty(folder: Path) -> bool:
    shutil.rmtree(folder, ignore_errors=True)
    return not any(folder.rglob("*.nb[ic]"))


@contextlib.contextmanager
def _numba_setting(name: str, value: object) -> Iterator[None]:
    """Change one of Numba's settings while no other thread can compile."""
    with global_compiler_lock:
        numba.config.reload_config()
        previous = getattr(numba.config, name)
        setattr(numba.config, name, value)
        try:
            yield
        finally:
            setattr(numba.config, name, previous)
