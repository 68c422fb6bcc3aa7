"""Columns and values that are no measurements are named, and the advice gives the right fit."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn import datasets

from tclust._cli import main
from tclust.io import TableError, read_table

N = 120
RANDOM = np.random.default_rng(1)
TRUTH = RANDOM.integers(0, 2, N)
FRAME = pd.DataFrame(RANDOM.normal(20 + 6 * TRUTH, 1, (3, N)).T.round(2), columns=[*"xyz"])
CODES = RANDOM.integers(60_000, 1_400_000, N)
CODES[[5, 50]] = CODES[4]


def fit(path, *arguments):
    command = ["fit", str(path), "-k", "2", "--n-init", "8", *arguments]
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def advice(result):
    """The flags that the first warning tells the user to pass."""
    return shlex.split(re.search(r"(?:pass|With) (--.*?)(?:\.\s|, \d)", result.stderr)[1])


def with_gaps(column, value, step=5):
    return FRAME.assign(**{column: FRAME[column].mask(FRAME.index % step == 0, value)})


FAULTY = {
    "codes with repeats": FRAME.assign(**{"lab ref": CODES}),
    "a counter that restarts": FRAME.assign(w=np.arange(N) % 47),
    "times of events": FRAME.assign(w=RANDOM.exponential(9, N).cumsum().round(1)),
    "times in sessions": FRAME.assign(w=np.tile(RANDOM.uniform(0, 9, N // 2).cumsum(), 2)),
    "classes in blocks": FRAME.assign(w=np.arange(N) // 20 * 10, v=FRAME["x"] + 1),
    "shuffled classes": FRAME.assign(w=RANDOM.integers(1, 9, N)),
    "a wide column of noise": FRAME.assign(w=RANDOM.uniform(0, 900, N)),
    "the lowest float": with_gaps("y", np.finfo(float).min, 30),
    "a negative code": with_gaps("y", -200),
    "a code in most rows": with_gaps("y", 9999).assign(y=lambda f: f["y"].mask(f.index > 70, 9999)),
    "zeros that are true elsewhere": with_gaps("y", 0).assign(w=RANDOM.normal(size=N).round(1)),
    "classes in a middle column": FRAME.assign(w=RANDOM.integers(1, 7, N))[[*"xwyz"]],
    "unequal classes": FRAME.assign(w=[7, *RANDOM.geometric(0.3, N - 1).clip(1, 6)])[[*"xwyz"]],
    "years": FRAME.assign(w=RANDOM.integers(2015, 2021, N))[[*"xwyz"]],
    "postal codes": FRAME.assign(w=RANDOM.choice([10115, 20095, 50667, 60311, 80331], N)),
    "a code beside an outlier": with_gaps("y", 999).replace({"y": {FRAME["y"][3]: 5000}}),
    "awkward names": FRAME.assign(**{"a, b": np.arange(N) % 3, 'c "$"': np.arange(N) % 2}),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_following_the_advice_finds_the_groups(save, fault):
    path = save(FAULTY[fault].assign(truth=TRUTH).to_csv(index=False))
    second = fit(path, "--label-column", "truth", *advice(fit(path)))
    assert re.search(r"^ARI +1\.000 on the kept rows", second.stdout, re.M)
    assert "no measurement" not in second.stderr


def test_scaling_is_not_advised_for_an_id_and_does_not_hide_it(save):
    path = save(FRAME.assign(ref=CODES).to_csv(index=False))
    for result in (fit(path), fit(path, "--scale")):
        assert advice(result) == ["--exclude", "ref"]
        assert "--scale" not in result.stderr


def test_the_column_that_costs_most_rows_is_named(save):
    frame = with_gaps("x", np.nan, 60).assign(w=FRAME["z"].where(FRAME.index % 4 == 1))
    path = save(frame.to_csv(index=False))
    result = fit(path, "--drop-missing")
    assert "missing values by column: w 90, x 2" in result.stdout
    assert "only 30 of 120 rows. With --exclude w, 118 rows remain" in result.stderr
    assert fit(path, "--drop-missing", *advice(result)).stderr == ""


def test_a_class_column_among_scores(read):
    scores = pd.DataFrame(RANDOM.integers(1, 11, (N, 6))).add_prefix("s")
    assert read(scores.to_csv(index=False)).suspects == []
    assert read(scores.assign(w=2 + 2 * TRUTH).to_csv(index=False)).suspects == ["w"]
    assert read(scores.assign(s2=1 + np.arange(N) ** 2 % 7).to_csv(index=False)).suspects == ["s2"]


@pytest.mark.parametrize(
    ("missing", "complete"),
    [
        (["n.d.", -99], [0, 0, 0, 1]),
        (["n.d.", "y=-99,0"], [1, 0, 0, 1]),
        (["y=n.d.", "x,y=0.5"], [1, 1, 0, 0]),
    ],
)
def test_codes_match_by_value_or_text_in_all_or_some_columns(read, missing, complete):
    content = "x;y\n-99,00;1,5\n2,5;-99\n3,5; n.d.\n0,5;2,5\n"
    table = read(content, missing=missing, drop_missing=True)
    assert table.typed.complete.tolist() == complete
    with pytest.raises(TableError, match="--drop-missing"):
        read(content, missing=missing)


@pytest.mark.parametrize(
    "name", ["iris", "wine", "breast_cancer", "digits", "diabetes", "linnerud"]
)
def test_no_false_warning_on_scikit_learns_data(read, name):
    frame = getattr(datasets, f"load_{name}")(as_frame=True).data
    assert read(frame.to_csv(index=False)).warnings == []


def test_no_false_warning_on_counts_or_ages(read):
    random = np.random.default_rng(2)
    for values in [*random.poisson(3, (5, N)), *random.integers(20, 45, (5, N))]:
        assert read(FRAME.assign(w=values)[[*"xwyz"]].to_csv(index=False)).warnings == []


def test_no_false_warning_on_public_data(shared):
    coded = {"ionosphere": ["x1"], "wholesale": ["Region", "Channel"]}
    for path in (shared / "data").glob("*.csv"):
        table = read_table(path)
        assert table.suspects == coded.get(path.stem, [])
        assert len(table.warnings) == (path.stem in coded)


def test_known_classes_are_compared_and_unknown_ones_cost_no_row(save):
    kinds = np.where(FRAME.index < 4, "", np.where(TRUTH, "big", "small"))
    path = save(FRAME.assign(kind=kinds).to_csv(index=False))
    summary = fit(path, "--label-column", "kind", "--alpha", "0").stdout
    assert "120 rows\n" in summary
    assert "kind (labels)" in summary
    counts = re.search(r"^big +(\d+) +(\d+) +0$", summary, re.M).groups()
    assert sorted(map(int, counts)) == [0, (kinds == "big").sum()]
    assert "1.000; 4 rows without a class not counted" in summary


def test_of_many_codes_the_most_frequent_are_named(tmp_path):
    values = np.random.default_rng(0).normal(50, 2, (200, 4)).round(2)
    for column, (code, count) in enumerate([(-999, 9), (-99, 8), (-9, 5), (9999, 20)]):
        values[:count, column] = code
    np.savetxt(tmp_path / "a.csv", values, "%g", ",", header="a,b,c,d", comments="")
    said = " ".join(read_table(tmp_path / "a.csv").warnings)
    assert re.findall(r"the value (\S+) repeats", said) == ["-999", "-99", "9999"]
