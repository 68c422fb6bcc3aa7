"""The README of a package."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simulations._store import Run

_TEMPLATE = """\
# Replication package: {name}

`{run}/report.html` shows the results, and how the study was configured. The study's own code and
files are in this folder.

## Install

The study ran with Python {python} and tclust {tclust}. tclust is not on PyPI, and a package of that
name there is not this one. Get its wheel or its source, of version {tclust}, from the authors, and
put that path in place of `TCLUST`:

```sh
python -m venv .venv
. .venv/bin/activate    # on Windows: .venv\\Scripts\\activate
pip install -r {requirements} TCLUST
```
{r_section}
## Repeat the study

In this folder:

```sh
tclust-pack --repeat {run} {repeated}
```

This runs the code in this folder, with the design and the seeds that are stored in `{run}`. If it
is interrupted, the same command goes on.

## Compare

That command ends by saying whether every fit gave the same numbers as in `{run}`. The times will
differ. You can also put `{repeated}/report.html` beside `{run}/report.html`. On another kind of
machine, rounding may change a few fits. This tells whether the results are worse beyond chance:

```sh
tclust-check {repeated} --against {run}
```
{notes_section}"""


class Names(NamedTuple):
    """What our own files and folders are called in a package."""

    run: str
    repeated: str
    requirements: str


def readme(run: Run, names: Names, r_versions: Mapping[str, str], notes: Sequence[str]) -> str:
    """Return the README's text."""
    r_section = ""
    if r_versions:
        versions = [f"{name} {version}" for name, version in sorted(r_versions.items())]
        r_section = (
            f"\nIt also needs these of R, with `Rscript` on the PATH:\n\n{_bullets(versions)}"
        )

    notes_section = ""
    if notes:
        notes_section = f"\n## What is not included, or may differ\n\n{_bullets(notes)}"

    return _TEMPLATE.format(
        name=run.name,
        python=run.manifest.versions.get("python", "3"),
        tclust=run.manifest.versions.get("tclust", "(unknown)"),
        r_section=r_section,
        notes_section=notes_section,
        **names._asdict(),
    )


def _bullets(lines: Sequence[str]) -> str:
    return "".join(f"- {line}\n" for line in lines)
