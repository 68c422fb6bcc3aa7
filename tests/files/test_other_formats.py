"""Stata, SAS, Feather, JSON and Parquet folders; several streams; and formats that are refused."""

import bz2
import gzip
import io
import json
import lzma
import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tclust.io import TableError, _compressed, read_table

VALUES = np.random.default_rng(0).normal(20, 3, (12, 2)).round(1)
FRAME = pd.DataFrame(VALUES, columns=["x", "y"]).assign(site=[f"é{i}" for i in range(12)])
TYPED = FRAME.assign(
    dose=pd.Categorical([1, 2, 3] * 4), day=pd.date_range("2024-01-01", periods=12)
)


def saved(write, **options):
    write(stream := io.BytesIO(), **options)
    return stream.getvalue()


FILES = {
    "Stata 114": lambda: saved(
        TYPED.astype({"dose": str}).astype({"dose": "category"}).to_stata, write_index=False
    ),
    "Stata 118": lambda: saved(FRAME.astype({"x": "float32"}).to_stata, version=118),
    "Feather": lambda: saved(TYPED.to_feather),
    "Parquet": lambda: saved(
        TYPED.assign(month=pd.period_range("2024", periods=12, freq="M")).to_parquet
    ),
    "lines": lambda: FRAME.to_json(orient="records", lines=True),
    "lists": lambda: json.dumps(FRAME.to_dict("list")),
    "wrapped": lambda: json.dumps({"count": 12, "results": FRAME.to_dict("records")}, indent=1),
    "rows by name": lambda: FRAME.set_index("site").to_json(orient="index"),
    **{
        orient: lambda orient=orient: FRAME.to_json(orient=orient)
        for orient in ("records", "columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("kind", FILES)
def test_the_measurements_are_read(read, kind):
    table = read(FILES[kind]())
    assert (table.columns, table.warnings) == (["x", "y"], [])
    assert_array_equal(table.values, VALUES)


def sas_transport(rows):
    """A file of version 5, with the columns X and Y, for whole numbers from 0 to 255."""

    def header(name, numbers="0" * 30):
        return f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{numbers}  "

    date = "01JAN24:00:00:00"
    lines = [header("LIBRARY"), f"{'SAS     SAS     SASLIB  9.4':64}{date}", date]
    lines += [header("MEMBER", "000000000000000001600000000140"), header("DSCRPTR")]
    lines += [f"{'SAS     DATA    SASDATA 9.4':64}{date}", date]
    lines += [header("NAMESTR", "0000000002" + "0" * 20)]
    content = "".join(line.ljust(80) for line in lines).encode()
    for i, name in enumerate([b"X", b"Y"]):
        content += struct.pack(">hhhh8s68xl52x", 1, 0, 8, i + 1, name.ljust(8), 8 * i)
    content += b" " * 40 + header("OBS").encode()
    for value in np.ravel(rows).tolist():
        content += bytes([0x41, value << 4] if 0 < value < 16 else [0x42 if value else 0, value])
        content += bytes(6)
    return content


def test_a_sas_transport_file_keeps_its_zeros(read):
    rows = np.random.default_rng(0).integers(0, 200, (20, 2))
    rows[3] = 0
    assert_array_equal(read(sas_transport(rows), columns=["X", "Y"]).values, rows)


def test_a_folder_of_parquet_parts(tmp_path):
    for i in range(12):
        FRAME.iloc[[i]].to_parquet(tmp_path / f"part.{i}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert_array_equal(read_table(tmp_path).values, VALUES)

    FRAME.assign(z=1.5).to_parquet(tmp_path / "part.12.parquet")
    with pytest.raises(TableError, match="different columns"):
        read_table(tmp_path)
    (tmp_path / "notes.txt").touch()
    with pytest.raises(TableError, match="Parquet files, but also 'notes"):
        read_table(tmp_path)


def test_a_partitioned_folder_passes_over_its_key(tmp_path):
    FRAME.assign(batch=[7] * 6 + [30] * 6).to_parquet(tmp_path, partition_cols=["batch"])
    table = read_table(tmp_path)
    assert_allclose(table.values, VALUES)
    assert ("batch", "categories") in table.passed_over


@pytest.mark.parametrize("block", [7, 2**20])
@pytest.mark.parametrize("module", [bz2, lzma, gzip])
def test_several_streams_are_read_whole_or_refused(read, monkeypatch, module, block):
    monkeypatch.setattr(_compressed, "_BLOCK", block)
    text = FRAME.to_csv(index=False).encode()
    first, second = module.compress(text[:100]), module.compress(text[100:])
    for padding in b"", bytes(16):
        assert_array_equal(read(first + padding + second + padding).values, VALUES)
    for damaged in second[:-9], b"?" + second[1:], second[:20] + b"??" + second[22:]:
        with pytest.raises(TableError, match="not a readable compressed file"):
            read(first + damaged)


ARFF = (
    "@relation r\n@attribute x real\n@attribute y real\n@attribute c {a,'5% b'}\n@data\n1.2,3.4,a\n"
)


@pytest.mark.parametrize(
    "row",
    [
        "5.6,7.8,a%ok",
        "5.6,7.8,a % Al's",
        "5.6\t7.8\t'5% b'",
        "5.6, 7.8, a, {2}",
        "{0 5.6, 1 7.8}, {3}",
    ],
)
def test_arff_comments_and_weights(read, row):
    table = read(f"{ARFF}{row}\n")
    assert table.values.tolist() == [[1.2, 3.4], [5.6, 7.8]]
    assert any("weights are ignored" in text for text in table.warnings) == row.endswith("}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{ARFF}12%,2.5\n", "line 7, '12%,2.5', does not have one value for each"),
        (f"{ARFF}1,2,'50% done'\n", "line 7, .* does not list"),
        (b"$FL2@(#) SPSS DATA FILE\0", "an SPSS file. .* export it as CSV"),
        (gzip.compress(b"X\n\0\0\0\x03\0\x04"), r"an R file \(.rds\). .* write.csv"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\x03"), "an R workspace"),
        (b"FCS3.1         256    1000\0", r"flow cytometry \(FCS\) file. Export"),
        (b"<stata_dta><header>\0", "not a readable Stata file"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(300), "not a readable SAS file"),
        ('[{"x": 1}, {"x": ', "not a readable JSON file"),
        ('{"name": "settings", "size": 3}', "this JSON is not one table"),
    ],
    ids=range(10),
)
def test_what_is_refused_is_named(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content)
