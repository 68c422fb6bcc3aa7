"""Run examples/own_study."""

import shutil
import subprocess
from pathlib import Path

import pytest

from simulations import check_run, run_study
from tests.runner.test_programs import require_r

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples/own_study"
# Its reader leaves runs in that folder, so only these files count as the example.
FILES = [*EXAMPLE.glob("*.py"), *EXAMPLE.glob("*.R"), *EXAMPLE.glob("configs/*/*.yaml")]


def test_the_example_is_short():
    assert 50 < sum(path.read_bytes().count(b"\n") for path in FILES) < 110


def test_git_ignores_the_runs_that_a_reader_leaves_in_the_example():
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs git and a clone")
    left = [f"{folder}/manifest.json" for folder in ("run", "reference", "results/runs/mine")]
    left.append("study.zip")
    ignored = subprocess.check_output(["git", "check-ignore", *left], cwd=EXAMPLE, text=True)
    assert ignored.split() == left


def test_the_example_runs_and_its_gate_notices_a_broken_method(tmp_path, monkeypatch, capsys):
    def run():
        settings = {"replicates": 2, "n_jobs": 1, "figures": False, "progress": False}
        return run_study("mine", config_dir="configs", output="run", **settings)

    require_r(mclust=True)
    for path in FILES:
        copy = tmp_path / path.relative_to(EXAMPLE)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    monkeypatch.chdir(tmp_path)
    rows = run()
    assert "Our method (cut = 0.99, steps = 5)" in Path("run/table1.md").read_text(encoding="utf-8")
    assert rows.groupby(["n", "skew", "method"]).size().tolist() == [2] * 24
    assert set(rows["cut"].dropna()) == {0.95, 0.99}
    # Labels that were off by one, or that ignored the outliers, would get 10% of the rows wrong.
    assert rows.groupby("method")["misclassification"].mean().max() < 0.08
    assert rows["bias"].between(-1, 1).all()
    assert Path("run/tables/tuning.tex").exists()
    assert r"RMSE of $\hat\mu_1$" in Path("run/tables/centers.tex").read_text(encoding="utf-8")
    shutil.copytree("run", "reference")
    assert check_run("run", "reference")

    source = Path("my_study.py")
    source.write_bytes(source.read_bytes().replace(b"kmeans.predict(X)", b"0"))
    run()
    assert "32 of 48 fits to compute" in capsys.readouterr().err
    result = check_run("run", "reference")
    assert not result
    assert "misclassification rate" in str(result)
