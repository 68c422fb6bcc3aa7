"""Which columns are clustered, and what is said of the others."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tclust.io import TableError, read_table
from tests.files.samples import workbook

N = 30
RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=N).round(2)
SCATTERED = RANDOM.choice(np.arange(100, 9000), N, replace=False)
COUNTS = RANDOM.integers(0, 12, N)


def beside_x(name, cells):
    return pd.DataFrame({"x": X, name: cells}).to_csv(index=False)


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("n", np.arange(1, N + 1), "row number"),
        ("n", RANDOM.permutation(N) + 500, "row number"),
        ("#", np.arange(N), "row number"),
        ("customerID", SCATTERED, "ID"),
        ("patient_id", COUNTS, "ID"),
        ("id", [*SCATTERED[1:], "17b"], "ID"),
        ("Sample No.", SCATTERED, "ID"),
        ("site", [f"{count:03}" for count in COUNTS], "codes with leading zeros"),
        ("cluster", COUNTS, "labels"),
        ("bayes_factor", -np.abs(X), "an earlier result"),
        ("when", pd.date_range("2024-01-01", periods=N), "dates"),
        ("when", pd.date_range("2024-01-01", periods=N).strftime("%d.%m.%Y"), "dates"),
        ("start_date", 20240101 + COUNTS, "dates"),
        ("ok", COUNTS > 5, "text"),
        ("remark", [None] * N, "empty"),
    ],
)
def test_what_is_no_measurement_is_passed_over_unless_named(read, name, cells, reason):
    table = read(beside_x(name, cells))
    assert (table.columns, table.passed_over) == (["x"], [(name, reason)])
    if np.asarray(cells).dtype.kind in "if":
        named = read(beside_x(name, cells), columns=[name])
        assert named.values[:, 0].tolist() == list(cells)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("price", SCATTERED),
        ("number", COUNTS),
        ("lipid", COUNTS),
        ("NO", X),
        ("mass index", COUNTS),
    ],
)
def test_whole_numbers_can_be_measurements(read, name, cells):
    table = read(beside_x(name, cells))
    assert (table.columns, table.warnings) == (["x", name], [])


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [(np.sort(SCATTERED), "a counter"), (SCATTERED + 700_000, "an ID"), (COUNTS % 3, "categories")],
)
def test_doubtful_columns_are_not_clustered_silently(read, cells, doubt):
    table = read(beside_x("w", cells))
    assert table.columns == ["x", "w"]
    (warning,) = table.warnings
    assert doubt in warning
    assert "'w'" in warning


@pytest.mark.parametrize("cells", [[1.5] * 5 + ["unknown"] * 25, [f"{x} kg" for x in X]])
def test_a_mostly_mistyped_column_is_not_passed_over_silently(read, cells):
    table = read(beside_x("w", cells))
    assert table.columns == ["x"]
    assert "column 'w' was passed over" in table.warnings[0]
    with pytest.raises(TableError, match=r"row \d, column 'w'.*not a number"):
        read(beside_x("w", cells), columns=["x", "w"])


def test_a_count_that_starts_late_may_be_a_measurement(read):
    assert read(beside_x("n", np.arange(N) + 1)).warnings == []
    assert "--columns" in read(beside_x("height", np.arange(N) + 58)).warnings[0]


def test_dates_and_booleans_of_a_sheet(read):
    rows = [[datetime.date(2024, 1, day), day > 2, 1.5 * day] for day in range(1, 6)]
    table = read(workbook(data=[["day", "ok", "x"], *rows]))
    assert table.passed_over == [("day", "dates"), ("ok", "text")]


WIDE = 'a,"b, c",2,Größe,a\n1.5,2.5,3.5,4.5,5.5\n'


@pytest.mark.parametrize(
    ("columns", "values"),
    [
        (["b, c"], [2.5]),
        (["2"], [3.5]),
        ([4, "1"], [4.5, 1.5]),
        (["GRÖSSE, a[5]"], [4.5, 5.5]),
        (["Größe:5", "5"], [4.5, 5.5]),
        ("Größe", [4.5]),
    ],
)
def test_ways_to_name_columns(read, columns, values):
    assert read(WIDE, columns=columns, header_row=1).values.tolist() == [values]


def test_exclusion_is_reported(read):
    table = read(WIDE, exclude=["1,5"], header_row=1)
    assert table.passed_over == [("a[1]", "excluded"), ("a[5]", "excluded")]


@pytest.mark.parametrize(
    ("name", "hint"), [("a", r"'a\[1\]' or 'a\[5\]'"), ("Größ", "mean 'Größe'"), ("9", "There are")]
)
def test_an_unknown_column_gets_a_hint(read, name, hint):
    with pytest.raises(TableError, match=hint):
        read(WIDE, columns=[name], header_row=1)


def test_names_cannot_steer_a_terminal(read):
    assert read('"a\x1b[2J","two\nlines"\n1.5,2.5\n').columns == ["a[2J", "two lines"]


def test_labels_keep_their_text(read):
    content = "x,kind\n1.5,01\n2.5, None\nNA,b\n3.5,NA\n4.5,1.0\n"
    table = read(content, label_column="kind", drop_missing=True)
    assert table.labels.tolist() == ["01", "None", "1.0"]
    assert table.values.tolist() == [[1.5], [2.5], [4.5]]
    with pytest.raises(TableError, match="row 5, column 'kind'"):
        read(content, label_column="kind")


@pytest.mark.parametrize(
    ("name", "width"),
    [("flea", 6), ("geyser2", 2), ("m5data", 2), ("pine", 2), ("swissbank", 6), ("wholesale", 8)],
)
def test_public_data_sets(shared, name, width):
    path = shared / "data" / f"{name}.csv"
    expected = pd.read_csv(path).iloc[:, :width]
    table = read_table(path)
    assert table.columns == list(expected)
    np.testing.assert_allclose(table.values, expected, rtol=1e-13)
