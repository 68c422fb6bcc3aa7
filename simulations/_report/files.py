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

_IN_EVERY_REPORT = ("table1.md", "table1.csv", "table1.tex", "ranking.csv", "measures.csv", PAGE)
# The page lists the other files. Only names like these are believed, since they may be deleted.
_FIGURE_OR_TABLE = re.compile(r"(figures|tables)/[\w-]+\.(png|pdf|svg|tex)")
# The figures of a report whose page has no such list, as earlier releases wrote it.
_UNLISTED_FIGURE = re.compile(
    r"(figure[123]|agreement|consistency|(replicates|rivals|sensitivity|solvers)(-\d+)?)\.(png|pdf)"
)
_LONGEST_STEM = 100  # characters; file systems limit the length of a name
_HEAD_OF_PAGE = 2**16  # characters that hold the <meta> tags; the whole page can be megabytes


def file_stems(names: Iterable[str]) -> list[str]:
    """Turn names into stems of file names that are safe and different, also ignoring case."""
    stems = []
    taken = set()
    for name in names:
        stem = re.sub(r"[^\w-]+", "-", name)[:_LONGEST_STEM]
        while stem.lower() in taken:
            stem += "_"
        stems.append(stem)
        taken.add(stem.lower())
    return stems


def report_files(folder: Path) -> list[Path]:
    """Return the files in a run's folder that a new report would replace or remove."""
    names = _listed_files(folder)
    if names is None:
        figures = [path.name for path in folder.glob("figures/*")]
        names = [f"figures/{name}" for name in figures if _UNLISTED_FIGURE.fullmatch(name)]
    paths = [folder / name for name in (*names, *_IN_EVERY_REPORT)]
    return [path for path in paths if path.exists()]


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write a report's files, and remove those of the last report that it no longer has."""
    # In a folder that holds neither a run nor a report, every file is the user's.
    is_ours = (folder / MANIFEST).exists() or _listed_files(folder) is not None
    if is_ours:
        new_paths = {folder / name for name in files}
        for path in set(report_files(folder)) - new_paths:
            path.unlink()
    else:
        _refuse_to_replace(folder, files)

    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        data = content.encode(errors="replace") if isinstance(content, str) else content
        with replacing(path) as file:
            file.write(data)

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
    listed = _listed_files(folder) or []
    is_whole = all((folder / name).exists() for name in [*listed, *_IN_EVERY_REPORT])
    return is_whole and _meta_tag(folder, "report-of") == stamp_of(folder)


def _refuse_to_replace(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if (folder / name).exists():
            raise StudyError(
                f"{folder} holds no report, but has a {name} that this one would replace. "
                "Give another output."
            )


def _listed_files(folder: Path) -> list[str] | None:
    """Return the figures and tables that the folder's page lists, if it has such a list."""
    names = _meta_tag(folder, "report-files")
    if names is None:
        return None
    return [name for name in names.split() if _FIGURE_OR_TABLE.fullmatch(name)]


def _meta_tag(folder: Path, name: str) -> str | None:
    """Return the content of a <meta> tag of the folder's page, if both exist."""
    try:
        with (folder / PAGE).open(encoding="utf-8", errors="replace") as page:
            head = page.read(_HEAD_OF_PAGE)
    except OSError:
        return None
    match = re.search(f'name="{name}" content="(.*)"', head)
    return match[1] if match else None
