"""Readings that no stack can have given: overloads, sentinels, and a dead sensor's zero.

A value is judged by what the log has shown and by how it got there, not by a list. A stack that
collapses passes through the values in between, and a sensor that fails does not.
"""

from collections.abc import Callable

import numpy as np

from skfcprog._utils.series import by_prefix, run_starts, sample
from skfcprog._utils.validation import FloatArray

# No sensor of a stack reads this much, in any usual unit.
OVERLOAD = 1e9
_FEWEST_VALUES, _TRIMMED = 5, 0.02
# Against the usual voltage under load. Open circuit is under twice that.
_BEYOND_OPEN_CIRCUIT, _DEAD = 2.5, 0.03
# A voltage this far outside the range so far, reached in one step, is suspect.
_OUTSIDE = 0.15
# A suspect that varies and outlasts these rows is a new level, and no spike.
_SPIKE_ROWS = 2
# A current that leaps by this factor, and to this much above the highest, must move the voltage
# by this share for each factor e. The Tafel slope alone gives more.
_LEAP, _ABOVE_THE_HIGHEST, _RESPONSE = 2.5, 1.5, 0.015
_SENSOR_OFFSET = 1.0  # A; at 0 V, more current than this means that the voltage sensor is dead
# Any other signal is out of scale at this many times its largest size.
_OUT_OF_SCALE = 5.0
_ROWS_OF_GROWTH = 4  # in which a signal that starts from 0 more than doubles
_CELSIUS, _KELVIN = (-60.0, 200.0), (213.0, 473.0)


def invalid_voltage(
    voltage: FloatArray, load: FloatArray | None, stopped: np.ndarray, hindsight: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows are out of range, and which read 0 V under load."""
    low, usual, high = _usual_range(np.where(stopped, np.nan, voltage), hindsight)
    sign = np.where(usual < 0, -1.0, 1.0)
    relative = voltage / np.where(usual == 0, np.nan, usual)
    invalid = (np.abs(relative) > _BEYOND_OPEN_CIRCUIT) | (relative < -_OUTSIDE * (1 + stopped))
    low, high = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
    outside = (sign * voltage < (1 - _OUTSIDE) * low) | (sign * voltage > (1 + _OUTSIDE) * high)
    outside &= np.abs(relative) <= _BEYOND_OPEN_CIRCUIT  # an overload hides no fault beside it
    suspects, dead = np.flatnonzero(outside & ~stopped), np.zeros(len(voltage), dtype=bool)
    if load is None or not len(suspects):  # without a current, any such step may be a stop
        return invalid, dead
    known = np.flatnonzero(~np.isnan(relative) & (outside | ~invalid))
    for rows in np.split(suspects, np.flatnonzero(np.diff(known.searchsorted(suspects)) > 1) + 1):
        before = known[max(known.searchsorted(rows[0]) - 1, 0)]
        step = np.abs(np.diff(relative[np.append(before, rows)]))
        was_running = before < rows[0] and not stopped[before]
        sudden = step[0] > _OUTSIDE or not was_running
        if not sudden or (was_running and step[0] < 0.5 * abs(1 - relative[rows[0]])):
            invalid[rows[np.abs(relative[rows]) <= 1]] = False  # it fell, and may even reverse
            continue
        dead[rows] = np.logical_and.accumulate(np.abs(relative[rows]) < _DEAD)
        if was_running and not abs(load[rows[0]] - load[before]) > _OUTSIDE * load[before]:
            repeats = np.logical_and.accumulate(voltage[rows] == voltage[rows[0]])
            brief = np.arange(len(rows)) < _SPIKE_ROWS
            if hindsight and len(rows) > _SPIKE_ROWS:
                brief[:], repeats = False, repeats & repeats[_SPIKE_ROWS]
            invalid[rows[repeats | brief]] = True
    return invalid & ~dead, dead


def invalid_current(current: FloatArray, voltage: FloatArray | None, hindsight: bool) -> np.ndarray:
    """Return the rows in which the current leaps past all others, and the voltage does not mind."""
    invalid = np.zeros(len(current), dtype=bool)
    known = np.flatnonzero(~np.isnan(current)) if np.isnan(current).any() else slice(None)
    size = np.abs(current[known])
    if voltage is None or not len(size):
        return invalid_signal(current, hindsight) & (voltage is None)
    # One sentinel may follow another, so all that is far out of range makes one stretch.
    far = size > _LEAP * _usual_range(size, hindsight, np.inf)[2]
    volts, start = voltage[known], run_starts(np.where(far, np.inf, size) if far.any() else size)
    before = np.maximum(start - 1, 0)
    if hindsight:  # a log that begins with it is judged by what follows
        before[start == 0] = min(np.count_nonzero(start == 0), len(size) - 1)
    rows = np.flatnonzero(size > _LEAP * size[before])
    if len(rows):
        now, then = volts[rows], volts[before[rows]]
        # A logger's fault often hits both channels, and such a change is no response.
        both = (np.abs(now) == size[rows]) | (now == 0)
        highest_voltage = np.abs(_usual_range(volts, True, np.inf)).max() if hindsight else np.inf
        ceiling = np.fmin(_BEYOND_OPEN_CIRCUIT * highest_voltage, OVERLOAD)
        both |= np.fmax(np.abs(now), np.abs(then)) >= ceiling
        both |= hindsight & far[rows] & (then == 0) & (size[before[rows]] > _SENSOR_OFFSET)
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = _RESPONSE * np.minimum(np.log(size[rows] / size[before[rows]]), 6)
            rows = rows[both | ~(np.abs(now - then) > needed * np.abs(now))]
    if len(rows):
        others = size.copy()
        others[rows] = np.nan
        (highest,) = _by_row(others, hindsight, lambda seen: [seen.max(initial=0)])
        highest = np.broadcast_to(highest, size.shape)[rows]
        leaps = (size[rows] > _ABOVE_THE_HIGHEST * highest) & (highest > 0)
        invalid[np.arange(len(current))[known][rows[leaps]]] = True
    return invalid


def invalid_signal(values: FloatArray, hindsight: bool) -> np.ndarray:
    """Of a signal that is not known by name, return the rows that are out of its scale."""
    low, _, high = _usual_range(values, hindsight, factor=np.inf)
    size = np.maximum(np.abs(low), np.abs(high))
    well_above_zero = low > 0.5 * high
    suspect = (np.abs(values) > _OUT_OF_SCALE * size) | (well_above_zero & (values <= 0))
    if not suspect.any():
        return suspect
    # Growth out of scale, and a fall to 0, take more than one step.
    known = np.flatnonzero(~np.isnan(values))
    series, flags = values[known], suspect[known]
    entry = run_starts(flags)
    before = np.where(entry > 0, series[entry - 1], np.broadcast_to(high, values.shape)[known])
    leap = np.abs(series[entry]) > _OUT_OF_SCALE * np.abs(before)
    drop = (series[entry] <= 0) & (before > 0.5 * np.broadcast_to(low, values.shape)[known])
    # A log may also begin at 0 because the signal grows from there.
    following = series[~flags][:_ROWS_OF_GROWTH]
    if len(following) and following.min() <= 0.5 * following.max():
        drop &= entry > 0
    suspect[known] = flags & (leap | drop)
    return suspect


def invalid_temperature(values: FloatArray, hindsight: bool) -> np.ndarray:
    """Return the rows outside what a stack survives, in °C, °F or K."""
    usual = _usual_range(values, hindsight, factor=np.inf)[1]
    in_kelvin = (usual > _KELVIN[0]) & (usual < _KELVIN[1])
    lowest, highest = (
        np.where(in_kelvin, *limits) for limits in zip(_KELVIN, _CELSIUS, strict=True)
    )
    return (values < lowest) | (values > np.maximum(highest, 1.5 * usual))


def _usual_range(
    values: FloatArray, hindsight: bool, factor: float = _BEYOND_OPEN_CIRCUIT
) -> list[FloatArray]:
    """Return the low, the usual and the high value. Each distinct value counts once.

    So a sentinel has one vote however often it comes.
    """

    def summary(seen: FloatArray) -> list[float]:
        if len(seen) < _FEWEST_VALUES:
            return [np.nan] * 3
        distinct = np.unique(seen)
        if len(distinct) < _FEWEST_VALUES:
            distinct = np.sort(seen)
        usual = distinct[len(distinct) // 2]
        if np.isfinite(factor) and usual:
            distinct = distinct[np.abs(np.log(np.maximum(distinct / usual, 1e-9))) < np.log(factor)]
        trimmed = min(max(int(_TRIMMED * len(distinct)), 2), (len(distinct) - 1) // 2)
        return [distinct[trimmed], usual, distinct[-1 - trimmed]]

    return _by_row(values, hindsight, summary)


def _by_row(
    values: FloatArray, hindsight: bool, summary: Callable[[FloatArray], list[float]]
) -> list[FloatArray]:
    """Return each statistic as known at each row: one for all with hindsight."""
    stretches = list(by_prefix(values, hindsight))
    found = np.array([summary(sample(seen)) for _, seen in stretches]).T
    if len(stretches) == 1:
        return list(found)
    return list(np.repeat(found, [len(values[rows]) for rows, _ in stretches], axis=1))
