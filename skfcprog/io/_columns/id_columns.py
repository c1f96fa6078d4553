"""The columns that may name a stack or its vehicle."""

import re

from skfcprog._signals.headings import ANY_ID_NAMES, SYSTEM_NAMES
from skfcprog.io._columns.contents import has_decimals, holds
from skfcprog.io._columns.named import named_column
from skfcprog.io._formats.header import SAMPLE_ROWS
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._time.timestamps import is_clock, is_timestamp


def find_id_columns(table: RawTable, free: list[int], options: Options) -> list[int]:
    """Return the likeliest column of ids, and any that names a vehicle or a serial number."""
    if options.stated_id is not None:
        return [named_column(table.labels, options.stated_id, "stack_column")]
    ranks = {at: rank for at in free if (rank := table.labels[at].rank("stack")) is not None}
    # "Stack (V)" is a voltage, and numbers with decimals are not ids.
    ranks = {
        at: rank
        for at, rank in ranks.items()
        if not table.labels[at].unit and not holds(table, at, has_decimals)
    }
    ranked = sorted(ranks, key=ranks.__getitem__)
    labels = table.labels
    return ranked[:1] + [
        at for at in ranked[1:] if labels[at].names_vehicle or labels[at].is_serial
    ]


def find_id_beside_vehicle(table: RawTable, stack: int) -> int | None:
    """Return a column such as "id" or "name" beside the vehicle, unless it numbers the rows."""
    if not table.labels[stack].names_vehicle:
        return None
    for at, label in enumerate(table.labels):
        if label.key in ANY_ID_NAMES.split() and len(set(table.cells(at))) < len(table.cells(at)):
            return at
    return None


def name_same_vehicles(table: RawTable, columns: list[int]) -> bool:
    """Whether these columns name vehicles, and the same ones, as a number and a VIN do."""
    cells = [table.cells(at) for at in columns if table.labels[at].names_vehicle]
    counts = {len(set(column)) for column in (*cells, zip(*cells, strict=False))}
    return len(cells) == len(columns) > 0 and len(counts) == 1


def only_named_as_ids(table: RawTable, position: int) -> bool:
    """Whether a column bears the name of an id, but holds something else.

    A "System" may hold a state, a "Vin" a voltage, a "Fin" a date, and an "SN" count rows.
    """
    label, cells = table.labels[position], table.cells(position)
    if label.is_serial:
        return len(cells) >= SAMPLE_ROWS and cells == [str(n + 1) for n in range(len(cells))]
    if label.key in SYSTEM_NAMES and not any(re.fullmatch(r".*[1-9].*|[^\W\d]", c) for c in cells):
        return True
    return label.names_vehicle and holds(table, position, _is_a_reading)


def _is_a_reading(cell: str) -> bool:
    return has_decimals(cell) or is_timestamp(cell) or is_clock(cell)
