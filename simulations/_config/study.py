"""A checked study, in plain values."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # so that --help needs no NumPy
    from simulations._scenarios import Scenario
    from simulations._store import Method
    from simulations.protocols import Measure

# The keys under ``backend``, if its name is "dask".
DASK_KEYS = ("name", "address", "connect_timeout", "worker_timeout")
# These keys belong to one command and not to the study, so the manifest leaves them out.
UNSTORED_KEYS = ("output", "recompute", "verify")


@dataclass(frozen=True)
class Cluster:
    """Where the Dask cluster is (None starts a local one), and how long to wait for it."""

    address: str | None
    connect_timeout: float
    worker_timeout: float


@dataclass(frozen=True)
class Study:
    """What to run, and how. Most attributes are the configuration's keys of the same name.

    Attributes
    ----------
    methods, measures : tuple
        They have no fingerprints yet.
    left_out : dict or None
        The names of the methods that the configuration has but does not run, with their keys.
        None for a study that is made from a stored run, which does not record them.
    recompute : tuple of str
        The methods whose stored rows are computed again.
    verify : int
        The number of stored fits of each method that a resumed run repeats.
    cluster : Cluster or None
        None for the local back end.
    config : dict
        The configuration, for the manifest.
    command : str
        What repeats the run, for the manifest.
    notes : tuple of str
        What the user should be told before the run.
    """

    name: str
    seed: int
    replicates: int
    scenarios: tuple[Scenario, ...]
    methods: tuple[Method, ...]
    measures: tuple[Measure, ...]
    left_out: dict[str, list[str]] | None
    recompute: tuple[str, ...]
    verify: int
    population: int | None
    cluster: Cluster | None
    n_jobs: int
    timeout: float | None
    output: Path
    figures: bool
    config: dict[str, Any]
    command: str
    notes: tuple[str, ...]
