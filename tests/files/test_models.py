"""``tclust fit`` with subspaces and with regressions."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tclust
from tests.files.test_commands import centre, run

RANDOM = np.random.default_rng(0)
x = RANDOM.uniform(0, 10, 100).round(2)
y = np.r_[100 + 20 * x[:60], 900 - 30 * x[60:95], RANDOM.uniform(1200, 2000, 5)]
y = (y + RANDOM.normal(0, 3, 100)).round()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"target": y, "x": x}).to_csv("data.csv", index=False)


@pytest.mark.parametrize("scale", ["", "--scale"])
def test_regressions_are_reported_in_the_files_units(scale):
    summary = run(f"fit data.csv -k 2 --response target -o out.csv {scale}").stdout
    lines = np.array([np.polyfit(x[rows], y[rows], 1) for rows in (slice(60), slice(60, 95))])
    np.testing.assert_allclose(centre(summary, "x"), lines[:, 0], rtol=1e-4)
    np.testing.assert_allclose(centre(summary, r"\(intercept\)"), lines[:, 1], rtol=1e-4)
    out = pd.read_csv("out.csv")
    assert out["cluster"].tolist() == [0] * 60 + [1] * 35 + [-1] * 5
    np.testing.assert_allclose(out["cluster_residual"][:60], (y - np.polyval(lines[0], x))[:60])
    assert "cluster_residual (an earlier result)" in run("fit out.csv -k 2 --response 1").stdout


def test_every_option_of_the_regression_reaches_it():
    flags = "-c 3 --cluster-weighted --covariate-factor 1 --no-intercept --equal-weights"
    summary = run(f"fit data.csv -k 2 --response 1 --likelihood mixture {flags}").stdout
    model = tclust.TClustRegression(
        2, restriction_factor=3, cluster_weighted=True, covariate_factor=1, fit_intercept=False
    ).set_params(equal_weights=True, likelihood="mixture", random_state=0)
    assert f"{model.fit(x[:, None], y).objective_:.3f}" in summary


def test_lines_are_reported_in_the_files_units():
    command = "fit data.csv --columns x,target -o out.csv "
    assert "--scale" in run(command + "--dimensions 1,1").stderr
    model = tclust.LinearGrouping([1, 1], random_state=0).fit(np.c_[x, y])
    out = pd.read_csv("out.csv")
    assert out["cluster"].tolist() == model.labels_.tolist()
    assert (out.query("cluster >= 0")["cluster_distance"] ** 2).sum() == pytest.approx(
        model.residual_
    )

    directions = run(command + "-k 2 --dimensions 1 --scale").stdout.partition("Direction 1")[2]
    slopes = np.divide(centre(directions, "target"), centre(directions, "x"))
    np.testing.assert_allclose(slopes, [20, -30], rtol=0.03)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_distances_are_written_even_if_their_squares_are_out_of_range(scale):
    pd.DataFrame({"a": x * scale, "b": y * scale}).to_csv("scaled.csv", index=False)
    run("fit scaled.csv --dimensions 1,1 -o out.csv")
    model = tclust.LinearGrouping([1, 1], random_state=0).fit(np.c_[x, y])
    expected = model.distances(np.c_[x, y]).min(axis=1)
    np.testing.assert_allclose(pd.read_csv("out.csv")["cluster_distance"] / scale, expected)


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        ("--dimensions 1", "Pass --scale"),
        ("--response d --cluster-weighted", "Pass --scale"),
        ("--response d --cluster-weighted --no-intercept", "Rescale them"),
    ],
)
def test_a_constant_column_does_not_hide_unlike_scales(model, remedy):
    pd.DataFrame({"a": 0.5, "b": x, "c": y + 0.5, "d": x[::-1] * 2}).to_csv("t.csv", index=False)
    assert re.search(f"'c' is .* as 'b'. {remedy}", run(f"fit t.csv -k 2 {model}").stderr)


def test_an_active_shape_factor_is_named():
    flags = "--columns 1:2 --restriction determinant -c 1e9 --shape-factor 2"
    assert "a larger -c or --shape-factor" in run(f"fit data.csv -k 2 {flags}").stdout


def test_the_response_is_no_label_column():
    error = run("fit data.csv -k 2 --response target --label-column target", status=1).stderr
    assert "cannot also be the label column" in error


def test_too_high_a_dimension_is_refused_in_plain_words():
    error = run("fit data.csv --columns 1:2 --dimensions 1,3", status=1).stderr
    assert "less than the number of columns, 2; got 3." in error


@pytest.mark.parametrize("model", ["--response target", "--dimensions 0,1 --columns 1:2"])
def test_each_model_has_a_plot(model):
    run(f"fit data.csv -k 2 {model} --plot fit.svg")
    assert "target" in Path("fit.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--dimensions 1 -c 12", "-c does not apply to linear grouping"),
        ("--dimensions 1 --response x", "--dimensions does not apply to clusterwise regression"),
        ("--response x --restriction pooled", "--restriction does not apply"),
        ("--response x --alpha auto", "--alpha auto does not apply"),
        ("--cluster-weighted", "--cluster-weighted does not apply to Gaussian"),
        ("--response x --covariate-factor 3", "needs --cluster-weighted"),
        ("--response x --no-intercept --scale", "--scale centres"),
        ("--dimensions 1,1,1", "one number, or 2"),
        ("--max-samples 1", "from 2 to"),
        ("--n-jobs 0", "a number of threads"),
    ],
)
def test_wrong_options_are_refused_before_reading(arguments, message):
    assert re.search(message, run(f"fit absent.csv -k 2 {arguments}", status=2).stderr)
