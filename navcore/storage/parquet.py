"""Tables to Parquet bytes and back. The same table always gives the same bytes."""

import functools
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from navcore.columns import Columns
from navcore.errors import DataError
from navcore.storage.locations import Location

# PyArrow's own conversions import pandas where it is installed, which takes as long as a short command's
# work. So plain columns go by their buffers.
_NUMBERS = {
    pa.from_numpy_dtype(kind).id: np.dtype(kind) for kind in ("f8", "f4", "i8", "i4", "i2", "i1", "u1")
}
_arrow_type = functools.cache(pa.from_numpy_dtype)
_FEW_ROWS = 20_000
_ONE_CHUNK_BYTES = 2**24  # PyArrow splits longer text, which moves the pages of the file


def encode(table: Columns, *, is_dense: bool = False) -> bytes:
    """A table that ``is_dense`` has floats that would hardly compress, and is written far faster for it."""
    arrow = pa.Table.from_arrays([_to_arrow(column) for column in table.values()], names=list(table))
    # Splitting floats into byte planes would compress better, but not every reader knows that encoding.
    repetitive = [name for name, column in table.items() if column.dtype.kind != "f"]
    sink = pa.BufferOutputStream()
    pq.write_table(
        arrow,
        sink,
        compression="snappy" if is_dense else "zstd",
        write_statistics=repetitive if is_dense else True,
        use_dictionary=repetitive,
        store_schema=False,
    )
    return sink.getvalue().to_pybytes()


def decode(raw: bytes, path: Location | str, columns: Collection[str] | None = None) -> Columns:
    """All columns, or those of ``columns`` that it has. ``path`` is for messages. A null number is NaN."""
    try:
        (reader := pq.ParquetReader()).open(pa.BufferReader(raw))
        wanted = [i for i, path in enumerate(reader.column_paths) if path[0] in columns] if columns else None
        arrow = reader.read_all(wanted, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{path}: not a readable Parquet file ({error})") from None
    table = dict(zip(arrow.schema.names, map(_to_numpy, arrow.columns), strict=True))
    if len(table) < arrow.num_columns:
        raise DataError(f"{path}: two columns have the same name")
    return table


def column_names(raw: bytes) -> list[str]:
    return list(pq.ParquetFile(pa.BufferReader(raw)).schema_arrow.names)


def _to_arrow(column: np.ndarray) -> pa.Array:
    if column.dtype.kind in "UO":
        return _text_to_arrow(column)
    if column.dtype.kind not in "biuf" or column.ndim != 1 or not column.dtype.isnative:
        return pa.array(column)
    data = np.packbits(column, bitorder="little") if column.dtype == bool else np.ascontiguousarray(column)
    return pa.Array.from_buffers(_arrow_type(column.dtype), len(column), [None, pa.py_buffer(data)])


def _text_to_arrow(column: np.ndarray) -> pa.Array:
    texts = column.tolist() if column.nbytes < _ONE_CHUNK_BYTES else []
    if set(map(type, texts)) - {str} or len(texts) < len(column):
        return pa.array(column, type=pa.string())
    encoded = list(map(str.encode, texts))
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(column), pa.py_buffer(ends), pa.py_buffer(b"".join(encoded)))


def _to_numpy(column: pa.ChunkedArray) -> np.ndarray:
    if not column.null_count:
        kind, count = column.type, len(column)
        if (dtype := _NUMBERS.get(kind.id)) is not None and not count:
            return np.zeros(0, dtype)
        if dtype is not None and column.num_chunks == 1:
            chunk = column.chunk(0)
            return np.frombuffer(chunk.buffers()[1], dtype, count, chunk.offset * dtype.itemsize).copy()
        if count < _FEW_ROWS and (pa.types.is_string(kind) or pa.types.is_boolean(kind)):
            return np.array(column.to_pylist(), bool if pa.types.is_boolean(kind) else object)
    return np.array(column.to_numpy())
