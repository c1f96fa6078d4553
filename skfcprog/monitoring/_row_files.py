"""Pieces' rows as Parquet that pandas opens, and back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog.io import CALENDARS, DATES, OWN_ID, Columns
from skfcprog.monitoring._digits import decimals_of, on_a_binary_grid, rounded
from skfcprog.monitoring._pieces import Piece, PieceWithRows
from skfcprog.monitoring._store import Store, read_table

# A file's distinct readings are listed once, which pays from about so many rows.
ROWS_A_FILE = 250_000
# A column of fewer distinct readings than these is kept as a list of them.
_FEW_VALUES = 5000
_MICROSECONDS = 3_600_000_000
_OWN_COLUMNS = "file", "stack", "date", "time", "id beside the vehicle"


def write_rows(
    store: Store, kind: str, pieces: list[PieceWithRows], names: Mapping[str, str]
) -> list[Piece]:
    """Draft files of these rows, and return the pieces with their places in those.

    `names` are those of the stacks of files without ids, for whoever opens the rows.
    """
    placed = []
    for group in _shared_out(pieces, names):
        table = _as_table(group, names)
        encodings = dict.fromkeys(("date", "time"), "DELTA_BINARY_PACKED")
        encodings |= {one.name: "BYTE_STREAM_SPLIT" for one in table.schema if one.metadata}
        listed = [name for name in table.column_names if name not in encodings]
        name = store.draft(
            kind, table, use_dictionary=listed, column_encoding=encodings, write_statistics=False
        )
        first_rows = np.cumsum([0, *(piece.n_rows for piece, _ in group)]).tolist()
        placed += [
            replace(piece, kept_in=name, first_row=row)
            for (piece, _), row in zip(group, first_rows, strict=False)
        ]
    return placed


def read_rows(folder: Path, pieces: list[Piece]) -> list[PieceWithRows]:
    """Return the pieces with their rows, in the order given."""
    by_file = defaultdict(list)
    for k, piece in enumerate(pieces):
        by_file[str(piece.kept_in)].append(k)
    found = {}
    for name, numbers in by_file.items():
        own = [pieces[k] for k in numbers]
        first, last = (
            min(one.first_row for one in own),
            max(one.first_row + one.n_rows for one in own),
        )
        table = read_table(folder / name).slice(first, last - first)
        whole = _as_columns(table, own[0])
        for k, piece in zip(numbers, own, strict=True):
            rows = slice(piece.first_row - first, piece.first_row - first + piece.n_rows)
            found[k] = PieceWithRows(piece, {name: values[rows] for name, values in whole.items()})
    return [found[k] for k in range(len(pieces))]


def _shared_out(
    pieces: list[PieceWithRows], names: Mapping[str, str]
) -> Iterator[list[PieceWithRows]]:
    """Yield the pieces of each file: of one clock and the same columns, and by stack."""
    alike = defaultdict(list)
    for one in sorted(pieces, key=lambda one: (_name(one.piece, names), one.piece.first)):
        kinds = tuple((name, values.dtype.kind) for name, values in one.columns.items())
        alike[one.piece.clock in CALENDARS, kinds].append(one)
    for same in alike.values():
        ends = np.cumsum([piece.n_rows for piece, _ in same])
        n_files = max(ends[-1] // ROWS_A_FILE, 1)
        numbers = (ends - 1) * n_files // ends[-1]
        for number in np.unique(numbers):
            yield [same[k] for k in np.flatnonzero(numbers == number)]


def _name(piece: Piece, names: Mapping[str, str]) -> str:
    return piece.stack or names.get(piece.path, "")


def _as_table(group: list[PieceWithRows], names: Mapping[str, str]) -> pa.Table:
    pieces = [piece for piece, _ in group]
    rows = {
        name: np.concatenate([np.asarray(columns[name]) for _, columns in group])
        for name in group[0].columns
    }
    time, nothing = rows.pop("time"), np.full(sum(piece.n_rows for piece in pieces), np.nan)
    on_calendar = pieces[0].clock in CALENDARS
    columns = {
        "file": _repeated((piece.path for piece in pieces), pieces),
        "stack": _repeated((_name(piece, names) for piece in pieces), pieces),
        "date": _microseconds(
            time if on_calendar else rows.pop(DATES, nothing), pa.timestamp("us")
        ),
        "time": _microseconds(nothing if on_calendar else time, pa.duration("us")),
    }
    fields = [pa.field(name, column.type) for name, column in columns.items()]
    for name, values in rows.items():
        field = pa.field(_heading(name), pa.float64() if values.dtype.kind == "f" else pa.string())
        if values.dtype.kind == "f" and len(pd.unique(values)) > max(_FEW_VALUES, len(values) / 8):
            values = on_a_binary_grid(values, decimals := decimals_of(values))
            field = field.with_metadata({"decimals": str(decimals)})
        fields.append(field)
        columns[field.name] = pa.array(values, field.type, from_pandas=True)
    return pa.table(columns, pa.schema(fields))


def _as_columns(table: pa.Table, piece: Piece) -> Columns:
    columns: Columns = {}
    for name in piece.how_read["columns"]:
        if name in ("time", DATES):
            is_a_date = name == DATES or piece.clock in CALENDARS
            counts = table["date" if is_a_date else "time"].cast(pa.int64()).to_numpy()
            columns[name] = counts / _MICROSECONDS
        else:
            values = table[_heading(name)].to_numpy()
            if metadata := table.schema.field(_heading(name)).metadata:
                values = rounded(values, int(metadata[b"decimals"]))
            columns[name] = pd.Categorical(values) if name == OWN_ID else values
    return columns


def _heading(name: str) -> str:
    """Return the heading under which a log's column is kept."""
    if name == OWN_ID:
        return _OWN_COLUMNS[-1]
    return f"{name} (logged)" if name in _OWN_COLUMNS else name


def _repeated(texts: Iterable[str], pieces: list[Piece]) -> pa.Array:
    codes, distinct = pd.factorize(np.array(list(texts), dtype=object))
    by_row = codes.astype(np.int32).repeat([piece.n_rows for piece in pieces])
    return pa.DictionaryArray.from_arrays(by_row, pa.array(distinct, pa.string()))


def _microseconds(hours: np.ndarray, kind: pa.DataType) -> pa.Array:
    unknown = np.isnan(hours)
    # A stray time, such as a sentinel, stays far off without overflowing.
    counts = np.where(unknown, 0, hours).clip(-1e9, 1e9) * _MICROSECONDS
    return pa.array(counts.round().astype(np.int64), kind, mask=unknown)
