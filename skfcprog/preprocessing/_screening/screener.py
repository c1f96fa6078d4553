"""Set faulty readings aside, and say which."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfcprog._signals.faults import implausible as invalid
from skfcprog._signals.faults.filled_in import (
    averaged_over_a_stop,
    held_between_updates,
    held_or_interpolated,
)
from skfcprog._signals.faults.frozen import frozen_rows, may_be_frozen
from skfcprog._signals.faults.jumps import HourlyLevel
from skfcprog._signals.faults.overloads import LARGEST_READING
from skfcprog._signals.kinds import signal_kind
from skfcprog._signals.running import find_stops
from skfcprog._signals.temperature import is_a_temperature, temperature_column
from skfcprog._utils.frames import own_copy
from skfcprog._utils.series import runs
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.preprocessing._base import Columns, TableTransformer

FINDING_CODES = {
    "implausible": "invalid-readings",
    "zero-under-load": "invalid-readings",
    "declared": "invalid-readings",
    "averaged": "invalid-readings",
    "frozen": "frozen-signal",
    "filled-in": "frozen-signal",
    "held": "frozen-signal",
    "jump": "jump",
    "stalled": "pause",
}


class Finding(NamedTuple):
    """One kind of fault in one column of one stack.

    Attributes
    ----------
    code : {"invalid-readings", "frozen-signal", "jump", "pause"}
    reason : str
        "implausible", "zero-under-load", "declared", "frozen", "held", "filled-in", "averaged" or
        "jump". A "held" voltage is repeated while the current moves.
        "declared" is a missing value or one outside the valid range, as given. In "filled-in" rows
        the logger held or interpolated both the voltage and the current, and "averaged" ones are
        means over part of a stop. An analysis adds "stalled", for a long wait without any ageing.
    stack, column
        The stack's id, None for a log of one; and the column's name.
    start, end : float
        The times of the first and the last row concerned, in hours.
    n_rows : int
        The rows set aside. For a jump, which sets none aside, the rows after it.
    value : float
        The first reading set aside, or the relative size of the jump.
    """

    code: str
    reason: str
    stack: Any
    column: Any
    start: float
    end: float
    n_rows: int
    value: float


class LogScreener(TableTransformer):
    """Turn the readings of a faulty sensor into NaN, and flag jumps.

    It sets aside overloads and sentinels, a voltage of 0 under load, and frozen stretches. A
    reading is judged by the log's own range and by how it was reached, so dips, recoveries, a
    coarse sensor and a real collapse come through. A lasting jump of the voltage is flagged, and
    left as it is. Where the voltage or the current is set aside, so is the power.

    Parameters
    ----------
    columns : str, int or list of them, optional
        The signals to screen besides those named `voltage` and `current`. By default the power
        and the stack's temperature; in a table with no voltage, every numeric signal.
    valid_range : dict, optional
        From a column to its `(lowest, highest)` true reading. For that column it takes the place
        of the search for implausible values.
    missing_values : list of float, default=()
        Readings that mean "no value", in any column screened.
    jumps : bool, default=True
        Look for jumps. `skfcprog.analysis` looks at the finished indicator instead.
    hindsight : bool, default=False
        By default a row is judged by the rows up to it, so a frozen stretch is found some rows
        late, and a fault in the first five rows may pass. True judges by the whole table: never
        apply that to data that are split into a past and a future afterwards.
    layout : {"stack", "fleet"}, optional
        What an array holds, as for `GaussianSmoother`.

    Attributes
    ----------
    findings_ : list of Finding
        What `fit` found: what, when, why and how many rows.

    See Also
    --------
    SpikeRemover : For the small spikes that this leaves alone.

    References
    ----------
    The manual: :doc:`/faults`.

    Examples
    --------
    >>> from skfcprog.datasets import make_stack
    >>> log = make_stack(300, random_state=0)
    >>> log.loc[100:102, "voltage"] = 6553.5
    >>> (finding,) = LogScreener().fit(log).findings_
    >>> finding.code, finding.column, finding.start, finding.n_rows
    ('invalid-readings', 'voltage', 100.0, 3)
    """

    def __init__(
        self,
        columns: Columns = None,
        *,
        valid_range: Mapping[Any, tuple[float, float]] | None = None,
        missing_values: Sequence[float] = (),
        jumps: bool = True,
        hindsight: bool = False,
        layout: str | None = None,
    ) -> None:
        self.columns = columns
        self.valid_range = valid_range
        self.missing_values = missing_values
        self.jumps = jumps
        self.hindsight = hindsight
        self.layout = layout

    def _check_parameters(self) -> None:
        check_option(self.hindsight, "hindsight", (False, True))
        for value in np.ravel(np.array(self.missing_values, dtype=object)):
            check_number(value, "Each of missing_values")
        if not isinstance(self.valid_range, Mapping | None):
            raise ValueError("valid_range must be a dict, such as {'voltage': (2, 5)}.")
        for column, bounds in (self.valid_range or {}).items():
            if np.shape(bounds) != (2,) or not bounds[0] < bounds[1]:
                raise ValueError(f"`valid_range=` of {column!r} must be a low and a higher value.")

    def _select(self, table: Table) -> list[int]:
        names = list(table.frame.columns)
        numeric = [names[position] for position in table.numeric_signals]
        self._roles = {
            role: names.index(role) for role in ("current", "voltage", "power") if role in numeric
        }
        if temperature := temperature_column(numeric, ambient=True):
            self._roles["temperature"] = names.index(temperature)
        self._ranges = {table.position(c): bounds for c, bounds in (self.valid_range or {}).items()}
        by_default = self.columns is None and "voltage" in self._roles
        chosen = [] if by_default or self.columns == [] else super()._select(table)
        kinds = {k: signal_kind(str(names[k]), table.values(k, infinite=True)) for k in chosen}
        self._voltages = [k for k in chosen if kinds[k] == "voltage"]
        if self._voltages:
            self._roles.setdefault("voltage", self._voltages[0])
        # The current comes first, as the others are judged by the stops that it shows.
        self._screened = list(dict.fromkeys([*self._roles.values(), *chosen, *self._ranges]))
        beside_a_voltage = self._screened if "voltage" in self._roles else []
        self._temperatures = [k for k in beside_a_voltage if is_a_temperature(str(names[k]))]
        return []  # these may hold infinity, which the usual check refuses

    def _learn(self, table: Table) -> pd.DataFrame:
        output, self.findings_ = self._screen(table)
        return output

    def _output(self, table: Table) -> pd.DataFrame:
        return self._screen(table)[0]

    def _screen(self, table: Table) -> tuple[pd.DataFrame, list[Finding]]:
        logged = {k: table.values(k, infinite=True) for k in self._screened}
        cleaned: dict[int, FloatArray] = {}
        findings = []
        for stack, rows in table.views().items():
            time, readings = table.time[rows], {k: values[rows] for k, values in logged.items()}
            stack = None if table.stack_column is None else stack
            before = dict(readings)
            for position, reason, faulty, value in self._faults(time, readings):
                code, name = FINDING_CODES[reason], table.frame.columns[position]
                span = float(time[faulty[0]]), float(time[faulty[-1]])
                findings.append(Finding(code, reason, stack, name, *span, len(faulty), value))
            for position, values in readings.items():
                if values is before[position]:
                    continue
                if isinstance(rows, slice):
                    cleaned[position] = values
                else:
                    if position not in cleaned:
                        cleaned[position] = logged[position].copy()
                    cleaned[position][rows] = values
        output = own_copy(table.frame)
        for position, values in cleaned.items():
            output.isetitem(position, pd.Series(values, output.index, copy=False))
        return output, findings

    def _faults(
        self, time: FloatArray, readings: dict[int, FloatArray]
    ) -> Iterator[tuple[int, str, np.ndarray, float]]:
        """Yield each fault's column, reason, rows and value, and take it out of `readings`."""
        raw = dict(readings)
        current, voltage, power = (
            self._roles.get(role, -1) for role in ("current", "voltage", "power")
        )

        def set_aside(position: int, rows: np.ndarray) -> None:
            for k in (position, power) if position in (current, voltage) else (position,):
                if k in readings:
                    readings[k] = readings[k].copy() if readings[k] is raw[k] else readings[k]
                    readings[k][rows] = np.nan

        stopped, load = np.zeros(len(time), dtype=bool), None
        for position in readings:
            if position == voltage and load is not None:
                for reason, rows in self._joint_faults(time, readings, stopped):
                    if len(rows):
                        set_aside(voltage, rows)
                        set_aside(current, rows)
                        load = np.abs(readings[current])
                        yield voltage, reason, rows, float(raw[voltage][rows[0]])
            for reason, rows in self._column_faults(position, readings, load, stopped):
                if len(rows):
                    set_aside(position, rows)
                    yield position, reason, rows, float(raw[position][rows[0]])
            if position == current and not np.isnan(readings[current]).all():
                load = np.abs(readings[current])
                stopped = find_stops(load, raw.get(voltage), hindsight=self.hindsight) & ~np.isnan(
                    load
                )
        if voltage in readings and self.jumps:
            yield from (
                (voltage, "jump", *jump) for jump in _jumps(time, readings[voltage], load, stopped)
            )

    def _joint_faults(
        self, time: FloatArray, readings: dict[int, FloatArray], stopped: np.ndarray
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the rows in which neither the voltage nor the current is a reading."""
        voltage, current = (readings[self._roles[role]] for role in ("voltage", "current"))
        yield "filled-in", held_or_interpolated(time, [voltage, current], ~stopped, self.hindsight)
        yield "averaged", averaged_over_a_stop(time, voltage, current, stopped, self.hindsight)

    def _column_faults(
        self,
        position: int,
        readings: dict[int, FloatArray],
        load: FloatArray | None,
        stopped: np.ndarray,
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the reason and the rows of each kind of fault in one column.

        Each test reads the column anew, as the one before may have changed it.
        """
        role = next((role for role, k in self._roles.items() if k == position), None)
        lowest, highest = self._ranges.get(position, (-np.inf, np.inf))
        values = readings[position]
        if position in self._ranges or np.size(self.missing_values):
            declared = np.isin(values, self.missing_values) | (values < lowest) | (values > highest)
            yield "declared", np.flatnonzero(declared)
        values = readings[position]
        implausible = np.abs(values) >= LARGEST_READING
        values = np.where(implausible, np.nan, values) if implausible.any() else values
        dead = np.zeros(len(values), dtype=bool)
        if position in self._ranges:
            implausible = np.isinf(readings[position])
        elif role == "voltage" or position in self._voltages:
            out_of_range, dead = invalid.invalid_voltage(values, load, stopped, self.hindsight)
            implausible |= out_of_range
        elif role == "current":
            voltage = readings.get(self._roles.get("voltage", -1))
            implausible |= invalid.invalid_current(values, voltage, self.hindsight)
        elif role == "temperature":
            implausible |= invalid.invalid_temperature(values, self.hindsight)
        elif role == "power" and load is not None:  # it follows the load, so judge it as a voltage
            volts = np.abs(values) / np.where(stopped | (load == 0), np.nan, load)
            implausible |= invalid.invalid_signal(volts, self.hindsight)
        else:
            implausible |= invalid.invalid_signal(np.where(stopped, np.nan, values), self.hindsight)
        if position in self._temperatures and position not in self._ranges:
            volts = readings[self._roles["voltage"]]
            running = ~stopped if load is not None else np.abs(volts) > 0
            implausible |= invalid.dead_probe(values, running & ~implausible, self.hindsight)
        if role == "voltage" and load is not None:
            yield "held", held_between_updates(values, load, ~stopped, self.hindsight)
        yield "implausible", np.flatnonzero(implausible)
        yield "zero-under-load", np.flatnonzero(dead)
        if role in ("voltage", None):  # a current or a temperature may well be a set point
            values = readings[position]
            live = ~stopped & ~np.isnan(values) & (values != 0)
            if may_be_frozen(values, live):
                rows = np.flatnonzero(live)
                under = None if load is None or role is None else load[rows]
                yield "frozen", rows[frozen_rows(values[rows], under, self.hindsight)]


def _jumps(
    time: FloatArray, voltage: FloatArray, load: FloatArray | None, stopped: np.ndarray
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the rows after each jump of the voltage at like currents, and its relative size."""
    volts = np.abs(voltage)
    # Without a current, a lasting step down to 0 V is a stop.
    stopped = find_stops(None, volts) if load is None else stopped | ~(load > 0)
    if not len(rows := np.flatnonzero(~stopped & (volts > 0))):
        return
    level = HourlyLevel(time[rows], volts[rows], np.ones(len(rows)) if load is None else load[rows])
    restarts = time[runs(stopped)[:, 1] - 1]
    for step in level.steps().jumps(level.hours.searchsorted(restarts), -1):
        if level.is_sudden(step):
            yield rows[level.first_row(step) :], float(np.expm1(step.size))
