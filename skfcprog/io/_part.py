"""One file's rows. They are plain arrays, as making a frame takes longer than a small file does."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from skfcprog._utils.validation import FloatArray
from skfcprog.io._source import FileRecord

# By name: an array, or for ids a `Categorical`.
Columns: TypeAlias = dict[str, Any]

# Columns that last until the parts are merged: the id beside a vehicle's, and the dates beside a
# time in numbers.
OWN_ID = "\0own id"
DATES = "\0dates"
# The clocks that count hours since 1970.
CALENDARS = {"local", "UTC"}


@dataclass(frozen=True)
class Part:
    """One file's rows, in the file's order."""

    columns: Columns
    record: FileRecord
    clock: str | None  # "hours", "cycles", or "local" or "UTC" for hours since 1970
    start: tuple[float, bool] | None  # time 0 in those hours, by a second clock; and if that is UTC
    stuck: dict[str | None, str]  # the refusal of each id whose meter sticks; None without ids
    unasked_serial: str | None  # the heading of a serial number that `columns` did not ask for
    dates_in_utc: bool = False

    @property
    def time(self) -> FloatArray:
        return self.columns["time"]

    def frame(self, rows: Any = slice(None)) -> pd.DataFrame:
        """Return these rows of the columns that the user gets."""
        own = {name: self.columns[name] for name in self.columns if name not in (OWN_ID, DATES)}
        return pd.DataFrame(take_rows(own, rows), copy=False)


class IdCounts(NamedTuple):
    """A file's `rows` by id, with "" for those without; and each vehicle with an id beside it."""

    rows: Counter[str]
    pairs: set[tuple[str, str]]

    @classmethod
    def of(cls, parts: list[Part]) -> "IdCounts | None":
        """Count a file's sheets. Return None if none has an id column."""
        rows, pairs = Counter[str](), set()
        for part in (part for part in parts if "stack" in part.record.columns):
            ids = part.columns["stack"]
            rows.update(dict(zip(names_of_ids(ids), np.bincount(ids.codes).tolist(), strict=False)))
            rows[""] += part.record.rows_skipped["without a stack"]
            pairs |= id_pairs(part.columns)
        return cls(+rows, pairs) if rows else None


def take_rows(columns: Columns, rows: Any) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def names_of_ids(ids: pd.Categorical) -> list[str]:
    return ids.categories.tolist()


def id_pairs(columns: Columns) -> set[tuple[str, str]]:
    """Return each vehicle of these rows with each id that stands beside it."""
    if OWN_ID not in columns:
        return set()
    pairs = pd.DataFrame({name: columns[name] for name in ("stack", OWN_ID)})
    return set(pairs.drop_duplicates().dropna().itertuples(index=False, name=None))
