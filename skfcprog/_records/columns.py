"""Find a log's columns by what a user calls them."""

import pandas as pd

from skfcprog._records.settings import Settings
from skfcprog._signals.headings import parse_label, quantity_of
from skfcprog._utils.text import listed
from skfcprog.io import Source, cell_columns, columns_like, headings_found


def find_signal(table: pd.DataFrame, source: Source, wanted: str, option: str = "signal") -> str:
    """Return the column of numbers that `wanted` names."""
    name = find_column(table, source, wanted, option)
    if not pd.api.types.is_numeric_dtype(table[name]):
        raise ValueError(f"column {name!r} holds no numbers; choose another with `{option}=`.")
    return name


def find_column(table: pd.DataFrame, source: Source, wanted: str, option: str) -> str:
    """Return the column that `wanted` names, by its heading here or in the file."""
    names = [name for name in table.columns if name not in ("stack", "time")]
    headings = {name: name for name in names}
    for heading, role in source.roles_by_heading.items():
        if role in names:
            headings.setdefault(heading, role)
    for spelling in (str, _letters, lambda text: parse_label(text).key):
        for heading, name in headings.items():
            if spelling(str(heading)) == spelling(wanted):
                return name
    remedy = f"name it with `{wanted}=`, or choose" if wanted in ("voltage", "power") else "choose"
    files = source.files
    seen = (files[0]["headings"], files[0]["dialect"].get("encoding")) if files else (names, None)
    found = f" among {headings_found(list(map(str, seen[0])), seen[1])}" if seen[0] else ""
    raise ValueError(f"no {wanted!r} column{found}; {remedy} another with `{option}=`.")


def usual_signal(log: pd.DataFrame) -> str:
    """Return one stack's voltage, or else its only column in a unit of voltage."""
    volts = [name for name in log.select_dtypes("number") if quantity_of(str(name)) == "voltage"]
    return str(volts[0]) if "voltage" not in log and len(volts) == 1 else "voltage"


def only_signal(table: pd.DataFrame, source: Source, settings: Settings) -> str:
    """Return a fleet table's voltage, or its one signal besides the usage and the factors."""
    drivers = [
        name for name in (*(settings.factors or ()), *(settings.usage or ())) if name in table
    ]
    numbers = table.drop(columns=["stack", "time", *drivers]).select_dtypes("number")
    names = [name for name in numbers if numbers[name].notna().any()]
    second_names = roles_kept_twice(table, source).values()
    as_headed = [name for name in names if name not in second_names]
    if len(as_headed) == 1:
        return as_headed[0]
    if "voltage" in names or not names or cell_columns(names):
        return "voltage"
    if len(voltages := columns_like(names, "voltage")) > 1:
        raise ValueError(
            f"each of {listed(voltages)} could be the voltage; choose with `voltage=` or `signal=`."
        )
    if not voltages:
        raise ValueError(f"each of {listed(names)} could be the signal; choose with `signal=`.")
    return voltages[0]


def roles_kept_twice(table: pd.DataFrame, source: Source) -> dict[str, str]:
    """Return the columns that a fleet's reader took for their units, with the role of each."""
    taken = source.roles_by_heading.items()
    return {name: role for name, role in taken if name != role and name in table and role in table}


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())) or text
