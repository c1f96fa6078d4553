"""Tables whose columns have types: Parquet files and data frames."""

import base64
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog._signals.headings import Label, parse_label
from skfcprog.io._columns.numbers import to_floats
from skfcprog.io._errors import LogError, check_limit
from skfcprog.io._formats.header import SAMPLE_ROWS
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

PARQUET_SIGNATURE = b"PAR1"
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def open_parquet(file: BinaryIO, options: Options, record: FileRecord) -> RawTable:
    """Check the sizes that the file states, and stream its flat columns."""
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(file, pre_buffer=False)
    metadata = parquet.metadata
    check_limit(metadata.num_columns, "columns")
    # Rows that are dropped as they are read count against no limit.
    n_kept = 0 if options.only_ids is not None else metadata.num_rows // options.thin
    check_limit(n_kept * (options.kind != "fleet"), "rows")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    check_limit(sum(group.total_byte_size for group in groups), "bytes unpacked")
    record.dialect["format"] = "parquet"
    schema = parquet.schema_arrow
    flat = [at for at, field in enumerate(schema) if not pa.types.is_nested(field.type)]
    if not flat or not metadata.num_rows:
        raise LogError("the file is empty.")
    durations, index = _categorical_durations(metadata.metadata or {}), _range_index(schema)
    fields = [schema.field(at).with_type(durations.get(at, schema.field(at).type)) for at in flat]
    unique = len(set(schema.names)) == len(schema.names)

    def batches(positions: list[int], size: int = 65_536) -> Iterator[list[pa.Array]]:
        check_limit(n_kept * len(positions) * (size > SAMPLE_ROWS), "values to keep")
        stored = sorted({flat[at] for at in positions if at < len(flat)}) or flat[:1]
        names, done = [schema.names[at] for at in stored] if unique else None, 0
        for batch in parquet.iter_batches(size, columns=names, use_threads=False):
            columns = dict(
                zip(stored if unique else range(len(schema)), batch.columns, strict=True)
            )
            columns |= {at: columns[at].cast(durations[at]) for at in durations.keys() & columns}
            rows = done + np.arange(len(batch))
            done += len(batch)
            yield [
                _simplified(columns[flat[at]])
                if at < len(flat)
                else pa.array(index["start"] + index["step"] * rows)
                for at in positions
            ]

    fields += [pa.field(index["name"], pa.int64())] if index else []
    return _typed_table(fields, batches)


def _categorical_durations(metadata: dict[bytes, bytes]) -> dict[int, pa.DataType]:
    """Arrow reads these back as bare integers, though the file has their type."""
    if b"ARROW:schema" not in metadata:
        return {}
    written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(metadata[b"ARROW:schema"])))
    kinds = {at: k.value_type for at, k in enumerate(written.types) if pa.types.is_dictionary(k)}
    return {at: kind for at, kind in kinds.items() if pa.types.is_duration(kind)}


def _range_index(schema: pa.Schema) -> dict[str, Any]:
    """Return the name, the start and the step of a stored range index, if there is one.

    pandas stores a named index of evenly spaced integers as three numbers, not as a column.
    """
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        for index in schema.pandas_metadata["index_columns"]:
            if isinstance(index, dict) and index["name"]:
                return {"name": str(index["name"])} | {k: int(index[k]) for k in ("start", "step")}
    return {}


def open_frame(frame: pd.DataFrame, record: FileRecord) -> RawTable:
    """Take a frame's columns, after its index unless that only numbers the rows."""
    record.dialect["format"] = "frame"
    if frame.empty:
        raise LogError("it is empty.")
    if frame.index.dtype.kind in "mM" or any(frame.index.names):
        unnamed = "timestamp" if frame.index.dtype.kind == "M" else "elapsed"
        names = [name or unnamed for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    columns = [_as_array(column) for _, column in frame.items()]

    def batches(positions: list[int], size: int = len(frame)) -> Iterator[list[pa.Array]]:
        yield [_simplified(columns[position][:size]) for position in positions]

    fields = [pa.field(str(name), c.type) for name, c in zip(frame, columns, strict=True)]
    return _typed_table(fields, batches)


def _as_array(column: pd.Series) -> pa.Array:
    try:
        array = pa.array(column)
    except pa.ArrowException:  # cells of mixed types
        array = pa.array(column.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return pa.nulls(len(array), pa.string()) if pa.types.is_nested(array.type) else array


def _typed_table(
    fields: list[pa.Field], batches: Callable[..., Iterator[list[pa.Array]]]
) -> RawTable:
    first = next(batches(list(range(len(fields))), SAMPLE_ROWS), None)
    if first is None:
        raise LogError("the file is empty or damaged.")
    texts = [[_as_text(column, row) for column in first] for row in range(len(first[0]))]
    labels = [parse_label(field.name) for field in fields]
    for at, field in enumerate(fields):
        if pa.types.is_duration(getattr(field.type, "value_type", field.type)):
            key = "time" if field.name.startswith("__index_level") else labels[at].key
            labels[at] = Label(field.name, key, "s", typed=True)
    return RawTable(labels, texts, batches)


def _simplified(column: pa.Array) -> pa.Array:
    """Reduce Arrow's many types to numbers, timestamps and text."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    kind = column.type
    if pa.types.is_duration(kind):
        return pa.array(to_floats(column.cast(pa.int64())) / _PER_SECOND[kind.unit])
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column
    if "binary" not in str(kind) and not isinstance(kind, pa.BaseExtensionType):
        with suppress(pa.ArrowException):
            return column.cast(pa.string())
    return pa.nulls(len(column), pa.string())  # bytes, UUIDs and the like hold no measurement


def _as_text(column: pa.Array, row: int) -> str:
    with suppress(OverflowError, ValueError):  # a date past what Python can hold
        value = column[row].as_py()
        return "" if value is None else str(value)
    return ""
