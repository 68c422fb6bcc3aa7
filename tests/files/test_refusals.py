"""What cannot be read is refused by its place and with a remedy."""

import io
import os
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tclust.io import TableError, read_table
from tests.files.samples import ROWS, VALUES, text, workbook

CLEAN = text()


@pytest.mark.parametrize("cell", ["9B7.5", "987..5", "n.d.", "<5", "(9)", "12²", "1_0", "#DIV/0!"])
def test_one_mistyped_cell_is_named(read, cell):
    content = "Title\n\n" + CLEAN.replace("987.5", cell)
    with pytest.raises(TableError, match=re.escape(f"data.csv: row 5, column 'mass': '{cell}'")):
        read(content, drop_missing=True)
    assert read(content, exclude=["mass"]).columns == ["größe"]


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("x,y\n1.5,abc\n2.5,3\n4.5,9\n", "row 2, column 'y'"),
        ("name,y\nbob,abc\nal,3.5\ncy,9\n", "row 2, column 'y'"),
        ("x,y\nn.d.,n.d.\n2.5,3\n4.5,9\n", "row 2, column 'x'"),
        ("bob,1.5\nal,abc\ncy,9\ndi,2\n", "row 2, column 'column2'"),
        ("y\n1.5x\n3.5\n9\n", "row 2, column 'y'"),
        ("x,y\n1.5x,2.5x\n2.5,3\n4.5,9\n", "row 2, column 'x'"),
        ("x,y\n1.5,2.5\n2.5,3\n4.5,abc\n", "row 4, column 'y'"),
        ("x,y\n1.5,2.5\n2.5,(3)\n4.5,(9)\n", "row 3, column 'y'"),
        ("x;y\n1,5;2,5\n2,5;3.5\n4,5;9\n", "row 3, column 'y'.*decimal comma"),
        ("x,y\n1.5,5%\n2.5,0.5\n4.5,9%\n", "row 3, column 'y'.*unit"),
        ("x,y\n1.5,2\n2.5,-inf\n", "row 3, column 'y'.*infinite"),
        ("x,y\n1.5,2\n2.5,1e999\n", "row 3, column 'y'.*infinite"),
        (workbook(data=[*ROWS, [], ["Gus", "7,,5", 1]]), "row 9, column 'größe'"),
    ],
    ids=range(13),
)
def test_wrong_cells_anywhere(read, content, place):
    with pytest.raises(TableError, match=place):
        read(content)


def test_a_mistyped_cell_in_a_later_chunk_of_the_parser(read):
    row = "1.5," * 299
    with pytest.raises(TableError, match=r"row 3001, column 'column300': '2\.x'"):
        read(f"{row}2.5\n" * 3000 + f"{row}2.x\n")


@pytest.mark.parametrize("cell", ["", " ", "NA", " na ", "NaN", "nan", "#N/A", "NULL", "?"])
def test_missing_values_are_refused_by_place_or_dropped(read, cell):
    content = CLEAN.replace("987.5", cell)
    with pytest.raises(TableError, match=r"row 3, column 'mass'.*--drop-missing"):
        read(content)
    table = read(content, drop_missing=True)
    assert table.values.tolist() == [VALUES[0], *VALUES[2:]]
    assert table.typed.complete.tolist() == [True, False, True, True, True, True]


@pytest.mark.parametrize("row", ["NA,NA", "#N/A,#N/A", "-,-", "2.5"])
@pytest.mark.parametrize("header", ["x,y", '"x","y"'])
def test_a_row_of_missing_values_is_not_an_empty_row(read, header, row):
    with pytest.raises(TableError, match="missing: row 2"):
        read(f"{header}\n{row}\n\n1.5,2.5\n3.5,0.5\n")


def test_a_header_that_does_not_fit_is_pointed_out(read):
    (warning,) = read("x,y\n1,5,2,5\n3,5,4,25\n7,1,2,2\n").warnings
    assert "row 1 was taken for a title, as it has 2 cells for 4 columns" in warning


def test_a_first_row_of_wavelengths_is_pointed_out(read):
    rows = "".join(f"{20 + i * i % 7}.25,{i * i % 11}.5\n" for i in range(30))
    assert "pass --header-row 1" in read("400.5,410.5\n" + rows).warnings[0]
    assert not read("400.5,2.5\n" + rows).warnings


def test_a_totals_row_is_pointed_out(read):
    assert "row 8 says 'Total'" in read(CLEAN + "Total,13.875,21236.5\n").warnings[0]


def test_stray_quotes_do_not_swallow_rows_silently(read):
    content = CLEAN.replace("Al B", '"Al B').replace("Ed", 'Ed"')
    assert "row 3" in read(content).warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "nothing in it"),
        (" \n\n", "nothing in it"),
        ("x,y\n", "no rows of data"),
        ("x,y\na,b\nc,d\n", "no column holds measurements"),
        ("x,y\n1.5,\n,2.5\n", "every row has a missing value"),
        (CLEAN.replace("Cy", "Cy,Jr"), "row 4 has more cells"),
        (CLEAN.replace("1234.25", "1234.25,,7"), "row 2 has more cells"),
        (CLEAN.replace("987.5", "987.5,,7"), "row 3 has more cells"),
        (CLEAN.replace("987.5", "987.5,NA"), "row 3 has more cells"),
        (CLEAN.replace("Flo", '"Flo'), "quote .* in row 7 is never closed"),
        (text(" ").replace(" 3.0 ", "  "), "row 4 has 2 of 3 cells"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02", "not a text table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (text("\t").replace("Cy\t", "Cy\t\t"), "row 4 has more cells.*--delimiter space"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (workbook(data=ROWS)[:900], "not a readable .xlsx"),
        (workbook(data=[]), "no rows of data"),
    ],
    ids=range(17),
)
def test_unreadable_files(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content, drop_missing=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "--encoding 'klingon' is unknown"),
        ({"encoding": "ascii"}, "line 1 is not valid ascii"),
        ({"delimiter": "ab"}, "--delimiter"),
        ({"decimal": ";"}, "--decimal"),
        ({"sheet": "a"}, "--sheet"),
        ({"header_row": 99}, "--header-row 99"),
        ({"exclude": ["1:3"]}, "no column is left"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(TableError, match=message):
        read(CLEAN, **options)


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(TableError, match="folder"):
        read_table(tmp_path)
    with pytest.raises(TableError, match=r"absent\.csv: cannot be read"):
        read_table(tmp_path / "absent.csv")


def test_too_large_a_file_is_not_read(save):
    path = save("")
    os.truncate(path, 2 * 1024**3 + 1)
    with pytest.raises(TableError, match="over the limit of 2 GiB"):
        read_table(path)
    path.unlink()


def test_too_many_cells_are_not_parsed(read, monkeypatch):
    monkeypatch.delattr("pandas.read_csv")
    with pytest.raises(TableError, match="200,000,000 cells"):
        read(("1.5," * 999 + "1.5\n") * 25 + "\n" * 200_000)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD20000"] = 1.5
    book.save(stream := io.BytesIO())
    with pytest.raises(TableError, match="200,000,000 cells"):
        read(stream.getvalue())


def test_too_many_columns(read):
    with pytest.raises(TableError, match="16,384 columns"):
        read(("1.5," * 20_000 + "\n") * 2)


def test_a_workbook_that_unpacks_to_too_much_is_not_unpacked(read, monkeypatch):
    stream = io.BytesIO(workbook(data=ROWS))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 40 * 1024**2)
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(TableError, match="unpacked size"):
        read(stream.getvalue())


PIECES = [*',,,;\t "\r#=-.x', "\n", "\n", "\n", "1", "25", "3.5", "1,234", "NA", "# ", "é"]


@settings(max_examples=80)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_is_read_and_written_back_or_refused_in_one_line(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content.encode("utf-8"))
    try:
        table = read_table(path, drop_missing=True)
    except TableError as error:
        assert len(str(error).splitlines()) == 1  # noqa: PT017
    else:
        stream = io.BytesIO()
        table.typed.write({"new": table.values[:, 0]}, stream, ".tsv")
        assert stream.getvalue().count(b"\t") > len(table.typed.complete)


@pytest.mark.parametrize("head", ["", "a,b\n", '"a\nx",b\n', "\na,b\n", "Title\na,b\n"])
def test_rows_keep_their_numbers_in_a_file_that_pandas_reads_on_threads(read, head):
    block = "1234567.125,7654321.375\n2.5,3.5\n" * 90_000
    assert read(head + block + "\n" + block).values.shape == (360_000, 2)
    row = 180_002 + (0 if not head else 2 if head[0] in "\nT" else 1)
    with pytest.raises(TableError, match=f"row {row}, column"):
        read(head + block + "\n1.5,\n" + block)
    with pytest.raises(TableError, match=f"row {row} has more cells"):
        read(head + block + "\n1.5,2,3,4\n" + block)
