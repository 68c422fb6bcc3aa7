"""The user's rows come back as they were typed."""

import datetime
import gc
import io

import numpy as np
import openpyxl
import pytest

from tclust.io import TableError, spreadsheet_safe
from tests.files.samples import workbook


def written(table, suffix=".csv"):
    stream = io.BytesIO()
    count = len(table.values)
    table.typed.write({"k": np.arange(count) - 1, "f": np.full(count, -0.5)}, stream, suffix)
    return stream.getvalue()


def sheet_of(content):
    return openpyxl.load_workbook(io.BytesIO(content)).active


def test_cells_stay_as_typed_and_dropped_rows_stay_unlabelled(read):
    table = read(
        'Title\ncode,day,note,x\n007,01/02/2024, a ,1.50\n\n008,,NA,NA\n009,,"b\n""c"", d",1e3\n',
        drop_missing=True,
    )
    assert written(table).decode() == (
        "code,day,note,x,k,f\n007,01/02/2024, a ,1.50,-1,-0.5\n008,,NA,NA,,\n"
        '009,,"b\n""c"", d",1e3,0,-0.5\n'
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_dialect_is_kept(read, encoding, end):
    table = read(f'sep=;{end}é;x{end}"a\nb";1,50{end}c;2,5{end}'.encode(encoding))
    expected = f'sep=;{end}é;x;k;f{end}"a\nb";1,50;-1;-0,5{end}c;2,5;0;-0,5{end}'
    assert written(table) == expected.encode(encoding)


@pytest.mark.parametrize(
    ("content", "suffix", "header"),
    [
        ("x,y\n1.5,2\n", ".tsv", "x\ty\tk\tf"),
        ("x\ty\n1.5\t2\n", ".csv", "x,y,k,f"),
        ("x\ty\n1,5\t2\n", ".csv", "x;y;k;f"),
        ("x y\n1.5 2\n", ".txt", "x\ty\tk\tf"),
        ("x|y\n1.5|2\n", "", "x|y|k|f"),
        ("1.5,2\n3.5,4\n", ".csv", "column1,column2,k,f"),
        ('"x" "y"\n"a" 1.5 2\n"b" 2.5 3\n', ".csv", ",x,y,k,f"),
    ],
)
def test_the_header_fits_the_suffix_and_the_columns(read, content, suffix, header):
    assert written(read(content), suffix).decode().splitlines()[0] == header


def test_existing_results_are_not_clobbered(read):
    table = read("x,Cluster,f_2\n1.5,1,2\n")
    assert table.typed.free_names(["cluster", "f"]) == ["cluster_3", "f_3"]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =1", "\t=1", "-2-3", "-x"])
def test_formulas_are_defused(text):
    assert spreadsheet_safe(text) == "'" + text


@pytest.mark.parametrize("text", ["-1", "-1.5e-3", "+2", "-1.234,5", "-5%", "-", "", "a=b", "'=1"])
def test_numbers_and_plain_text_are_not(text):
    assert spreadsheet_safe(text) == text


RISKY = "=name,code,x,y\n=1+1,007,-1.50,-3\n@a\x01,1234567890123456789,2e-3,-4.0\n"


def test_text_stays_text_in_csv(read):
    assert written(read(RISKY, columns=["x"])).decode().splitlines()[:2] == [
        "'=name,code,x,y,k,f",
        "'=1+1,007,-1.50,-3,-1,-0.5",
    ]


def test_text_stays_text_in_a_workbook(read):
    sheet = sheet_of(written(read(RISKY, columns=["x"]), ".xlsx"))
    assert list(sheet.values)[1:] == [
        ("=1+1", "007", -1.5, -3, -1, -0.5),
        ("@a_x0001_", "1234567890123456789", 0.002, -4, 0, -0.5),
    ]
    assert sheet["A1"].data_type == sheet["A2"].data_type == "s"
    assert sheet["C2"].number_format == "0.00"


def test_a_sheet_keeps_its_types_and_number_formats(read):
    day = datetime.datetime(2024, 2, 1)
    rows = [["day", "code", "ok", "x"], [day, "007", True, 1.5], [day, "é", False, "#N/A"]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(mine=rows)))
    book.active["D2"].number_format = "0.000"
    book.save(stream := io.BytesIO())
    table = read(stream.getvalue(), columns=["x"], drop_missing=True)

    sheet = sheet_of(written(table, ".xlsx"))
    assert (sheet.title, sheet["D2"].number_format) == ("mine", "0.000")
    assert list(sheet.values)[1:] == [(*rows[1], -1, -0.5), (*rows[2], None, None)]
    assert written(table).decode().splitlines()[:2] == [
        "\ufeffday,code,ok,x,k,f",
        "2024-02-01,007,TRUE,1.5,-1,-0.5",
    ]


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_leaves_no_workbook_half_open(read):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError("No space left")

    with Full() as stream, pytest.raises(OSError, match="No space left"):
        read(RISKY).typed.write({"k": np.arange(2)}, stream, ".xlsx")
    gc.collect()


def test_what_a_sheet_cannot_hold_is_refused(read):
    read(RISKY).typed.check_fits_sheet(16_380)
    long_cell, many_rows = RISKY.replace("=1+1", "a" * 32_768), "1.5\n" * 1_048_576
    for content, added in ((RISKY, 16_381), (long_cell, 2), (many_rows, 2)):
        with pytest.raises(TableError, match=r"\.csv file instead"):
            read(content).typed.check_fits_sheet(added)
