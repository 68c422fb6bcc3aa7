"""What the search needs to know of a cluster model.

In every model, a row x costs ``offset + |W(x - mean)|²`` in a cluster, which is -2 log of a weight
times a density, and the best parameters depend on the cluster's rows through their mean and scatter
alone. So the engine computes costs, trims and sums, and a model only turns sums into parameters.

A model has two parts. A `ClusterModel` is ordinary Python, and holds the user's settings. It makes
an `Updater` for each thread, whose `update` is compiled. `tclust._models.linear` is a short
example.
"""

from typing import Protocol

import numpy as np

from tclust._engine.frame import Frame
from tclust._engine.kernel.entry_points import load_whole_kernel
from tclust._engine.kernel.state import Updater


class ClusterModel(Protocol):
    """A criterion to maximise, with its parameters checked."""

    @property
    def n_clusters(self) -> int:
        """The paper's k."""

    @property
    def mixture(self) -> bool:
        """Whether a row is shared among the clusters, or given to one."""

    @property
    def gaussian(self) -> bool:
        """Whether a cluster is a Gaussian cloud in all the columns, as `doubts` assumes."""

    @property
    def suits_span(self) -> bool:
        """Whether its updater can count the directions that a `Span` leaves out."""

    @property
    def unit_free(self) -> bool:
        """Whether rescaling single columns leaves the best partition the same."""

    @property
    def interchangeable(self) -> bool:
        """Whether the clusters are all of one kind. If so, they are numbered by falling size."""

    @property
    def difficulty(self) -> float:
        """A factor on the number of attempts in the search. It is 1 for Gaussian clusters."""

    @property
    def subset_size(self) -> int:
        """The random rows that determine a cluster. If 2 or more, some starts are such subsets."""

    def kept_count(self, n: int) -> int:
        """How many of `n` rows are kept."""

    def update_operations(self, p: int) -> float:
        """Roughly the multiplications in one update, with `p` columns."""

    def updater_bytes(self, p: int) -> int:
        """Roughly the memory that one updater takes."""

    def make_updater(self, frame: Frame) -> Updater:
        """One thread's settings and buffers, for data in the coordinate system `frame`."""


def load_kernel(model: ClusterModel) -> None:
    """Compile all that a fit of this kind of model needs, or load it from the cache."""
    any_frame = Frame(origin=np.zeros(2), units=np.ones(2))
    load_whole_kernel(model.make_updater(any_frame))
