"""Read `X` as a table, and never take several stacks for one."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from skfcprog._utils.table import Table, as_frame, is_named
from skfcprog._utils.validation import FloatArray, check_option

# The labels of one stack agree on its end of life to within this share of its record.
_END_TOLERANCE = 0.05


def validate_table(estimator: Any, X: Any, *, reset: bool) -> Table:
    """Parse a fleet regressor's `X`, and record (`reset`) or check its width and column names."""
    frame = as_frame(X)
    optional = () if reset else getattr(estimator, "_optional_columns", ())
    if optional and {*frame, *optional} == set(estimator.feature_names_in_):
        frame = frame.reindex(columns=estimator.feature_names_in_)
    validate_data(estimator, frame, reset=reset, skip_check_array=True)
    table = Table.parse(frame)
    refuse_merged_stacks(table, "Name the columns 'stack' and 'time'.")
    return table


def allow_missing_columns(estimator: Any, names: list[str]) -> None:
    """Let a fitted regressor take a table without these columns, as if they were unmeasured."""
    estimator._optional_columns = names


def read_table(X: Any, layout: str | None) -> Table:
    """Parse a transformer's `X`. An array is one stack unless `layout` is "fleet"."""
    check_option(layout, "layout", (None, "stack", "fleet"))
    frame = as_frame(X)
    keys = {"stack", "time"} & set(frame.columns)
    if keys and not is_named(frame):
        raise ValueError("The column names of X must be all strings, or all positions.")
    dated = any(kind.kind in "mM" for kind in (frame.index.dtype, *frame.dtypes))
    if layout is None and not keys and not dated and _starts_with_ids(frame):
        raise _merged(
            "its first column looks like ids",
            "Name the columns, or say which array it is: layout='fleet' for stack, time, signals; "
            "layout='stack' for time, signals.",
        )
    table = Table.parse(frame, one_stack=layout != "fleet", dates=True)
    if layout == "fleet" and table.stack_column is None:
        raise ValueError("layout='fleet' needs a data frame to have a 'stack' column.")
    return table


def refuse_merged_stacks(table: Table, remedy: str, labels: FloatArray | None = None) -> None:
    """Refuse a table without ids whose times, or whose RUL labels, are those of several stacks."""
    if table.stack_column is not None:
        return
    if len(np.unique(table.time)) < len(table.time) / 2:
        raise _merged("most of its times repeat", remedy)
    if labels is not None and "time" in table.frame:
        ends = (table.time + labels)[labels > 0]
        if len(ends) and np.ptp(ends) > _END_TOLERANCE * np.ptp(table.time):
            raise _merged("y gives its rows different ends of life", remedy)


def key_names(table: Table) -> dict[int | None, str]:
    """Map the positions of the stack and time columns to those names."""
    return {table.stack_column: "stack", table.time_column: "time"}


def _merged(sign: str, remedy: str) -> ValueError:
    return ValueError(
        f"X has no 'stack' column, but {sign}, as in a table of several stacks. {remedy}"
    )


def _starts_with_ids(frame: pd.DataFrame) -> bool:
    """Whether the first column looks like the ids of stacks.

    Ids are whole numbers or text that repeat, and that the next column mostly tells apart.
    """
    if frame.shape[1] < 3:
        return False
    ids = frame.iloc[:, 0]
    if ids.dtype.kind == "f" and (ids != ids.round()).any():
        return False
    if ids.dtype.kind == "O" and (pd.to_numeric(ids, errors="coerce") % 1 > 0).any():
        return False
    return not ids.is_unique and frame.iloc[:, :2].duplicated().mean() < 0.5
