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
    # Write a draft, so that a crash leaves no half-written run.
    draft = folder / SET_ASIDE / ".draft"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    shutil.copyfile(folder / MANIFEST, draft / MANIFEST)
    with replacing(draft / ROWS) as file:
        file.writelines(lines)
    mark_outdated(draft, outdated)

    # Drop it if the same rows are there already, and otherwise give it the next number.
    earlier = [path for path in draft.parent.iterdir() if path.name.isdecimal()]
    if any(_has_same_rows(draft, path) for path in earlier):
        shutil.rmtree(draft)
    else:
        last_number = max((int(path.name) for path in earlier), default=0)
        draft.rename(draft.with_name(f"{last_number + 1:03}"))


def earlier_runs(folder: Path) -> list[Path]:
    """Return the runs that a folder has set aside, the latest first."""
    runs = [manifest.parent for manifest in folder.glob(f"{SET_ASIDE}/*/{MANIFEST}")]
    numbered = [run for run in runs if run.name.isdecimal()]
    return sorted(numbered, key=lambda run: int(run.name), reverse=True)


def read_outdated(run: Path) -> set[str]:
    """Return what must not come back from a run that is set aside."""
    path = run / _OUTDATED
    if not path.exists():
        return set()
    return set(path.read_text(encoding="utf-8").splitlines())


def mark_outdated(run: Path, names: Collection[str]) -> None:
    """Add to what `read_outdated` returns."""
    new_names = set(names) - read_outdated(run)
    if new_names:
        with (run / _OUTDATED).open("a", encoding="utf-8") as file:
            file.writelines(f"{name}\n" for name in sorted(new_names))


def _has_same_rows(first: Path, second: Path) -> bool:
    # Unlike filecmp.cmp, this does not raise if a file is absent.
    equal, _, _ = filecmp.cmpfiles(first, second, [ROWS], shallow=False)
    return bool(equal)
