"""Readings that no stack can have given: overloads, sentinels, and a dead sensor's zero.

A value is judged by what the log has shown and by how it got there, not by a list. A stack that
collapses passes through the values in between, and a sensor that fails does not.
"""

import numpy as np

from skfcprog._signals.faults.overloads import DEAD_SHARE, UsualRange, known_by_row
from skfcprog._signals.load import other_load
from skfcprog._signals.temperature import is_freezing, is_in_kelvin
from skfcprog._utils.series import blocks, run_starts
from skfcprog._utils.validation import FloatArray

# A voltage this far outside the range so far, reached in one step, is suspect.
_RANGE_MARGIN = 0.15
# A suspect that varies and outlasts these rows is a new level, and no spike.
_SPIKE_ROWS = 2
# If the current rises by this factor in one step, the voltage must move by the share below for
# each factor of e. The Tafel slope alone gives more.
_CURRENT_STEP_FACTOR = 2.5
_LEAST_VOLTAGE_RESPONSE = 0.015
# It is no fault unless it also reaches this many times the highest other current.
_PEAK_CURRENT_FACTOR = 1.5
_SENSOR_OFFSET = 1.0  # A; at 0 V, more current than this means that the voltage sensor is dead
_ROWS_OF_GROWTH = 4  # in which a signal that starts from 0 more than doubles
_CELSIUS = (-60.0, 200.0)
_KELVIN = (213.0, 473.0)
# The set points of a test in the cold may lie so far apart.
_DEGREES_APART = 50


def invalid_voltage(
    voltage: FloatArray, load: FloatArray | None, stopped: np.ndarray, hindsight: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows are out of range, and which read 0 V under load."""
    scale = UsualRange.of(np.where(stopped, np.nan, voltage), hindsight, voltage=True)
    (low, usual, high), overloaded = scale, scale.overloads(voltage)
    sign = np.where(usual < 0, -1.0, 1.0)
    upright = voltage if (sign > 0).all() else sign * voltage
    reversed_past = -_RANGE_MARGIN * np.where(usual == 0, np.nan, np.abs(usual))
    invalid = overloaded | np.where(stopped, upright < 2 * reversed_past, upright < reversed_past)
    low, high = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
    outside = (upright < (1 - _RANGE_MARGIN) * low) | (upright > (1 + _RANGE_MARGIN) * high)
    outside &= ~overloaded  # an overload hides no fault beside it
    suspects, dead = np.flatnonzero(outside & ~stopped), np.zeros(len(voltage), dtype=bool)
    if load is None or not len(suspects):  # without a current, any such step may be a stop
        return invalid, dead
    relative = voltage / np.where(usual == 0, np.nan, usual)
    known = np.flatnonzero(~np.isnan(relative) & (outside | ~invalid))
    for rows in np.split(suspects, np.flatnonzero(np.diff(known.searchsorted(suspects)) > 1) + 1):
        before = known[max(known.searchsorted(rows[0]) - 1, 0)]
        step = np.abs(np.diff(relative[np.append(before, rows)]))
        was_running = before < rows[0] and not stopped[before]
        sudden = step[0] > _RANGE_MARGIN or not was_running
        if not sudden or (was_running and step[0] < 0.5 * abs(1 - relative[rows[0]])):
            invalid[rows[np.abs(relative[rows]) <= 1]] = False  # it fell, and may even reverse
            continue
        dead[rows] = np.logical_and.accumulate(np.abs(relative[rows]) < DEAD_SHARE)
        if was_running and not other_load(load[rows[0]], load[before], by=_RANGE_MARGIN):
            repeats = np.logical_and.accumulate(voltage[rows] == voltage[rows[0]])
            brief = np.arange(len(rows)) < _SPIKE_ROWS
            if hindsight and len(rows) > _SPIKE_ROWS:
                brief[:], repeats = False, repeats & repeats[_SPIKE_ROWS]
            invalid[rows[repeats | brief]] = True
    return invalid & ~dead, dead


def invalid_current(current: FloatArray, voltage: FloatArray | None, hindsight: bool) -> np.ndarray:
    """Return the rows in which the current leaps past all others, and the voltage stays put."""
    invalid = np.zeros(len(current), dtype=bool)
    known = np.flatnonzero(~np.isnan(current)) if np.isnan(current).any() else slice(None)
    size = np.abs(current[known])
    if voltage is None or not len(size):
        return invalid_signal(current, hindsight) & (voltage is None)
    # One sentinel may follow another, so all that is far out of range makes one stretch.
    far = UsualRange.of(size, hindsight).overloads(size)
    volts, before = voltage[known], run_starts(np.where(far, np.inf, size) if far.any() else size)
    n_first = before.searchsorted(1)
    before -= 1
    # With hindsight, a log that begins with it is judged by what follows.
    before[:n_first] = min(n_first, len(size) - 1) if hindsight else 0
    by_block = [
        size[block] > _CURRENT_STEP_FACTOR * size[before[block]] for block in blocks(len(size))
    ]
    rows = np.flatnonzero(np.concatenate(by_block))
    if len(rows):
        now, then = volts[rows], volts[before[rows]]
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = _LEAST_VOLTAGE_RESPONSE * np.minimum(
                np.log(size[rows] / size[before[rows]]), 6
            )
        responded = np.abs(now - then) > needed * np.abs(now)
        # A logger's fault often hits both channels, and a faulty voltage shows no response.
        overloaded = UsualRange.of(volts, hindsight).overloads(volts)
        faulty_now = overloaded[rows] | (now == 0) | (np.abs(now) == size[rows])
        dead_before = (then == 0) & (size[before[rows]] > _SENSOR_OFFSET)
        faulty_before = overloaded[before[rows]] | (dead_before & far[rows] & hindsight)
        rows = rows[faulty_now | faulty_before | ~responded]
    if len(rows):
        others = size.copy()
        others[rows] = np.nan
        (highest,) = known_by_row(others, hindsight, lambda seen: [seen.max(initial=0)])
        highest = np.broadcast_to(highest, size.shape)[rows]
        leaps = (size[rows] > _PEAK_CURRENT_FACTOR * highest) & (highest > 0)
        invalid[np.arange(len(current))[known][rows[leaps]]] = True
    return invalid


def invalid_signal(values: FloatArray, hindsight: bool) -> np.ndarray:
    """Return the rows that are out of scale, for a signal that is not known by name."""
    scale = UsualRange.of(values, hindsight)
    low, _, high = scale
    well_above_zero = low > 0.5 * high
    suspect = scale.overloads(values) | (well_above_zero & (values <= 0))
    if not suspect.any():
        return suspect
    # Growth out of scale, and a fall to 0, take more than one step.
    known = np.flatnonzero(~np.isnan(values))
    series, flags = values[known], suspect[known]
    entry = run_starts(flags)
    before = np.where(entry > 0, series[entry - 1], np.broadcast_to(high, values.shape)[known])
    leap = UsualRange(0, before, np.abs(before)).overloads(series[entry])
    drop = (series[entry] <= 0) & (before > 0.5 * np.broadcast_to(low, values.shape)[known])
    # A log may also begin at 0 because the signal grows from there.
    following = series[~flags][:_ROWS_OF_GROWTH]
    if len(following) and following.min() <= 0.5 * following.max():
        drop &= entry > 0
    suspect[known] = flags & (leap | drop)
    return suspect


def invalid_temperature(values: FloatArray, hindsight: bool) -> np.ndarray:
    """Return the rows outside what a stack survives, in °C, °F or K."""
    usual = UsualRange.of(values, hindsight).usual
    in_kelvin = is_in_kelvin(usual, highest=_KELVIN[1])
    lowest, highest = (
        np.where(in_kelvin, *limits) for limits in zip(_KELVIN, _CELSIUS, strict=True)
    )
    return (values < lowest) | (values > np.maximum(highest, 1.5 * usual))


def dead_probe(values: FloatArray, running: np.ndarray, hindsight: bool) -> np.ndarray:
    """Return the rows under load in which a temperature's probe has come off."""
    under_load = np.where(running, values, np.nan)
    (dead,) = known_by_row(under_load, hindsight, _repeated_dead_reading)
    return under_load == dead


def dead_probe_reading(temperatures: FloatArray) -> float:
    """Return the lowest of a running stack's temperatures if no stack got there, or else NaN.

    A probe that has come off reads the end of its range, such as -40. A cold start passes through
    the values in between.
    """
    distinct = np.unique(temperatures[~np.isnan(temperatures)])
    if len(distinct) < 2 or not is_freezing(distinct[0]):
        return np.nan
    apart, *other_steps = np.diff(distinct)
    return (
        float(distinct[0])
        if apart > max(2 * max(other_steps, default=0), _DEGREES_APART)
        else np.nan
    )


def _repeated_dead_reading(seen: FloatArray) -> list[float]:
    dead = dead_probe_reading(seen)
    return [dead if np.sum(seen == dead) > _SPIKE_ROWS else np.nan]
