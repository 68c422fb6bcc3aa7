"""What to say when a release of Numba has changed the internals that the kernel relies on."""

import contextlib
from collections.abc import Iterator

import llvmlite
import numba


@contextlib.contextmanager
def explaining_failures() -> Iterator[None]:
    """Replace any error with one line that names the versions known to work."""
    try:
        yield
    except Exception as error:
        raise ImportError(
            f"tclust's kernel does not compile with Numba {numba.__version__} and llvmlite "
            f"{llvmlite.__version__}. Numba 0.61 to 0.68 are known to work: "
            "pip install 'numba>=0.61,<0.69'"
        ) from error
