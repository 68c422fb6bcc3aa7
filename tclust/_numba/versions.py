"""What to say when an untried release of Numba has changed the internals that the kernel uses."""

import contextlib
from collections.abc import Iterator

import numba

# The releases that the kernel is tested with. pyproject.toml requires the same.
OLDEST = (0, 61)
FIRST_UNTRIED = (0, 69)
REQUIREMENT = "numba>={}.{},<{}.{}".format(*OLDEST, *FIRST_UNTRIED)


@contextlib.contextmanager
def explaining_failures() -> Iterator[None]:
    """If an error comes with an untried Numba, advise a tested one. Otherwise, let it through."""
    try:
        yield
    except (MemoryError, OSError):
        raise  # These come from the machine, whatever the version.
    except Exception as error:
        if OLDEST <= numba.version_info.short < FIRST_UNTRIED:
            raise
        raise ImportError(
            f"tclust's kernel does not compile with Numba {numba.__version__}, which it has not "
            f"been tested with. Install a tested release: pip install '{REQUIREMENT}'"
        ) from error
