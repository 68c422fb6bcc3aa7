"""Follow a page of the manual as its reader would, in the working directory.

- A ``python`` or ``sh`` block is run. The tags ``py`` and ``console`` mark code that is not.
- A block is saved, or a ``diff`` is applied, if the line before it ends like "in `my.py`:".
- A ``text`` block is what the last block printed. A line of three dots stands for any lines.
"""

import contextlib
import io
import re
import subprocess
from pathlib import Path

BLOCK = re.compile(
    r"(?:(?:as|in) `(?P<file>\S+)`:\n\n)?^```(?P<kind>\S*)\n(?P<code>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"\d+\.\d+")
# Another processor, or another version of a library, may move a few rows to another cluster.
SHARE_OFF = 0.05


def follow(text):
    namespace = {"__name__": "__main__"}
    printed = ""
    for block in BLOCK.finditer(text):
        file, kind, code = block.groups()
        if kind == "diff":
            apply_diff(code, Path(file))
        elif file and kind in ("python", "yaml"):
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(code, encoding="utf-8")
        elif kind == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, namespace)
            printed = output.getvalue()
        elif kind == "sh":
            printed = run_commands(code)
        elif kind == "text":
            assert is_shown(printed, code), f"The page shows:\n{code}\nBut it printed:\n{printed}"


def apply_diff(diff, path):
    old = "".join(line[1:] for line in diff.splitlines(keepends=True) if line[0] == "-")
    new = "".join(line[1:] for line in diff.splitlines(keepends=True) if line[0] == "+")
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def run_commands(code):
    done = subprocess.run(["sh", "-ec", code], capture_output=True, encoding="utf-8", timeout=400)
    is_failed_gate = done.stdout.startswith("FAILED")
    assert done.returncode == int(is_failed_gate), done.stdout + done.stderr
    return done.stdout


def is_shown(printed, shown):
    """Whether the words are the same, and each decimal number is nearly the same."""
    parts = []
    for part in re.split(r"(?m)^\.\.\.$", shown):
        words = NUMBER.split(" ".join(part.split()))
        parts.append(f"({NUMBER.pattern})".join(map(re.escape, words)))
    match = re.fullmatch(".*?".join(parts), " ".join(printed.split()))
    if match is None:
        return False

    for expected, found in zip(NUMBER.findall(shown), match.groups(), strict=True):
        last_digit = 10 ** -len(expected.partition(".")[2])
        if abs(float(found) - float(expected)) > SHARE_OFF * float(expected) + last_digit:
            return False
    return True
