"""The voltage at a reference current and reference conditions, from a log's own rows."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._signals.gaps import is_long_step
from skfcprog._signals.load import high_current, same_load
from skfcprog._signals.running import find_stops
from skfcprog._signals.temperature import temperature_column
from skfcprog._utils.estimator import all_or_nothing
from skfcprog._utils.series import (
    fill_gaps,
    odd_stride,
    read_only,
    rows_before_long_steps,
    runs,
    sample,
)
from skfcprog._utils.table import ByStack, Table
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.base import BASELINE_HOURS
from skfcprog.preprocessing._base import (
    AppendingTransformer,
    Columns,
    check_running,
    check_voltage_and_current,
)
from skfcprog.preprocessing._indicator.reference_kernel import NEAR, at_reference

# After a stop of _COOLING_HOURS, a stack needs _WARM_UP_HOURS to get warm and humid again.
_COOLING_HOURS = 1 / 6
_WARM_UP_HOURS = 0.25
# After this much of the warm-up, what is left of it is mostly a matter of temperature.
_START_UP_HOURS = 0.08
# A day visits a current if this share of its rows are near it.
_VISIT_SHARE = 0.01
_ROWS_SAMPLED = 200_000
_BREAK_IN_DAYS = 3
# A default reference under this share of the log's high current says little of the rated one.
LOW_REFERENCE = 0.6


@dataclass(frozen=True)
class _Reference:
    current: float
    conditions: FloatArray


class ReferenceVoltageTransformer(AppendingTransformer):
    r"""Append the voltage that the stack would give at one current and under fixed conditions.

    Under a cycling load the voltage mostly shows the load, and ageing costs more at a high
    current. So a stack's life is stated as a loss at one high current. This step learns the
    polarization curve around that current from the log itself, row by row, and follows it as it
    ages. Give it the raw rows, not means.

    Rows within 35% of the reference current are moved along the curve, and cleared of load
    transients and of the conditions. Other rows under load repeat the recent mean of those, for
    under an hour. The result is NaN in stops, for 15 minutes after one, and wherever the log
    does not show the way to the reference to within 0.5% of the voltage.

    .. math:: U_{\text{ref}} = U - \text{curve}(I / I_{\text{ref}}) - \text{transients}
        - \text{conditions}

    Parameters
    ----------
    current : float, optional
        The reference, in A. By default a high current that the stack runs at regularly in its
        first 24 h under load. Give it for a fleet, so that all stacks share it.
    conditions : str, int, list or dict, optional
        Further columns that move the voltage, such as pressures. A dict gives their reference
        values; otherwise those are the medians of the first 24 h.
    temperature : "auto", str, int or None, default="auto"
        The stack's or the coolant's temperature, as one more condition. "auto" finds it by name,
        and takes the ambient one where there is neither.
    hindsight : bool, default=False
        Choose the default current, and find the stops, from the whole table.
    columns : pair of str or int, default=("voltage", "current")
        Where `X` has the voltage and the current, which may have either sign.
    name : str, default="reference_voltage"
        Of the new, last column.
    layout : {"stack", "fleet"}, optional
        What an array holds, as for `GaussianSmoother`.

    Attributes
    ----------
    current_ : float
    conditions_ : dict
        The reference value of each condition, by column. In a fleet table each stack has its own
        defaults, and these two attributes are dicts by stack id.

    See Also
    --------
    OperatingHoursTransformer : The step before it.
    RPLRTransformer : Compares with a measured polarization curve instead.

    References
    ----------
    The manual: :doc:`/service`.

    Examples
    --------
    >>> from skfcprog.datasets import make_service_stack
    >>> log = make_service_stack("bench", 100, random_state=0)
    >>> step = ReferenceVoltageTransformer(current=300, conditions={"coolant_temperature": 70})
    >>> last = step.fit_transform(log).tail(600).mean()
    >>> round(float(last["reference_voltage"] / last["true_voltage"]), 2)
    1.0
    """

    def __init__(
        self,
        current: float | None = None,
        *,
        conditions: Columns | Mapping[Any, float] = None,
        temperature: str | int | None = "auto",
        hindsight: bool = False,
        columns: Columns = ("voltage", "current"),
        name: str = "reference_voltage",
        layout: str | None = None,
    ) -> None:
        self.current = current
        self.conditions = conditions
        self.temperature = temperature
        self.hindsight = hindsight
        self.columns = columns
        self.name = name
        self.layout = layout

    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None, *, running: Any = None) -> Any:
        """Fit, and return `X` transformed.

        `running` spares the search for stops: give `OperatingHoursTransformer.running_`.
        """
        table = self._start(X)
        running = None if running is None else check_running(running, len(table.time))
        return self._like(X, self._learn(table, running))

    def _check_parameters(self) -> None:
        if self.current is not None:
            check_number(abs(check_number(self.current, "current")), "current", above=0)
        check_option(self.hindsight, "hindsight", (False, True))
        check_voltage_and_current(self.columns)

    def _learn(self, table: Table, running: np.ndarray | None = None) -> pd.DataFrame:
        self._conditions = self._find_conditions(table)
        self._reference: _Reference | None = None
        column, references = self._correct(table, running)
        names = table.frame.columns[list(self._conditions)]
        self.current_: Any = {stack: found.current for stack, found in references.items()}
        self.conditions_: Any = {
            stack: dict(zip(names, found.conditions.tolist(), strict=True))
            for stack, found in references.items()
        }
        if table.stack_column is None:  # later rows of the same stack keep its reference
            self._reference = references[0]
            self.current_, self.conditions_ = self.current_[0], self.conditions_[0]
        return self._appended(table, column)

    def _column(self, table: Table) -> FloatArray:
        return self._correct(table, None)[0]

    def _find_conditions(self, table: Table) -> dict[int, float]:
        """Map each condition's position to its reference value, NaN where none is given."""
        chosen: Any = [] if self.conditions is None else self.conditions
        given = {}
        if isinstance(chosen, Mapping):
            given = {c: check_number(v, f"conditions[{c!r}]") for c, v in chosen.items()}
        names = list(chosen) if isinstance(chosen, Mapping) or np.ndim(chosen) else [chosen]
        temperature = self.temperature
        self._has_temperature = temperature is not None
        if temperature == "auto":
            numeric = table.frame.columns[table.numeric_signals]
            self._has_temperature = temperature_column(numeric) is not None
            temperature = temperature_column(numeric, ambient=True)
        self._ambient = temperature is not None and not self._has_temperature
        conditions = {} if temperature is None else {table.position(temperature): np.nan}
        conditions |= {table.position(name): given.get(name, np.nan) for name in names}
        if conditions.keys() - (set(table.signal_columns) - set(self._positions)):
            raise ValueError("`conditions=` must be other columns than time, voltage and current.")
        for position, value in conditions.items():
            if not np.isnan(value):
                _check_within(table.values(position), value, table.frame.columns[position])
        return conditions

    def _correct(
        self, table: Table, running: np.ndarray | None
    ) -> tuple[FloatArray, dict[Any, _Reference]]:
        voltage, current = map(table.values, self._positions)
        logged = [table.values(position) for position in self._conditions]
        hours = table.values("operating_hours") if "operating_hours" in table.frame else None
        column, references = ByStack(len(voltage)), {}
        for stack, rows in table.views().items():
            time, load = table.time[rows], np.abs(current[rows])
            conditions = np.column_stack([np.empty((len(time), 0)), *(c[rows] for c in logged)])
            if self._ambient:
                conditions[:, 0] = _fill_ambient(time, conditions[:, 0])
            conditions = fill_gaps(conditions, backwards=False)
            if running is None:
                stopped = find_stops(current[rows], voltage[rows], hindsight=self.hindsight)
            else:
                stopped = ~running[rows]
            operating_hours = None if hours is None else hours[rows]
            informative = settled = _warm_rows(time, stopped, _WARM_UP_HOURS, operating_hours)
            if self._has_temperature:  # a warm coolant varies too little to show its effect
                informative = _warm_rows(time, stopped, _START_UP_HOURS, operating_hours)
            reference = self._reference or self._choose(time, load, conditions, settled)
            references[stack] = reference
            if self.current is None and not self.hindsight and settled.any():
                _warn_if_low(reference.current, load[settled])
            if reference.current > 0:
                load /= reference.current
                size = np.where(reference.conditions == 0, 1, np.abs(reference.conditions))
                conditions -= reference.conditions
                conditions /= size
                distances = np.nan_to_num(conditions, copy=False)
                volts = read_only(voltage[rows])
                column[rows] = at_reference(
                    read_only(time), volts, load, distances, informative, settled
                )
        return column.values, references

    def _choose(
        self, time: FloatArray, load: FloatArray, conditions: FloatArray, settled: np.ndarray
    ) -> _Reference:
        usable = settled & (load > 0)
        first_day = _first_day(time, usable)
        current = abs(self.current or np.nan)
        if self.current is None and len(first_day):
            seen = slice(None if self.hindsight else first_day[-1] + 1)
            current = _regular_high_current(time[seen], load[seen], usable[seen])
        near = first_day[same_load(load[first_day], current, within=NEAR)]
        usual = pd.DataFrame(conditions[near if len(near) else first_day]).median().to_numpy()
        for k in np.flatnonzero(np.isnan(usual)):  # a sensor that starts late
            known = conditions[settled, k]
            usual = usual.copy()
            usual[k] = known[np.argmax(~np.isnan(known))] if len(known) else np.nan
        given = np.array(list(self._conditions.values()))
        return _Reference(float(current), np.where(np.isnan(given), usual, given))


def regular_high_current(
    time: FloatArray, hours: FloatArray, current: FloatArray, running: np.ndarray
) -> float:
    """Return the default reference, with hindsight; NaN for a stack that never warms up."""
    load = np.abs(current)
    usable = _warm_rows(time, ~running, _WARM_UP_HOURS, hours) & (load > 0)
    return _regular_high_current(time, load, usable) if usable.any() else np.nan


def _logged_hours(time: FloatArray) -> FloatArray:
    """Return the hours so far, of which a pause or a sparse log's step counts as one."""
    return np.cumsum(np.minimum(np.diff(time, prepend=time[:1]), 1))


def _first_day(time: FloatArray, usable: np.ndarray) -> np.ndarray:
    """Return the usable rows of the first 24 h, with no look at more of a long log than needed."""
    n_rows = _ROWS_SAMPLED
    while True:
        rows = np.flatnonzero(usable[:n_rows])
        n_early = _logged_hours(time[rows]).searchsorted(BASELINE_HOURS)
        if n_early < len(rows) or n_rows >= len(time):
            return rows[:n_early]
        n_rows *= 4


def _warm_rows(
    time: FloatArray, stopped: np.ndarray, hours: float, operating_hours: FloatArray | None
) -> np.ndarray:
    """Return the rows under load that lie these hours into their run, given the operating hours."""
    settled = ~stopped
    if not settled.any():
        return settled
    # In a sparse log a long step is a pause only if it is unlike the step before it.
    long = rows_before_long_steps(time, _COOLING_HOURS)
    long = long[settled[long] & settled[long + 1]]
    before = np.where(long > 0, long - 1, long)
    long = long[is_long_step(time[long + 1] - time[long], time[before + 1] - time[before])]
    if operating_hours is not None:  # the clock has judged them
        long = long[
            operating_hours[long + 1] - operating_hours[long]
            < 0.999 * (time[long + 1] - time[long])
        ]
    first, stop = runs(settled).T
    cooled = time[first[1:]] - time[stop[:-1] - 1] > _COOLING_HOURS
    ends = np.sort(np.append(long, stop[:-1][cooled] - 1))
    starts = np.sort(np.concatenate([first[:1], long + 1, first[1:][cooled]]))
    # Where runs are short, their second halves are the best that the log has.
    mean_run = np.cumsum(time[ends] - time[starts[:-1]]) / np.arange(1, len(starts))
    warm_up = np.minimum(hours, np.append(np.inf, mean_run / 2))
    for start, warm in zip(starts, time.searchsorted(time[starts] + warm_up), strict=True):
        # Rows that all have one time are a polarization curve, which is taken of a warm stack.
        settled[start:warm] &= warm - start > 2 and time[warm - 1] == time[start]
    return settled


def _fill_ambient(time: FloatArray, ambient: FloatArray) -> FloatArray:
    """Give rows over an hour after the last reading the mean of the day before that one."""
    known = ~np.isnan(ambient)
    if known.all() or not known.any():
        return ambient
    times, sums = time[known], np.append(0, np.cumsum(ambient[known]))
    last = np.maximum(np.cumsum(known) - 1, 0)
    first = times.searchsorted(times[last] - BASELINE_HOURS, "right")
    return np.where(
        time - times[last] > 1, (sums[last + 1] - sums[first]) / (last + 1 - first), ambient
    )


def _regular_high_current(time: FloatArray, load: FloatArray, usable: np.ndarray) -> float:
    """Return the highest current, up to a median day's high one, that the log visits throughout."""
    stride = odd_stride(int(usable.sum()), _ROWS_SAMPLED)
    time, load = (column[::stride][usable[::stride]] for column in (time, load))
    days = np.split(load, np.flatnonzero(np.diff(_logged_hours(time) // BASELINE_HOURS)) + 1)
    highs = [high_current(rows) for rows in days]
    candidates = np.quantile(highs, np.linspace(0.5, 0, 11), method="lower")
    candidates = np.append(candidates, np.quantile(load, [0.75, 0.5], method="lower"))
    visited = np.array(
        [
            np.mean(same_load(rows[:, None], candidates, within=0.1), axis=0) >= _VISIT_SHARE
            for rows in days
        ]
    )
    # The first days set the baseline, after any break-in, and the last ones the stack's state.
    early = visited[: max(len(days) // 10, _BREAK_IN_DAYS)].any(axis=0)
    recently = visited[-max(len(days) // 10, 1) :].any(axis=0)
    score = early * 1.0 + recently + np.minimum(visited.mean(axis=0), 0.75)
    best = candidates[score.argmax()]
    level = np.median(load[same_load(load, best, within=0.02)])  # the set point under the noise
    return float(f"{level:.3g}")


def _warn_if_low(reference: float, load: FloatArray) -> None:
    high = high_current(sample(load))
    if reference < LOW_REFERENCE * high:
        warnings.warn(
            f"The first day gave a reference of {reference:g} A, but the stack later runs at "
            f"{high:.3g} A, where it loses more; give current.",
            stacklevel=6,
        )


def _check_within(values: FloatArray, reference: float, name: Any) -> None:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not low - (high - low) <= reference <= high + (high - low):
        raise ValueError(
            f"{name!r} runs from {low:g} to {high:g}, which does not show the voltage at "
            f"{reference:g}; give another value in `conditions=`."
        )
