"""The paper's scenarios, from the configuration files that ship in the package."""

from functools import cache
from importlib.resources import files
from typing import Any

from simulations._scenarios.grid import expand
from simulations._scenarios.scenario import Scenario


@cache
def paper_scenarios() -> tuple[Scenario, ...]:
    """Return the 20 scenarios of section 4, whatever a user's own files call M1 to M5."""
    return expand(paper_design(), lambda name: _read(f"model/{name}.yaml"))


def paper_design() -> dict[str, Any]:
    """Return the paper's study as it is written, which is also every study's default."""
    return _read("config.yaml") | _read("study/paper.yaml")


def _read(name: str) -> Any:
    import yaml  # late, since the processes that fit never need it

    return yaml.safe_load(files("simulations.conf").joinpath(name).read_text(encoding="utf-8"))
