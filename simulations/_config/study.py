"""A checked study, in plain values."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # so that --help needs no NumPy
    from simulations._scenarios import Scenario
    from simulations._store import Method
    from simulations.protocols import Measure

DASK_KEYS = ("name", "address", "connect_timeout", "worker_timeout")


@dataclass(frozen=True)
class Cluster:
    """Where the Dask cluster is (None starts a local one), and how long to wait for it."""

    address: str | None
    connect_timeout: float
    worker_timeout: float


@dataclass(frozen=True)
class Study:
    """What to run, and how. `config` and `command` are for the manifest, `notes` for the user.

    The methods and measures have no fingerprints yet. `recompute` names methods, and `verify` is
    the number of stored fits of each method that a resumed run repeats.
    """

    name: str
    seed: int
    replicates: int
    scenarios: tuple[Scenario, ...]
    methods: tuple[Method, ...]
    measures: tuple[Measure, ...]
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
