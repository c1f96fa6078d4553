"""What the readings say of whether several pieces of a log are one stack's."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from skfcprog._signals.faults.jumps import DEEPEST_RECOVERY
from skfcprog._signals.load import change_at_like_currents
from skfcprog._signals.running import find_stops
from skfcprog._utils.conversion import DAY
from skfcprog._utils.robust import white_noise
from skfcprog._utils.validation import FloatArray
from skfcprog.io._time.alignment import ROUNDING

# A change is clear from so many of its standard errors.
_CLEAR_ERRORS = 4.0


def each_starts_new(pieces: Iterable[pd.DataFrame]) -> bool:
    """Whether each piece, in time order, begins without the wear that the one before showed.

    It must win back more than a stop gives, so a recovery between two parts of one log is none.
    """
    return all(_starts_new(*_shared_readings(*pair)) for pair in pairwise(pieces))


def run_side_by_side(pieces: Iterable[pd.DataFrame]) -> bool:
    """Whether two pieces, in time order, differ at the same times, as copies do not."""
    return any(_differ_throughout(*_shared_readings(*pair)) for pair in pairwise(pieces))


def _shared_readings(one: pd.DataFrame, other: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """Return both pieces' readings of the voltage, or else of the first signal that they share."""
    shared = one.select_dtypes("number").columns.intersection(other.select_dtypes("number").columns)
    signals = shared.drop(["time", "current"], errors="ignore")
    if signals.empty:
        return np.empty((0, 3)), np.empty((0, 3))
    name = "voltage" if "voltage" in signals else signals[0]
    return _readings(one, name), _readings(other, name)


def _readings(piece: pd.DataFrame, signal: str) -> FloatArray:
    """Return the time, the signal and the size of the current, of each row under load."""
    load = piece["current"].abs() if "current" in piece else np.ones(len(piece))
    rows = np.column_stack([piece["time"], piece[signal], load])
    usable = ~find_stops(rows[:, 2], rows[:, 1]) & (np.abs(rows[:, 1:]) > 0).all(axis=1)
    return rows[usable][np.argsort(rows[usable, 0], kind="stable")]


def _starts_new(earlier: FloatArray, later: FloatArray) -> bool:
    if not len(earlier) or not len(later) or np.ptp(earlier[:, 0]) < 2 * DAY:
        return False
    if later[0, 0] < earlier[:, 0].mean():  # a copy begins as new too
        return False
    _, signal, load = np.vstack([earlier, later]).T
    first_day = slice(earlier[:, 0].searchsorted(earlier[0, 0] + DAY, "right"))
    last_day = slice(earlier[:, 0].searchsorted(earlier[-1, 0] - DAY), len(earlier))
    n_of_the_next_day = later[:, 0].searchsorted(later[0, 0] + DAY, "right")
    next_day = slice(len(earlier), len(earlier) + n_of_the_next_day)

    worn_by = change_at_like_currents(signal, load, last_day, first_day)
    won_back = change_at_like_currents(signal, load, last_day, next_day)
    scatter = white_noise(earlier[:, 1]) / np.median(np.abs(signal[last_day]))
    error = scatter * np.sqrt(2 / len(signal[last_day]))
    least = max(DEEPEST_RECOVERY, _CLEAR_ERRORS * error)
    return bool(worn_by * won_back > 0 and min(abs(worn_by), abs(won_back)) > least)


def _differ_throughout(one: FloatArray, later: FloatArray) -> bool:
    if not len(one):
        return False
    shared = later[later[:, 0] <= one[-1, 0]]
    if len(shared) < 2 or np.ptp(shared[:, 0]) <= min(np.ptp(one[:, 0]), np.ptp(later[:, 0])) / 2:
        return False
    beside = np.interp(shared[:, 0], one[:, 0], one[:, 1])
    return bool(np.isclose(shared[:, 1], beside, rtol=ROUNDING, atol=0).mean() < 0.5)
