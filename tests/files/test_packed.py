"""Compressed files, ARFF and Parquet."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tclust.io import TableError
from tests.files.samples import HEADER, ROWS, VALUES, text, workbook

CLEAN = text().encode()
ARFF = """% Made up
@RELATION\tsome shells
@attribute name string
@attribute 'größe' integer
@ATTRIBUTE\tmass\treal [0.5, 9]
@attribute seen date "yyyy-MM-dd"
@attribute kind{1,2}

@data
% A remark
""" + "".join(f"'{name}', {x},{y},2024-01-01,1\n" for name, x, y in ROWS[1:])


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


PACKED = {
    "gzip": gzip.compress(CLEAN),
    "gzip in two parts": gzip.compress(CLEAN[:30]) + gzip.compress(CLEAN[30:]),
    "bzip2": bz2.compress(CLEAN),
    "xz of utf-16": lzma.compress(text().encode("utf-16")),
    "zip": zipped({"d/": "", "d/a.csv": CLEAN, "d/README.txt": "", "__MACOSX/d/._a.csv": ""}),
    "zip of a workbook": zipped({"a.xlsx": workbook(data=ROWS)}),
    "zip of gzip": zipped({"a.csv.gz": gzip.compress(CLEAN)}),
    "zip with descriptions": zipped({"./a.data": CLEAN, "Index": "", "datapackage.json": ""}),
    "zip with a misleading name": zipped({"licenses.csv": CLEAN, "LICENSE": ""}),
    "arff": ARFF,
    "arff with remarks": ARFF.replace(",1\n", ",1, % seen\n"),
    "arff from windows": ARFF.replace("\n", "\r\n").encode("utf-8-sig"),
    "gzip of arff": gzip.compress(ARFF.encode()),
}


@pytest.mark.parametrize("form", PACKED)
def test_same_result_as_the_clean_file(read, form):
    table = read(PACKED[form])
    assert (table.values.tolist(), table.columns, table.warnings) == (VALUES, HEADER[1:], [])


def test_arff_says_which_columns_are_no_numbers(read):
    assert read(ARFF).passed_over == [("name", "text"), ("seen", "dates"), ("kind", "categories")]
    assert read(ARFF, columns=["kind"]).values.tolist() == [[1]] * 6
    assert read(ARFF, label_column="kind").labels.tolist() == ["1"] * 6


def test_sparse_and_missing_cells_of_arff(read):
    content = "@relation r\n@attribute 1 real\n@attribute 2 real\n@data\n{1 2.125}\n?,?\n3,4\n"
    table = read(content, drop_missing=True)
    assert table.values.tolist() == [[0, 2.125], [3, 4]]
    assert table.typed.complete.tolist() == [True, False, True]


def test_arff_with_tabs_and_spaces_for_commas(read):
    content = "@relation r\n@attribute a real\n@attribute b real\n@data\n1.5\t2\n 3  7 \n"
    assert read(content).values.tolist() == [[1.5, 2], [3, 7]]


def test_parquet_keeps_every_bit_and_every_row(read):
    pytest.importorskip("pyarrow")
    x = np.random.default_rng(0).normal(size=4) * [1, 1e-30, 1e30, 1]
    frame = pd.DataFrame(
        {
            "x": [*x, None],
            "price": [*map(Decimal, ["1.234", "2.500", "7.125", "3.000"]), None],
            "kind": pd.Categorical(["1", "2", "1", "2", None]),
            "tags": [[1, 2], [], [3], [4], None],
            "when": pd.date_range("2024-01-01", periods=5, tz="UTC"),
            "wait": pd.to_timedelta([5, 2, 9, 1, 3], "s"),
        },
        index=pd.Index([7, 3, 90, 1, 4], name="lot"),
    )
    table = read(frame.to_parquet(), drop_missing=True)
    np.testing.assert_array_equal(table.values.T, [x, [1.234, 2.5, 7.125, 3]])
    assert [why for _, why in table.passed_over] == [
        "categories",
        "text",
        "dates",
        "dates",
        "index",
    ]
    assert len(table.typed.complete) == 5


def test_parquet_without_its_library(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(TableError, match="pip install pyarrow"):
        read(b"PAR1\x15\x04")


def test_parquet_with_too_many_cells_is_not_unpacked(read):
    pa = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    empty = pa.nulls(2_100_000)
    parquet.write_table(pa.table({f"x{c}": empty for c in range(100)}), stream := io.BytesIO())
    with pytest.raises(TableError, match="200,000,000 cells"):
        read(stream.getvalue())


def test_the_size_limit_holds_for_what_a_file_unpacks_to(read):
    with pytest.raises(TableError, match="unpacked size is over the limit of 2 GiB"):
        read(gzip.compress(bytes(2**24)) * 129)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PACKED["gzip"][:-9], "not a readable compressed file"),
        (PACKED["bzip2"][:40], "not a readable compressed file"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), r"one table, and this has 'a\.csv', 'b\.csv'"),
        (zipped({"mimetype": "spreadsheet"}), "OpenDocument"),
        (gzip.compress(b"a.csv".ljust(257, b"\0") + b"ustar\0"), "tar"),
        (ARFF.replace("-2.25,", ""), "not a readable ARFF.*line 12"),
        (ARFF.replace("-2.25", "-2.2x"), "row 3, column 'größe'"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x1f\x9d\x90abc", r"\.Z file. Unpack it"),
    ],
    ids=range(9),
)
def test_damaged_and_unsuitable_files(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content)
