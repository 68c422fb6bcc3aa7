"""A user's methods. Files in the project's folder steer them, so that their source stays as is."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from my_helper import OFFSET

FOLDER = Path(os.environ["TEST_PROJECT"])


class Split:
    """Cuts at a random place on the first axis, and trims the rows that lie farthest out."""

    def __init__(self, alpha=0.1, random_state=None):
        self.alpha = alpha
        self.random_state = random_state

    def fit_predict(self, X):
        with (FOLDER / "calls").open("a", encoding="utf-8") as calls:
            calls.write(f"{self.random_state}\n")
        if (FOLDER / "slow").exists():
            time.sleep(0.05)
        cut = OFFSET + np.random.default_rng(self.random_state).normal()
        labels = (X[:, 0] > cut).astype(int)
        labels[np.argsort(-np.abs(X[:, 1]))[: round(self.alpha * len(X))]] = -1
        self.objective_ = X.sum() + np.random.random()  # noqa: NPY002
        X[:] = 0  # no other method may notice
        return labels


class Trouble(Split):
    """Fails in the way that the file trouble-SEED names, if there is one."""

    def fit_predict(self, X):
        order = FOLDER / f"trouble-{self.random_state}"
        if order.exists():
            return getattr(self, order.read_text(encoding="utf-8"))(X)
        return super().fit_predict(X)

    def throw(self, X):
        print("noise on standard output")
        raise RuntimeError('no, "never"\nagain')

    def leave(self, X):
        sys.exit(3)

    def vanish(self, X):
        os._exit(7)

    def die(self, X):
        os.kill(os.getpid(), signal.SIGKILL)

    def hang(self, X):
        """Start a child, then block in native code that holds the interpreter's lock."""
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(100)"])
        (FOLDER / "pids").write_text(f"{os.getpid()} {child.pid}", encoding="utf-8")
        (FOLDER / "pids").rename(FOLDER / "hanging")
        ctypes.PyDLL(None).sleep(100)

    def short(self, X):
        return np.zeros(3, dtype=int)
