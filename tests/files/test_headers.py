"""Headers of several rows, and what a sheet says of its cells."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

VALUES = np.random.default_rng(0).normal(20, 3, (12, 4)).round(1)
SITES = [f"S{i}" for i in range(12)]
BODY = "".join(
    f"{site},{','.join(map(str, row))}\n" for site, row in zip(SITES, VALUES, strict=True)
)
SEASONS = ["May width", "May length", "June width", "June length"]
YEARS = ["width 2019", "width 2020", "length 2019", "length 2020"]

HEADERS = {
    ",May,May,June,June\nsite,width,length,width,length": SEASONS,
    ",May,,June,\nsite,width,length,width,length": SEASONS,
    "site,May,,June,\n,width,length,width,length": SEASONS,
    "Shells\n,May,,June,\nsite,width,length,width,length\n,mm,mm,mm,mm": SEASONS,
    "site,width,width,length,length\n,2019,2020,2019,2020": YEARS,
    "site,width,,length,\nyear,2019,2020,2019,2020": YEARS,
    ",width,,length,\n,2019,2020,2019,2020": YEARS,
    "site,a,a,b,b\n,1,2,1,2": ["a 1", "a 2", "b 1", "b 2"],
    ",2019,2019,2020,2020\nsite,a,b,a,b": ["2019 a", "2019 b", "2020 a", "2020 b"],
    "site,age,Size,,mass\n,,width,length,": ["age", "Size width", "Size length", "mass"],
    "Shells\n\n,May,May,June,June\n,width,length,width,length\n,,,,\nsite,,,,": SEASONS,
    ",May,,,\nsite,a,b,c,d": ["a", "b", "c", "d"],
    "Shells,,,,\nsite,a,b,c,d": ["a", "b", "c", "d"],
    "id,Q1,Q2,Q3,Q4\nResponse,How wide?,How long?,How deep?,How old?": ["Q1", "Q2", "Q3", "Q4"],
    "id,Q1,Q2,Q3,Q4\nID,Wide?,Long?,Deep?,Old?\n"
    + ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(5)): ["Q1", "Q2", "Q3", "Q4"],
}


@pytest.mark.parametrize("header", HEADERS, ids=range(len(HEADERS)))
def test_the_rows_of_a_header_are_joined(read, header):
    table = read(f"{header}\n{BODY}")
    assert (table.columns, table.warnings) == (HEADERS[header], [])
    assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "index", [pd.Index(SITES, name="site"), pd.Index(SITES), pd.RangeIndex(12)]
)
@pytest.mark.parametrize(
    "columns",
    [
        pd.MultiIndex.from_product([["width", "length"], ["mean", "max"]]),
        pd.MultiIndex.from_product([["width", "length"], [2019, 2020]], names=["what", "year"]),
        pd.MultiIndex.from_product([["width", "length"], [0.5, 1.5]]),
        pd.MultiIndex.from_product([list("abcd"), ["mean"]]),
        pd.MultiIndex.from_product([["May", "June"], ["shell"], ["width", "length"]]),
    ],
)
def test_a_multiindex_of_pandas(read, columns, index, suffix):
    frame = pd.DataFrame(VALUES, index, columns)
    stream = io.BytesIO()
    (frame.to_csv if suffix == "csv" else frame.to_excel)(stream)
    table = read(stream.getvalue())
    assert table.columns == [" ".join(map(str, names)) for names in columns]
    assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    ("header", "names"),
    [("site,a,a,b,b\nday,1,2,1,2", "a 1"), ("site,a,b,c,d\nyear,2019,2019,2020,2020", "a 2019")],
)
def test_numbers_that_may_be_names_or_data_name_both_flags(read, header, names):
    content = f"{header}\n{BODY}"
    assert "--header-row 1-2 if they are, or --header-row 1 if not" in read(content).warnings[0]
    assert read(content, header_row=(1, 2)).columns[0] == names
    as_data = read(content, header_row=1)
    assert (len(as_data.values), as_data.warnings) == (13, [])


def test_a_row_without_values_is_not_the_name_of_an_index(read):
    table = read(f",a,b,c,d\nT,1.5,2.5,3.5,4.5\nU,,,,\n{BODY}", drop_missing=True)
    assert (table.columns, len(table.values)) == (list("abcd"), 13)


def test_a_column_can_be_named_by_any_row_of_the_header(read):
    content = f",Size,Size,May,June\nsite,width,length,mass,mass\n{BODY}"
    assert read(content, columns=["length", "mass[5]"]).columns == ["Size length", "June mass"]


def sheet_with(top, change):
    book = openpyxl.Workbook()
    for row in [
        *top,
        *([site, *values] for site, values in zip(SITES, VALUES.tolist(), strict=True)),
    ]:
        book.active.append(row)
    change(book.active)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


PLAIN = [["site", "a", "b", "c", "d"]]


@pytest.mark.parametrize(
    ("top", "ranges", "names"),
    [
        (
            [["site", "width", None, "length"], [None, 2019, 2020, 2019, 2020]],
            "A1:A2 B1:C1 D1:E1",
            YEARS,
        ),
        (
            [["site", "a", "Size", None, "d"], [None, None, "b", "c"]],
            "A1:A2 B1:B2 C1:D1 E1:E2",
            ["a", "Size b", "Size c", "d"],
        ),
        ([["Shells"], [None, "Size"], *PLAIN], "A1:E1 B2:C2", ["Size a", "Size b", "c", "d"]),
        ([["Shells"], *PLAIN], "A1:H1", list("abcd")),
    ],
)
def test_merged_cells_in_the_header(read, top, ranges, names):
    table = read(sheet_with(top, lambda sheet: list(map(sheet.merge_cells, ranges.split()))))
    assert (table.columns, table.warnings) == (names, [])
    assert_array_equal(table.values, VALUES)


def test_a_merged_value_is_in_each_of_its_rows(read):
    table = read(sheet_with(PLAIN, lambda sheet: sheet.merge_cells("E3:E6")))
    assert table.values[:6, 3].tolist() == VALUES[[0, 1, 1, 1, 1, 5], 3].tolist()
    assert "merged" in table.notes[-1]


def test_hidden_rows_and_columns_are_named(read):
    def hide(sheet):
        sheet.row_dimensions[4].hidden = sheet.row_dimensions[99].hidden = True
        sheet.column_dimensions.group("C", "D", hidden=True)

    content = sheet_with(PLAIN, hide)
    rows, columns = read(content).warnings
    assert "hides are clustered like any other: 4." in rows
    assert "--exclude b,c" in columns
    assert len(read(content, exclude=["b", "c"]).warnings) == 1


def test_every_row_of_totals_is_named(read):
    sums = ",".join(f"{value:.1f}" for value in VALUES.sum(axis=0))
    header = "site,a,b,c,d\n"
    (warning,) = read(f"{header}Subtotal,1,2,3,4\n{BODY}Total,{sums}\nMean,1,2,3,4\n").warnings
    assert warning.startswith("row 2 says 'Subtotal', row 15 says 'Total', row 16 says 'Mean'.")
    assert "row 14 equals the sum" in read(f"{header}{BODY},{sums}\n").warnings[0]
    assert read(header + BODY.replace("S1,", "average,").replace("S2,", "average,")).warnings == []
