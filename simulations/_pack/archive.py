"""Collecting a package's files in a folder, and writing them as a zip file."""

import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from simulations._config.yaml_files import read_yaml
from simulations._pack.paths import ABSOLUTE_PATH, Places
from simulations._provenance.modules import Module
from simulations._store.atomic import replacing

# A larger file is data and not code, so it is never rewritten.
_MAX_BYTES_REWRITTEN = 1_000_000
# Scripts name these, which are the same on every machine.
_COMMON_PATHS = ("/dev/", "/bin/", "/usr/bin/")


class Draft:
    """The files of a package, in a temporary folder.

    Attributes
    ----------
    folder : Path
    notes : list of str
        On the user's files that were rewritten, or that still have an absolute path.
    """

    def __init__(self, folder: Path, places: Places) -> None:
        self.folder = folder
        self.notes: list[str] = []
        self._places = places

    def add_modules(self, modules: Mapping[str, Module]) -> None:
        """Put modules where an import from the top finds them, wherever they came from."""
        for name, module in modules.items():
            if module.path is None:  # a package without __init__.py
                continue
            stem = name.replace(".", "/")
            place = f"{stem}/__init__.py" if module.folder else f"{stem}.py"
            self._add(Path(module.path), place, self._places.relocate)

    def add_file(self, name: str) -> None:
        """Add a file that the study names."""
        self._add(Path(name).expanduser(), self._places.files[name], self._places.relocate)

    def add_config(self, name: str) -> None:
        """Add a YAML file, in UTF-8. Nothing is run from it, so it can lose all its paths."""
        place = self._places.files[name]
        _, text = read_yaml(Path(name))
        self.write(place, text)
        self._rewrite(place, self._places.without_paths)

    def write(self, place: str, text: str) -> None:
        """Add a text as a file."""
        path = self.folder / place
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(errors="replace"))

    def free_name(self, name: str) -> str:
        """Return a name for one of our own files, which must not replace one of the user's."""
        taken = {path.name.lower() for path in self.folder.iterdir()}
        while name.lower() in taken:
            name = f"_{name}"
        return name

    def places(self) -> list[str]:
        """Return the paths of all files so far."""
        files = [path for path in self.folder.rglob("*") if path.is_file()]
        return sorted(path.relative_to(self.folder).as_posix() for path in files)

    def note_local_paths(self) -> None:
        """Look through all files, also data and figures, for the folders of this machine."""
        folders = {Path.cwd(), Path.home(), Path(sys.prefix), Path(tempfile.gettempdir())}
        starts = [bytes(folder / "x")[:-1] for folder in folders if folder.name]
        starts = [start for start in starts if start != b"/usr/"]  # a system's Python is there
        for place in self.places():
            with (self.folder / place).open("rb") as file:
                if any(start in line for line in file for start in starts):
                    self._note_absolute_path(place)

    def write_zip(self, file: Path) -> None:
        """Write the whole package, or nothing."""
        file.parent.mkdir(parents=True, exist_ok=True)
        with (
            replacing(file) as stream,
            zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for place in self.places():
                archive.write(self.folder / place, place)

    def _add(self, source: Path, place: str, edit: Callable[[str], str]) -> None:
        target = self.folder / place
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        if shutil.which(str(source.absolute())):  # a program must stay executable
            target.chmod(0o755)
        self._rewrite(place, edit)

    def _rewrite(self, place: str, edit: Callable[[str], str]) -> None:
        path = self.folder / place
        if path.stat().st_size > _MAX_BYTES_REWRITTEN:
            return
        with suppress(UnicodeDecodeError):  # it is no text
            text = path.read_bytes().decode()
            edited = edit(text)
            if edited != text:
                self.write(place, edited)
                self.notes.append(f"In {place}, paths were rewritten to suit the package.")

            # Any other path in code is the user's to change, since we cannot tell what it does.
            if any(not found.startswith(_COMMON_PATHS) for found in ABSOLUTE_PATH.findall(edited)):
                self._note_absolute_path(place)

    def _note_absolute_path(self, place: str) -> None:
        self.notes.append(f"{place} has an absolute path to something that is not included.")
