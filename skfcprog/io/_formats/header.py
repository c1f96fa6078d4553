"""Find the names, the units and the first data row among a table's first rows."""

import re
from dataclasses import dataclass
from functools import cache

from skfcprog._signals.headings import Label, parse_label, squeeze, unit_symbol
from skfcprog.io._columns.numbers import MISSING, is_number, is_plain_number
from skfcprog.io._formats.vendors import Vendor, recognise_vendor
from skfcprog.io._options import Options
from skfcprog.io._time.timestamps import is_clock, is_timestamp

HEAD_ROWS = 500
SAMPLE_ROWS = 40
_ROWS_UNDER_NAMES = 5
_LONGEST_UNIT = 12


@dataclass(frozen=True)
class Header:
    """Where a table starts. Of several candidates, the one with the highest score is right."""

    labels: list[Label]
    names_row: int
    data_row: int
    score: tuple[int, int]
    vendor: Vendor | None


def is_value(cell: str) -> bool:
    """Whether a cell is a measurement or a time, and so not a heading."""
    return any(map(str.isdigit, cell)) and (is_number(cell) or is_clock(cell) or is_timestamp(cell))


def has_a_value(row: list[str]) -> bool:
    return any(map(is_plain_number, row)) or any(map(is_value, row))


def find_header(rows: list[list[str]], options: Options) -> Header | None:
    """Take the row above data that names the most roles; failing that, the most columns."""
    filled = [position for position, row in enumerate(rows) if any(map(str.strip, row))]
    vendor = recognise_vendor(rows)
    if vendor and vendor.table_follows:
        starts = (at for at in filled if re.search(vendor.table_follows, " ".join(rows[at])))
        filled = filled[filled.index(next(starts, filled[0])) :]
    given = {parse_label(name).key for name in options.names.values() if name}

    @cache
    def has_values(position: int) -> bool:
        return has_a_value(rows[position])

    best = None
    for order, position in enumerate(filled):
        row = rows[position]
        # Names may be numbers (cells 1, 2, 3), but not the first two.
        if any(map(is_value, row[:2])) or (vendor and row[0] == vendor.units_row):
            continue
        below = filled[order + 1 : order + 1 + _ROWS_UNDER_NAMES]
        data_row = next(filter(has_values, below), None)
        if data_row is None:
            continue
        above = rows[filled[order - 1]] if order else []
        under = rows[below[0]] if below[0] != data_row else []
        labels = [parse_label(cell) for cell in row]
        if not row[0] and _is_time(rows[data_row][0]):  # pandas leaves its index unnamed
            labels[0] = Label("", "time", None)
        if vendor:
            labels = vendor.translate(_with_units(labels, above, under), rows)
        roles = {role for label in labels for role in label.roles() & options.names.keys()}
        known = len(roles) + len(given & {label.key for label in labels})
        named = sum(bool(label.key) for label in labels)
        if named < 2 or (known < 2 and has_values(position)):
            continue
        labels = _with_units(labels, above, under)
        if best is None or ((known, named) > best.score and not _adds_columns(labels, best)):
            best = Header(labels, position, data_row, (known, named), vendor)
    return best


def _adds_columns(labels: list[Label], first: Header) -> bool:
    """Whether the names come again with more beside them, and so go on with the first table."""
    identities = {label.identity for label in labels}
    return first.score[0] >= 2 and all(label.identity in identities for label in first.labels)


def _is_time(cell: str) -> bool:
    return is_timestamp(cell) or is_clock(cell)


def _with_units(labels: list[Label], above: list[str], under: list[str]) -> list[Label]:
    def fits(row: list[str]) -> bool:
        pairs = zip(labels, row, strict=False)
        return any(unit_symbol(cell, role) for label, cell in pairs for role in label.roles())

    if fits(under) or fits(above):
        units = under if fits(under) else above
    else:
        # Units that are not known must be refused later, not overlooked.
        units = under if all(len(cell) <= _LONGEST_UNIT for cell in under) else []
    labels = labels.copy()
    for position, (label, cell) in enumerate(zip(labels, units, strict=False)):
        unit = cell.strip(" ()[]{}")
        if label.text and not label.unit and unit.lower() not in MISSING:
            repeats_name = squeeze(unit) == label.key
            labels[position] = label if repeats_name else parse_label(f"{label.text} ({unit})")
    return labels
