"""A checked study, in plain values."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulations._scenarios import Scenario
from simulations._store import Method


@dataclass(frozen=True)
class Cluster:
    """Where the Dask cluster is (None starts a local one), and how long to wait for it."""

    address: str | None
    connect_timeout: float
    worker_timeout: float


@dataclass(frozen=True)
class Study:
    """What to run, and how. `config` and `command` are for the manifest, `notes` for the user.

    The methods have no fingerprints yet.
    """

    name: str
    seed: int
    replicates: int
    scenarios: tuple[Scenario, ...]
    methods: tuple[Method, ...]
    population: int | None
    cluster: Cluster | None
    n_jobs: int
    timeout: float | None
    output: Path
    figures: bool
    config: dict[str, Any]
    command: str
    notes: tuple[str, ...]
