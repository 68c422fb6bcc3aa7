"""Why a row is an outlier."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

from baselines import TMixture
from tclust import AutoTClust, LinearGrouping, TClust, TClustRegression, explain_outliers
from tests.method.samples import groups, regressions, subspaces

CLEAN, TRUTH = groups(n=300, p=5, outliers=0)
FRAME = pd.DataFrame(CLEAN + 30, columns=list("abcde"), index=[f"r{i}" for i in range(300)])
FRAME.loc["r4", "c"] *= 10
FRAME.loc["r9", ["a", "e"]] *= 100


@pytest.mark.parametrize(
    "model",
    [
        AutoTClust(3, random_state=0),
        TClust(3, alpha=0.02, restriction_factor=100, random_state=0),
        TMixture(3, random_state=0),
        make_pipeline(RobustScaler(), TClust(3, alpha=0.02, random_state=0)),
    ],
    ids=["auto", "tclust", "t", "pipeline"],
)
def test_the_wrong_cells_are_found_with_their_cluster_and_usual_value(model):
    labels = model.fit_predict(FRAME)
    table = explain_outliers(model, FRAME)
    assert set(table["row"]) == set(FRAME.index[labels < 0])
    assert table["row"][:3].tolist() == ["r9", "r9", "r4"]
    assert sorted(table["column"][:3]) == ["a", "c", "e"]
    assert table["row"].tolist().count("r4") == 1

    slip = table.iloc[2]
    assert slip["cluster"] == np.median(labels[TRUTH[4] == TRUTH])
    assert abs(slip["value"] / 10 - slip["expected"]) < 3 * slip["sd"]


def test_the_usual_value_is_the_regression_on_the_known_cells():
    data = FRAME.assign(constant=1.0)
    data.loc["r4", "b"] = np.nan
    model = AutoTClust(3, random_state=0).fit(data)
    slip = explain_outliers(model, data).set_index("row").loc["r4"]

    mean, matrix = model.means_[slip["cluster"]], model.covariances_[slip["cluster"]]
    known = [0, 3, 4]
    slopes = np.linalg.solve(matrix[np.ix_(known, known)], matrix[known, 2])
    residuals = data.loc["r4"].to_numpy()[known] - mean[known]
    assert slip["expected"] == pytest.approx(mean[2] + slopes @ residuals)
    assert slip["sd"] ** 2 == pytest.approx(matrix[2, 2] - slopes @ matrix[known, 2])


def test_a_row_that_only_fills_the_trimmed_share_stays_with_its_cluster():
    model = TClust(3, alpha=0.1, restriction_factor=100, random_state=0).fit(CLEAN)
    table = explain_outliers(model, CLEAN).drop_duplicates("row")
    assert table["stands_out"].mean() < 0.5
    assert (table["cluster"] == model.predict_proba(CLEAN)[table["row"]].argmax(axis=1)).all()


def test_no_outliers_give_an_empty_table_and_a_wild_value_no_overflow():
    model = AutoTClust(3, random_state=0).fit(CLEAN)
    assert explain_outliers(model, CLEAN[model.labels_ >= 0]).shape == (0, 9)
    wild = CLEAN[:1] * [1, 1, 1e307 / CLEAN[0, 2], 1, 1]
    assert explain_outliers(model, wild)["column"].tolist() == [2]


def test_lines_and_regressions():
    X, y, _ = regressions()
    model = TClustRegression(2, alpha=0.05, random_state=0).fit(X, y)
    assert set(explain_outliers(model, X, y).drop_duplicates("row")["column"]) == {"y"}
    with pytest.raises(ValueError, match="pass y too"):
        explain_outliers(model, X)

    X, _ = subspaces()
    X[50, 1] += 500
    model = LinearGrouping((1, 1, 1), alpha=0.06, random_state=0).fit(X)
    assert explain_outliers(model, X).loc[0, ["row", "column"]].tolist() == [50, 1]
