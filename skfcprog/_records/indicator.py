"""The series that a forecaster is fitted on, with all that led to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skfcprog._fleet.carrying import Carrying
from skfcprog._records.stack_log import StackLog
from skfcprog._records.usage import Usage
from skfcprog._utils.robust import CLIP_SPREADS
from skfcprog._utils.series import usual_step
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BASELINE_HOURS, EndOfLife, History, find_end_of_life
from skfcprog.preprocessing import (
    Finding,
    LogScreener,
    OperatingClock,
    OperatingHoursTransformer,
    Recalibration,
    ReferenceVoltageTransformer,
)

# A forecast needs measurements at so many different times.
FEWEST_TIMES = 3


@dataclass(frozen=True, eq=False, repr=False)
class Indicator:
    """One stack's health indicator by operating hour, and every step that led to it.

    Attributes
    ----------
    name, unit : str
        Of the signal.
    steps : Pipeline
        The fitted transformers that make `table` of `log`, row by row.
    pipeline : Pipeline
        All the fitted transformers: those, and the ones for curves, recalibrations and bins. A
        clone of it makes `X` and `y` of `log` again.
    log, table : DataFrame
        The log's rows as they were given, and as the steps left them. In a fleet that was read
        from its files, both are empty.
    clock : OperatingClock
    X, y : ndarray
        What a forecaster is fitted on: the operating hours and, if it matters, the current; and
        the indicator. A dense log is reduced to bin means.
    rule : EndOfLife
        With its level and direction settled.
    n_stopped, n_unmeasured : int
        The rows that are stops, and the other rows without a value of the indicator.
    bin_seconds : int
        The width of the bins, or 0 if the rows were kept.
    collapse : float or None
        The operating hour from which the log ends in a collapse, if it does.
    kind : {"voltage", "power", "rplr"} or None
        What the signal is, by its unit.
    running : ndarray of bool
        Which rows of the table are under load.
    load_range : (float, float) or None
        The low and the high current, if the load varies.
    known_from : float or None
        For a fleet's stack that was logged late, the age at which its sisters gave its baseline.
    usage : Usage or None
        The stack's use up to each row of `X`, if the log shows any.
    factors : DataFrame
        The settings' factors at each row of `X`.
    jumps : tuple of Finding
        The lasting steps of the finished indicator.
    recalibrations : tuple
        Those that were taken out, each with its `time`, its `factor` and that one's `error`.
    """

    name: str
    unit: str
    steps: Pipeline
    log: pd.DataFrame
    table: pd.DataFrame
    clock: OperatingClock
    X: FloatArray
    y: FloatArray
    rule: EndOfLife
    n_stopped: int
    n_unmeasured: int
    bin_seconds: int
    collapse: float | None
    kind: str | None = None
    running: Any = None
    load_range: tuple[float, float] | None = None
    known_from: float | None = None
    usage: Usage | None = None
    factors: Any = None
    recalibrations: tuple[Recalibration, ...] = ()
    pipeline: Any = None
    jumps: tuple[Finding, ...] = ()
    # The rest serves the chain itself, and may change.
    stack_log: StackLog = None  # type: ignore[assignment]
    has_no_sister: bool = False  # it was logged late, and no stack of its kind from new
    carrying: Carrying | None = None  # `y` was read at a lower current, and carried over by this
    lowest_cell: Any = None  # in a fleet, the `CellAnalysis` of that one column
    age_at_cell_limit: float = np.inf
    row_cautions: list[Any] | None = None  # found before a fleet's rows were dropped

    def __post_init__(self) -> None:
        if self.stack_log is None:
            object.__setattr__(self, "stack_log", StackLog.of(self.log))

    @property
    def measured(self) -> tuple[FloatArray, FloatArray]:
        """The operating hours and the values of the rows that have a value."""
        rows = ~np.isnan(self.y)
        return self.X[rows, 0], self.y[rows]

    @property
    def reference(self) -> dict[str, Any] | None:
        """The `current` and the `conditions` that the signal was brought to, if it was."""
        step = self.step(ReferenceVoltageTransformer)
        if self.carrying:
            return {
                "current": self.carrying.reference,
                "conditions": step.conditions_ if step else {},
            }
        return None if step is None else {"current": step.current_, "conditions": step.conditions_}

    @property
    def gaps(self) -> pd.DataFrame | None:
        """The gaps in the log, and what each was taken for."""
        step = self.step(OperatingHoursTransformer)
        return None if step is None else step.gaps_

    @property
    def end_of_life(self) -> float:
        """When the rule was first met or the stack failed, on the log's clock; or `inf`."""
        return float(self.clock.to_clock(self.age_at_end_of_life))

    @cached_property
    def age_at_end_of_life(self) -> float:
        """The same in operating hours."""
        return min(find_end_of_life(self.rule, history_of(self)), self.age_at_a_final_end)

    @cached_property
    def age_at_a_final_end(self) -> float:
        """When the life ended in a way that a model need not see; or `inf`.

        That is a collapse, a failure of the logbook, or a last check-up past the threshold.
        """
        collapse = np.inf if self.collapse is None else self.collapse
        return min(collapse, self.age_at_failure, _end_at_the_last_reading(self))

    @property
    def age_at_failure(self) -> float:
        """The operating hours at which the logbook says that the stack failed; or `inf`."""
        if not self.stack_log.failures:
            return np.inf
        return float(min(self.clock.to_operating(min(self.stack_log.failures)), self.X[-1, 0]))

    @property
    def shows_the_load(self) -> bool:
        """Whether the signal is a voltage or a power as logged, under a load that varies."""
        return bool(self.kind in ("voltage", "power") and self.load_range and not self.reference)

    @property
    def findings(self) -> list[Finding]:
        """What the screener set aside, and the jumps of the finished indicator."""
        step = self.step(LogScreener)
        found = [] if step is None else step.findings_
        return found if any(one.code == "jump" for one in found) else [*found, *self.jumps]

    @property
    def time_unit(self) -> str:
        """Of the log's clock: "h" or "cycles"."""
        return self.stack_log.source.time_unit

    @property
    def replaced(self) -> float | None:
        """When this stack was put in, on the log's clock, if the log had another before it."""
        return self.stack_log.replaced

    def step(self, kind: type) -> Any:
        """Return the fitted step of this class, or None."""
        return step_of(self.pipeline or self.steps, kind)


def _end_at_the_last_reading(indicator: Indicator) -> float:
    """Return its time, if the line from the reading before has been past the limit for the hold."""
    (hours, values), rule = indicator.measured, indicator.rule
    if len(hours) < 2 or not rule.hold or not rule.beyond(values[-1]) or rule.beyond(values[-2]):
        return np.inf
    steps = np.abs(np.diff(values))
    if len(steps) > 2 and steps[-1] > CLIP_SPREADS * steps[:-1].max():  # it may be a bad reading
        return np.inf
    share_beyond = (values[-1] - rule.level) / (values[-1] - values[-2])
    # A gap in a dense log is no wait between check-ups.
    step = min(hours[-1] - hours[-2], usual_step(hours))
    return float(hours[-1]) if share_beyond * step >= rule.hold else np.inf


def step_of(steps: Pipeline, kind: type) -> Any:
    return next((step for _, step in steps.steps if isinstance(step, kind)), None)


def history_of(indicator: Indicator) -> History:
    return History(indicator.X[:, 0], indicator.y, indicator.X[:, 1:])


def last_day_value(indicator: Indicator) -> float:
    """Return the signal's present level, as the baseline is its level on the first day."""
    hours, values = indicator.measured
    return float(np.median(values[hours >= hours[-1] - BASELINE_HOURS]))


def forecaster_input(indicator: Indicator) -> FloatArray:
    """Return `X` for a forecast without a planned load: with no current at a reference point."""
    step = indicator.step(ReferenceVoltageTransformer)
    # A steady load stays, where the step is there only for the ambient temperature.
    took_the_load_out = step and (indicator.load_range or step.current or step.conditions)
    return indicator.X[:, :1] if took_the_load_out else indicator.X
