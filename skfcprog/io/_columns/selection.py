"""Which column plays which role, and in what unit."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from skfcprog._signals.headings import (
    ANY_ID_NAMES,
    CALENDAR_NAMES,
    CYCLE_NAMES,
    SYSTEM_NAMES,
    UNIT_SIZES,
    Label,
    parse_label,
    serial_column,
    squeeze,
    unit_symbol,
)
from skfcprog._utils.text import listed
from skfcprog.io._columns.by_unit import columns_like, is_a_rival, looks_like
from skfcprog.io._columns.cells import cell_columns
from skfcprog.io._columns.numbers import MISSING, is_number
from skfcprog.io._errors import LogError, headings_found
from skfcprog.io._formats.header import SAMPLE_ROWS
from skfcprog.io._formats.recording import RECORDINGS
from skfcprog.io._formats.table import RawTable
from skfcprog.io._formats.vendors import vendor_of
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord
from skfcprog.io._time.timestamps import is_clock, is_timestamp

_RUNNING_TIME = re.compile("elapsed|run|test|total|operat|relative|duration|age")
_TIME_OF_DAY = re.compile("timeof|clock|uhrzeit|heure|hora|时刻|時刻|時間")
_DATE_NAME = re.compile("dat[eu]|day|stamp|日期")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?(\.0+)?|12:00(:00)? ?AM)(Z|\+00:00)?$")
_REQUIRED = {"log": ["time"], "fleet": ["time"], "polarization": ["current", "voltage"]}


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


def holds(table: RawTable, position: int, test: Callable[[str], bool]) -> bool:
    """Whether at least half of a column's filled sample cells pass a test."""
    if (position, test) not in table.findings:
        cells = [cell for cell in table.cells(position) if cell.lower() not in MISSING]
        table.findings[position, test] = bool(cells) and 2 * sum(map(test, cells)) >= len(cells)
    return table.findings[position, test]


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
    roles = _find_roles(table, options, record)
    # In a fleet, columns that are taken for their units also stay under their own headings.
    by_unit = _electrical_pair(table, roles, options) if options.kind == "fleet" else {}
    for role, position in by_unit.items():
        record.note(f"Column '{labels[position].text}' was taken as the {role}.")
    named = {*roles.values()}
    roles = {role: (roles | by_unit)[role] for role in options.names if role in roles | by_unit}

    date = _date_column(table, roles["time"]) if "time" in roles else None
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
        second_clock=None if dated else _second_clock(table, free),
        ids=_id_columns(table, free, options) if options.kind == "log" else [],
        unasked_serial=unasked_serial,
        id_beside_vehicle=_id_beside_vehicle(table, roles["stack"]) if is_guessed else None,
        path_columns=path_columns,
        by_unit=tuple(by_unit),
        rivals={
            role: _rivals(table, roles[role], free, role)
            for role in ("voltage", "current")
            if role in roles and not options.names[role] and not vendor_of(record).headings
        },
    )


def _find_roles(table: RawTable, options: Options, record: FileRecord) -> dict[str, int]:
    """Take the columns that the user has named, and recognise the others."""
    labels = table.labels
    roles = {role: named_column(labels, name, role) for role, name in options.names.items() if name}
    if len(set(roles.values())) < len(roles):
        given = " and ".join(f"`{role}=`" for role in roles)
        raise LogError(f"{given} must name different columns.", next(iter(roles)))
    for role in options.names:
        if role not in roles:
            free = [at for at in range(len(labels)) if at not in roles.values()]
            if (position := _recognise(table, free, role, options, record)) is not None:
                roles[role] = position
    for role in _REQUIRED[options.kind]:
        if role not in roles:
            names = headings_found(record.headings, record.dialect.get("encoding"))
            raise LogError(f"no {role} column among {names}; name it with `{role}=`.", role)
    if "time" in roles and not options.names["time"]:
        roles["time"] = _with_time_of_day(table, roles["time"])
    return roles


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


def find_unit(label: Label, role: str, options: Options) -> str | None:
    """Return the unit that the caller or the heading gives, or None if neither does."""
    given = None if label.typed else options.units.get(role)
    counts_cycles = role == "time"
    if counts_cycles and squeeze(given or label.unit or label.key) in CYCLE_NAMES.split():
        return "cycles"
    symbol = unit_symbol(given, role) if given else label.unit_for(role)
    if symbol or not (given or label.unit):
        return symbol
    known = ", ".join(UNIT_SIZES[role])
    option = f"{role}_unit" if role in options.units else role
    raise LogError(
        f"{given or label.unit!r} is not a unit of {role} ({known}) for column {label.text!r}; "
        f"settle it with `{option}=`.",
        option,
    )


def named_column(labels: list[Label], name: str, option: str) -> int:
    """Find a column by its exact heading, or else regardless of case, punctuation and unit."""
    wanted = parse_label(name)
    heading, _, number = wanted.text.rpartition(" #")
    alike = [at for at, label in enumerate(labels) if label.text == heading]
    if number.isdecimal() and 0 < int(number) <= len(alike) > 1:
        return alike[int(number) - 1]
    tests: list[Callable[[Label], bool]] = [
        lambda label: label.text == wanted.text,
        lambda label: label.identity == wanted.identity or squeeze(label.text) == squeeze(name),
        lambda label: label.key == squeeze(name),
        lambda label: label.key == wanted.key and not label.unit,
        lambda label: label.key == wanted.key and option in UNIT_SIZES,
    ]
    for test in tests:
        matches = [at for at, label in enumerate(labels) if test(label)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            names = _list_headings(labels, matches)
            raise LogError(f"{name!r} fits each of {names}; give one with `{option}=`.", option)
    names = listed(label.text for label in labels)
    raise LogError(f"no column {name!r} for `{option}=`; the columns are {names}.", option)


def _list_headings(labels: list[Label], positions: list[int]) -> str:
    """List headings, with a number after those that several columns share."""
    texts = [label.text for label in labels]
    names = []
    for at in positions:
        text, number = texts[at], texts[: at + 1].count(texts[at])
        names.append(f"{text} #{number}" if texts.count(text) > 1 else text)
    return listed(names)


def _recognise(
    table: RawTable, free: list[int], role: str, options: Options, record: FileRecord
) -> int | None:
    labels = table.labels
    ranks = {
        at: rank for at in free if (rank := _rank(table, at, role, options, record)) is not None
    }
    best = [at for at, rank in ranks.items() if rank == min(ranks.values())]
    if not best:
        cells = set(cell_columns(record.headings))
        free = [at for at in free if labels[at].text not in cells]
        best = [at for at in free if _is_plausible(table, at, role, options)]
        if len(best) == 1:
            record.note(f"Column '{labels[best[0]].text}' was taken as the {role}.")
    if role == "stack" and _name_same_vehicles(table, best):
        return best[0]
    if len(best) > 1:
        names = _list_headings(labels, best)
        raise LogError(f"each of {names} could be the {role}; choose with `{role}=`.", role)
    return best[0] if best else None


def _id_beside_vehicle(table: RawTable, stack: int) -> int | None:
    """Return a column such as "id" or "name" beside the vehicle, unless it numbers the rows."""
    if not table.labels[stack].names_vehicle:
        return None
    for at, label in enumerate(table.labels):
        if label.key in ANY_ID_NAMES.split() and len(set(table.cells(at))) < len(table.cells(at)):
            return at
    return None


def _name_same_vehicles(table: RawTable, columns: list[int]) -> bool:
    """Whether these columns name vehicles, and the same ones, as a number and a VIN do."""
    cells = [table.cells(at) for at in columns if table.labels[at].names_vehicle]
    counts = {len(set(column)) for column in (*cells, zip(*cells, strict=False))}
    return len(cells) == len(columns) > 0 and len(counts) == 1


def _rank(
    table: RawTable, position: int, role: str, options: Options, record: FileRecord
) -> tuple[int, int] | None:
    """Order the columns that bear one of the role's names; the lowest is taken."""
    label = table.labels[position]
    rank = label.rank(role)
    if role == "time" and label.key in CYCLE_NAMES.split():
        return 5, 0
    if rank is None:
        return None
    if not label.text:  # an unnamed index yields to any clock that has a name
        return 5, 1
    if role == "stack" and _only_named_as_ids(table, position):
        return None
    if role == "time" and position and record.dialect["format"] in RECORDINGS:
        return None  # a recording's own time is finer than any channel that tells the time
    if role != "time":
        # A current in A/cm² is another quantity, not a current in an unknown unit.
        return None if "/" in (label.unit or "") else (rank, not label.unit_for(role))
    if holds(table, position, is_number):
        certain = rank == 0 or label.unit_for(role) or options.units[role]
        # A single letter yields to any other clock: T_min may be a temperature.
        return (0 if certain and len(label.key) > 1 else 3), rank
    if holds(table, position, is_clock):
        return (0 if label.key == vendor_of(record).clock else 2), rank
    if holds(table, position, is_timestamp):
        return (4 if holds(table, position, is_a_bare_date) else 1), rank
    return 6, rank


def _is_plausible(table: RawTable, position: int, role: str, options: Options) -> bool:
    """Whether a column of an unknown name looks like the role."""
    label = table.labels[position]
    if role == "time" and holds(table, position, is_timestamp):
        return True
    asked_for = label.key in (parse_label(name).key for name in options.column_names)
    if asked_for or (options.kind == "fleet" and role != "time"):
        return False
    return looks_like(label, role)


def _electrical_pair(table: RawTable, roles: dict[str, int], options: Options) -> dict[str, int]:
    """Find a fleet's voltage and current by their units, where the names have not told.

    A fleet may log any signal, so a column in volts or amperes counts only beside the other.
    """
    free = [at for at in range(len(table.labels)) if at not in roles.values()]
    found = {
        role: [roles[role]] if role in roles else _numbers_like(table, free, role)
        for role in ("voltage", "current")
    }
    if not all(found.values()) or not options.by_unit:
        return {}
    asked_for = {parse_label(name).key for name in options.column_names}
    if table.labels[found["voltage"][0]].key in asked_for:  # it is a signal under its own name
        del found["voltage"]
    return {role: own[0] for role, own in found.items() if role not in roles and len(own) == 1}


def _numbers_like(table: RawTable, free: list[int], role: str) -> list[int]:
    alike = set(columns_like((label.text for label in table.labels), role))
    return [at for at in free if table.labels[at].text in alike and holds(table, at, is_number)]


def _rivals(table: RawTable, taken: int, free: list[int], role: str) -> list[str]:
    cells = set(cell_columns(label.text for label in table.labels))
    rivals = [at for at in free if is_a_rival(table.labels[at], table.labels[taken], role)]
    headings = [table.labels[at].text for at in rivals if holds(table, at, is_number)]
    return [heading for heading in headings if heading not in cells]


def _id_columns(table: RawTable, free: list[int], options: Options) -> list[int]:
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


def _only_named_as_ids(table: RawTable, position: int) -> bool:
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


def has_decimals(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell))


def _second_clock(table: RawTable, free: list[int]) -> int | None:
    """Return the first column of timestamps, or else of dates alone."""

    def is_dated(at: int) -> bool:
        in_numbers = table.labels[at].key in CALENDAR_NAMES.split() and holds(table, at, is_number)
        return in_numbers or holds(table, at, is_timestamp)

    dated = [at for at in free if table.labels[at].rank("time") is not None and is_dated(at)]
    return min(dated, key=lambda at: holds(table, at, is_a_bare_date), default=None)


def _date_column(table: RawTable, time: int) -> int | None:
    """Find the dates that go with a column of times of day."""
    clock = table.labels[time]
    if not (clock.typed or holds(table, time, is_clock)) or _RUNNING_TIME.search(clock.key):
        return None
    for at, label in enumerate(table.labels):
        named = _DATE_NAME.search(label.key)
        if at == time or (clock.typed and not named):
            continue
        days = [_MIDNIGHT.sub("", cell) for cell in table.cells(at)]
        if named and holds(table, at, _is_day_number):
            return at
        if holds(table, at, is_timestamp) and not any(":" in day for day in days):
            return at
    return None


def _is_day_number(cell: str) -> bool:
    """Whether a cell is a date such as 20250314, or a spreadsheet's 45730."""
    return bool(re.fullmatch(r"(20\d{6}|[3-5]\d{4})([.,]0+)?", cell))


def _with_time_of_day(table: RawTable, time: int) -> int:
    """Return the column of times of day, if the time that was found holds only the days."""
    for at, label in enumerate(table.labels):
        named = label.rank("time") is not None or _TIME_OF_DAY.search(label.key)
        if named and _date_column(table, at) == time:
            return at
    return time


def is_a_bare_date(cell: str) -> bool:
    """Whether a cell is a date with no time of day; a workbook writes those as midnight."""
    return is_timestamp(cell) and ":" not in cell.removesuffix(" 00:00:00")
