"""Names, counts and amounts, as messages write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

SAY_WHOSE_ROWS = "say which rows are one stack's with `layout=` or `stack=`"

_NAMES_LISTED = 12
_FLAGS = {
    "since": "--from",
    "factors": "--factor",
    "columns": "--signal",
    "dayfirst": "--dayfirst or --monthfirst",
}


def printable(text: str) -> str:
    """Escape line breaks and terminal control codes, which file and column names may hold."""
    return "".join(
        letter
        if letter.isprintable() or unicodedata.category(letter) == "Zs"
        else repr(letter)[1:-1]
        for letter in text
    )


def listed(names: Iterable[str]) -> str:
    """Quote names for a message, leaving out the end of a long list."""
    quoted = [repr(name[:60]) for name in names]
    return ", ".join(quoted[:_NAMES_LISTED]) + (", ..." if quoted[_NAMES_LISTED:] else "")


def counted(count: int, noun: str) -> str:
    """Write '1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_flags(message: str) -> str:
    """Rewrite each keyword that a message spells as `` `time_unit=` `` to its flag."""
    return re.sub(
        r"`(\w+)=`", lambda match: _FLAGS.get(match[1], f"--{match[1].replace('_', '-')}"), message
    )


def amount(value: float) -> str:
    """Write a time in whole units, or to three digits if it is small."""
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.3g}"


def quantity(value: float, unit: str, digits: int = 5) -> str:
    """Write a value to so many digits, and a large one whole, with no exponent."""
    number = f"{value:.{digits}g}"
    return f"{f'{value:,.0f}' if 'e+' in number and abs(value) < 1e9 else number} {unit}".rstrip()


def inert(stack: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    if not isinstance(stack, str):
        return stack
    name = printable(stack)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def for_spreadsheets(table: str) -> str:
    """Put a byte-order mark before a CSV's text where Excel needs it to know UTF-8."""
    return table if table.isascii() else f"\ufeff{table}"
