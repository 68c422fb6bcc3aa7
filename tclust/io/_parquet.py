"""Parquet files, converted to CSV. Arrow prints each number with the digits that identify it."""

import io
from typing import Any

from tclust.io._grid import Grid
from tclust.io._limits import check_bytes, check_shape
from tclust.io._messages import TableError
from tclust.io._text import TextGrid

_BATCH_ROWS = 1024  # The size is checked after each batch, so a batch must be small.


def open_parquet(data: bytes) -> Grid:
    """Read the bytes of a Parquet file."""
    try:
        import pyarrow as pa
        import pyarrow.csv
        import pyarrow.parquet
    except ImportError:
        raise TableError(
            "reading Parquet needs pyarrow. Run 'pip install pyarrow', or save the table as CSV."
        ) from None

    # Check the size that the file declares before anything is unpacked.
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    schema = file.schema_arrow
    row_groups = map(file.metadata.row_group, range(file.num_row_groups))
    check_shape(file.metadata.num_rows, len(schema))
    check_bytes(sum(group.total_byte_size for group in row_groups), "the unpacked size")

    table = io.BytesIO()
    text_schema = pa.schema([(name, pa.string()) for name in schema.names])
    with pyarrow.csv.CSVWriter(table, text_schema) as writer:
        for batch in file.iter_batches(_BATCH_ROWS):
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

    index_names = (schema.pandas_metadata or {}).get("index_columns", [])
    categorical = {field.name for field in schema if pa.types.is_dictionary(field.type)}
    temporal = {field.name for field in schema if pa.types.is_temporal(field.type)}

    kinds = {}
    for position, name in enumerate(schema.names):
        if name in index_names:
            kinds[position] = "index"
        elif name in temporal:
            kinds[position] = "dates"
        elif name in categorical:
            kinds[position] = "categories"
    return kinds
