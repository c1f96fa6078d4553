"""A logbook of what was done to the stacks."""

import os
import re
from typing import Any

import pandas as pd

from skfcprog._signals.headings import parse_label
from skfcprog._utils.text import listed
from skfcprog.io._errors import LogError

# A whole entry must match, since "filter replaced" is no swap.
EVENTS = {
    "replaced": r"(stack)?(replace(d|ment)?|swap(ped)?|exchanged?)(stack)?|newstack",
    "recalibrated": r"(voltage|current|shunt)?(sensor)?(re)?calibrat(ed|ion)",
    "from": "from|since",
}
_HEADINGS = {
    "time": "time|date|when|timestamp|hours?|datum|zeit|日期|时间",
    "event": "event|action|what|ereignis|[ée]v[ée]nement|事件",
}


def read_events(source: Any) -> pd.DataFrame:
    """Read a logbook with the columns `stack`, `time` and `event`.

    Parameters
    ----------
    source : path or DataFrame
        Delimited text or xlsx. A time is an hour on the log's clock, or a date as in 2025-04-11 or
        11.04.2025. An event is "replaced", "recalibrated" or "from". A logbook of one stack needs
        no `stack`.

    Returns
    -------
    DataFrame
        Those columns as text. Entries that name another event keep their words.

    Examples
    --------
    >>> read_events(pd.DataFrame({"Bus": ["B7"], "Date": ["2025-04-11"], "Event": ["Swap"]}))
      stack        time     event
    0    B7  2025-04-11  replaced
    """
    path = "the logbook" if isinstance(source, pd.DataFrame) else os.fspath(source)
    table = source if isinstance(source, pd.DataFrame) else _opened(path)
    labels = {heading: parse_label(str(heading)) for heading in table}
    found = {
        "stack": [heading for heading, label in labels.items() if label.rank("stack") is not None]
    }
    for role, names in _HEADINGS.items():
        found[role] = [
            heading for heading, label in labels.items() if re.fullmatch(names, label.key)
        ]
        if not found[role]:
            raise LogError(
                f"{path}: a logbook needs a column {role!r}; it has {listed(map(str, table))}."
            )
    table = table.dropna(how="all")
    if table[[headings[0] for headings in found.values() if headings]].isna().any(axis=None):
        raise LogError(f"{path}: an entry lacks its stack, its time or its event.")
    columns = {
        role: table[headings[0]].map(str).str.strip()
        for role, headings in found.items()
        if headings
    }
    return pd.DataFrame(columns | {"event": columns["event"].map(_event)}).reset_index(drop=True)


def _opened(path: str) -> pd.DataFrame:
    try:
        if path.lower().endswith((".xlsx", ".xlsm")):
            return pd.read_excel(path, dtype=object, engine="openpyxl")
        with open(os.path.expanduser(path), encoding="utf-8-sig", errors="replace") as file:
            separator = max(",;\t", key=file.readline().count)
            file.seek(0)
            return pd.read_csv(file, sep=separator, dtype=str, index_col=False)
    except (OSError, ValueError) as error:
        raise LogError(f"{path}: {getattr(error, 'strerror', None) or error}.") from error


def _event(words: str) -> str:
    squeezed = re.sub(r"[\W_]", "", words.casefold())
    return next((event for event, names in EVENTS.items() if re.fullmatch(names, squeezed)), words)
