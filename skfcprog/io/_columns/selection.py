"""Decide which of a table's columns to read, and as what."""

from dataclasses import dataclass, field, replace

from skfcprog._signals.headings import parse_label, serial_column
from skfcprog.io._columns.cells import cell_columns
from skfcprog.io._columns.clocks import date_column, find_second_clock
from skfcprog.io._columns.contents import holds
from skfcprog.io._columns.id_columns import find_id_beside_vehicle, find_id_columns
from skfcprog.io._columns.named import named_column
from skfcprog.io._columns.roles import electrical_pair, find_rivals, find_roles
from skfcprog.io._formats.table import RawTable
from skfcprog.io._formats.vendors import vendor_of
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord
from skfcprog.io._time.timestamps import is_timestamp


@dataclass(frozen=True)
class Selection:
    """Positions of the columns to read."""

    roles: dict[str, int]
    date: int | None  # where the time column holds only the time of day
    others: list[int]
    second_clock: int | None  # dates beside a time that counts from the start
    ids: list[int]  # of a log that may hold several stacks
    unasked_serial: int | None = None  # among the others, in case it shows a swap
    id_beside_vehicle: int | None = None  # in a fleet; it may be the stack's own
    path_columns: list[str] = field(default_factory=list)
    rivals: dict[str, list[str]] = field(default_factory=dict)  # of the roles that were guessed
    by_unit: tuple[str, ...] = ()  # a fleet's roles that were found by their units


def select_columns(
    table: RawTable, options: Options, fields: list[str], record: FileRecord
) -> Selection:
    """Find each role's column, and the other columns and the path's `fields` to keep."""
    record.headings = [label.text for label in table.labels]
    # Of all columns, only those named like ids are judged by their very values, and by
    # whether those repeat.
    ids = [at for at, label in enumerate(table.labels) if label.rank("stack") is not None]
    id_rows = tuple(zip(*map(table.cells, ids), strict=False))
    question = (
        record.dialect["format"],
        record.dialect.get("vendor"),
        options.by_unit,
        *fields,
        id_rows if len(set(id_rows)) == len(id_rows) else frozenset(id_rows),
    )
    if question not in table.findings:
        blank = replace(record, notes=[])
        table.findings[question] = _select(table, options, fields, blank), blank.notes
    selection, notes = table.findings[question]
    for note in notes:
        record.note(note)
    return selection


def _select(table: RawTable, options: Options, fields: list[str], record: FileRecord) -> Selection:
    labels = table.labels
    keys = {label.key for label in labels}
    fields = [name for name in fields if parse_label(name).key not in keys]
    if callable(options.columns):
        offered = fields if options.kind == "fleet" else []
        options = replace(options, columns=list(options.columns(record.headings + offered)))
    roles = find_roles(table, options, record)
    # In a fleet, columns that are taken for their units also stay under their own headings.
    by_unit = electrical_pair(table, roles, options) if options.kind == "fleet" else {}
    for role, position in by_unit.items():
        record.note(f"Column '{labels[position].text}' was taken as the {role}.")
    named = {*roles.values()}
    roles = {role: (roles | by_unit)[role] for role in options.names if role in roles | by_unit}

    date = date_column(table, roles["time"]) if "time" in roles else None
    others, path_columns = _other_columns(table, roles, fields, options)
    unasked_serial = None
    serial = serial_column(record.headings) if options.kind == "log" else None
    if serial and record.headings.index(serial) not in others:
        others.append(unasked_serial := record.headings.index(serial))
    # Beside a typed duration, which may turn out to be no time of day, the dates are kept.
    joined = None if date is None or labels[roles["time"]].typed else date
    others = [at for at in others if at not in (*named, joined)]
    if options.kind == "polarization":
        return Selection(roles, date, others, None, [])

    free = [at for at in range(len(labels)) if at not in roles.values()]
    dated = date is not None or holds(table, roles["time"], is_timestamp)
    is_guessed = "stack" in roles and not options.names["stack"]
    return Selection(
        roles,
        date,
        others,
        second_clock=None if dated else find_second_clock(table, free),
        ids=find_id_columns(table, free, options) if options.kind == "log" else [],
        unasked_serial=unasked_serial,
        id_beside_vehicle=find_id_beside_vehicle(table, roles["stack"]) if is_guessed else None,
        path_columns=path_columns,
        by_unit=tuple(by_unit),
        rivals={
            role: find_rivals(table, roles[role], free, role)
            for role in ("voltage", "current")
            if role in roles and not options.names[role] and not vendor_of(record).headings
        },
    )


def _other_columns(
    table: RawTable, roles: dict[str, int], fields: list[str], options: Options
) -> tuple[list[int], list[str]]:
    """Return the columns and the fields of the path that the user wants besides the roles."""
    labels = table.labels
    if options.columns is None:
        return list(range(len(labels))), fields if options.kind == "fleet" else []
    derived = {"power"} if {"voltage", "current"} <= roles.keys() else set()
    names = [name for name in options.column_names if name.lower() not in {*roles, *derived}]
    by_key = {parse_label(name).key: name for name in fields}
    from_the_path = {
        name: by_key[key] for name in names if (key := parse_label(name).key) in by_key
    }
    others = [named_column(labels, name, "columns") for name in names if name not in from_the_path]
    if options.sum_cells and "voltage" not in roles:
        headings = [label.text for label in labels]
        others += map(headings.index, cell_columns(headings))
    return list(dict.fromkeys(others)), list(from_the_path.values())
