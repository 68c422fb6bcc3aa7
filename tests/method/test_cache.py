"""The cache's rules, on a copy of it that guards a small kernel, in real processes."""

import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest

import tclust
from tclust._numba.cache import _lock_first_writable
from tclust._numba.versions import REQUIREMENT

ENTRY = """
from tclust._models.callee import callee
from tclust._numba.cache import compile_cached

def entry(x):
    return callee(x)

print(compile_cached(entry, [1], "toy")(1))
"""
CALLEE = "from numba import njit\n@njit\ndef callee(x):\n    return x + {}\n"


@pytest.fixture
def toy(tmp_path):
    package = tmp_path / "tclust"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(tclust.__file__).parent / "_numba", package / "_numba", ignore=ignore)
    (package / "__init__.py").touch()
    (package / "entry.py").write_text(ENTRY)
    (package / "_models").mkdir()
    (package / "_models" / "callee.py").write_text(CALLEE.format(1))
    return package


def run(toy, **environment):
    """The kernel's result, and what was printed beside it."""
    clean = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-B", "-m", "tclust.entry"],
        cwd=toy.parent,
        env={**clean, **environment},
        capture_output=True,
        text=True,
        timeout=120,
    )
    return done.stdout.strip(), done.stderr.splitlines()


def test_the_kernel_is_compiled_once_and_again_only_if_edited_or_damaged(toy):
    result, (notice,) = run(toy)
    assert (result, "compiling" in notice) == ("2", True)
    (toy / "_models" / "callee.py").write_text(CALLEE.format(5))
    assert run(toy) == ("6", [notice])
    (path,) = toy.rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:100])
    assert run(toy) == ("6", [notice])
    assert run(toy) == ("6", [])


def test_a_valid_cache_is_read_without_writing_anything(toy):
    """As in a read-only image, whose files' times are not those of the build."""
    run(toy)
    for path in toy.rglob("*.py"):
        os.utime(path, (0, 0))
    for lock in toy.rglob("*.lock"):
        lock.unlink()
    os.utime(toy / "__pycache__", (0, 0))
    assert run(toy, NUMBA_CACHE_DIR=str(toy / "elsewhere")) == ("2", [])
    assert (toy / "__pycache__").stat().st_mtime == 0
    assert not (toy / "elsewhere").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_a_read_only_install_caches_elsewhere_or_not_at_all(toy):
    blocked = toy / "__pycache__"
    blocked.touch()  # A file in the folder's place stops root too, which permissions do not.
    home = str(toy.parent / "home")
    assert [len(run(toy, XDG_CACHE_HOME=home)[1]) for _ in range(2)] == [1, 0]
    result, (notice,) = run(toy, XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR=str(blocked))
    assert result == "2"
    assert "NUMBA_CACHE_DIR" in notice


def test_a_folder_that_windows_protects_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def refuse(path, *arguments, **options):
        assert not attempts
        attempts.append(path)
        raise PermissionError

    paths = [tmp_path / "toy.kernel"]
    with monkeypatch.context() as patch, ExitStack() as stack:
        patch.setattr(os, "name", "nt")
        patch.setattr(os, "open", refuse)
        assert _lock_first_writable(paths, stack) is None


@pytest.mark.parametrize(
    ("file", "text", "error"),
    [
        ("_models/callee.py", CALLEE.format("'text'"), "TypingError"),
        ("_numba/jit.py", "from numba import gone", "cannot import name 'gone'"),
    ],
)
@pytest.mark.parametrize("tested", [True, False])
def test_a_failure_to_compile_blames_only_an_untested_numba(toy, file, text, error, tested):
    (toy / file).write_text(text)
    short = (0, 61) if tested else (0, 999)
    (toy / "__init__.py").write_text(
        f"import numba\nnumba.version_info = numba.version_info._replace(short={short})"
    )
    printed = "\n".join(run(toy)[1])
    assert error in printed
    assert ("Install a tested release" in printed) != tested


def test_pip_installs_only_the_releases_of_numba_that_are_advised():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert REQUIREMENT in project["project"]["dependencies"]


PARTS = """
from tclust._numba.cache import compile_cached
from tclust._numba.separate import explaining_parts, separate

@separate
def double(x: int) -> int:
    return 2 * x

@separate
def broken(x: int) -> int:
    return x + "text"

def entry(x):
    return double(x) if x > 0 else broken(x)

call = explaining_parts(compile_cached(entry, [1], "toy", allocates=False))
print(call(4))
try:
    call(-1)
except Exception as error:
    print(type(error).__name__, call(5))
"""


def test_a_part_is_compiled_when_first_called_and_its_error_reaches_the_caller(toy):
    (toy / "entry.py").write_text(PARTS)
    assert run(toy)[0].split() == ["8", "TypingError", "10"]
    assert sorted(path.name.split("-")[1] for path in toy.rglob("*.kernel")) == ["double", "toy"]
