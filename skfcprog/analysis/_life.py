"""One stack's answer on both clocks, with its dates and cautions, whichever model gave it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from skfcprog._ageing.recent_course import may_speed_up
from skfcprog._diagnostics.answer_checks import check_length, check_life, check_speed
from skfcprog._diagnostics.cautions import Caution
from skfcprog._diagnostics.log_checks import check_log
from skfcprog._diagnostics.rates import recent_rate
from skfcprog._records.indicator import Indicator, forecaster_input, last_day_value
from skfcprog._records.settings import Settings
from skfcprog.analysis._advice import Advice, Schedule
from skfcprog.analysis._models import on_operating_clock
from skfcprog.compose import CellLimit
from skfcprog.distribution import RULDistribution
from skfcprog.preprocessing import OperatingClock, RecalibrationTransformer
from skfcprog.trend import TrendRecoveryForecaster


class Answer:
    """What follows from a stack's remaining life, alone or in a fleet."""

    rul: RULDistribution
    operating_rul: RULDistribution
    indicator: Indicator
    settings: Settings

    @property
    def clock(self) -> OperatingClock:
        """The stack's operating hours against the log's clock."""
        return self.indicator.clock

    @property
    def loss(self) -> float:
        """How far the signal's last day lies from its baseline, towards the end of life."""
        rule = self.indicator.rule
        return float(rule.sign * (last_day_value(self.indicator) - (rule.baseline or 0)))

    @property
    def share_used(self) -> float:
        """The loss, as a share of the way from the baseline to the threshold."""
        rule = self.indicator.rule
        return self.loss / (abs(rule.level - (rule.baseline or 0)) or np.inf)

    @property
    def rate(self) -> float:
        """The loss an operating hour, by a line through the later half of the readings."""
        return recent_rate(self.indicator)

    def replacement(self) -> dict[str, float]:
        """Return the `latest` and `cheapest` wait on the log's clock; `inf` past the horizon."""
        # It is decided by operating hour, which is the service that a stack gives.
        rul, clock, costs = self.operating_rul, self.clock, self.settings.costs
        waits = {"latest": rul.latest_replacement(self.settings.risk), "cheapest": np.inf}
        if costs:
            waits["cheapest"] = rul.cheapest_replacement(*costs, age=max(clock.age, 0.0))
        return {k: float(clock.wait(v)) if v < rul.horizon else np.inf for k, v in waits.items()}

    def advice(self) -> Advice:
        """Return whether to run the stack, to order a spare or to replace it, and for how long."""
        return self.schedule.advise(self)

    @property
    def schedule(self) -> Schedule:
        """When the stack is looked at again. It serves the report, and may change."""
        return Schedule.of([self], self.settings)

    def moment(self, wait: float = 0.0) -> datetime | float | None:
        """Return the date after a wait, or without dates the time on the log's clock."""
        if not np.isfinite(wait):
            return None
        return self.date(wait) if self.date() else self.rul.time + wait

    def chance_of_target(self) -> float | None:
        """Return the chance of reaching the settings' target age; None if none is set."""
        return chance_of_reaching(
            self.settings.target, self.operating_rul, self.indicator.age_at_end_of_life
        )

    def date(self, wait: float = 0.0) -> datetime | None:
        """Return the date these hours after the last row, if the log has timestamps."""
        return self.indicator.stack_log.date(self.rul.time + wait)


@dataclass(frozen=True, repr=False, eq=False)
class StackLife(Answer):
    """The answer for one stack of a fleet. Its attributes are those of `StackAnalysis`.

    Attributes
    ----------
    rul, operating_rul : RULDistribution
    indicator : Indicator
    settings : Settings
    cautions : list of Caution
    """

    rul: RULDistribution
    operating_rul: RULDistribution
    indicator: Indicator
    settings: Settings
    cautions: list[Caution]
    _fleets_schedule: Schedule | None = None

    @property
    def schedule(self) -> Schedule:
        """When the fleet is looked at again. It serves the report, and may change."""
        return self._fleets_schedule or super().schedule


def chance_of_reaching(
    age: float | None, rul: RULDistribution, ended_at: float = np.inf
) -> float | None:
    """Return the chance of reaching an age; NaN if lives outlast a horizon that ends before it."""
    if age is None:
        return None
    if (hours := age - rul.time) <= 0:
        return float(ended_at >= age)
    return np.nan if hours > rul.horizon and rul.censored_fraction else float(rul.sf(hours))


def stack_life(
    operating: RULDistribution,
    indicator: Indicator,
    settings: Settings,
    *,
    clock: OperatingClock | None = None,
    forecaster: Any = None,
    cell_limit: CellLimit | None = None,
    longest_known: Indicator | None = None,
) -> StackLife:
    """Put a life in operating hours on the log's clock, and gather the reasons to doubt it.

    `clock` may follow a plan. `longest_known` is the longest record of a fleet that taught the
    model, which vouches for a stack with a short one.
    """
    clock = clock or indicator.clock
    if recalibration := indicator.step(RecalibrationTransformer):
        present = float(np.median(indicator.measured[1][-3:]))
        operating = recalibration.widen(operating, present, indicator.rule.level)
    if indicator.carrying:
        operating = indicator.carrying.widen(operating)
    if np.isfinite(indicator.age_at_a_final_end):
        operating = RULDistribution(
            np.zeros_like(operating.samples), horizon=operating.horizon, time=operating.time
        )
    horizon = float(clock.wait(operating.horizon))
    if np.isinf(horizon):  # the plan is never to run
        horizon = settings.horizon or operating.horizon
    elif settings.horizon and (horizon > settings.horizon or np.isclose(horizon, settings.horizon)):
        horizon = settings.horizon
    rul = clock.rul(operating, horizon)
    found = [
        *check_log(indicator, settings),
        *check_length(indicator, longest_known),
        *check_life(rul, indicator, cell_limit, longest_known),
    ]
    if default_model := _model_to_judge_the_speed(indicator, forecaster):
        found += check_speed(default_model, indicator.rule)
    return StackLife(rul, operating, indicator, settings, found)


def _model_to_judge_the_speed(indicator: Indicator, fitted: Any) -> TrendRecoveryForecaster | None:
    """Return the default model, fitted; or None if the ageing plainly does not speed up."""
    if isinstance(fitted, TrendRecoveryForecaster):
        return fitted
    if not may_speed_up(*indicator.measured, indicator.rule.sign):  # most of a fleet is spared
        return None
    model = on_operating_clock(TrendRecoveryForecaster(), indicator.clock)
    return model.fit(forecaster_input(indicator), indicator.y)
