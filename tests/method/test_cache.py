"""The cache's rules, on a copy of it that guards a small kernel, in real processes."""

import os
import shutil
import subprocess
import sys

import pytest

from tclust._kernel import cache

ENTRY = """
from numba import njit, int64
from toy import cache
from toy.callee import callee

@njit
def entry(x):
    return callee(x)

print(cache.compile_cached({entry: (int64,)})[0](1), len(entry.stats.cache_hits))
"""
CALLEE = "from numba import njit\n@njit\ndef callee(x):\n    return x + {}\n"


@pytest.fixture
def toy(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    shutil.copy(cache.__file__, package)
    (package / "entry.py").write_text(ENTRY)
    (package / "callee.py").write_text(CALLEE.format(1))
    return package


def run(toy, **environment):
    """The kernel's result, whether it came from the cache, and the notice."""
    clean = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-B", "-m", "toy.entry"],
        cwd=toy.parent,
        env={**clean, **environment},
        capture_output=True,
        text=True,
        check=True,
    )
    return *map(int, done.stdout.split()), done.stderr.splitlines()


def test_the_kernel_is_compiled_once_and_again_only_if_edited_or_damaged(toy):
    result, hits, (notice,) = run(toy)
    assert (result, hits) == (2, 0)
    assert "compiling" in notice
    assert run(toy) == (2, 1, [])
    (toy / "callee.py").write_text(CALLEE.format(5))
    assert run(toy) == (6, 0, [notice])
    for pattern in "*.nbc", "*.nbi":
        (path,) = toy.rglob(pattern)
        path.write_bytes(path.read_bytes()[:100])
        assert run(toy) == (6, 0, [notice])
    assert run(toy) == (6, 1, [])


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_a_read_only_install_caches_elsewhere_or_not_at_all(toy):
    blocked = toy / "__pycache__"
    blocked.touch()  # A file in the folder's place stops root too, which permissions do not.
    home = str(toy.parent / "home")
    assert [run(toy, XDG_CACHE_HOME=home)[:2] for _ in range(2)] == [(2, 0), (2, 1)]
    result, _, (notice,) = run(toy, XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR=str(blocked))
    assert result == 2
    assert "NUMBA_CACHE_DIR" in notice
