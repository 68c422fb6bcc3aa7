"""Imitations of Windows, for tests that run on any system."""

# After this code, a process whose standard output is a closed pipe gets the error of Windows.
PIPE_OF_WINDOWS = """
import errno, io, sys
class Pipe(io.FileIO):
    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None
sys.stdout = io.TextIOWrapper(io.BufferedWriter(Pipe(1, "w", closefd=False)), "utf-8")
"""
