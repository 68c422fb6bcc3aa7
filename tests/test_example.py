"""Run examples/own_study as its user would, and hold the manual's excerpts against it."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

from simulations import load_run
from tests.runner.test_programs import require_r

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples/own_study"
FILES = [path for path in EXAMPLE.rglob("*.*") if path.suffix in (".py", ".R", ".yaml")]


def test_the_example_is_short_and_the_manual_shows_it_as_it_is():
    texts = {p.relative_to(EXAMPLE).as_posix(): p.read_text(encoding="utf-8") for p in FILES}
    assert sum(text.count("\n") for text in texts.values()) < 80
    page = (ROOT / "docs/benchmarking.md").read_text(encoding="utf-8")
    excerpts = re.findall(r"^# from (\S+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    assert {name for name, _ in excerpts} == set(texts)
    assert [code for name, code in excerpts if code not in texts[name]] == []


def test_the_example_runs_and_its_gate_notices_a_broken_method(tmp_path):
    def call(command):
        program, *words = command.split()
        program = shutil.which(program, path=sysconfig.get_path("scripts"))
        options = {"cwd": folder, "env": os.environ | {"PYTHONUTF8": "1"}, "timeout": 300}
        done = subprocess.run([program, *words], capture_output=True, check=False, **options)
        return done.returncode, (done.stdout + done.stderr).decode()

    require_r(mclust=True)
    folder = shutil.copytree(EXAMPLE, tmp_path / "study")
    study = "tclust-study --config-dir configs study=mine output=run replicates=2 figures=false"
    status, output = call(f"{study} n_jobs=1")
    assert status == 0, output
    assert "Our method (cut = 0.99)" in output
    rows = load_run(folder / "run").rows
    assert rows.groupby(["skew", "method"]).size().tolist() == [2] * 12
    assert set(rows["cut"].dropna()) == {0.95, 0.99}
    # Labels that were off by one, or that ignored the outliers, would get 10% of the rows wrong.
    assert rows.groupby("method")["misclassification"].mean().max() < 0.08
    assert rows["center_error"].between(0, 1).all()
    assert call("tclust-check run --against reference --update")[0] == 0
    assert call("tclust-check run --against reference")[0] == 0

    source = folder / "my_study.py"
    source.write_bytes(source.read_bytes().replace(b"kmeans.predict(X)", b"0"))
    status, output = call(f"{study} n_jobs=1")
    assert "12 of 24 fits to compute" in output
    status, output = call("tclust-check run --against reference")
    assert status != 0
    assert "PASSED" not in output
    assert "mine_cut0_95" in output
