"""Imports go one way: simulations -> baselines -> tclust."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports_of(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("tclust", ("baselines", "simulations", "hydra", "omegaconf")),
        ("baselines", ("simulations", "hydra", "omegaconf")),
        ("simulations/_scenarios", ("simulations._store", "simulations._runner", "hydra")),
        ("simulations/_store", ("simulations._runner", "simulations._summary", "hydra")),
        ("simulations/_summary", ("simulations._runner", "simulations._report")),
        ("simulations/_report", ("simulations._runner", "simulations._check")),
        ("simulations/_check", ("simulations._runner", "simulations._report")),
    ],
)
def test_a_layer_imports_none_above_it(folder, forbidden):
    assert [pair for pair in imports_of(folder) if pair[1].startswith(forbidden)] == []


def test_the_kernel_stands_alone():
    own = [name for _, name in imports_of("tclust/_engine/kernel") if name.startswith("tclust")]
    assert all(name.startswith(("tclust._engine.kernel.", "tclust._numba.")) for name in own)


def test_the_estimators_load_neither_hydra_nor_matplotlib():
    code = "import sys, baselines; from tclust import *; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "tclust._estimator" in loaded
    assert not loaded & {"hydra", "omegaconf", "matplotlib"}
