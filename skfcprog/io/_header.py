"""Find the names, the units and the first data row among a table's first rows."""

from dataclasses import dataclass
from functools import cache

from skfcprog.io._names import Label, parse_label, squeeze, unit_symbol
from skfcprog.io._numbers import MISSING, is_number
from skfcprog.io._options import Options
from skfcprog.io._timestamps import is_clock, is_timestamp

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


def is_value(cell: str) -> bool:
    """Whether a cell is a measurement or a time, and so not a heading."""
    return any(map(str.isdigit, cell)) and (is_number(cell) or is_clock(cell) or is_timestamp(cell))


def find_header(rows: list[list[str]], options: Options) -> Header | None:
    """Take the row above data that names the most roles; failing that, the most columns."""
    filled = [position for position, row in enumerate(rows) if any(map(str.strip, row))]
    given = {parse_label(name).key for name in options.names.values() if name}

    @cache
    def has_values(position: int) -> bool:
        return any(map(is_value, rows[position]))

    best = None
    for order, position in enumerate(filled):
        row = rows[position]
        # Names may be numbers (cells 1, 2, 3), but not the first two.
        if any(map(is_value, row[:2])):
            continue
        below = filled[order + 1 : order + 1 + _ROWS_UNDER_NAMES]
        data_row = next(filter(has_values, below), None)
        if data_row is None:
            continue
        labels = [parse_label(cell) for cell in row]
        roles = {role for label in labels for role in label.roles() & options.names.keys()}
        known = len(roles) + len(given & {label.key for label in labels})
        named = sum(bool(label.key) for label in labels)
        if named < 2 or (known < 2 and has_values(position)):
            continue
        if best is None or (known, named) > best.score:
            above = rows[filled[order - 1]] if order else []
            under = rows[below[0]] if below[0] != data_row else []
            labels = _with_units(labels, above, under)
            best = Header(labels, position, data_row, (known, named))
    return best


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
