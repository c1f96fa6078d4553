"""Make a log's rows small enough to keep for years, with no loss that a life would show."""

import numpy as np
import pandas as pd

from skfcprog._utils.robust import white_noise
from skfcprog._utils.series import sample, usual_step
from skfcprog._utils.validation import FloatArray
from skfcprog.io import DATES, Columns, take_rows

# Stops and load swings need a row a minute. A prime keeps in step with no load cycle.
_HOURS_A_ROW = 11 / 3600
_DIGITS = 5
# Rounding to a third of the noise adds 0.5% to it.
_STEPS_IN_THE_NOISE = 3
_FEWEST_ROWS_TO_ROUND = 100


def reduced(columns: Columns, clock: str | None) -> Columns:
    """Thin one stack's rows if they are dense, and drop the digits that are only noise."""
    if clock != "cycles" and 0 < usual_step(np.sort(columns["time"])) < _HOURS_A_ROW / 2:
        columns = take_rows(columns, _rows_to_keep(columns))
    return {
        name: _rounded(values)
        if values.dtype.kind == "f" and name not in ("time", DATES)
        else values
        for name, values in columns.items()
    }


def _rows_to_keep(columns: Columns) -> np.ndarray:
    """Keep each column's first reading in each step of the clock, so that copies thin alike."""
    time = columns["time"]
    steps = (time + 1e-7) // _HOURS_A_ROW  # whole seconds must not fall short of their step
    keep = np.zeros(len(time), dtype=bool)
    for values in columns.values():
        rows = np.flatnonzero(~pd.isna(values))
        keep[rows[np.diff(steps[rows], prepend=np.nan) != 0]] = True
    keep[-1] = True
    # Rows of one time belong together, as the points of a curve do.
    moments = np.cumsum(np.diff(time, prepend=np.nan) != 0)
    return np.isin(moments, moments[keep])


def _rounded(values: FloatArray) -> FloatArray:
    rows = np.flatnonzero(np.isfinite(values) & (values != 0))
    if len(rows) < _FEWEST_ROWS_TO_ROUND:
        return values
    readings = values[rows]
    with np.errstate(all="ignore"):
        decimals = _DIGITS - 1 - np.floor(np.log10(np.abs(readings)))
        usual_rounding = 10.0 ** -np.median(sample(decimals))
        if not white_noise(readings) > _STEPS_IN_THE_NOISE * usual_rounding:
            return values
        # A logger's word for no value is the least or the greatest, and must stay as it is.
        is_ordinary = (readings > readings.min()) & (readings < readings.max())
        scale = 10.0**decimals
        shortened = np.round(readings * scale) / scale
    result = values.copy()
    result[rows] = np.where(is_ordinary & np.isfinite(shortened), shortened, readings)
    return result
