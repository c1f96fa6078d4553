"""Columns that may be the stack's voltage or current, though they bear none of the usual names."""

import re
from collections.abc import Iterable

from skfcprog._signals.headings import Label, parse_label, unit_symbol
from skfcprog.io._columns.cells import cell_columns

_HINTS = {"time": "time|zeit|temps", "voltage": "volt|spannung", "current": "current|strom"}
_SHORT_FORMS = {
    "voltage": r"^[uv][_ .]?(fc|stack)|(fc|stack)\d*[_ .]?[uv]$",
    "current": r"curr?(?![a-z])|(?<![a-z])amp(s|er|$)|^i(dc|ac|fc|[_ .])|[_ .]i$",
}
_AUXILIARY = re.compile("aux|batt|pump|fan|blower|compressor|supply")
# Set points, statistics, single cells and auxiliaries are not the stack's own measurement.
_SIDE_CHANNEL = re.compile(
    r"set|min(?!ute)|max|mean|avg|std|limit|ref|alarm|warn|target|dens|ratio|range|ripple|loss|drop"
    rf"|rate|step|hold|sensor|ocv|cell.*\d|^[uv]c?\d+$|{_AUXILIARY.pattern}"
)
# A name for the stack's own voltage or current has these words, and at most a few letters more.
_PLAIN_WORDS = re.compile(
    r"fuelcell|stack|fc|pem|module|sys(tem)?|total|out(put)?|act(ual)?|meas(ured)?|dc|\d"
    r"|volt(age)?|spannung|curr(ent)?|strom|load|^[uvi]|[uvi]$"
)
_LETTERS_OF_AN_ABBREVIATION = 2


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


def is_a_rival(label: Label, taken: Label, role: str) -> bool:
    """Whether a column has as good a claim to be the stack's voltage or current as that taken."""
    says_something_else = len(_PLAIN_WORDS.sub("", label.key)) > _LETTERS_OF_AN_ABBREVIATION
    if not _may_be(label, role) or (says_something_else and label.rank(role) is None):
        return False
    if taken.rank(role) != 0 or re.search("stack|fc|fuelcell", label.key):
        return True
    # In a vehicle, the total is as often the battery's.
    return "tot" in taken.key and label.rank(role) is not None


def possible_currents(headings: Iterable[object]) -> list[str]:
    """Return the headings of any current but an auxiliary's: even a mean, or a density."""
    labels = [parse_label(str(heading)) for heading in headings]
    labels = [label for label in labels if not _AUXILIARY.search(label.key)]
    return [label.text for label in labels if _may_be(label, "current") or _is_in_amperes(label)]


def _may_be(label: Label, role: str) -> bool:
    """Whether a heading could be the role's, even one too vague to be taken for it."""
    is_short_for_it = not label.unit and re.search(_SHORT_FORMS[role], label.text, re.IGNORECASE)
    if is_short_for_it and not _SIDE_CHANNEL.search(label.key):
        return True
    return looks_like(label, role) or label.rank(role) is not None


def _is_in_amperes(label: Label) -> bool:
    """Whether the unit says so, and is more than the last letter of a name, as in "Pump A"."""
    is_a_unit = label.text.endswith((")", "]", "}")) or re.search(_HINTS["current"], label.key)
    return bool(is_a_unit and unit_symbol(re.split(r"[/ ·]", label.unit or "")[0], "current"))
