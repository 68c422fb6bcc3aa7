"""Run the manual's examples: each page's `python` and `sh` blocks, in order, in an empty folder.

A block that starts with ``# file: NAME`` is saved under that name instead.
"""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import matplotlib as mpl
import pytest

import baselines
import simulations
import tclust
from tclust import plotting

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in ("python", "sh") for kind, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    mpl.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    namespace = {"__name__": "__main__"}
    for kind, code in blocks(page):
        if name := re.match(r"# file: (\S+)\n", code):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(code[name.end() :], encoding="utf-8")
        elif kind == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif kind == "sh":
            if not shutil.which("sh"):
                pytest.skip("the page's commands need a POSIX shell")
            done = subprocess.run(["sh", "-ec", code], capture_output=True, text=True, timeout=300)
            assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_page_is_listed_and_its_links_lead_somewhere(page):
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


PUBLIC = {
    f"{package.__name__}.{name}": value
    for package in (tclust, plotting, baselines, simulations)
    for name in package.__all__
    if callable(value := getattr(package, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_documents_its_parameters_and_its_examples_run(name):
    text = inspect.getdoc(PUBLIC[name])
    if inspect.isfunction(PUBLIC[name]):
        parameters = inspect.signature(PUBLIC[name]).parameters
        assert [p for p in parameters if not re.search(rf"^[*\w, ]*\b{p}\b", text, re.M)] == []
    examples = doctest.DocTestParser().get_doctest(
        text, {name.rpartition(".")[2]: PUBLIC[name]}, name, None, None
    )
    assert doctest.DocTestRunner().run(examples).failed == 0
