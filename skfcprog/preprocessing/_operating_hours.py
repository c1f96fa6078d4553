"""The clock on which a stack ages."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skfcprog._utils.series import usual_step
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_option
from skfcprog.base import find_stops
from skfcprog.base._internal import find_gaps
from skfcprog.preprocessing._across_gaps import Readings
from skfcprog.preprocessing._base import AppendingTransformer, electrical_columns

_Gap: TypeAlias = tuple[float, float, str, str]
_GAP_COLUMNS = ["stack", "start", "end", "kind", "basis"]
# The signal is asked once the stack has run this long, about gaps that would add this share to
# its hours. A shorter gap would not show, and matters as little.
_FEWEST_HOURS, _SMALLEST_SHARE = 24.0, 0.03
# Running through a gap shows as a loss of this many scatters, at this share of the earlier pace.
# The range is wide, as ageing slows. A single row may be a cold start, so it has to match closely.
_BY_A_WINDOW, _BY_ONE_ROW = (5, 1 / 3, 3), (10, 0.75, 1.25)


class OperatingHoursTransformer(AppendingTransformer):
    r"""Append the hours under load: nights, weekends and storage are not ageing time.

    The clock starts at the first row's time, and stands still during stops and gaps in the log.
    A gap counts, at the duty so far, only where the logger failed and the stack ran on. That
    shows as a voltage that went on falling through it. Where the voltage cannot tell, the gap is
    taken as storage, which gives the shorter life. Rows of one stack that follow the fitted
    ones carry its clock on.

    .. math:: h(t) = t_0 + \int_{t_0}^t [\text{under load at } s]\, ds

    Parameters
    ----------
    gaps : "auto", "storage", "outage" or array-like, default="auto"
        What the gaps are: as the voltage shows, all storage, or all logger outages. Or an hour
        inside each gap that was an outage, the others being storage.
    hindsight : bool, default=False
        By default a row's hours depend on the rows up to it alone, so an outage may be counted
        up to 12 h late. True judges stops and gaps by the whole table: never apply that to data
        that are split into a past and a future afterwards.
    columns : pair of str, int or None, optional
        Where `X` has the voltage and the current. By default the columns so named, if any.
    name : str, default="operating_hours"
        Of the new, last column.
    layout : {"stack", "fleet"}, optional
        What an array holds, as for `GaussianSmoother`.

    Attributes
    ----------
    gaps_ : DataFrame
        A row for each gap: `stack`, `start` and `end` in hours, its `kind`
        ("storage" or "outage") and the `basis` of that ("signal", "default" or "given").

    See Also
    --------
    skfcprog.base.find_stops : The definition of a stop.

    References
    ----------
    The manual: :doc:`/service`.

    Examples
    --------
    >>> log = pd.DataFrame({"time": [0, 1, 2, 3, 4], "current": [70, 70, 0, 0, 70]})
    >>> OperatingHoursTransformer().fit_transform(log)["operating_hours"].tolist()
    [0.0, 1.0, 2.0, 2.0, 2.0]
    """

    def __init__(
        self,
        gaps: str | ArrayLike = "auto",
        *,
        hindsight: bool = False,
        columns: Any = None,
        name: str = "operating_hours",
        layout: str | None = None,
    ) -> None:
        self.gaps = gaps
        self.hindsight = hindsight
        self.columns = columns
        self.name = name
        self.layout = layout

    def _check_parameters(self) -> None:
        check_option(self.hindsight, "hindsight", (False, True))
        if isinstance(self.gaps, str):
            check_option(self.gaps, "gaps, unless it lists hours,", ("auto", "storage", "outage"))
        elif np.ndim(self.gaps) != 1 or np.asarray(self.gaps).dtype.kind not in "iuf":
            raise ValueError(f"gaps must be a word or a list of hours; got {self.gaps!r}.")

    def _select(self, table: Table) -> list[int]:
        self._electrical = electrical_columns(table, self.columns)
        return [position for position in self._electrical if position is not None]

    def _learn(self, table: Table) -> pd.DataFrame:
        hours, self.gaps_ = self._count(table)
        self._so_far = None
        if table.stack_column is None:
            self._so_far = _ClockState.of(table.time, hours, self.gaps_)
        if not isinstance(self.gaps, str):
            for hour in np.ravel(self.gaps):
                if not ((self.gaps_["start"] <= hour) & (hour <= self.gaps_["end"])).any():
                    raise ValueError(f"`gaps=` names {hour:g} h, where the log has no gap.")
        return self._appended(table, hours)

    def _column(self, table: Table) -> FloatArray:
        hours, start = self._count(table)[0], table.time.min()
        if self._so_far is not None and start > self._so_far.time:  # the same log, going on
            hours += self._so_far.hours_at(start) - start
        return hours

    def _count(self, table: Table) -> tuple[FloatArray, pd.DataFrame]:
        columns = [None if k is None else table.values(k) for k in self._electrical]
        hours, gaps = np.empty(len(table.time)), []
        for stack, rows in table.views().items():
            voltage, current = (None if c is None else np.abs(c[rows]) for c in columns)
            hours[rows], found = self._across_blanks(table.time[rows], voltage, current)
            gaps += [(stack, *gap) for gap in found]
        return hours, pd.DataFrame(gaps, columns=_GAP_COLUMNS)

    def _across_blanks(
        self, time: FloatArray, voltage: FloatArray | None, current: FloatArray | None
    ) -> tuple[FloatArray, list[_Gap]]:
        """Rows with neither reading are as good as not logged, so a stretch of them is a gap."""
        if voltage is None or current is None:
            return self._one_stack(time, voltage, current)
        logged = ~(np.isnan(voltage) & np.isnan(current))
        if logged.all() or not logged.any():
            return self._one_stack(time, voltage, current)
        logged[0] = True
        known, gaps = self._one_stack(time[logged], voltage[logged], current[logged])
        last = np.cumsum(logged) - 1
        running_on = known[last] + (time - time[logged][last])
        return np.minimum(running_on, np.append(known[1:], np.inf)[last]), gaps

    def _one_stack(
        self, time: FloatArray, voltage: FloatArray | None, current: FloatArray | None
    ) -> tuple[FloatArray, list[_Gap]]:
        stopped = np.zeros(len(time), dtype=bool)
        if voltage is not None or current is not None:
            stopped = find_stops(current, voltage, hindsight=self.hindsight)
        gap_rows, usual = find_gaps(time, self.hindsight)
        # A row's state holds until the next row, or for one usual step into a gap.
        off = np.append(0, np.diff(time) * stopped[:-1])
        off[gap_rows + 1] = time[gap_rows + 1] - time[gap_rows] - usual * ~stopped[gap_rows]
        hours = np.maximum.accumulate(time - np.cumsum(off))

        ageing_test = None
        gaps: list[_Gap] = []
        for row in gap_rows.tolist():
            start, end, counted_from = time[row], time[row + 1], row + 1
            age = hours[row] - time[0]
            duty = age / (start - time[0]) if start > time[0] else 1.0
            missed = duty * off[row + 1]
            kind, basis = self._given_kind(start, end), "given"
            if kind == "auto":
                kind, basis = "storage", "default"
                telling = age >= _FEWEST_HOURS and missed >= _SMALLEST_SHARE * age
                if voltage is not None and telling and not _routine(end - start, gaps):
                    ageing_test = ageing_test or _AgeingTest(hours, voltage, current, stopped)
                    kind, basis, counted_from = ageing_test.classify(row, missed, self.hindsight)
            if kind == "outage":
                hours[counted_from:] += missed
                ageing_test = None
            gaps.append((float(start), float(end), kind, basis))
        return hours, gaps

    def _given_kind(self, start: float, end: float) -> str:
        if isinstance(self.gaps, str):
            return self.gaps
        return "outage" if any(start <= hour <= end for hour in np.ravel(self.gaps)) else "storage"


@dataclass(frozen=True)
class _ClockState:
    """Where the clock stood after the fitted rows, and how it had been going."""

    time: float
    hours: float
    duty: float
    last_pace: float
    step: float
    longest_break: float

    @classmethod
    def of(cls, time: FloatArray, hours: FloatArray, gaps: pd.DataFrame) -> "_ClockState | None":
        if not (time[1:] >= time[:-1]).all():
            time, hours = np.sort(time), np.sort(hours)
        if time[-1] == time[0]:
            return None
        before = time.searchsorted(time[-1]) - 1
        pace = (hours[-1] - hours[before]) / (time[-1] - time[before])
        breaks = (gaps["end"] - gaps["start"])[gaps["kind"] == "storage"].to_numpy(np.float64)
        duty, step = np.ptp(hours) / np.ptp(time), usual_step(time[-100:])
        return cls(time[-1], hours[-1], duty, min(pace, 1.0), step, breaks.max(initial=0))

    def hours_at(self, time: float) -> float:
        """The last state holds for a step. Then comes a break as before, or else the duty."""
        elapsed = time - self.time
        unlogged = max(elapsed - self.step, 0) * (elapsed > 1.5 * self.longest_break)
        return self.hours + self.last_pace * min(elapsed, self.step) + self.duty * unlogged


def _routine(length: float, earlier: list[_Gap]) -> bool:
    """Whether the stack has stood about as long twice before, as over a night or a weekend."""
    return (
        sum(kind == "storage" and 2 * (end - start) >= length for start, end, kind, _ in earlier)
        > 1
    )


class _AgeingTest:
    """Asks the voltage whether the stack aged through a gap."""

    def __init__(
        self,
        hours: FloatArray,
        voltage: FloatArray,
        current: FloatArray | None,
        stopped: np.ndarray,
    ) -> None:
        load = np.ones(len(hours)) if current is None else current
        self.rows = np.flatnonzero(~stopped & (voltage > 0) & (load > 0))
        self.readings = Readings(hours[self.rows], voltage[self.rows], load[self.rows])

    def classify(self, row: int, missed: float, hindsight: bool) -> tuple[str, str, int]:
        """Return the kind of the gap after `row`, its basis, and the row at which that is known."""
        readings, split = self.readings, int(self.rows.searchsorted(row, "right"))
        if not 0 < split < len(self.rows) or readings.hours[split - 1] == readings.hours[0]:
            return "storage", "default", row + 1
        rate, scatter = readings.ageing(split)
        width = readings.window(split)
        full = int(readings.hours.searchsorted(readings.hours[split] + width)) + 1
        tests = [] if hindsight else [(split + 1, _BY_ONE_ROW)]
        if hindsight or full <= len(self.rows):
            tests.append((min(full, len(self.rows)), _BY_A_WINDOW))
        basis = "default"
        for stop, (scatters, slowest, fastest) in tests:
            expected = rate * missed
            if not abs(expected) > scatters * scatter:
                continue
            seen = readings.change_across(split, stop) - rate * width
            if abs(seen) > scatters * scatter and slowest < seen / expected < fastest:
                return "outage", "signal", row + 1 if hindsight else int(self.rows[stop - 1])
            basis = "signal" if seen / expected <= slowest else "default"
        return "storage", basis, row + 1
