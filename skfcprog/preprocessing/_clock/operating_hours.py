"""The clock on which a stack ages."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skfcprog._signals.gaps import find_gaps
from skfcprog._signals.running import find_stops
from skfcprog._signals.temperature import kelvins_a_degree, temperature_column
from skfcprog._utils.frames import floats
from skfcprog._utils.series import usual_step
from skfcprog._utils.table import ByStack, Table
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.preprocessing._base import AppendingTransformer, electrical_columns
from skfcprog.preprocessing._clock.gap_evidence import StackRows
from skfcprog.preprocessing._clock.gap_kinds import GapJudge, StackHours, Verdict
from skfcprog.preprocessing._clock.operating_clock import OperatingClock, recurs

_Gap: TypeAlias = tuple[float, float, str, str, bool]
_GAP_COLUMNS = ["stack", "start", "end", "kind", "basis", "unsure"]


class OperatingHoursTransformer(AppendingTransformer):
    r"""Append the hours under load: nights, weekends and storage are not ageing time.

    The clock starts at the first row's time, and stands still during stops and gaps in the log.
    A gap counts where the stack ran on. It counts in full if the logger writes only on a change,
    and waited for one. It counts at the duty so far if the logger failed, which shows as a voltage
    that went on falling, or a stack that stayed warm. Where nothing tells, the gap is taken as
    storage, which gives the shorter life. So is a gap from a stop to a cold stack. Rows of one
    stack that follow the fitted ones carry its clock on.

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
    start_age : float, optional
        The operating hours at the first row, such as 0 after a swap. By default that row's time.

    Attributes
    ----------
    gaps_ : DataFrame
        A row for each gap: `stack`, `start` and `end` in hours, its `kind` ("storage", "outage"
        or "held") and the `basis` of that ("signal", "values", "temperature", "default" or
        "given"). It is `unsure` if it was taken as storage though neither side shows a stop.
    running_ : ndarray of bool
        Which of the fitted rows are under load.
    clock_ : OperatingClock or None
        Of a log of one stack: its stops, its pauses and its duty.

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
        start_age: float | None = None,
    ) -> None:
        self.gaps = gaps
        self.hindsight = hindsight
        self.columns = columns
        self.name = name
        self.layout = layout
        self.start_age = start_age

    def _check_parameters(self) -> None:
        check_option(self.hindsight, "hindsight", (False, True))
        if self.start_age is not None:
            check_number(self.start_age, "start_age")
        if isinstance(self.gaps, str):
            check_option(self.gaps, "gaps, unless it lists hours,", ("auto", "storage", "outage"))
        elif np.ndim(self.gaps) != 1 or np.asarray(self.gaps).dtype.kind not in "iuf":
            raise ValueError(f"gaps must be a word or a list of hours; got {self.gaps!r}.")

    def _select(self, table: Table) -> list[int]:
        self._electrical = electrical_columns(table, self.columns)
        return [position for position in self._electrical if position is not None]

    def _learn(self, table: Table) -> pd.DataFrame:
        hours, self.running_, self.gaps_ = self._count(table)
        self.clock_: OperatingClock | None = None
        if table.stack_column is None:
            rows = table.views()[0]
            self.clock_ = OperatingClock.of(table.time[rows], hours[rows])
            self._last_step = usual_step(table.time[rows][-100:]), self.running_[rows][-1]
        if not isinstance(self.gaps, str):
            for hour in np.ravel(self.gaps):
                if not ((self.gaps_["start"] <= hour) & (hour <= self.gaps_["end"])).any():
                    raise ValueError(f"`gaps=` names {hour:g} h, where the log has no gap.")
        return self._appended(table, hours)

    def _column(self, table: Table) -> FloatArray:
        hours, start = self._count(table)[0], table.time.min()
        if self.clock_ is not None and start > self.clock_.now > self.clock_.time[0]:
            hours += self._hours_when_the_log_goes_on(self.clock_, start) - hours.min()
        return hours

    def _hours_when_the_log_goes_on(self, clock: OperatingClock, time: float) -> float:
        """Return the operating hours at a time after the fitted rows.

        The last row's state holds for a step. Then comes a break as before, or else the duty.
        """
        step, running = self._last_step
        elapsed, storage = time - clock.now, self.gaps_[self.gaps_["kind"] == "storage"]
        is_a_break = recurs(np.append(storage["end"] - storage["start"], elapsed))[-1]
        unlogged = 0.0 if is_a_break else max(elapsed - step, 0)
        return clock.age + running * min(elapsed, step) + clock.duty * unlogged

    def _count(self, table: Table) -> tuple[FloatArray, np.ndarray, pd.DataFrame]:
        columns = [None if k is None else table.values(k) for k in self._electrical]
        heading = temperature_column(table.frame.columns[table.numeric_signals])
        temperature = None if heading is None else table.values(heading, infinite=True)
        if temperature is not None and (degree := kelvins_a_degree(str(heading))) != 1:
            temperature = degree * temperature  # only its differences count
        hours, stopped, gaps = ByStack(len(table.time)), np.zeros(len(table.time), dtype=bool), []
        for stack, rows in table.views().items():
            voltage, current = (None if c is None else c[rows] for c in columns)
            if self._positions:
                stopped[rows] = find_stops(current, voltage, hindsight=self.hindsight)
            own_temperature = None if temperature is None else temperature[rows]
            log = StackRows(table.time[rows], voltage, current, own_temperature, stopped[rows])
            own_hours, found = self._count_stack(log)
            if self.start_age is not None:
                own_hours = own_hours - own_hours[0] + self.start_age
            hours[rows] = own_hours
            gaps += [(stack, *gap) for gap in found]
        return hours.values, ~stopped, pd.DataFrame(gaps, columns=_GAP_COLUMNS)

    def _count_stack(self, log: StackRows) -> tuple[FloatArray, list[_Gap]]:
        """Count one stack's hours, and classify its gaps.

        Rows with neither reading are as good as not logged, so a stretch of them is a gap.
        """
        if log.voltage is None or log.current is None:
            return self._count_logged(log)
        logged = ~(np.isnan(log.voltage) & np.isnan(log.current))
        if logged.all() or not logged.any():
            return self._count_logged(log)
        logged[0] = True
        known, gaps = self._count_logged(log.take(logged))
        last = np.cumsum(logged) - 1
        running_on = known[last] + (log.time - log.time[logged][last])
        return np.minimum(running_on, np.append(known[1:], np.inf)[last]), gaps

    def _count_logged(self, log: StackRows) -> tuple[FloatArray, list[_Gap]]:
        """Count the hours with every gap as time off, then add those in which the stack ran."""
        unstated = isinstance(self.gaps, str) and self.gaps == "auto"
        gap_rows, usual_steps = find_gaps(log.time, self.hindsight, may_be_check_ups=unstated)
        hours = StackHours(log, gap_rows, usual_steps)
        judge = GapJudge(hours, self.hindsight)
        gaps: list[_Gap] = []
        for row, unlogged in zip(gap_rows.tolist(), hours.unlogged.tolist(), strict=True):
            start, end = float(log.time[row]), float(log.time[row + 1])
            if unstated:
                verdict = judge.classify(row, unlogged)
            else:
                verdict = Verdict(self._stated_kind(start, end), "given", row + 1)
            judge.record(row, unlogged, verdict)
            unsure = verdict.basis == "default" and judge.evidence.goes_on_alike(row)
            gaps.append((start, end, verdict.kind, verdict.basis, unsure))
        return hours.values, gaps

    def _stated_kind(self, start: float, end: float) -> str:
        if isinstance(self.gaps, str):
            return self.gaps
        return "outage" if any(start <= hour <= end for hour in np.ravel(self.gaps)) else "storage"


def operating_hours_of(table: pd.DataFrame) -> FloatArray:
    """Return the column that the transformer appends, or else the time."""
    return floats(table, "operating_hours" if "operating_hours" in table else "time")
