"""Read RUL labels: take a cap off them, and refuse those that are no hours left."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d

from skfcprog._signals.layout import refuse_several_ends
from skfcprog._utils.conversion import as_floats, clock_kind, unmasked
from skfcprog._utils.estimator import PartialTruthRegressorMixin
from skfcprog._utils.table import Table, TableMixin, is_named
from skfcprog._utils.validation import FloatArray

# With fewer rows than this, the labels might fit a wrong pattern by chance.
_FEWEST_ROWS_TO_CHECK = 10
# Rounding aside, a RUL falls by the time that passes. This far off, the labels are something else.
_PACE_TOLERANCE = 0.25


class LifeRegressorMixin(TableMixin, PartialTruthRegressorMixin):
    """A regressor that predicts whole lives from a fleet table, even if its labels have a cap."""

    _label_cap = np.nan

    def _truth_to_score(self, X: Any, y: FloatArray) -> FloatArray:
        return lives_to_score(self, X, y)


def lives_to_score(regressor: LifeRegressorMixin, X: Any, y: FloatArray) -> FloatArray:
    """Return the labels without a cap, and NaN where it cannot be taken off."""
    table = Table.parse(X)
    check_consistent_length(table.time, y)
    y = np.where(np.isfinite(y), y, np.nan)
    # One row of a stack cannot show a cap, but the training rows did.
    at_the_cap = (y == regressor._label_cap) & (y == np.nanmax(y, initial=0))
    whole = _counted_on(table, y, _capped_rows(table, y) | at_the_cap)
    if n_lost := np.count_nonzero(np.isnan(whole) & ~np.isnan(y)):
        warnings.warn(
            f"The scores leave out {n_lost} of {len(y)} rows, whose stacks have no label under "
            "the cap: this model predicts whole lives, and theirs are not known. Give labels "
            "without a cap, or cap the predictions and score those.",
            stacklevel=4,
        )
    return whole


def read_labels(estimator: Any, table: Table, y: Any) -> FloatArray:
    """Return `y` as floats, with NaN for a RUL that is not known, and with no cap."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    if clock_kind(y):
        y = as_floats(y, "y")
    labels = check_array(unmasked(y), dtype=np.float64, ensure_2d=False, ensure_all_finite=False)
    labels = column_or_1d(labels, warn=True)
    check_consistent_length(table.time, labels)
    labels = np.where(np.isfinite(labels), labels, np.nan)
    _check_counts_down(table, labels)
    is_capped = _capped_rows(table, labels)
    _refuse_transformed_labels(table, np.where(is_capped, np.nan, labels))
    whole = _counted_on(table, labels, is_capped)
    refuse_several_ends(table, whole)
    estimator._label_cap = labels[is_capped].max() if is_capped.any() else np.nan
    if n_lost := len(set(table.ids[np.isnan(whole) & is_capped])):
        warnings.warn(
            f"{n_lost} stack(s) have no label under the cap, so their ends are not known and they "
            "count as still running. That can bias the lives; give labels without a cap.",
            stacklevel=4,
        )
    return whole


def _check_counts_down(table: Table, labels: FloatArray) -> None:
    """Refuse labels that do not fall hour for hour, as those of a misplaced column do not."""
    pairs = np.flatnonzero((labels[1:] > 0) & (labels[:-1] > labels[1:]))
    if len(pairs) < _FEWEST_ROWS_TO_CHECK:
        return
    fall = labels[pairs] - labels[pairs + 1]

    def rise(column: FloatArray) -> FloatArray:
        return column[pairs + 1] - column[pairs]

    remedy = "Let the stack and the time pass a pipeline unchanged and first, or name them."
    if _mostly(np.isclose(rise(table.time), fall, rtol=1e-3)):
        if table.stack_column is not None and not is_named(table.frame):
            ids = pd.factorize(table.frame.iloc[:, table.stack_column])[0]
            keys = pd.DataFrame({"id": ids, "time": table.time})
            ends = keys.assign(end=(table.time + labels).round(3))
            merged = keys.duplicated().sum() - ends.duplicated().sum() > len(keys) / 3
            if merged or _mostly(rise(ids) != 0):
                raise ValueError(f"The stack column of X does not tell y's stacks apart. {remedy}")
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        for column in {*range(table.frame.shape[1])} - {table.time_column}:
            values = pd.to_numeric(table.frame.iloc[:, column], errors="coerce")
            steps = rise(values.to_numpy(np.float64, na_value=np.nan))
            if _mostly(np.isclose(steps, fall, rtol=1e-3)):
                raise ValueError(f"y counts down with column {column} of X, not its time. {remedy}")
        pace = fall / rise(table.time)
        if np.isfinite(usual := np.median(pace)) and _mostly(np.isclose(pace, usual, rtol=1e-3)):
            raise ValueError(
                f"y falls by {usual:.4g} for each unit of X's time, and a RUL falls by 1. Give "
                f"both in one unit. {remedy}"
            )


def _mostly(rows: np.ndarray) -> bool:
    return bool(rows.mean() > 0.8)


def _capped_rows(table: Table, labels: FloatArray) -> np.ndarray:
    """Return the rows whose label is its stack's highest, if any stack stands still at that."""
    earlier, later = _successive_rows(table, labels)
    highest = pd.Series(labels).groupby(table.ids).transform("max").to_numpy()
    is_highest = (labels == highest) & (labels > 0)
    caps = labels[earlier][is_highest[earlier] & is_highest[later]]
    is_capped = is_highest & np.isin(labels, caps)
    under_the_cap = np.where(is_capped, np.nan, labels)
    never_rises = (labels[later] <= labels[earlier]).all()
    counts_down = never_rises or falls_as_a_life(table, under_the_cap, if_too_few=False)
    return is_capped & bool(counts_down and (labels[~is_capped] > 0).any())


def _counted_on(table: Table, labels: FloatArray, is_capped: np.ndarray) -> FloatArray:
    """Let the capped labels count on from each stack's others, or be NaN if it has none."""
    if not is_capped.any():
        return labels
    ends = pd.Series(np.where(~is_capped & (labels > 0), table.time + labels, np.nan))
    # A label of 0 tells the end too, if more coarsely.
    first_zero = pd.Series(np.where(labels == 0, table.time, np.nan)).groupby(table.ids)
    ends = ends.groupby(table.ids).transform("median").fillna(first_zero.transform("min"))
    return np.where(is_capped, np.maximum(ends - table.time, labels), labels)


def falls_as_a_life(table: Table, labels: FloatArray, if_too_few: bool = True) -> bool:
    """Whether labels without a cap fall hour for hour."""
    earlier, later = _successive_rows(table, np.where(labels == 0, np.nan, labels))
    if len(earlier) < _FEWEST_ROWS_TO_CHECK:
        return if_too_few
    pace = (labels[earlier] - labels[later]).sum() / (table.time[later] - table.time[earlier]).sum()
    return bool(abs(pace - 1) < _PACE_TOLERANCE)


def _refuse_transformed_labels(table: Table, labels: FloatArray) -> None:
    earlier, later = _successive_rows(table, labels)
    only_fall = (labels[later] <= labels[earlier]).all() and (labels[later] < labels[earlier]).any()
    if only_fall and not falls_as_a_life(table, labels):
        raise ValueError(
            "y falls with the time, but not hour for hour, so it is no RUL in X's unit of time. "
            "These regressors work on the lives themselves: give them the labels untransformed, "
            "neither clipped from below nor through TransformedTargetRegressor."
        )


def _successive_rows(table: Table, labels: FloatArray) -> tuple[np.ndarray, np.ndarray]:
    """Return each labelled row, and the next one of its stack if that is later."""
    stacks = list(table.stacks().values())
    rows, ids = np.concatenate(stacks), np.repeat(np.arange(len(stacks)), list(map(len, stacks)))
    rows, ids = (column[~np.isnan(labels[rows])] for column in (rows, ids))
    follows = (np.diff(ids) == 0) & (np.diff(table.time[rows]) > 0)
    return rows[:-1][follows], rows[1:][follows]
