"""Tell one stack from a fleet when the columns have no names to go by."""

from typing import Any

import pandas as pd

from skfcprog._utils.table import Table, _as_frame, is_named
from skfcprog._utils.validation import check_option


def read_table(X: Any, layout: str | None) -> Table:
    """Parse `X`. An array is one stack unless `layout` is "fleet"; None refuses a likely fleet."""
    check_option(layout, "layout", (None, "stack", "fleet"))
    frame = _as_frame(X)
    keys = {"stack", "time"} & set(frame.columns)
    if layout is None and not keys and _like_fleet(frame):
        raise ValueError(
            "X has no 'stack' or 'time' column and its first column looks like stack ids. Name "
            "the columns, or say which array it is: layout='fleet' for stack, time, signals; "
            "layout='stack' for time, signals."
        )
    if keys and not is_named(frame):
        raise ValueError("The column names of X must be all strings, or all positions.")
    table = Table.parse(frame, one_stack=layout != "fleet")
    if layout == "fleet" and table.stack_column is None:
        raise ValueError("layout='fleet' needs a data frame to have a 'stack' column.")
    return table


def key_names(table: Table) -> dict[int | None, str]:
    """Map the positions of the stack and time columns to those names."""
    return {table.stack_column: "stack", table.time_column: "time"}


def _like_fleet(frame: pd.DataFrame) -> bool:
    """Ids are whole numbers or text that repeat, and that the next column mostly tells apart."""
    if frame.shape[1] < 3:
        return False
    ids = frame.iloc[:, 0]
    if ids.dtype.kind == "f" and (ids != ids.round()).any():
        return False
    if ids.dtype.kind == "O" and (pd.to_numeric(ids, errors="coerce") % 1 > 0).any():
        return False
    return not ids.is_unique and frame.iloc[:, :2].duplicated().mean() < 0.5
