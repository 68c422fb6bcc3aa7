"""What `RFunction` and `Command` share: running another program in a temporary folder."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

# Seeds below this fit a signed 32-bit integer, which is all that R takes.
SEED_LIMIT = 2**31

# An error quotes this many characters from the end of a failed program's output.
_MAX_OUTPUT_LENGTH = 1500


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Give a folder for the files of one call, and remove it afterwards."""
    with tempfile.TemporaryDirectory(prefix="tclust-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def run_program(command: list[str], folder: Path) -> str:
    """Run a program, keeping its output in `folder`. Return how it failed, or "" if it did not."""
    # Windows looks beside the running Python before the PATH, and so would miss an environment.
    program = shutil.which(command[0])

    # Files, since a pipe would keep us waiting for any child that the program leaves running.
    with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
        status = subprocess.call(
            command, executable=program, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
        )
    if status == 0:
        return ""

    how = f"was killed by signal {-status}" if status < 0 else f"ended with exit status {status}"
    return f"{Path(command[0]).name} {how}. {last_output(folder)}".strip()


def last_output(folder: Path) -> str:
    """Return the end of what `run_program` kept: standard error, or else standard output."""
    output = read_text(folder / "stderr") or read_text(folder / "stdout")
    return output[-_MAX_OUTPUT_LENGTH:]


def read_text(path: Path) -> str:
    """Return a file's text, whatever bytes it holds, or "" if there is no such file."""
    if not path.exists():
        return ""
    return path.read_text(encoding="utf-8-sig", errors="replace").strip()


def choose_seed(random_state: int | None) -> int:
    """Return `random_state`, or a random seed if it is None."""
    if random_state is None:
        return int(np.random.default_rng().integers(SEED_LIMIT))
    return int(random_state)
