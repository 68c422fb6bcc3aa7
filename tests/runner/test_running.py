"""Whole studies, on real processes."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from simulations import StudyError, load_run, replay, run_study, write_report
from simulations._runner.fit_queue import BatchTemplate, FitQueue
from simulations._runner.messages import Batch, FitReply
from simulations._store import FitResult
from tclust import TClust
from tclust.metrics import misclassification
from tests.runner.conftest import command, numbers
from tests.runner.test_methods import NOTEBOOK, notebook


def test_numbers_depend_on_neither_workers_nor_neighbours(project, unbroken):
    first = {"_target_": "mine.Split", "alpha": 0.3}
    other = {"name": "o", "means": [[0, 0]], "covariances": [[[1, 0], [0, 1]]], "outliers": None}
    rows = project.run(
        replicates=30,
        n_jobs=3,
        models=[other, "pair"],
        overrides=["~methods.split"],
        methods={"first": first, "split": first | {"alpha": 0.1}},
    )
    shared = rows[(rows["model"] == "pair") & (rows["method"] != "first")]
    shared = shared.sort_values(["replicate", "method"], ascending=[True, False])
    pd.testing.assert_frame_equal(numbers(shared).reset_index(drop=True), unbroken)
    # Every method of a replicate had that replicate's seed, and its data unspoilt.
    scenarios = load_run(project.output).scenarios
    seeds = [s.method_seed(1, r) for s in scenarios for r in range(30)]
    assert sorted(project.calls()) == sorted(seeds * 3)
    assert (rows.groupby("data_id")["objective"].nunique() == 1).all()


def test_only_what_is_new_or_changed_is_computed(project, capsys):
    before = project.run()
    assert len(project.calls()) == 8
    after = project.run(replicates=5, methods={"third": {"_target_": "mine.Split"}})
    assert len(project.calls()) == 2 + 5 + 2 * 3  # the last are the check's
    old = after[(after["replicate"] < 4) & (after["method"] != "third")]
    pd.testing.assert_frame_equal(old.reset_index(drop=True), before)

    project.run(methods={"other": {"alpha": 0.2}}, verify=0)
    assert len(project.calls()) == 4
    assert "'other' changed (parameters: alpha)" in capsys.readouterr().err

    project.write("my_helper.py", "OFFSET = 9.0")
    edited = project.run()
    assert len(project.calls()) == 8
    assert "'split' changed (its source code)" in capsys.readouterr().err
    assert edited["misclassification"].mean() > before["misclassification"].mean() + 0.1


def test_the_command_runs_the_papers_methods_and_a_replicate_can_be_replayed(project):
    existing = set(project.folder.rglob("*"))
    overrides = "models=[M5] dimensions=[2] weights=[unequal] replicates=2 figures=false n_jobs=1"
    overrides += (
        " +methods.gmm._target_=sklearn.mixture.GaussianMixture +methods.gmm.n_components=3"
    )
    overrides += " +methods.mine._target_=mine.Split"
    words = [command("tclust-study"), *overrides.split(), f"output={project.output}"]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", check=True, timeout=300)
    assert "TCLUST" in done.stdout
    assert "12/12" in done.stderr
    written = {path for path in project.folder.rglob("*") if project.output not in path.parents}
    assert written - existing == {project.output, project.folder / "calls"}
    manifest = (project.output / "manifest.json").read_text(encoding="utf-8")
    assert project.folder.name not in manifest
    assert {"python", "tclust", "numpy"} <= json.loads(manifest)["versions"].keys()

    stored = project.rows().query("replicate == 1").set_index("method")
    words = [command("tclust-replay"), "out", "M5-p2-unequal", "1"]
    subprocess.run(words, capture_output=True, check=True, timeout=300)
    folder = project.output / "replays" / "M5-p2-unequal-1"
    data = pd.read_csv(folder / "data.csv")
    labels = pd.read_csv(folder / "labels.csv")
    truth = data.pop("truth").to_numpy()
    rates = [misclassification(truth, labels[method]) for method in stored.index]
    assert rates == stored["misclassification"].tolist()
    assert (folder / "labels.png").read_bytes().startswith(b"\x89PNG")

    run = load_run(project.output)
    seed = run.scenarios[0].method_seed(1, 1)
    model = TClust(**run.parameters("tclust", "M5-p2-unequal"), random_state=seed).fit(data)
    np.testing.assert_array_equal(model.labels_, labels["tclust"])
    assert model.objective_ == pytest.approx(stored.loc["tclust", "objective"], rel=1e-11)


def test_a_notebook_can_run_resume_and_replay_its_own_classes(project, capsys):
    plain = """
import warnings, threadpoolctl
import sklearn.cluster  # for OpenMP, since threadpoolctl does not see the BLAS of macOS
class method:
    def fit_predict(self, X):
        warnings.warn("mind")
        self.objective_ = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        return [0] * len(X)
"""

    def methods():
        return {"object": notebook(NOTEBOOK), "class": notebook(plain)}

    only = ["split", "object", "class"]
    rows = project.run(methods=methods(), only=only)
    assert set(rows["status"]) == {"ok"}
    own = rows[rows["method"] == "class"]
    assert own[["objective", "message"]].to_numpy().tolist() == [[1, "UserWarning: mind"]] * 4
    pd.testing.assert_frame_equal(project.run(methods=methods(), only=only), rows)
    assert "0 of 12 fits to compute" in capsys.readouterr().err

    project.write("my_helper.py", "OFFSET = 0")
    given = {"split": None, "object": None, "class": notebook(plain)}
    with pytest.warns(UserWarning, match="'split' has changed"):
        again = replay(project.output, "pair-p2-1:3", 3, methods=given)
    assert list(again.labels) == ["split", "class"]
    fitted = again.rows[again.rows["status"] == "ok"]
    assert fitted["misclassification"].tolist() == fitted["stored_misclassification"].tolist()
    assert "pass it again" in again.rows["message"][1]
    for place, message in [(("pair-p2-1:3", 4), "0 to 3"), (("pair-p2", 0), "Did you mean")]:
        with pytest.raises(StudyError, match=message):
            replay(project.output, *place)


def test_estimates_approach_the_population_solution(project):
    keys = ("weights", "means", "covariances", "df", "alpha")
    oracle = {"_target_": "simulations.Oracle"} | {key: f"${{scenario.{key}}}" for key in keys}
    rows = run_study(
        "consistency",
        models=["M4"],
        n=[250, 4000],
        population=60_000,
        replicates=5,
        methods={"tclust": {"n_init": 20}, "oracle": oracle},
        n_jobs=1,
        figures=False,
    )
    errors = rows.groupby(["method", "n"])[
        ["mean_error", "covariance_error", "weight_error"]
    ].mean()
    assert (errors.loc["tclust", 4000] < errors.loc["tclust", 250] / 2).all()
    assert errors.loc["oracle"].isna().all(axis=None)
    assert rows.query("method == 'oracle'")["misclassification"].mean() < 0.08


def test_a_labelled_file_is_studied_with_added_outliers(project, capsys):
    values = np.random.default_rng(0).normal(size=(40, 2)) + np.repeat(
        [[-9, 0], [9, 0]], 20, axis=0
    )
    frame = pd.DataFrame(values, columns=["x", "y"]).assign(kind=np.repeat(["a", "b"], 20))
    frame.to_csv("table.csv")
    model = (
        "file: table.csv\nlabel_column: kind\noutliers: {kind: clump, share: 0.2, center: [0, 50]}"
    )
    project.write("configs/model/table.yaml", model)
    rows = project.run(models=["table"], methods={"other": None})
    assert rows[["n", "dimension", "misclassification"]].to_numpy().tolist() == [[50, 2, 0]] * 4
    assert "40 rows of the columns x, y; passed over" in capsys.readouterr().err


def test_what_cannot_work_is_refused_before_any_fit(project):
    project.write("fatal.py", "import os; os._exit(5)")
    for settings, message in [
        ({"methods": {"other": {"alfa": 0}}}, "Method 'other'.*Did you mean 'alpha'"),
        ({"methods": {"fatal": {"_target_": "fatal.Method"}}}, "Method 'fatal'.*exit status 5"),
        ({"outliers": {"box": [2, 2.1]}}, "Scenario pair.*no room"),
        ({"methods": {"t": TClust(109, alpha=0.1)}}, "Method 't'.*n_clusters"),
        ({"methods": {"k": {"_target_": "sklearn.cluster.KMeans", "tol": -1}}}, "Method 'k'.*tol"),
    ]:
        with pytest.raises(StudyError, match=message):
            project.run(only=list(settings.get("methods", ["split"])), **settings)
    assert project.calls() == []
    assert not project.output.exists()


@pytest.mark.parametrize("name", ["table1.tex", "figures/figure1.pdf"])
def test_a_users_files_are_not_taken_for_an_old_report(project, name):
    project.write(f"out/{name}", "mine")
    with pytest.raises(StudyError, match="is not a stored run, but has"):
        project.run(only=["split"])
    assert [path.read_text() for path in project.output.rglob("*.*")] == ["mine"]


def test_warming_up_is_outside_the_time_limit(project):
    slow = """
import os, time
class method:
    ready = []
    def __init__(self, k): ...
    def warm_up(self):
        if not self.ready:
            time.sleep(0.8)
            self.ready.append(True)
    def fit_predict(self, X):
        if not os.path.exists("ended"):  # so that a second process must warm up too
            os.mkdir("ended")
            os._exit(1)
        return [0] * len(X) * len(self.ready)
"""
    methods = {"slow": {"_target_": notebook(slow), "k": "${scenario.k}"}}
    models = [lambda rng: (rng.random((9, 2)), np.arange(9) % rng.integers(1, 4))]
    with pytest.warns(UserWarning, match="1 of slow"):
        rows = project.run(methods=methods, models=models, only=["slow"], timeout=0.5)
    assert rows["status"].tolist() == ["error", "ok", "ok", "ok"]


def test_a_users_own_baselines_do_not_hide_ours(project):
    project.write("baselines.py", "raise SystemExit('mine')")
    rows = project.run(methods={"tkm": {"_target_": "baselines.TrimmedKMeans"}}, only=["tkm"])
    assert set(rows["status"]) == {"ok"}


def test_a_labelled_files_own_outliers_are_reported_and_a_changed_rate_warns(project):
    lines = [f"{i % 7}.5,{i % 5}.25,{i % 3 - 1}" for i in range(30)]
    project.write("rows.csv", "\n".join(["x,y,kind", *lines]))
    file = {"name": "rows", "file": "rows.csv", "label_column": "kind"}
    rows = project.run(models=["pair", file], only=["split"], replicates=1)
    assert "10 in the file" in (project.output / "table1.md").read_text(encoding="utf-8")
    rows.assign(misclassification=0.987).to_csv(project.output / "replicates.csv", index=False)
    with pytest.warns(UserWarning, match="not the stored one for: split"):
        replay(project.output, rows["scenario"][0], 0, methods=["split"])
    project.write("rows.csv", "\n".join(["x,y,kind", *lines[1:]]))
    with pytest.raises(StudyError, match="has changed since the run"):
        replay(project.output, rows["scenario"].iloc[-1], 0)


def test_a_method_that_always_fails_is_logged_in_full_but_shown_briefly(project, capsys):
    project.write("bad.py", "class Bad:\n    def fit_predict(self, X):\n        raise KeyError(7)")
    methods = {"bad": {"_target_": "bad.Bad"}, "split": None, "other": None}
    with pytest.warns(UserWarning, match="30 of bad"):
        project.run(methods=methods, replicates=30)
    assert "Further failures of bad" in capsys.readouterr().err
    assert (project.output / "failures.log").read_text(encoding="utf-8").count("error: bad") == 30
    with pytest.raises(StudyError, match="'bad' failed on the population sample"):
        project.run(methods=methods, population=500)


def test_batches_of_quick_fits_hold_whole_replicates():
    def parallel(calls):
        for _, (_, batch), _ in calls:
            slots = [slot for slot, _ in batch.fits]
            yield slots, [FitReply(FitResult("ok", seconds=0.024))] * len(slots)

    pending = np.ones((2, 20, 3), bool)
    templates = [BatchTemplate(s, [0, 1, 2], Batch(b"", "", None, None)) for s in range(2)]
    batches = list(FitQueue(pending, templates, lambda slot: None).run(lambda: parallel, None))
    assert [slot for batch in batches for slot in batch] == list(np.ndindex(pending.shape))
    assert {len(batch) for batch in batches[2:]} == {3, 6, 9}


def test_a_report_is_drawn_again_only_if_it_is_not_that_of_the_run(project):
    def redraws(**settings):
        page = project.output / "report.html"
        before = page.stat().st_mtime_ns
        project.run(only=["split"], figures=True, **settings)
        return page.stat().st_mtime_ns != before

    project.run(only=["split"], figures=True)
    assert not redraws()
    write_report(project.output, digits=2, figures=False)
    assert redraws()
    next(project.output.glob("figures/*.png")).unlink()
    assert redraws()
    assert redraws(recompute=["split"])
