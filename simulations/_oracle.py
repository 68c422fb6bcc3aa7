"""Where the pickles and stored runs of releases up to 0.2 look for `Oracle`."""

from simulations.methods import Oracle

__all__ = ["Oracle"]
