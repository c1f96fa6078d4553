"""The unit that a history keeps: one id's rows of one log file, and how they were read."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from skfcprog._utils.series import sample
from skfcprog.io import DATES, Columns, FileRecord, Part, as_categories, id_pairs, take_rows

# Fewer values than these may come again by chance, as those of a parked bus do.
_VALUES_FOR_A_FINGERPRINT = 10
_COUNTS_OF_THE_FILE = "rows_skipped", "cells_unreadable", "newest_skipped"


@dataclass(frozen=True)
class Piece:
    """A row of the history's list of files. docs/history-format.md has each field's meaning."""

    path: str
    base: str
    root: str
    named_as: str
    size: int
    modified: int
    generation: int
    number: int = 0
    stack: str | None = None
    clock: str = "hours"
    first: float = 0.0
    last: float = 0.0
    start: float | None = None
    fingerprint: str | None = None
    reading: str = "{}"
    n_rows: int = 0
    kept_in: str | None = None
    first_row: int = 0
    replaced_by: str | None = None

    @property
    def mark(self) -> str:
        """What the rows that it has replaced know it by, wherever its file moves."""
        return self.fingerprint or self.path

    def is_of_the_same_file(self, other: "Piece") -> bool:
        """Whether both were read from one path, with no change to the file in between."""
        return (self.path, self.size, self.modified) == (other.path, other.size, other.modified)

    @property
    def how_read(self) -> dict[str, Any]:
        """The `reading`, which many pieces share and so must not be changed."""
        return _decoded(self.reading)


class PieceWithRows(NamedTuple):
    piece: Piece
    columns: Columns

    def only(self, rows: np.ndarray) -> "PieceWithRows":
        columns = take_rows(self.columns, rows)
        time = columns["time"] if rows.any() else np.zeros(1)
        first, last, n_rows = float(time.min()), float(time.max()), int(rows.sum())
        return PieceWithRows(replace(self.piece, first=first, last=last, n_rows=n_rows), columns)

    def with_fields(self, **fields: Any) -> "PieceWithRows":
        return PieceWithRows(replace(self.piece, **fields), self.columns)


_TYPES = {
    "size modified generation number n_rows first_row": pa.int64(),
    "first last start": pa.float64(),
}
_SCHEMA = pa.schema(
    (one.name, next((kind for k, kind in _TYPES.items() if one.name in k.split()), pa.string()))
    for one in fields(Piece)
)


def pieces_as_table(pieces: list[Piece]) -> pa.Table:
    return pa.Table.from_pylist([vars(piece) for piece in pieces], _SCHEMA)


def pieces_from_table(table: pa.Table | None) -> list[Piece]:
    if table is None:
        return []
    columns = (table[name].to_pandas().astype(object) for name in _SCHEMA.names)
    lists = (column.where(column.notna(), None).tolist() for column in columns)
    return [Piece(*values) for values in zip(*lists, strict=True)]


def pieces_of(part: Part, file: Piece, asked_for: dict[str, Any]) -> Iterator[PieceWithRows]:
    """Split what was read of a `file` by its ids."""
    by_id: dict[str | None, Any] = {None: slice(None)}
    if "stack" in part.record.columns:
        ids = part.columns["stack"]
        in_turn = np.argsort(ids.codes, kind="stable")
        rows_of_ids = np.split(in_turn, np.cumsum(np.bincount(ids.codes))[:-1])
        by_id = {
            name: rows for name, rows in zip(ids.categories, rows_of_ids, strict=False) if len(rows)
        }
    for number, (stack, rows) in enumerate(by_id.items()):
        columns = take_rows(part.columns, rows)
        record = part.record
        reading: dict[str, Any] = asked_for | {
            "columns": [name for name in columns if name != "stack" or stack is None],
            "roles": record.columns,
            "dialect": record.dialect,
            "headings": record.headings,
            "path_columns": record.path_columns,
            "notes": record.notes,
            "ids_beside": sorted(beside for _, beside in id_pairs(columns)),
            "shares_its_file": len(by_id) > 1,
            "stuck": part.stuck.get(stack),
            "dates_in_utc": part.dates_in_utc,
        }
        if number == 0:
            reading |= {name: getattr(record, name) for name in _COUNTS_OF_THE_FILE}
        columns = {name: columns[name] for name in reading["columns"]}
        piece = replace(
            file,
            stack=stack,
            clock=str(part.clock),
            start=part.start[0] if part.start and len(by_id) == 1 else None,
            fingerprint=_fingerprint(columns),
            reading=json.dumps(reading),
        )
        yield PieceWithRows(piece, columns).only(np.ones(len(columns["time"]), dtype=bool))


def as_part(piece: Piece, columns: Columns, thin: int) -> Part:
    """Return a piece as the reader gave it, with one row in `thin`."""
    how, columns = piece.how_read, take_rows(columns, slice(None, None, thin))
    n_rows = len(columns["time"])
    if piece.stack is not None:
        ids = as_categories(np.zeros(n_rows, dtype=np.int8), (piece.stack,))
        columns = {"stack": ids} | columns
    record = FileRecord(
        piece.path,
        how["dialect"],
        how["roles"],
        rows_read=n_rows,
        rows_skipped=Counter(how.get("rows_skipped")),
        cells_unreadable=Counter(how.get("cells_unreadable")),
        newest_skipped=how.get("newest_skipped", 0),
        headings=how["headings"],
        path_columns=dict(how["path_columns"]),
        notes=[*how["notes"], *([f"One row in {thin} was kept."] if thin > 1 else [])],
    )
    return Part(
        columns,
        record,
        piece.clock,
        start=None if piece.start is None else (piece.start, how["dates_in_utc"]),
        stuck={piece.stack: how["stuck"]} if how["stuck"] else {},
        unasked_serial=None,
        dates_in_utc=how["dates_in_utc"],
    )


def readings_of(columns: Columns) -> dict[str, np.ndarray]:
    """Return the columns of numbers, but for the clocks."""
    numbers = {name: values for name, values in columns.items() if values.dtype.kind == "f"}
    return {name: values for name, values in numbers.items() if name not in ("time", DATES)}


def _fingerprint(columns: Columns) -> str | None:
    """Sum up the readings alone, by which a piece is known under another path, id or date."""
    readings = readings_of(columns)
    names = [name for name in ("voltage", "current") if name in readings]
    chosen = [readings[name] for name in names] if "voltage" in names else list(readings.values())
    if not chosen or len(np.unique(sample(chosen[0]))) < _VALUES_FOR_A_FINGERPRINT:
        return None
    return hashlib.sha256(np.nan_to_num(chosen).astype("<f8").tobytes()).hexdigest()[:16]


@lru_cache(maxsize=4096)
def _decoded(reading: str) -> dict[str, Any]:
    return json.loads(reading)
