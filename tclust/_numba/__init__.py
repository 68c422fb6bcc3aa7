"""The only code that touches Numba's internals. Look here first if a new Numba fails."""

from tclust._numba.versions import explaining_failures

with explaining_failures():
    from tclust._numba import cache, jit, lowering, references  # noqa: F401
