"""Find the jumps of a finished indicator, and take out those that a recalibration explains."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skfcprog._signals.faults.jumps import Steps, rescalings
from skfcprog._signals.running import find_stops
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._series import Rows
from skfcprog.analysis._signals import floats, logged
from skfcprog.preprocessing import Finding, LogScreener, OperatingClock

# A reference voltage takes some bins to follow a step, so it is measured past those.
_POINTS_SKIPPED, _POINTS_A_SIDE = 1, 24
_FEWEST_POINTS = 2
_POINTS_FOR_A_FACTOR = 6
_SAME_EVENT_HOURS = 24.0
_STALLED_SHARE = 0.25


class Recalibration(NamedTuple):
    """When the readings changed on the log's clock, by what factor, and that factor's error."""

    time: float
    factor: float
    error: float


def jumps_of(
    bins: pd.DataFrame, clock: OperatingClock, name: str, ageing: float, offset: float, means: bool
) -> list[Finding]:
    """`offset` plus the signal is what a relative size is a share of."""
    hours, values = _by_time(bins)
    if len(hours) < _FEWEST_POINTS:
        return []
    restarts = clock.to_operating(clock.stops[:, 1])
    found = []
    for step in Steps(hours, values + offset, means).jumps(restarts, ageing):
        start = float(clock.to_clock(hours[step.first]))
        size = step.size / (abs(values[step.first - 1] + offset) or np.abs(values).max())
        n_after = len(hours) - step.first
        # A step is measured against the trend, so a long wait without a loss shows as one too.
        if abs(values[step.first] - values[step.first - 1]) < _STALLED_SHARE * abs(step.size):
            before = float(clock.to_clock(hours[step.first - 1]))
            found.append(Finding("pause", "stalled", None, name, before, start, n_after, size))
        else:
            found.append(Finding("jump", "jump", None, name, start, clock.now, n_after, size))
    return found


def raw_jumps(table: pd.DataFrame) -> list[Finding]:
    """Where the indicator still shows the load, the screener's voltage at like currents serves."""
    columns = [name for name in ("time", "voltage", "current") if name in table]
    found = LogScreener([], hindsight=True).fit(table[columns]).findings_
    return [one for one in found if one.code == "jump"]


def current_jumps(log: pd.DataFrame) -> list[Finding]:
    """Find a change of scale so large that the rows on one side of it pass for a stop."""
    voltage, current = logged(log, "voltage"), logged(log, "current")
    if voltage is None or current is None:
        return []
    time = floats(log, "time")
    return [
        Finding("jump", "jump", None, "current", time[row], time[-1], len(time) - row, factor - 1)
        for row, factor in rescalings(current, voltage, find_stops(current))
    ]


def with_the_current_rescaled(log: pd.DataFrame, times: list[float]) -> pd.DataFrame:
    """Bring the current before each such recalibration to its scale after it."""
    for jump in current_jumps(log) if times else ():
        if np.abs(np.subtract(times, jump.start)).min() <= _SAME_EVENT_HOURS:
            factor = np.where(floats(log, "time") < jump.start, 1 + jump.value, 1)
            log = log.assign(
                **{name: log[name] * factor for name in ("current", "power") if name in log}
            )
    return log


def taken_out(
    time: float,
    row_time: FloatArray,
    rows: Rows,
    bins: pd.DataFrame,
    offset: float,
    hindsight: bool,
) -> tuple[Recalibration, Rows] | None:
    """Bring the readings on both sides of a recalibration to one scale."""
    hours, first = rows.columns["time"], int(row_time.searchsorted(time))
    if not 0 < first < len(hours):
        return None
    unknown = np.zeros(len(hours), dtype=bool)
    if not hindsight:  # the factor is known only some points later, and earlier rows stay
        later = bins["time"][bins["time"] >= hours[first]]
        known_from = later.iloc[:_POINTS_FOR_A_FACTOR].max()
        bins, unknown = bins[bins["time"] <= known_from], (row_time >= time) & (hours < known_from)
    if (found := _recalibration_at(time, hours[first], bins, offset)) is None:
        return None
    before, after = (found.factor, 1.0) if hindsight else (1.0, 1 / found.factor)
    values = (rows.columns["y"] + offset) * np.where(row_time < time, before, after) - offset
    return found, Rows(rows.columns | {"y": np.where(unknown, np.nan, values)}, rows.chosen)


def _recalibration_at(
    time: float, hour: float, bins: pd.DataFrame, offset: float
) -> Recalibration | None:
    """Fit a line with a step at that operating hour, and learn its error by doing so elsewhere."""
    hours, values = _by_time(bins)
    split = int(hours.searchsorted(hour))
    if split == 0 or split == len(hours):
        return None

    def step_at(split: int) -> float:
        skipped = _POINTS_SKIPPED * (len(hours) - split > _POINTS_A_SIDE // 2)
        before = np.arange(max(split - _POINTS_A_SIDE, 0), split)
        rows = np.append(
            before, np.arange(split + skipped, min(split + skipped + _POINTS_A_SIDE, len(hours)))
        )
        design = np.column_stack([np.ones(len(rows)), hours[rows] - hours[split], rows >= split])
        level, _, step = np.linalg.lstsq(design, values[rows] + offset, rcond=None)[0]
        return float(step / level)

    width = min(_POINTS_A_SIDE, max(len(hours) // 8, 1))
    others = [k for k in range(width, len(hours) - width + 1, width) if abs(k - split) > width + 1]
    errors = np.array([step_at(k) for k in others] or [step_at(split)])
    return Recalibration(time, 1 + step_at(split), 1.5 * float(np.median(np.abs(errors))))


def _by_time(bins: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """The readings of one time, such as those of a polarization curve, count as one."""
    level = bins.groupby("time")["y"].mean().dropna()
    return level.index.to_numpy(), level.to_numpy()
