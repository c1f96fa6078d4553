"""The jumps of a finished indicator, from which the load and the conditions have been taken out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skfcprog._records.indicator import Indicator
from skfcprog._signals.faults.jumps import Steps, find_rescalings
from skfcprog._signals.kinds import ratio_offset
from skfcprog._signals.load import other_load
from skfcprog._signals.running import find_stops
from skfcprog._utils.frames import floats, logged
from skfcprog.preprocessing import Finding, LogScreener, mean_by_time

# A step of which the readings themselves show under this share is the trend's, and not theirs.
_STALLED_SHARE = 0.25


def find_jumps(indicator: Indicator, hindsight: bool) -> tuple[Finding, ...]:
    """Return the lasting steps of the current's scale and of the signal."""
    of_the_signal = _voltage_jumps if indicator.shows_the_load else _indicator_jumps
    return (*_current_jumps(indicator, hindsight), *of_the_signal(indicator))


def _indicator_jumps(indicator: Indicator) -> Iterator[Finding]:
    X, clock, name = indicator.X, indicator.clock, indicator.name
    tested = X[:, 0] < (np.inf if indicator.collapse is None else indicator.collapse)
    if not indicator.load_range and X.shape[1] > 1:
        # A steady load may still have a few hours at another current, which are no jump.
        tested &= ~other_load(X[:, 1], pd.Series(X[:, 1]).median())
    hours, values = mean_by_time(X[tested, 0], indicator.y[tested])
    if len(hours) < 2:
        return
    levels, restarts = values + ratio_offset(name), clock.to_operating(clock.stops[:, 1])
    are_means = bool(indicator.bin_seconds or indicator.reference)
    for step in Steps(hours, levels, are_means).jumps(restarts, indicator.rule.sign):
        before, start = clock.to_clock(hours[step.first - 1 : step.first + 1]).tolist()
        size = step.size / (abs(levels[step.first - 1]) or np.abs(values).max())
        n_after = len(hours) - step.first
        # A step is measured against the trend, so a long wait without a loss shows as one too.
        if abs(values[step.first] - values[step.first - 1]) < _STALLED_SHARE * abs(step.size):
            yield Finding("pause", "stalled", None, name, before, start, n_after, size)
        else:
            yield Finding("jump", "jump", None, name, start, clock.now, n_after, size)


def _voltage_jumps(indicator: Indicator) -> Iterator[Finding]:
    """Yield the screener's jumps at like currents, for an indicator that still shows the load."""
    columns = [name for name in ("time", "voltage", "current") if name in indicator.table]
    findings = LogScreener([], hindsight=True).fit(indicator.table[columns]).findings_
    yield from (one for one in findings if one.code == "jump")


def _current_jumps(indicator: Indicator, hindsight: bool) -> Iterator[Finding]:
    """Yield each change of scale so large that the rows on one side of it pass for a stop."""
    table = indicator.table
    voltage, current, time = (
        logged(table, "voltage"),
        logged(table, "current"),
        floats(table, "time"),
    )
    if voltage is None or current is None:
        return
    # Causal steps cannot have seen that the rows before a rise of the scale are like a stop.
    stopped = ~indicator.running if hindsight else find_stops(current)
    for row, factor in find_rescalings(current, voltage, stopped):
        n_after = len(time) - row
        yield Finding("jump", "jump", None, "current", time[row], time[-1], n_after, factor - 1)
