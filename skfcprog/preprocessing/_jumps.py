"""Lasting steps of the voltage that neither ageing, a recovery nor the load explains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skfcprog._utils.robust import robust_spread
from skfcprog._utils.validation import FloatArray
from skfcprog.preprocessing._like_currents import LOAD_BAND, relative_change

# Shares of the voltage. The deepest dips and recoveries of measured stacks are 2%. A rise of that
# size is a jump only if it ends above the stack's best, which no recovery does.
_FALL, _RISE, _RISE_PAST_THE_BEST, _PAST_THE_BEST = 0.03, 0.05, 0.02, 0.01
_SCATTERS, _COARSEST = 8.0, 0.05
# Levels are medians of hours, or of rows where those are sparser. A jump shows between the nearest
# few, and lasts over the further ones.
_NEAR, _FAR = 3, 24
# One step of the log must make this share of it. A collapse takes many.
_IN_ONE_STEP = 0.6
_ROWS_SAMPLED = 100_000


def jumps(time: FloatArray, voltage: FloatArray, load: FloatArray) -> Iterator[tuple[int, float]]:
    """Yield the first row after each jump, and its relative size, for readings under load."""
    rows = np.arange(0, len(time), len(time) // _ROWS_SAMPLED | 1)
    logs, band = pd.Series(np.log(voltage[rows])), np.round(np.log(load[rows]) / LOAD_BAND)
    curve = logs.groupby(band).median()
    block = np.unique(np.floor(time[rows] - time[0]), return_inverse=True)[1]
    level = (logs - curve.loc[band].to_numpy()).groupby(block).median()
    if len(level) < 3 * _NEAR:
        return
    near = level.rolling(_NEAR).median().to_numpy()
    step = np.nan_to_num(np.append(0, np.roll(near, -_NEAR)[:-1] - near[:-1]))
    step[-_NEAR + 1 :] = 0
    limit = max(_RISE_PAST_THE_BEST, _SCATTERS * robust_spread(np.diff(level)) / np.sqrt(2))
    readings_apart = np.diff(np.unique(voltage[rows]))
    digit = readings_apart.min(initial=np.inf) / np.median(voltage[rows])
    if digit < _COARSEST:  # one digit of a coarse sensor is no jump
        limit = max(limit, 1.5 * digit)
    first = np.append(rows[block.searchsorted(np.arange(len(level)))], len(time))

    def readings(start: int, stop: int) -> slice:
        return slice(first[max(start, 0)], first[min(stop, len(level))])

    while np.abs(step).max() > limit:
        at = int(np.abs(step).argmax())
        step[max(at - _NEAR, 0) : at + _NEAR + 1] = 0
        around = readings(at - _NEAR, at + _NEAR)
        on_curve = np.interp(np.log(load[around]) / LOAD_BAND, curve.index, curve)
        before = level[max(at - _FAR, 0) : at].median()
        steps = np.diff(voltage[around] / np.exp(on_curve + before))
        size = relative_change(voltage, load, readings(at - _FAR, at), readings(at, at + 2 * _FAR))
        best = level[:at].rolling(_FAR, min_periods=_NEAR).median().max()
        above_the_best = level[at : at + _FAR].median() - best > _PAST_THE_BEST
        too_large = size < -_FALL or size > (_RISE_PAST_THE_BEST if above_the_best else _RISE)
        if too_large and (steps * np.sign(size)).max() > _IN_ONE_STEP * abs(size):
            yield around.start + 1 + int((steps * np.sign(size)).argmax()), size
