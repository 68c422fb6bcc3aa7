"""The only code that touches Numba's internals. Look here first if a new Numba fails.

To write kernel code, you need only the decorators of `jit` and `separate`, and the vector
operations of `lanes`. `pipeline` compiles, and `cache` keeps the result on disk. The other modules
teach Numba things when they are imported: vectors (`lowering`), fast indexing (`indexing`) and
passing by address (`references`).
"""

from tclust._numba.versions import explaining_failures

with explaining_failures():
    from tclust._numba import cache, indexing, jit, lowering, references, separate  # noqa: F401
