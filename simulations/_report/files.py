"""The files of a report: their names, and replacing an earlier report's."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from simulations._errors import StudyError
from simulations._store import MANIFEST, ROWS
from simulations._store.atomic import replacing

PAGE = "report.html"
_FIXED = ("table1.md", "table1.csv", "table1.tex", "ranking.csv", "measures.csv", PAGE)
_IN_FOLDERS = re.compile(r"(figures|tables)/[\w-]+\.(png|pdf|tex)")
# What a report could hold before its page listed its files.
_UNLISTED = re.compile(
    r"(figure[123]|agreement|consistency|(replicates|rivals|sensitivity|solvers)(-\d+)?)\.(png|pdf)"
)


def file_stems(names: Iterable[str]) -> list[str]:
    """Turn names into stems of file names that are safe and different, also ignoring case."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]+", "-", name)[:100]
        while stem.lower() in stems:
            stem += "_"
        stems[stem.lower()] = stem
    return list(stems.values())


def report_files(folder: Path) -> list[Path]:
    """Return the files in a run's folder that a new report would replace or remove."""
    names = _listed(folder)
    if names is None:
        names = [
            f"figures/{p.name}" for p in folder.glob("figures/*") if _UNLISTED.fullmatch(p.name)
        ]
    return [folder / name for name in (*names, *_FIXED) if (folder / name).exists()]


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write a report's files, and remove those of the last report that it no longer has."""
    is_ours = (folder / MANIFEST).exists() or _listed(folder) is not None
    old = report_files(folder) if is_ours else []
    if not is_ours and (taken := [name for name in files if (folder / name).exists()]):
        raise StudyError(
            f"{folder} holds no report, but has a {taken[0]} that this one would replace. "
            "Give another output."
        )
    for path in set(old) - {folder / name for name in files}:
        path.unlink()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
    with suppress(OSError):  # it is absent, or still holds files
        (folder / "figures").rmdir()


def stamp_of(folder: Path) -> str:
    """Return a hash of a stored run, by which a report tells what it was written from."""
    stamp = hashlib.sha256()
    for name in (MANIFEST, ROWS):
        with suppress(FileNotFoundError), (folder / name).open("rb") as file:
            stamp.update(hashlib.file_digest(file, "sha256").digest())
    return stamp.hexdigest()[:16]


def is_up_to_date(folder: Path) -> bool:
    """Tell whether a run's folder has the whole report, with figures, of the run as it is now."""
    names = [*(_listed(folder) or ()), *_FIXED]
    is_whole = all((folder / name).exists() for name in names)
    return is_whole and _page_entry(folder, "report-of") == stamp_of(folder)


def _listed(folder: Path) -> list[str] | None:
    """Return the figures and tables that the folder's page lists, if it has such a list."""
    names = _page_entry(folder, "report-files")
    return None if names is None else list(filter(_IN_FOLDERS.fullmatch, names.split()))


def _page_entry(folder: Path, name: str) -> str | None:
    with suppress(OSError), (folder / PAGE).open(encoding="utf-8", errors="replace") as page:
        if found := re.search(f'name="{name}" content="(.*)"', page.read(2**16)):
            return found[1]
    return None
