"""The three methods that the paper compares TCLUST with, on the same engine."""

from baselines._methods import Gallegos, GallegosRitter, TrimmedKMeans

__all__ = ["Gallegos", "GallegosRitter", "TrimmedKMeans"]
