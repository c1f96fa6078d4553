"""Columns that may be the stack's voltage or current, though they bear none of the usual names."""

import re
from collections.abc import Iterable

from skfcprog._signals.headings import Label, parse_label, unit_symbol
from skfcprog.io._columns.cells import cell_columns

_HINTS = {"time": "time|zeit|temps", "voltage": "volt|spannung", "current": "current|strom"}
# Set points, statistics, single cells and auxiliaries are not the stack's own measurement.
_SIDE_CHANNEL = re.compile(
    r"set|min(?!ute)|max|mean|avg|std|limit|ref|alarm|warn|target|dens|ratio|range|ripple|loss|drop"
    r"|rate|step|hold|aux|batt|pump|fan|blower|compressor|supply|sensor|ocv|cell.*\d|^[uv]c?\d+$"
)


def looks_like(label: Label, role: str) -> bool:
    """Whether a heading has the role's unit or its word, and names nothing else."""
    if role not in _HINTS:
        return False
    hinted = label.unit_for(role) or (not label.unit and re.search(_HINTS[role], label.key))
    return (
        bool(hinted) and not _SIDE_CHANNEL.search(label.key) and not label.roles() - {role, "stack"}
    )


def columns_like(headings: Iterable[object], role: str) -> list[str]:
    """Return the headings that look like the role, but for those of single cells."""
    texts = list(map(str, headings))
    cells = set(cell_columns(texts))
    return [text for text in texts if text not in cells and looks_like(parse_label(text), role)]


def rivals_of(taken: Label, others: list[Label], role: str) -> list[str]:
    """Return those of the `others` like the role that have as good a claim to be the stack's."""
    of_the_stack = taken.rank(role) == 0
    return [
        label.text
        for label in others
        if not re.search("(?<!fuel)cell|zell", label.key)
        and (not of_the_stack or re.search("stack|fc|fuelcell", label.key))
    ]


def possible_currents(headings: Iterable[object]) -> list[str]:
    """Return the headings of any current, even a set point's, a mean or a density."""
    labels = [parse_label(str(heading)) for heading in headings]
    return [
        label.text
        for label in labels
        if looks_like(label, "current")
        or label.rank("current") is not None
        or (
            label.unit
            and unit_symbol(re.split(r"[/ ·]", label.unit)[0], "current")
            and _has_a_unit(label)
        )
    ]


def _has_a_unit(label: Label) -> bool:
    """Whether the unit is more than the last letter of a name, as in "Valve A"."""
    return label.text.endswith((")", "]", "}")) or bool(re.search(_HINTS["current"], label.key))
