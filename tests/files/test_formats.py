"""However a table is saved, it gives the numbers of the clean file."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tclust.io import TableError, read_table
from tests.files.samples import HEADER, ROWS, VALUES, text, workbook

CLEAN = text()
FRAME = pd.DataFrame(ROWS[1:], columns=HEADER)


def grouped(group, decimal):
    return lambda value: f"{value:,}".translate({ord(","): group, ord("."): decimal})


def r_table(delimiter):
    rows = [[f'"{n}"', f'"{row[0]}"', *map(str, row[1:])] for n, row in enumerate(ROWS[1:], 1)]
    return "\n".join(map(delimiter.join, [[f'"{name}"' for name in HEADER], *rows]))


SAVED = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "excel unicode text": text("\t").replace("\n", "\r\n").encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r", 2).replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces": text(" "),
    "aligned": "  " + text(" \t  ").replace("\n", " \n  "),
    "semicolons": text(";"),
    "decimal commas": text(";", grouped("", ",")),
    "quoted decimal commas": text(",", grouped("", ",")),
    "spaced decimal commas": text(" ", grouped("", ",")),
    "thousands commas": text(",", grouped(",", ".")),
    "thousands points": text(";", grouped(".", ",")),
    "thousands spaces": text(";", grouped(" ", ",")),
    "thousands no-break spaces": text(";", grouped("\u202f", ",")),
    "thousands apostrophes": text(";", grouped("’", ".")),
    "exponents": text(number="{:.8E}".format),
    "fortran exponents": text(number=lambda value: f"{value:.8E}".replace("E", "D")),
    "plus signs": text(number="{:+}".format),
    "unicode minus": CLEAN.replace("-", "−"),
    "no-break padding": text(number="\u00a0{}\u00a0".format),
    "currency": text(number="{} €".format),
    "padding": text(" , "),
    "padding before quotes": text(", ").replace("Al B", '"B, Al"'),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "quoted line break": CLEAN.replace("Al B", '"Al\n1,2\n""B""\n"'),
    "sep line": "sep=;\n" + text(";", grouped("", ",")),
    "title": "Results of the survey\n\n" + CLEAN,
    "padded title": "Results,,\nYear,2024,\n,,\n" + CLEAN,
    "title with commas": "Sizes, masses, names, and so on\n" + CLEAN,
    "title as wide as the table": "Sizes and masses\n" + text(" "),
    "title with a comma above semicolons": "Sizes, 2024\n" + text(";", grouped("", ",")),
    "comments": "# made, today\n" + CLEAN.replace("Cy", "# a, b, c, d, e\nCy") + "# end\n",
    "numpy header": "# " + CLEAN,
    "numpy header with spaces": "# " + text(" "),
    "comments between spaces": text(" ").replace("Cy", "# run 2\n  # a\n#\nCy"),
    "rows numbered under #": FRAME.rename_axis("#").to_csv(),
    "rows numbered under # and spaces": FRAME.rename_axis("#").to_csv(sep=" "),
    "units row": CLEAN.replace("mass\n", "mass\n-,cm,kg\n"),
    "footnote": CLEAN + "\nSource: our own data\nAll rights reserved,,\n",
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": CLEAN.replace("\n", ",\n").replace("mass,", "mass"),
    "margin": ",," + CLEAN.replace("\n", "\n,,"),
    "pandas index": FRAME.to_csv(),
    "pandas index, filtered": FRAME.set_axis([9, 2, 2, 40, 7, 1]).to_csv(),
    "pandas index, saved twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "r write.table": r_table(" "),
    "r write.table with tabs": r_table("\t"),
    "r write.csv": '"",' + r_table(","),
    "xlsx": workbook(data=ROWS),
    "xlsx with title and margin": workbook(data=[["Title"], [], *([None, *r] for r in ROWS)]),
    "xlsx with text numbers": workbook(data=[[str(cell) for cell in row] for row in ROWS]),
    "xlsx with a cover": workbook(hidden=[[1], [2]], cover=[["Version", 2]], data=ROWS),
}


@pytest.mark.parametrize("form", SAVED)
def test_same_result_as_the_clean_file(read, form):
    table = read(SAVED[form])
    assert table.values.tolist() == VALUES
    assert table.columns == HEADER[1:]
    assert ("name", "text") in table.passed_over
    assert table.warnings == []


@pytest.mark.parametrize("form", ["clean", "utf-16", "xlsx"])
def test_standard_input(monkeypatch, save, form):
    content = save(SAVED[form]).read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert read_table("-").values.tolist() == VALUES


@pytest.mark.parametrize("title", ["", "My data\n", "My data\n\n"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_header_loses_no_row(read, title, delimiter):
    table = read(title + "\n".join(delimiter.join(map(str, row)) for row in VALUES))
    assert table.values.tolist() == VALUES
    assert table.columns == ["column1", "column2"]
    assert any("no header" in note for note in table.notes)


@pytest.mark.parametrize("title", ["My data", ",Values"])
def test_a_title_is_not_taken_for_a_header_without_a_first_name(read, title):
    assert read(title + "\nname,y\na,1.5\nb,2.5\n").columns == ["y"]


@pytest.mark.parametrize("size", ["12", "12 2", "2 12"])
def test_a_first_line_that_gives_the_size_is_no_row(read, size):
    rows = "".join(f"{x} {y}\n" for x, y in VALUES * 2)
    assert read(f"{size}\n{rows}").values.tolist() == VALUES * 2
    assert len(read(f"13 2\n{rows}").values) == 13


def test_tabs_that_are_doubled_for_alignment(read):
    rows = "".join(f"{x}\t{y}\n" for x, y in VALUES)
    assert read(rows.replace("3.0\t", "3.0\t\t")).values.tolist() == VALUES


def test_no_header_beside_a_text_column(read):
    assert read(text(header=None)).values.tolist() == VALUES


@pytest.mark.parametrize("header", ["0,1", "1,2", "2019,2020", "x,2020"])
def test_numbers_as_names(read, header):
    table = read(header + "\n1.5,2.5\n3.5,0.5\n2.5,9.5\n")
    assert table.columns == header.split(",")
    assert len(table.values) == 3


@pytest.mark.parametrize("first", ["0,1", "3.5,abc"])
def test_a_first_row_that_may_be_either_is_asked_about(read, first):
    content = first + "\n5,2\n3,7\n8,1\n"
    with pytest.raises(
        TableError, match=r"row 1 the header or data.*--header-row 1 or --no-header"
    ):
        read(content)
    assert read(content, header_row=1).values.tolist() == [[5, 2], [3, 7], [8, 1]]


def test_a_stated_header_row_is_obeyed(read):
    assert read("0,1\n5.5,2.5\n", header_row=0).values.tolist() == [[0, 1], [5.5, 2.5]]
    table = read("1,2\n3,4\n\na,b\n5.5,6\n", header_row=4)
    assert (table.columns, table.values.tolist()) == (["a", "b"], [[5.5, 6]])


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("Eruption length\n1.5\n2.5\n7\n", [1.5, 2.5, 7]),
        ("1.5\n2.5\n7\n", [1.5, 2.5, 7]),
        ("Title\nx\n1.5\n\n2.5\n", [1.5, 2.5]),
        ("x\n1,5\n2\n9\n4\n", [1.5, 2, 9, 4]),
        ('x\n"1,5"\n"2,5"\n', [1.5, 2.5]),
        ('"x"\n"1" 23\n"2" 17\n', [23, 17]),
    ],
)
def test_a_single_column(read, content, values):
    assert read(content).values.tolist() == [[value] for value in values]


def test_a_single_column_of_decimal_commas_is_asked_about(read):
    content = "x\n1,5\n2,25\n7,75\n"
    with pytest.raises(TableError, match="--delimiter semicolon"):
        read(content)
    assert read(content, delimiter="semicolon").values.tolist() == [[1.5], [2.25], [7.75]]


@pytest.mark.parametrize("content", ["x;y\n1,234;5\n2,500;9\n", 'x,y\n"1,234",5\n"2,500",9\n'])
def test_two_readings_are_asked_about(read, content):
    with pytest.raises(TableError, match=r"row 2, column 'x': is '1,234' a decimal.*--decimal"):
        read(content)
    assert read(content, decimal=",").values[:, 0].tolist() == [1.234, 2.5]
    assert read(content, decimal=".").values[:, 0].tolist() == [1234, 2500]


@pytest.mark.parametrize(
    "content",
    [
        "x;y\n1.234;5\n2.500;9\n",
        "x\ty\n12.669\t5\n214\t9\n",
        "x;y\n1.233;5.5\n1,234;9.5\n1.235;0.5\n",
        "x;y\n" + "12,669;5\n" * 50 + "12,66;7\n",
        "x;y\n" + "999;5\n" * 1500 + "1.000;7\n",
    ],
    ids=["semicolons", "among integers", "a slip", "one slip against many", "late in the file"],
)
def test_digits_are_never_grouped_by_a_guess(read, content):
    with pytest.raises(TableError, match="--decimal"):
        read(content)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("x;y\n1,234;0,5\n2,500;9,25\n", 1.234),
        ("x;y\n1,234;0.5\n2,500;9.25\n", 1234),
        ("x;y\n1.234;0,5\n2.500;9,25\n", 1234),
        ("x;y\n1,234;5\n2,500,000;9\n", 1234),
        ("x;y\n1,234;5\n2,50,000;9\n", 1234),
        ("x,y\n1.234,5\n2,9\n", 1.234),
        ("x y\n1.234 5.000\n2.500 9.100\n", 1.234),
    ],
)
def test_other_cells_settle_the_decimal_mark(read, content, first):
    assert read(content).values[0, 0] == first


def test_decimal_commas_that_begin_late(read):
    assert read("x;y\n" + "9;5\n" * 1500 + "1,5;7\n").values[-1].tolist() == [1.5, 7]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["Длина тела", "Ширина образца"]), ("cp932", ["たかさの平均", "おもさの合計"])],
)
def test_code_pages_of_other_alphabets(read, encoding, names):
    content = text(header=["name", *names], names="abcdef").encode(encoding)
    guessed = read(content)
    assert guessed.values.tolist() == VALUES
    assert any("--encoding" in note for note in guessed.notes)
    assert read(content, encoding=encoding).columns == names


def test_several_sheets(read):
    content = workbook(first=ROWS, second=[["z"], [4.5], [1], [7], [2], [3]])
    assert read(content).warnings == [
        "sheet 'first' was read, not 'second'. Choose one with --sheet."
    ]
    for sheet in ("Second", 2):
        table = read(content, sheet=sheet)
        assert (table.columns, table.warnings) == (["z"], [])
    with pytest.raises(TableError, match=r"no sheet 'third'.*'first', 'second'"):
        read(content, sheet="third")


def test_a_clean_file_is_parsed_once_by_pandas(read, monkeypatch):
    frames, parse = [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda *a, **k: frames.append(parse(*a, **k)) or frames[-1])
    for content in (CLEAN, SAVED["decimal commas"], SAVED["spaces"], SAVED["comments"]):
        assert read(content).values.tolist() == VALUES
    assert [frame.dtypes.tolist()[1:3] for frame in frames] == [[float, float]] * 4


@given(
    values=arrays(float, (6, 3), elements=st.floats(-1e30, 1e30)),
    delimiter=st.sampled_from(",;\t "),
    decimal=st.sampled_from(".,"),
)
def test_every_bit_of_a_float_survives(tmp_path_factory, values, delimiter, decimal):
    values[0] = 0.5, 1.25e-22, 0.1 + 0.2
    path = tmp_path_factory.mktemp("floats") / "data.txt"
    frame = pd.DataFrame(values, columns=["x", "y", "z"]).map(np.format_float_positional, trim="0")
    frame.map(lambda cell: cell.replace(".", decimal)).to_csv(path, sep=delimiter, index=False)
    np.testing.assert_array_equal(read_table(path, columns=["x:z"]).values, values)
