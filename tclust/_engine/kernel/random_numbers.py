"""Random numbers for one task, from its own seed, so that threads cannot affect a result.

The generator is SplitMix64 (Steele, Lea and Flood, 2014), and the constants are theirs. NumPy's
generators cannot be used in code that allocates nothing.
"""

import numpy as np

from tclust._numba.jit import inlined
from tclust._numba.lanes import Integers


@inlined
def random_uniform(generator: Integers) -> float:
    """A number in [0, 1)."""
    generator[0] += np.int64(-0x61C8864680B583EB)

    # Mix the state's bits.
    z = np.uint64(generator[0])
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z = z ^ (z >> np.uint64(31))

    # A double holds 53 of them.
    return float(np.int64(z >> np.uint64(11))) * 2.0**-53


@inlined
def random_integer(generator: Integers, limit: int) -> int:
    """An integer in [0, limit)."""
    return int(random_uniform(generator) * limit)
