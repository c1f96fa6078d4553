"""Recognise the time, the id, the voltage and the current among a table's columns."""

from skfcprog._signals.headings import CYCLE_NAMES, parse_label
from skfcprog.io._columns.by_unit import columns_like, is_a_rival, looks_like
from skfcprog.io._columns.cells import cell_columns
from skfcprog.io._columns.clocks import with_time_of_day
from skfcprog.io._columns.contents import holds, is_a_bare_date
from skfcprog.io._columns.id_columns import name_same_vehicles, only_named_as_ids
from skfcprog.io._columns.named import list_headings, named_column
from skfcprog.io._columns.numbers import is_number
from skfcprog.io._errors import LogError, headings_found
from skfcprog.io._formats.recording import RECORDINGS
from skfcprog.io._formats.table import RawTable
from skfcprog.io._formats.vendors import vendor_of
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord
from skfcprog.io._time.timestamps import is_clock, is_timestamp

_REQUIRED = {"log": ["time"], "fleet": ["time"], "polarization": ["current", "voltage"]}


def find_roles(table: RawTable, options: Options, record: FileRecord) -> dict[str, int]:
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
        roles["time"] = with_time_of_day(table, roles["time"])
    return roles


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
    if role == "stack" and name_same_vehicles(table, best):
        return best[0]
    if len(best) > 1:
        names = list_headings(labels, best)
        raise LogError(f"each of {names} could be the {role}; choose with `{role}=`.", role)
    return best[0] if best else None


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
    if role == "stack" and only_named_as_ids(table, position):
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


def electrical_pair(table: RawTable, roles: dict[str, int], options: Options) -> dict[str, int]:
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


def find_rivals(table: RawTable, taken: int, free: list[int], role: str) -> list[str]:
    cells = set(cell_columns(label.text for label in table.labels))
    rivals = [at for at in free if is_a_rival(table.labels[at], table.labels[taken], role)]
    headings = [table.labels[at].text for at in rivals if holds(table, at, is_number)]
    return [heading for heading in headings if heading not in cells]
