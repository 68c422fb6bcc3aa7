"""A script that kills a process, and removes its temporary folder, once standard input closes.

That happens however the driver ends, ``kill -9`` included. A thread in the guarded process could
not do this, since native code that hangs may hold the interpreter's lock.
"""

import os
import signal
import sys
from contextlib import suppress


def kill(pid: int) -> None:
    """Kill a process that leads a session, and all that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            _kill_descendants_on_windows(pid)
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def _kill_descendants_on_windows(pid: int) -> None:
    """Windows has no sessions. It finds a process's descendants only while that process lives."""
    import subprocess  # late, so that this script starts quickly

    with suppress(OSError):
        command = ["taskkill", "/F", "/T", "/PID", str(pid)]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)


def main() -> None:
    """Guard the process and the folder that the command line names."""
    pid, folder = sys.argv[1:]

    # The driver never writes to this pipe, so reading ends only when the driver does.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdin.buffer.read()

    kill(int(pid))
    import shutil  # late, since this script mostly ends by being killed

    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
