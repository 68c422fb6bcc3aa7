"""The manual's examples run and print what it shows, and its reference leaves nothing out."""

import doctest
import importlib
import inspect
import os
import re
import shutil
import sysconfig
from pathlib import Path

import matplotlib as mpl
import msgspec
import pytest

from simulations import _values, run_study
from simulations._config.applicability import REPLACED_MODELS
from simulations._report import options
from tclust.io import read_table
from tests import manual

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), *sorted(DOCS.glob("[a-z]*/*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    mpl.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONUTF8", "1")


WITH_EXAMPLES = [
    pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] if "guide" in page.parts else [])
    for page in PAGES
    if re.search(r"(?m)^```(python|sh)$", read(page))
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run_and_print_what_is_shown(page, empty_folder):
    text = read(page)
    if "```sh" in text and os.name == "nt":
        pytest.skip("the page's commands and paths are those of POSIX")

    # The whole study takes a minute, so its stored run stands in for it.
    if "```sh\nmake study\n" in text:
        shutil.copytree(ROOT / "results/reference", "results/runs/paper")
        text = text.replace("make study", "tclust-report results/runs/paper --no-figures")
    manual.follow(text)


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("a 0.100\nb 7\nc", True),
        ("a  0.103\n...\nc", True),
        ("...\nb 7\n...", True),
        ("a 0.120\n...", False),
        ("...\nb 8\n...", False),
        ("a 0.100\nc", False),
    ],
)
def test_output_that_is_outdated_is_noticed(shown, is_right):
    assert manual.is_shown("a 0.100\nb 7\nc\n", shown) == is_right


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=name_of)
def test_links_lead_somewhere_in_the_repository_too(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("part", ["tutorials", "guide", "results", "reference"])
def test_an_index_links_to_all_its_pages(part):
    pages = {page.name for page in (DOCS / part).glob("*.md")} - {"index.md"}
    assert set(re.findall(r"\]\(([\w-]+\.md)\)", read(DOCS / part / "index.md"))) == pages


# The generated reference

MODULES = re.findall(r"(?m)^   ([a-z][\w.]+)$", read(DOCS / "reference/python.md"))


def public_names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                yield pytest.param(value, id=f"{module.__name__}.{name}")


def test_the_reference_has_every_public_module():
    public = set()
    for package in ("tclust", "baselines", "simulations"):
        for path in (ROOT / package).rglob("*.py"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            if "._" not in name:
                public.add(name)
    assert set(MODULES) == public - {"simulations.methods"}  # Its names are in `simulations`.


@pytest.mark.parametrize("value", list(public_names()))
def test_a_public_name_documents_its_parameters_and_its_examples_run(value, empty_folder):
    text = inspect.getdoc(value)
    assert text
    if inspect.isfunction(value) or "Parameters\n---" in text:
        parameters = [p for p in inspect.signature(value).parameters if not p.startswith("_")]
        assert [p for p in parameters if not re.search(rf"^[*\w, ]*\b{p}\b", text, re.M)] == []

    examples = doctest.DocTestParser().get_doctest(text, {}, value.__name__, None, None)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_the_reference_has_every_key_that_a_study_accepts(empty_folder, monkeypatch):
    # Note the keys that are allowed anywhere in a study with every kind of model.
    accepted = set()
    check_keys = _values.mapping

    def note_keys(value, key, known):
        accepted.update(known)
        return check_keys(value, key, known)

    monkeypatch.setattr(_values, "mapping", note_keys)
    Path("rows.csv").write_text("x,y,kind\n" + "1.5,2,a\n2.5,1.5,a\n7.5,9,b\n9.5,8,b\n" * 5)
    models = {
        "groups": {"means": [[0], [9]], "covariances": [[[1]], [[1]]]},
        "mixture": {"k": 2, "average_overlap": 0.01},
        "table": {"file": "rows.csv", "label_column": "kind"},
    }
    settings = {"only": ["tkm"], "replicates": 1, "n": 50, "n_jobs": 1, "figures": False}
    run_study(models=models, measures={"x": {"_target_": "simulations.measures.ari"}}, **settings)
    assert {"verify", "skew", "eigenvalue_ratio", "outlier_label", "_name_", "_better_"} <= accepted

    for kind in (options.Options, options.TableOptions, options.Curves, options.Differences):
        accepted.update(field.encode_name for field in msgspec.structs.fields(kind))

    # The page lists some keys itself, takes others from conf/, and refers to `read_table`.
    described = set(re.findall(r"`(\w+)[`=]", read(DOCS / "reference/configuration.md")))
    described.update(re.findall(r"(?m)^ *# .*\n *(\w+):", read(ROOT / "conf/config.yaml")))
    described.update(inspect.signature(read_table).parameters)
    assert accepted - described == {REPLACED_MODELS}  # Only the program itself sets that one.
