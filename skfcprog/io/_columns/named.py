"""The column and the unit that the user or a heading names."""

from collections.abc import Callable

from skfcprog._signals.headings import (
    CYCLE_NAMES,
    UNIT_SIZES,
    Label,
    parse_label,
    squeeze,
    unit_symbol,
)
from skfcprog._utils.text import listed
from skfcprog.io._errors import LogError
from skfcprog.io._options import Options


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
            names = list_headings(labels, matches)
            raise LogError(f"{name!r} fits each of {names}; give one with `{option}=`.", option)
    names = listed(label.text for label in labels)
    raise LogError(f"no column {name!r} for `{option}=`; the columns are {names}.", option)


def list_headings(labels: list[Label], positions: list[int]) -> str:
    """List headings, with a number after those that several columns share."""
    texts = [label.text for label in labels]
    names = []
    for at in positions:
        text, number = texts[at], texts[: at + 1].count(texts[at])
        names.append(f"{text} #{number}" if texts.count(text) > 1 else text)
    return listed(names)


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
