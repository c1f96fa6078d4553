"""The list of stacks: what the user knows of each one, and its log does not say."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.headings import UNIT_SIZES, Label
from skfcprog._signals.temperature import is_a_temperature
from skfcprog._utils.text import listed
from skfcprog.io._columns.numbers import MISSING, has_two_readings, is_a_name, is_number
from skfcprog.io._errors import LogError
from skfcprog.io._lists.entries import Entries, read_entries
from skfcprog.io._source import Source
from skfcprog.io._stacks.file_names import family_of

# Each fact's other headings, and the quantities whose units it may be given in.
_FACTS = {
    "n_cells": ("n?cells|numberofcells|cellcount", []),
    "rated_current": ("ratedcurrent", ["current"]),
    "baseline": ("baseline", ["voltage", "power"]),
    "start_hours": ("start(hours)?", ["time"]),
}
STACK_FACTS = tuple(_FACTS)


def read_stacks(
    source: Any,
    *,
    stack: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a list of stacks, with a row for each.

    Parameters
    ----------
    source : path or DataFrame
        In any form that `read_events` takes. It has a column `stack`, and any of `n_cells`,
        `rated_current` (A), `baseline` (the signal when new) and `start_hours` (the age at the
        log's first row). Any further column can be a factor.
    stack, decimal, encoding : optional
        As in `read_events`.

    Returns
    -------
    DataFrame
        `stack` as text, then the other columns, with NaN where a stack has no value. An entry that
        cannot be right is left empty too, and `describe_source` names it.

    Examples
    --------
    >>> read_stacks(pd.DataFrame({"Bus": ["B7", "B8"], "Cells": [380, 410], "design": [2, "2b"]}))
      stack  n_cells design
    0    B7    380.0      2
    1    B8    410.0     2b
    """
    entries = read_entries(source, "the list of stacks", _role_of, encoding)
    id_positions, ids = entries.stated_ids(stack) or _ids(entries)
    faults = list(Source.of(source).entries_passed_over) if isinstance(source, pd.DataFrame) else []
    usable = []
    for name, row in zip(ids, entries.rows, strict=True):
        usable.append(bool(name) and len(row) == len(entries.labels))
        if not usable[-1]:
            cause = "has more cells than there are headings" if name else "names no stack"
            faults.append(f"the row {', '.join(row)!r} {cause}")

    columns: dict[str, Any] = {"stack": ids}
    for position, label in enumerate(entries.labels):
        if position in id_positions or not label.text:
            continue
        name, values = _column(entries, position, decimal)
        if name in columns:
            raise LogError(f"{entries.name}: two columns are both {name!r}; keep one.")
        columns[name] = values
        written = zip(ids, entries.column(position), pd.isna(values), usable, strict=True)
        faults += [
            f"{label.text} of {stack_id} {_objection(cell)}"
            for stack_id, cell, is_missing, is_usable in written
            if cell.lower() not in MISSING and is_missing and is_usable
        ]
    table = _one_row_each(pd.DataFrame(columns)[np.array(usable, dtype=bool)], faults)
    notes = [f"Passed over in {entries.name}: {fault}." for fault in faults]
    return Source({"passed_over": faults, "notes": notes} if faults else None).attach(table)


def _objection(cell: str) -> str:
    if has_two_readings(cell):
        return f"is {cell!r}, which can be read in two ways: write it without a thousands separator"
    return f"cannot be {cell!r}"


def _fact_of(label: Label) -> str | None:
    return next((k for k, (names, _) in _FACTS.items() if re.fullmatch(names, label.key)), None)


def _role_of(label: Label) -> str | None:
    return "stack" if label.rank("stack") is not None else _fact_of(label)


def _ids(entries: Entries) -> tuple[list[int], list[str]]:
    ranks = {at: label.rank("stack") for at, label in enumerate(entries.labels)}
    ranked = sorted((rank, at) for at, rank in ranks.items() if rank is not None)
    if not ranked:
        headings = listed(label.text for label in entries.labels)
        raise LogError(
            f"{entries.name}: a list of stacks needs a column 'stack'; it has {headings}."
        )
    # A name that a spreadsheet would run as a formula is written behind a quote.
    ids = [re.sub("^'(?=[-=+@])", "", name) for name in entries.column(ranked[0][1])]
    return [ranked[0][1]], ids


def _column(entries: Entries, position: int, decimal: str | None) -> tuple[str, np.ndarray]:
    """Return a column's name and its values: a fact's in our units, and a factor's as they are."""
    label, cells = entries.labels[position], entries.column(position)
    numbers = np.array(entries.numbers(position, decimal))
    if entries.may_have_grouped_digits(decimal):
        numbers[np.array([*map(has_two_readings, cells)], dtype=bool)] = math.nan
    fact = _fact_of(label)
    if fact is None or (label.key == "start" and not label.unit_for("time")):
        is_measured = (label.unit or is_a_temperature(label.text)) and np.isfinite(numbers).any()
        if is_measured or not any(is_a_name(cell) and not is_number(cell) for cell in cells):
            return label.text, numbers
        return label.text, np.array([cell or None for cell in cells], dtype=object)
    for quantity in _FACTS[fact][1]:
        numbers = numbers * UNIT_SIZES[quantity].get(label.unit_for(quantity) or "", 1.0)
    is_possible = {
        "n_cells": (numbers >= 1) & (numbers == np.round(numbers)),
        "rated_current": numbers > 0,
        "baseline": np.isfinite(numbers),
        "start_hours": numbers >= 0,
    }
    return fact, np.where(is_possible[fact], numbers, math.nan)


def _one_row_each(table: pd.DataFrame, faults: list[str]) -> pd.DataFrame:
    """Join the rows of a stack that is listed again. Values that contradict are left out."""
    by_stack = table.groupby(table["stack"].map(family_of).to_numpy(), sort=False)
    joined, contradicts = by_stack.first(), by_stack.nunique().drop(columns="stack") > 1
    for name in contradicts:
        faults += [
            f"{name} of {k} is given in two ways" for k in joined["stack"][contradicts[name]]
        ]
        joined[name] = joined[name].mask(contradicts[name])
    return joined.reset_index(drop=True)
