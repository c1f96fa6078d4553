"""Drop and count the rows that lack what every row needs."""

import numpy as np
import pandas as pd

from skfcprog.io._errors import LogError
from skfcprog.io._formats.workbook import WORKBOOKS
from skfcprog.io._options import Options
from skfcprog.io._part import DATES, Columns, names_of_ids, take_rows
from skfcprog.io._source import FileRecord

RAGGED = "with the wrong number of fields"
SUMMARIES = frozenset(
    spelling
    for word in ("total", "totals", "grand total", "sum", "mean", "average")
    for spelling in (word, word.title(), word.upper())
)
_NEEDED = {"log": ["time"], "fleet": ["time", "stack"], "polarization": ["current", "voltage"]}


def complete_rows(columns: Columns, options: Options, record: FileRecord) -> Columns:
    has_ids = "stack" in record.columns
    if has_ids:
        columns = _rows_of_stacks(columns, options, record)
    for role in (role for role in _NEEDED[options.kind] if role in record.columns):
        if (missing := pd.isna(columns[role])).any():
            _count_lost_rows(columns, missing, role, record)
            columns = take_rows(columns, ~missing)
        n_rows = len(columns[role])
        # Ids that are written once for each block of rows would cost nearly all of the rows.
        if not n_rows or (role == "stack" and record.rows_skipped["without a stack"] > n_rows):
            name = record.columns[role]["name"]
            raise LogError(f"column {name!r} is mostly empty; name another with `{role}=`.", role)
    if (ragged := record.rows_skipped[RAGGED]) > max(n_rows, 10):
        raise LogError(f"{ragged:,} rows, most of the file, have the wrong number of fields.")
    if has_ids and len(columns["stack"].categories) > 1:
        columns["stack"] = columns["stack"].remove_unused_categories()
    record.rows_read = n_rows
    return columns


def _rows_of_stacks(columns: Columns, options: Options, record: FileRecord) -> Columns:
    """Drop the rows of totals, and those of the stacks that are not wanted."""
    if record.dialect["format"] in WORKBOOKS:  # merged cells have the id in their first row
        ids = pd.Series(columns["stack"])
        columns["stack"] = ids.fillna(ids.ffill().where(~np.isnan(columns["time"]))).array
    if not SUMMARIES.isdisjoint(names_of_ids(columns["stack"])):
        ids = pd.Series(columns["stack"])
        summary = (ids.isin(SUMMARIES) & ~ids.duplicated(keep=False)).to_numpy()
        record.rows_skipped["of totals"] += int(summary.sum())
        columns = take_rows(columns, ~summary)
    if options.only_ids is None or (taken := columns["stack"].isin(options.only_ids)).all():
        return columns
    return take_rows(columns, taken)


def _count_lost_rows(columns: Columns, missing: np.ndarray, role: str, record: FileRecord) -> None:
    lost = pd.DataFrame(take_rows(columns, missing)).drop(columns=DATES, errors="ignore")
    empty = int(lost.isna().all(axis=1).sum())
    record.rows_skipped["empty"] += empty
    record.rows_skipped[f"without a {role}"] += len(lost) - empty
    newest = lost.iloc[len(lost) - missing[::-1].argmin() :]
    record.newest_skipped += int(newest.select_dtypes("number").notna().any(axis=1).sum())
