"""Read `X` as a table, and never take several stacks for one."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from skfcprog._signals.headings import parse_label
from skfcprog._signals.merged_stacks import (
    FEWEST_ROWS_A_STACK,
    is_rougher,
    merged_error,
    refuse_merged_stacks,
)
from skfcprog._utils.table import Table, as_frame, is_named
from skfcprog._utils.validation import FloatArray, check_option

# The labels of one stack agree on its end of life to within this share of its record.
_END_TOLERANCE = 0.05
_KEEP_THE_NAMES = "A ColumnTransformer keeps the names with verbose_feature_names_out=False."
_NAME_THE_IDS = f"Give the ids as a column named 'stack', and not as the index. {_KEEP_THE_NAMES}"


def validate_table(estimator: Any, X: Any, *, reset: bool) -> Table:
    """Parse a fleet regressor's `X`, and record (`reset`) or check its width and column names."""
    frame = as_frame(X)
    optional = () if reset else getattr(estimator, "_optional_columns", ())
    if optional and {*frame, *optional} == set(estimator.feature_names_in_):
        frame = frame.reindex(columns=estimator.feature_names_in_)
    validate_data(estimator, frame, reset=reset, skip_check_array=True)
    table = Table.parse(frame)
    # One row of each stack, as for today's answer, looks like one stack's rows in other columns.
    if reset or table.stack_column is None or not _has_one_row_a_stack(table):
        check_layout(table)
    if table.stack_column is None and len(np.unique(table.time)) < len(table.time) / 2:
        raise merged_error("most of its times repeat", "Name the columns 'stack' and 'time'.")
    return table


def _has_one_row_a_stack(table: Table) -> bool:
    ids = pd.Series(table.ids).astype(str)
    return bool(ids.is_unique and not (pd.to_numeric(ids, errors="coerce") % 1 > 0).any())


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
        raise merged_error(
            "its first column looks like ids",
            "Name the columns, or say which array it is: layout='fleet' for stack, time, signals; "
            "layout='stack' for time, signals.",
        )
    table = Table.parse(frame, one_stack=layout != "fleet", dates=True)
    if layout == "fleet" and table.stack_column is None:
        raise ValueError("layout='fleet' needs a data frame to have a 'stack' column.")
    if layout != "stack":
        check_layout(table, " If it is one stack, give layout='stack'.")
    return table


def check_layout(table: Table, other_remedy: str = "") -> None:
    """Refuse a table whose stack or time is not where it was taken to be."""
    frame = table.frame
    if table.stack_column is None:

        def signals() -> Iterator[FloatArray]:
            return (table.values(k, infinite=True) for k in table.numeric_signals)

        def loads() -> list[FloatArray]:
            labels = {k: parse_label(str(frame.columns[k])) for k in table.numeric_signals}
            columns = [k for k, label in labels.items() if label.rank("current") is not None]
            return [table.values(k, infinite=True) for k in columns]

        refuse_merged_stacks(frame, table.time, signals, loads, _NAME_THE_IDS + other_remedy)
    if not is_named(frame):
        _refuse_reordered_columns(table)
    elif "time" not in frame:
        taken = None if table.time_column is None else frame.columns[table.time_column]
        if prefixed := [name for name in frame if name.endswith("__time") and name != taken]:
            raise ValueError(f"X has {prefixed[0]!r} but no column 'time'. {_KEEP_THE_NAMES}")


def refuse_several_ends(table: Table, labels: FloatArray) -> None:
    """Refuse a table without ids whose RUL labels are those of several stacks."""
    if table.stack_column is None and "time" in table.frame:
        ends = (table.time + labels)[labels > 0]
        if len(ends) and np.ptp(ends) > _END_TOLERANCE * np.ptp(table.time):
            raise merged_error("y gives its rows different ends of life", _NAME_THE_IDS)


def _refuse_reordered_columns(table: Table) -> None:
    """Refuse a fleet's array in which two other columns run as the stack and the time do."""
    if table.stack_column is None or len(table.time) < 4 * FEWEST_ROWS_A_STACK:
        return
    frame = table.frame
    try:
        codes = [pd.factorize(values)[0] for _, values in frame.items()]
    except TypeError:  # what is neither a number nor text is refused where it is read
        return
    ids = codes[0]
    if _run_as_stack_and_time(ids, table.time):
        return
    columns = [
        pd.to_numeric(values, errors="coerce").to_numpy(float) for _, values in frame.items()
    ]
    # A table in the order of time looks so too, but then each stack's own rows are the smoother.
    by_stack, as_given = np.lexsort((table.time, ids)), np.arange(len(ids))
    has_stacks = ids.max() < len(ids) / FEWEST_ROWS_A_STACK
    if has_stacks and not any(is_rougher(values, by_stack, as_given) for values in columns[2:]):
        return
    for stack, time in permutations(range(len(columns)), 2):
        if _run_as_stack_and_time(codes[stack], columns[time]):
            raise ValueError(
                f"An array must have the stack as column 0 and the time as column 1, but columns "
                f"{stack} and {time} of X look like them. Let them pass a pipeline unchanged and "
                "first, or name them."
            )


def _run_as_stack_and_time(ids: np.ndarray, time: FloatArray) -> bool:
    """Whether the ids come in long blocks, within each of which the time rises."""
    is_same = ids[1:] == ids[:-1]
    n_blocks = len(ids) - np.count_nonzero(is_same)
    is_in_blocks = n_blocks == ids.max() + 1 <= len(ids) / FEWEST_ROWS_A_STACK
    return bool(is_in_blocks and (np.diff(time)[is_same] > 0).all())


def key_names(table: Table) -> dict[int | None, str]:
    """Map the positions of the stack and time columns to those names."""
    return {table.stack_column: "stack", table.time_column: "time"}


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
