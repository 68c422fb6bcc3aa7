import os
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from simulations import Command, RFunction

X = np.array([[0.1, -3], [1 / 3, 5], [2, 1e-300]])
R_FILE = """
source("helper.R")
c <- path <- job <- function(...) stop("the user's names must not matter")
echo <- function(x, ...) stop(deparse(list(x = x[2, ], ...), 500, control = "digits17"))
draw <- function(x, k) {
    warning("first")
    warning("zweite \\u00e9")
    sample(0:k, nrow(x), replace = TRUE)
}
whole <- function(x) list(groups = 1:3)
"""


@cache
def has_mclust():
    command = ["Rscript", "-e", "library(mclust)"]
    return subprocess.run(command, capture_output=True, timeout=60, check=False).returncode == 0


def require_r(mclust=False):
    if not shutil.which("Rscript") or (mclust and not has_mclust()):
        pytest.skip("needs R, with the package mclust" if mclust else "needs R")


@pytest.fixture
def r_file(tmp_path, monkeypatch):
    require_r()
    monkeypatch.chdir(tmp_path)
    Path("my rivals.R").write_text(R_FILE, encoding="utf-8")
    helper = "wrap <- function(x) inner(x)\ninner <- function(x) mclust::unmap(1:3)[, 1]\n"
    Path("helper.R").write_text(helper, encoding="utf-8")
    return "my rivals.R"


def test_r_is_seeded_and_its_labels_and_warnings_come_back(r_file):
    method = RFunction(r_file, "draw", random_state=7, k=3)
    start = time.perf_counter()
    with pytest.warns(UserWarning, match="R: ") as caught:
        labels = method.fit_predict(np.zeros((20, 1)))
    assert 0 < method.seconds_ < time.perf_counter() - start
    command = ["Rscript", "-e", "set.seed(7); cat(sample(0:3, 20, replace = TRUE) - 1)"]
    assert list(map(str, labels)) == subprocess.check_output(command, text=True, timeout=60).split()
    assert [str(w.message) for w in caught] == ["R: first (in draw)", "R: zweite é (in draw)"]


def test_data_and_parameters_reach_r_exactly_and_errors_come_back(r_file):
    parameters = {"v": [1, 2.5], "m": [[1, 2], [3, 4]], "more": {"a": None, "b": '");q("'}}
    with pytest.raises(RuntimeError) as error:
        RFunction(r_file, "echo", **parameters).fit_predict(X)
    expected = 'list(c(0.33333333333333331,5),c(1,2.5),c(1,3,2,4),list(NULL,"\\");q(\\""))'
    assert expected in str(error.value).replace(" ", "")


@pytest.mark.parametrize(("encoding", "locale"), [("utf-8-sig", "C"), ("cp1252", "C.UTF-8")])
def test_an_r_file_is_read_to_its_end_in_any_locale(r_file, monkeypatch, encoding, locale):
    code = 'k <- 1\nf <- function(x) rep(k, nrow(x))\n# García\nk <- nchar("í") + 1\n'
    Path(r_file).write_text(code, encoding=encoding)
    monkeypatch.setenv("LC_ALL", locale)
    assert RFunction(r_file, "f", random_state=2**32 - 1).fit_predict(X).tolist() == [1, 1, 1]


def test_a_wrong_r_function_is_told_the_right_form(r_file):
    with pytest.raises(RuntimeError, match=r"must return 3 labels, with 0 for an outlier.*List of"):
        RFunction(r_file, "whole").fit_predict(X)
    with pytest.raises(
        RuntimeError, match=r"calls draw\(x, G\), but it is defined as draw\(x, k\)"
    ):
        RFunction.dependencies({"file": r_file, "function": "draw", "G": 3})


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        ("c(1, 2, NA)", r"a missing label \(NA\) for row 3"),
        ("factor(c(1, NA, 2))", r"a missing label \(NA\) for row 2"),
        ("c(1, 2, -1)", "-1 for row 3"),
        ("c(1, 2.5, 1)", "2.5 for row 2"),
        ("c(Inf, 2, 1)", "Inf for row 1"),
    ],
)
def test_a_wrong_label_from_r_is_named_with_its_row(r_file, labels, fault):
    Path(r_file).write_text(f"f <- function(x) {labels}", encoding="utf-8")
    with pytest.raises(RuntimeError, match=f"but gave {fault}"):
        RFunction(r_file, "f").fit_predict(X)


@pytest.mark.parametrize("reader", ["source", "readRDS", "read.csv"])
def test_a_file_that_r_cannot_open_is_named(r_file, reader):
    Path(r_file).write_text(f'{reader}("absent.dat")\nf <- function(x) 1', encoding="utf-8")
    with pytest.raises(RuntimeError, match=r"absent\.dat"):
        RFunction.dependencies({"file": r_file, "function": "f"})


def test_r_opens_paths_with_accents_in_the_c_locale(r_file, monkeypatch):
    Path("año.txt").write_text("2\n", encoding="utf-8")
    Path("útil.R").write_text("read <- function(file) scan(file, quiet = TRUE)", encoding="utf-8")
    code = 'source("útil.R")\nf <- function(x, table) rep(read(table), nrow(x))'
    Path("método.R").write_text(code, encoding="utf-8")
    monkeypatch.setenv("LC_ALL", "C")
    assert RFunction("método.R", "f", table="año.txt").fit_predict(X).tolist() == [1, 1, 1]


def test_an_r_function_depends_on_its_files_and_packages(r_file):
    require_r(mclust=True)
    files, versions = RFunction.dependencies({"file": r_file, "function": "wrap"})
    assert (files, list(versions)) == ([r_file, "helper.R"], ["R", "R:mclust"])


def test_without_r_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(FileNotFoundError, match="needs R"):
        RFunction("rivals.R", "fit").fit_predict(X)


def python(code, *words, **parameters):
    program = [sys.executable, "-S", "-c", f"from sys import *; {code}"]
    return Command([*program, "{data}", "{labels}", *words], **parameters)


def test_a_command_gets_its_arguments_untouched_by_a_shell():
    code = (
        "assert argv[3:] == ['7', '--k=2', '$HOME; *', '{print}'], argv;"
        "rows = [list(map(float, line.split(','))) for line in open(argv[1])];"
        f"assert rows == {X.tolist()}, rows; open(argv[2], 'w').write('1\\n-1\\n0.0\\n')"
    )
    method = python(
        code, "{seed}", "--k={n-k}", "$HOME; *", "{print}", random_state=7, **{"n-k": 2}
    )
    assert method.fit_predict(X).tolist() == [1, -1, 0]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (python("exit('no package foo')"), "exit status 1. no package foo"),
        (python("print('usage: ...')"), "wrote no {labels}. usage"),
        (python("open(argv[2], 'w').write('label 1 2 3')"), "one label a line.*'label'"),
        (python("open(argv[2], 'w').write('1 2')"), "must return 3 labels"),
        (python("", k=3), 'no "{k}"'),
        (Command("cluster {data} {labels}"), "must be a list"),
        (Command(["./absent", "{data}", "{labels}"]), "absent cannot be run"),
    ],
)
def test_a_command_that_fails_says_why(method, message):
    with pytest.raises(Exception, match=message):
        method.fit_predict(X)


def test_a_commands_python_is_the_one_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    code = "import sys; assert sys.prefix == sys.argv[3]; open(sys.argv[2], 'w').write('0 0 1')"
    method = Command([Path(sys.executable).name, "-c", code, "{data}", "{labels}", sys.prefix])
    assert method.fit_predict(X).tolist() == [0, 0, 1]
