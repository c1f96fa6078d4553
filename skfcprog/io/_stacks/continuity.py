"""What the readings say of whether several pieces of a log are one stack's."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from skfcprog._signals.faults.jumps import DEEPEST_RECOVERY
from skfcprog._signals.gaps import is_long_step
from skfcprog._signals.load import change_at_like_currents, same_load
from skfcprog._signals.running import find_stops
from skfcprog._utils.conversion import DAY
from skfcprog._utils.robust import robust_spread, white_noise
from skfcprog._utils.series import usual_step
from skfcprog._utils.validation import FloatArray
from skfcprog.io._time.alignment import ROUNDING

# A change is clear from so many of its standard errors.
_CLEAR_ERRORS = 4.0


def each_starts_new(pieces: Iterable[pd.DataFrame]) -> bool:
    """Whether each piece, in time order, begins without the wear that the one before showed.

    One of them must win back more than a stop gives, as a recovery between two parts does not.
    """
    most = 0.0
    for pair in pairwise(pieces):
        if not (share := _wear_won_back(*_shared_readings(*pair))):
            return False
        most = max(most, share)
    return most > DEEPEST_RECOVERY


def run_side_by_side(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two pieces differ at the same times, as copies do not."""
    return _differ_throughout(*_shared_readings(one, other))


def repeat_each_other(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two pieces have the same readings at the times that they share, as copies do."""
    ours, theirs = _shared_readings(one, other)
    _, at, their_at = np.intersect1d(ours[:, 0], theirs[:, 0], return_indices=True)
    same = np.isclose(ours[at], theirs[their_at], rtol=ROUNDING, atol=0).all()
    return bool(len(at) > 1 and same and np.ptp(ours[at, 1]) > 0)


def _shared_readings(one: pd.DataFrame, other: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """Return both pieces' readings of the voltage, or else of the only signal that they share."""
    shared = one.select_dtypes("number").columns.intersection(other.select_dtypes("number").columns)
    signals = shared.drop(["time", "current"], errors="ignore")
    if "voltage" not in signals and len(signals) != 1:
        return np.empty((0, 3)), np.empty((0, 3))
    name = "voltage" if "voltage" in signals else signals[0]
    return _readings(one, name), _readings(other, name)


def _readings(piece: pd.DataFrame, signal: str) -> FloatArray:
    """Return the time, the signal and the size of the current, of each row under load."""
    load = piece["current"].abs() if "current" in piece else np.ones(len(piece))
    rows = np.column_stack([piece["time"], piece[signal], load])
    usable = ~find_stops(rows[:, 2], rows[:, 1]) & (np.abs(rows[:, 1:]) > 0).all(axis=1)
    return rows[usable][np.argsort(rows[usable, 0], kind="stable")]


def _wear_won_back(earlier: FloatArray, later: FloatArray) -> float:
    """Return the share that the earlier piece lost and the later one has again; 0 unless clear."""
    if not len(earlier) or not len(later):
        return 0.0
    if later[0, 0] < earlier[:, 0].mean():  # a copy begins as new too
        return 0.0
    time, (_, signal, load) = earlier[:, 0], np.vstack([earlier, later]).T
    last_day = slice(time.searchsorted(time[-1] - DAY), len(time))
    next_day = slice(len(time), len(time) + later[:, 0].searchsorted(later[0, 0] + DAY, "right"))
    day_starts = np.unique((time - time[0]) // DAY, return_index=True)[1]
    days = [slice(*ends) for ends in pairwise([*day_starts, len(time)])]

    def above_the_last_day(day: slice) -> float:
        return change_at_like_currents(signal, load, last_day, day)

    lost, won_back = above_the_last_day(days[0]), above_the_last_day(next_day)
    if not lost * won_back > 0:
        return 0.0
    # The level scatters from day to day, with the weather or with a load that is not logged.
    daily_changes = np.diff([above_the_last_day(day) for day in days])
    daily_changes = daily_changes[~np.isnan(daily_changes)]
    if len(daily_changes) < 2:  # a day or two show a warm-up, and no wear
        return 0.0
    error = robust_spread(daily_changes - np.median(daily_changes))
    share = min(abs(lost), abs(won_back))
    return share if share > _CLEAR_ERRORS * error else 0.0


def _differ_throughout(one: FloatArray, other: FloatArray) -> bool:
    """Whether most of the shorter piece lies among the other's rows, with other readings."""
    if min(len(one), len(other)) < 2:
        return False
    sparse, dense = sorted((one, other), key=lambda rows: -usual_step(rows[:, 0]))
    time, dense_time = sparse[:, 0], dense[:, 0]
    after = dense_time.searchsorted(time).clip(1, len(dense) - 1)
    before_time, after_time = dense_time[after - 1], dense_time[after]
    # Rows that fill a hole in the other piece have nothing to differ from.
    among = (before_time <= time) & (time <= after_time)
    among &= ~is_long_step(after_time - before_time, usual_step(dense_time))
    at_one_time = (time == before_time) | (time == after_time)
    # One stack that changes its load from row to row has other voltages too.
    among &= at_one_time | same_load(sparse[:, 2], np.interp(time, dense_time, dense[:, 2]))
    shortest = min(len(sparse), np.ptp(dense_time) / usual_step(time))
    if among.sum() <= shortest / 2:
        return False
    by_chance = np.where(at_one_time, 0, _CLEAR_ERRORS * white_noise(dense[:, 1]))
    beside = np.interp(time, dense_time, dense[:, 1])
    differs = np.abs(sparse[:, 1] - beside) > by_chance + ROUNDING * np.abs(beside)
    return bool(differs[among].mean() > 0.5)
