"""Other robust clustering methods: the three that the paper compares TCLUST with, and two more."""

from baselines._methods import Gallegos, GallegosRitter, TrimmedKMeans
from baselines._otrimle import OTRIMLE
from baselines._t_mixture import TMixture

__all__ = ["OTRIMLE", "Gallegos", "GallegosRitter", "TMixture", "TrimmedKMeans"]
