"""The id that the user has stated, as one column: of several columns, or of the file's path."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from skfcprog._signals.headings import Label, squeeze
from skfcprog.io._columns.named import named_column
from skfcprog.io._errors import LogError
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options

_JOINER = "/"


@dataclass(frozen=True)
class _WithId(RawTable):
    without_id: RawTable = field(kw_only=True)

    def cells(self, position: int) -> list[str]:
        is_the_id = position == len(self.without_id.labels)
        return super().cells(position) if is_the_id else self.without_id.cells(position)


def with_stated_id(table: RawTable, options: Options, fields: dict[str, str]) -> RawTable:
    """Append the id under the name that it was stated by, unless a column is that already."""
    if (stated := options.stated_id) is None:
        return table
    try:
        pieces = [_piece(table, stated, options, fields)]
    except LogError:
        if "," not in stated:
            return table  # a table of names and values may yet have it, or else it is refused
        pieces = [_piece(table, name.strip(), options, fields) for name in stated.split(",")]
    own_columns = [piece for piece in pieces if isinstance(piece, int)]
    if len(pieces) == len(own_columns) == 1:
        return table
    n_columns = len(table.labels)

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        read = list(dict.fromkeys([at for at in positions if at < n_columns] + own_columns)) or [0]
        for batch in table.batches(read):
            cells = dict(zip(read, batch, strict=True))
            cells[n_columns] = _joined(pieces, cells)
            yield [cells[at] for at in positions]

    def with_id(row: list[str]) -> list[str]:
        row = (row + [""] * n_columns)[:n_columns]
        return [*row, _JOINER.join(row[k] if isinstance(k, int) else k for k in pieces)]

    # A column of that name gives way, as the layout says otherwise.
    labels = [
        replace(label, text=f"{stated} in the file") if label.text == stated else label
        for label in table.labels
    ]
    return _WithId(
        [*labels, Label(stated, squeeze(stated), None)],
        list(map(with_id, table.sample)),
        batches,
        without_id=table,
        id_parts=frozenset(table.labels[at].text for at in own_columns),
        sole_id=None if own_columns else _JOINER.join(map(str, pieces)),
    )


def _piece(table: RawTable, name: str, options: Options, fields: dict[str, str]) -> int | str:
    """Return the position of the column of this name, or else what the path says for it."""
    key = next((key for key in fields if squeeze(key) == squeeze(name)), None)
    if key is None:
        return named_column(table.labels, name, "stack")
    if not (options.layout and key in options.layout.names):
        with suppress(LogError):
            return named_column(table.labels, name, "stack")
    if not fields[key]:
        raise LogError(f"its folder gives no {key}, so its rows are no stack's.")
    return fields[key]


def _joined(pieces: list[int | str], cells: dict[int, pa.Array]) -> pa.Array:
    """Join the pieces in each row. A row that lacks one of them has no id."""
    n_rows, columns = len(next(iter(cells.values()))), []
    for piece in pieces:
        if isinstance(piece, str):
            columns.append(pa.repeat(piece, n_rows))
        else:
            text = pc.utf8_trim_whitespace(cells[piece].cast(pa.string()))
            columns.append(pc.if_else(pc.equal(text, ""), None, text))
    return pc.binary_join_element_wise(*columns, _JOINER)
