"""Where the user's files go in a package, and rewriting the texts that name them."""

import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

# The package's folder for the files that are not under the working directory.
_OUTSIDE = "outside"

# Two names or more after a root. What may stand before it tells it from a URL or a fraction.
ABSOLUTE_PATH = re.compile(
    r"""(?<![^\s"'`=(\[{,;<>:])
    (?: (?:~|/[\w.@+-]+) (?:/[\w.@+-]+)+ | [A-Za-z]: (?:(?:\\+|/)[\w.@+-]+)+ )""",
    re.VERBOSE,
)


class Places:
    """Gives each file its place in the package, whose top stands for the working directory.

    Parameters
    ----------
    files : iterable of str
        As the study names them.
    texts : iterable of str
        Those that name a folder of some of the files are rewritten too.

    Attributes
    ----------
    files : dict
        The place of each file, by its name in the study.
    programs : list of str
        The names of the installed programs among the files. They get no place.
    """

    def __init__(self, files: Iterable[str], texts: Iterable[str]) -> None:
        self._cwd = Path.cwd()
        self.files: dict[str, str] = {}
        self.programs: list[str] = []
        self._new_names = {str(self._cwd): "."}

        # A program is later found on the PATH, by its name alone.
        own_files = []
        for name in sorted(files):
            if self._is_program(name):
                self.programs.append(Path(name).name)
                self._new_names[name] = Path(name).name
            else:
                own_files.append(name)

        # Each folder that has outside files is moved as a whole, so that they find each other.
        outside = [name for name in own_files if not _absolute(name).is_relative_to(self._cwd)]
        folders = {os.path.dirname(name) for name in outside}  # noqa: PTH120
        for text in texts:
            folder = _folder_of_pattern(text)
            if any(_absolute(folder) in _absolute(name).parents for name in own_files):
                folders.add(folder)
        self._roots = self._outermost(folders)

        for name in own_files:
            self.files[name] = self._place(name)
        for name in [*own_files, *folders]:
            if _leaves_cwd(name):
                self._new_names[name] = f"./{self._place(name)}"
        self._named = _pattern_of(self._new_names)

    def relocate(self, text: str) -> str:
        """Return a text in which the packed files and their folders have their new names."""
        return self._named.sub(lambda match: self._new_names[match.group()], text)

    def without_paths(self, text: str) -> str:
        """Do as `relocate` does, and shorten any other absolute path to its last name."""
        text = self.relocate(text)
        if len(Path.home().parts) > 1:  # it may have spaces, at which the pattern would stop
            text = re.sub(rf"(?<![\w.-]){re.escape(str(Path.home()))}(?![\w-])", "~", text)
        return ABSOLUTE_PATH.sub(lambda match: re.split(r"[/\\]", match.group())[-1], text)

    def _is_program(self, name: str) -> bool:
        """Tell whether a file is an installed program, such as an interpreter."""
        path = _absolute(name)
        is_outside = not path.resolve().is_relative_to(self._cwd)
        return is_outside and bool(shutil.which(str(path)) and shutil.which(path.name))

    def _outermost(self, folders: Iterable[str]) -> list[Path]:
        """Return the folders outside the working directory that none of the others holds."""
        paths = {_absolute(folder) for folder in folders}
        paths = {path for path in paths if not path.is_relative_to(self._cwd)}

        # The names between a folder and its files are kept, so it must not be one like /home.
        private = {*self._cwd.parents, *Path.home().parents}
        holders = paths - private
        return sorted(path for path in paths if holders.isdisjoint(path.parents))

    def _place(self, name: str) -> str:
        path = _absolute(name)
        if path.is_relative_to(self._cwd):
            return path.relative_to(self._cwd).as_posix()
        holding = [root for root in self._roots if path.is_relative_to(root)]
        root = holding[-1]  # the nearest, since they are sorted
        number = self._roots.index(root) + 1
        return str(PurePosixPath(_OUTSIDE, str(number), path.relative_to(root).as_posix()))


def _absolute(name: str) -> Path:
    """Return a path without ``~`` and ``..``. Links stay, since code opens them by their names."""
    return Path(os.path.abspath(os.path.expanduser(name)))  # noqa: PTH100, PTH111


def _leaves_cwd(name: str) -> bool:
    """Tell whether a path, as it is written, would not work in a package."""
    return Path(name).is_absolute() or name.startswith("~") or ".." in Path(name).parts


def _folder_of_pattern(text: str) -> str:
    """Return the folder before the first wildcard or placeholder of a text, or else the text."""
    start, *rest = re.split(r"[*?\[{]", text)
    return os.path.dirname(start) if rest else text.rstrip("/\\")  # noqa: PTH120


def _pattern_of(names: Iterable[str]) -> re.Pattern[str]:
    """Return a pattern that finds the longest of some paths, but not within a longer name."""
    alternatives = ["(?!)"]  # which finds nothing
    for name in sorted(names, key=len, reverse=True):
        if not re.search(r"\w", name):  # ".." and "/" are often no paths at all
            continue
        # A hyphen may follow a file, as it does in the name of a scenario.
        end = r"(?![\w-]|\.\w)" if _absolute(name).is_dir() else r"(?!\w|\.\w)"
        alternatives.append(re.escape(name) + end)
    return re.compile(rf"(?<![\w./])(?:{'|'.join(alternatives)})")
