"""``set-aside/``: the rows that a change has outdated, each folder a stored run of its own."""

import filecmp
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from simulations._store.atomic import replacing
from simulations._store.manifest import MANIFEST
from simulations._store.rows import ROWS

SET_ASIDE = "set-aside"
_OUTDATED = "outdated.txt"  # the methods' names and measures' tags whose rows never come back


def set_aside(folder: Path, lines: Iterable[bytes], outdated: Collection[str]) -> None:
    """Store a header and rows, with the folder's manifest, unless they are there already."""
    draft = folder / SET_ASIDE / ".draft"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    shutil.copyfile(folder / MANIFEST, draft / MANIFEST)
    with replacing(draft / ROWS) as file:
        file.writelines(lines)
    mark_outdated(draft, outdated)

    earlier = [path for path in draft.parent.iterdir() if path.name.isdecimal()]
    if any(filecmp.cmpfiles(draft, path, [ROWS], shallow=False)[0] for path in earlier):
        shutil.rmtree(draft)
    else:
        number = max((int(path.name) for path in earlier), default=0) + 1
        draft.rename(draft.with_name(f"{number:03}"))


def earlier_runs(folder: Path) -> list[Path]:
    """Return the runs that a folder has set aside, the latest first."""
    runs = [path.parent for path in folder.glob(f"{SET_ASIDE}/*/{MANIFEST}")]
    return sorted((run for run in runs if run.name.isdecimal()), key=lambda run: -int(run.name))


def read_outdated(run: Path) -> set[str]:
    """Return what must not come back from a run that is set aside."""
    path = run / _OUTDATED
    return set(path.read_text(encoding="utf-8").splitlines()) if path.exists() else set()


def mark_outdated(run: Path, names: Collection[str]) -> None:
    """Add to what `read_outdated` returns."""
    if new := set(names) - read_outdated(run):
        with (run / _OUTDATED).open("a", encoding="utf-8") as file:
            file.writelines(f"{name}\n" for name in sorted(new))
