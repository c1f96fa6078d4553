"""Rows that a logger made up: held or interpolated for want of readings, or averaged."""

import numpy as np

from skfcprog._signals.load import other_load
from skfcprog._utils.series import blocks, by_prefix, odd_stride, runs
from skfcprog._utils.validation import FloatArray

# So many rows in turn do not lie on a line by chance, if their sensors otherwise show noise.
_FEWEST_ROWS = 12
# A row lies on the line if it is off by under this share of the noise, or by no more than a digit.
_NOISE_SHARE = 0.05
# The noise is taken from the rows that are off the line three in a row, if there are so many.
_FEWEST_NOISY_ROWS = 20
_ROWS_FOR_THE_NOISE = 20_000
# A row is a mean over part of a stop if its voltage is under this share of that just before.
_PARTIAL = 0.97
_ROWS_BEFORE = 5
# In denser rows, a low voltage beside a stop is a cold start, and one row hardly counts.
_SHORTEST_MEAN = 1.5 / 60  # hours


def held_or_interpolated(
    time: FloatArray, channels: list[FloatArray], running: np.ndarray, hindsight: bool
) -> np.ndarray:
    """Return the rows in which all channels go straight on, though all have noise elsewhere."""
    straight = running.copy()
    for values in channels:
        for rows, seen in by_prefix(values, hindsight):
            if straight[rows].any():
                tolerance = _tolerance(time[: len(seen)], seen, running[: len(seen)])
                for block in blocks(len(straight[rows])):
                    start = rows.start + block.start
                    stop = min(rows.start + block.stop, rows.stop, len(values))
                    straight[start:stop] &= _on_the_line(time, values, start, stop, tolerance)
        long = runs(straight)
        if not len(long := long[np.diff(long).ravel() >= _FEWEST_ROWS]):
            return np.empty(0, dtype=np.intp)
    if not hindsight:
        return np.concatenate([np.arange(start + _FEWEST_ROWS - 1, stop) for start, stop in long])
    # An interpolation's last row is a reading again, unless the log ends in it.
    last = long[:, 1] - 1
    is_a_reading = (channels[0][last] != channels[0][last - 1]) | (
        channels[-1][last] != channels[-1][last - 1]
    )
    stops = long[:, 1] - (is_a_reading & (last < len(time) - 1))
    return np.concatenate(
        [np.arange(start - 1, stop) for start, stop in zip(long[:, 0], stops, strict=True)]
    )


def held_between_updates(
    voltage: FloatArray, load: FloatArray, running: np.ndarray, hindsight: bool
) -> np.ndarray:
    """Return the repeats of a voltage that is read less often than the current."""
    repeats = np.append(False, voltage[1:] == voltage[:-1]) & running
    if not repeats.any():
        return np.flatnonzero(repeats)
    moves = [np.zeros(1, dtype=bool)]
    for rows in blocks(len(load) - 1):
        now, then = load[1:][rows], load[:-1][rows]
        # So large a change of the current moves any voltage that is being read.
        moves.append(other_load(np.minimum(now, then), np.maximum(now, then), by=0.3))
    moved = np.flatnonzero(np.concatenate(moves) & running & np.append(False, running[:-1]))
    is_evident = np.cumsum(repeats[moved]) > np.maximum(np.arange(len(moved)) / 2, _FEWEST_ROWS)
    if not is_evident[-1 if hindsight else 0 :].any():
        return moved[:0]
    repeats[: 0 if hindsight else moved[is_evident.argmax()]] = False
    return np.flatnonzero(repeats)


def averaged_over_a_stop(
    time: FloatArray, voltage: FloatArray, load: FloatArray, stopped: np.ndarray, hindsight: bool
) -> np.ndarray:
    """Return the rows whose voltage and current both fall short, as neither does with the load."""
    after_a_stop = np.append(False, stopped[:-1])
    if hindsight:
        candidates = after_a_stop | np.append(stopped[1:], False)
    else:
        candidates = after_a_stop | np.append(
            False, np.abs(voltage[1:]) < _PARTIAL * np.abs(voltage[:-1])
        )
    rows = np.flatnonzero(candidates & ~stopped)
    rows = rows[time[rows] - time[rows - 1] > _SHORTEST_MEAN]
    if not len(rows) or not stopped.any():
        return rows[:0]
    first, last = runs(~stopped).T
    lengths = last - first
    before_each = np.cumsum(lengths) - lengths
    run = first.searchsorted(rows, "right") - 1
    ranks = (before_each[run] + rows - first[run])[:, None] - np.arange(1, _ROWS_BEFORE + 1)
    ranks = np.where(ranks >= 0, ranks, (_ROWS_BEFORE - ranks) * hindsight) % lengths.sum()
    run = before_each.searchsorted(ranks, "right") - 1
    earlier = first[run] + ranks - before_each[run]
    with np.errstate(divide="ignore", invalid="ignore"):
        volts, amperes = (np.abs(c[rows] / np.median(c[earlier], axis=1)) for c in (voltage, load))
    partial = (volts < _PARTIAL) & (amperes < _PARTIAL) & (volts**2 < amperes)
    return rows[partial & (hindsight | (rows > stopped.argmax()))]


def _on_the_line(
    time: FloatArray, values: FloatArray, start: int, stop: int, tolerance: float
) -> np.ndarray:
    on_it, first = np.zeros(stop - start, dtype=bool), max(start, 2)
    if tolerance >= 0 and first < stop:
        rows = (slice(first - back, stop - back) for back in (2, 1, 0))
        on_it[first - start :] = _off_the_line(time, values, *rows) <= tolerance
    return on_it


@np.errstate(divide="ignore", invalid="ignore")
def _off_the_line(
    time: FloatArray, values: FloatArray, first: slice, second: slice, third: slice
) -> FloatArray:
    """Return how far the third of three rows is from the line through the first two."""
    onwards = (time[third] - time[second]) / (time[second] - time[first])
    return np.abs(values[third] - values[second] - onwards * (values[second] - values[first]))


@np.errstate(invalid="ignore")
def _tolerance(time: FloatArray, values: FloatArray, running: np.ndarray) -> float:
    """Return how far from a straight line a row may lie and still be on it.

    It is negative for a channel that shows no noise, such as a set point or a coarse sensor.
    """
    last = np.arange(4, len(values), odd_stride(len(values), _ROWS_FOR_THE_NOISE))
    last = last[running[last] & running[last - 4]]
    in_turn = last - np.arange(4, -1, -1)[:, None]
    time, values = time[in_turn], values[in_turn]
    off = _off_the_line(time, values, slice(3), slice(1, 4), slice(2, 5))
    steps = np.abs(values[-1] - values[-2])
    digit = steps[steps > 0].min(initial=np.inf)
    rounding = 1e-9 * np.abs(values[-1])
    noisy = off[
        :, (off > np.maximum(2.5 * digit, rounding)).all(axis=0) & np.isfinite(off).all(axis=0)
    ]
    if noisy.shape[1] < max(_FEWEST_NOISY_ROWS, _NOISE_SHARE * len(last)):
        return -1.0
    return max(_NOISE_SHARE * float(np.quantile(noisy, 0.25)), 1.5 * digit)
