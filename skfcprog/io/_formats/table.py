"""What every file format is reduced to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from skfcprog._signals.headings import Label

NO_TABLE = "found no row of column names with rows of numbers under it."
UNCOMPUTED = "=..."  # stands for a formula that has no value


@dataclass(frozen=True)
class RawTable:
    """Headings, a few rows as text, and a stream of the columns at the given positions."""

    labels: list[Label]
    sample: list[list[str]]
    batches: Callable[[list[int]], Iterator[list[pa.Array]]]
    # What the sample was found to hold. Tables that look alike share it.
    findings: dict[Any, Any] = field(default_factory=dict)
    # Of an id that the user has stated: the headings that make it up, or what the path says.
    id_parts: frozenset[str] = frozenset()
    sole_id: str | None = None

    def cells(self, position: int) -> list[str]:
        """Return the sample's cells in one column."""
        return [row[position].strip() for row in self.sample if position < len(row)]


def rows_to_columns(rows: list[list[str]], positions: list[int]) -> list[pa.Array]:
    """Pick columns from rows of any length, with null for an empty cell."""
    return [
        pa.array([row[at] or None if at < len(row) else None for row in rows], pa.string())
        for at in positions
    ]
