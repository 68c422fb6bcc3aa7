"""Hold BLAS to one thread. Its own threads would compete with ours, and change its rounding."""

import contextlib
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limits: list[threadpool_limits] = []  # one for each block that is running


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Set the limit for a block of code.

    The limit is the whole process's. If fits overlap in several threads, the last one to end must
    restore what the first one found, and `threadpool_limits` alone would not.
    """
    with _lock:
        _limits.append(threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()
