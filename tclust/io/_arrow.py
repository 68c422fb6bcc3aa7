"""Parquet and Feather, converted to CSV. Arrow prints just the digits that identify a number."""

import importlib
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tclust.io._grid import Grid
from tclust.io._limits import check_bytes, check_shape
from tclust.io._messages import TableError
from tclust.io._text import TextGrid

_BATCH_ROWS = 1024  # The size is checked after each batch, so a batch must be small.


def open_parquet(data: bytes) -> Grid:
    """Read the bytes of a Parquet file."""
    _require_pyarrow("Parquet")
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
    _check_declared_size([file.metadata], len(file.schema_arrow))
    return _as_grid(file.schema_arrow, file.iter_batches(_BATCH_ROWS))


def list_parts(folder: Path) -> list[Path]:
    """The files in a folder and in subfolders such as ``site=bay``.

    Spark and Dask begin the names of files that are no data with a point or an underscore.
    """
    parts = []
    for path in folder.iterdir():
        if path.name.startswith(("_", ".")):
            continue
        if path.is_file():
            parts.append(path)
        elif "=" in path.name and path.is_dir() and not path.is_symlink():
            parts += list_parts(path)
    return parts


def open_parquet_parts(folder: Path, parts: list[Path]) -> Grid:
    """Read Parquet files as one table. A subfolder such as ``site=bay`` adds a column."""
    _require_pyarrow("Parquet")
    import pyarrow.dataset

    options = {"partitioning": "hive", "partition_base_dir": folder.as_posix()}
    paths = [part.as_posix() for part in sorted(parts, key=_natural_order)]
    dataset = pyarrow.dataset.dataset(paths, **options)

    # Arrow would take the first part's columns for those of all.
    fragments = list(dataset.get_fragments())
    stored_names = set(fragments[0].physical_schema.names)
    if any(set(fragment.physical_schema.names) != stored_names for fragment in fragments):
        raise TableError("its Parquet files have different columns. Name one of them.")
    _check_declared_size([fragment.metadata for fragment in fragments], len(dataset.schema))

    grid = _as_grid(dataset.schema, dataset.to_batches(batch_size=_BATCH_ROWS))
    for position, name in enumerate(dataset.schema.names):
        if name not in stored_names and grid.declared is not None:
            grid.declared[position] = "categories"
    grid.notes.append(f"{len(parts):,} Parquet file(s) as one table")
    return grid


def _natural_order(path: Path) -> list[str]:
    """A key by which part.2 comes before part.10."""
    return [text.zfill(20) if text.isdecimal() else text for text in re.split(r"(\d+)", str(path))]


def open_feather(data: bytes) -> Grid:
    """Read the bytes of a Feather file, which is also called an Arrow file."""
    _require_pyarrow("Feather")
    import pyarrow.feather

    table = pyarrow.feather.read_table(pyarrow.BufferReader(data))
    check_shape(*table.shape)
    return _as_grid(table.schema, table.to_batches(_BATCH_ROWS))


def _require_pyarrow(format_name: str) -> None:
    try:
        importlib.import_module("pyarrow")
    except ImportError:
        raise TableError(
            f"reading {format_name} needs pyarrow. Run 'pip install pyarrow', or save the table as "
            "CSV."
        ) from None


def _check_declared_size(files: list[Any], n_columns: int) -> None:
    """Check the size that Parquet's metadata give, before anything is unpacked."""
    check_shape(sum(file.num_rows for file in files), n_columns)
    size = 0
    for file in files:
        size += sum(file.row_group(i).total_byte_size for i in range(file.num_row_groups))
    check_bytes(size, "the unpacked size")


def _as_grid(schema: Any, batches: Iterable[Any]) -> Grid:
    import pyarrow as pa
    import pyarrow.csv

    table = io.BytesIO()
    text_schema = pa.schema([(name, pa.string()) for name in schema.names])
    with pyarrow.csv.CSVWriter(table, text_schema) as writer:
        for batch in batches:
            columns = [_as_text(column) for column in batch.columns]
            writer.write(pa.record_batch(columns, schema=text_schema))
            check_bytes(table.tell(), "the unpacked size")
    return TextGrid(data=table.getvalue(), delimiter=",", declared=_declared_kinds(schema))


def _as_text(column: Any) -> Any:
    """An Arrow array as strings, with NA for a missing value."""
    import pyarrow as pa

    try:
        texts = column.cast(pa.string())
    except pa.ArrowException:  # Lists, for example.
        texts = pa.array(map(str, column.to_pylist()), pa.string())
    return texts.fill_null("NA")


def _declared_kinds(schema: Any) -> dict[int, str]:
    """What each column holds, for those that the schema shows to be no measurements."""
    import pyarrow as pa

    # Parquet stores numeric categories and periods as plain numbers, but pandas notes their types.
    from_pandas = schema.pandas_metadata or {}
    noted = {column.get("field_name"): column for column in from_pandas.get("columns", [])}

    kinds = {}
    for position, field in enumerate(schema):
        note = noted.get(field.name, {})
        if field.name in from_pandas.get("index_columns", []):
            kinds[position] = "index"
        elif pa.types.is_temporal(field.type) or str(note.get("numpy_type")).startswith("period"):
            kinds[position] = "dates"
        elif pa.types.is_dictionary(field.type) or note.get("pandas_type") == "categorical":
            kinds[position] = "categories"
    return kinds
