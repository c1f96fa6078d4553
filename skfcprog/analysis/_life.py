"""One stack's answer on both clocks, with its dates and cautions, whichever model gave it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from skfcprog._utils.normals import normals
from skfcprog._utils.robust import robust_fit
from skfcprog.analysis import _cautions as cautions
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._settings import Settings
from skfcprog.base import BASELINE_HOURS
from skfcprog.compose import CellLimit
from skfcprog.distribution import RULDistribution
from skfcprog.preprocessing import OperatingClock

_FEWEST_FOR_A_RATE = 5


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
        (hours, values), rule = self.indicator.measured, self.indicator.rule
        present = np.median(values[hours >= hours[-1] - BASELINE_HOURS])
        return float(rule.sign * (present - (rule.baseline or 0)))

    @property
    def share_used(self) -> float:
        """The loss, as a share of the way from the baseline to the threshold."""
        rule = self.indicator.rule
        return self.loss / (abs(rule.level - (rule.baseline or 0)) or np.inf)

    @property
    def rate(self) -> float:
        """The loss an operating hour, by a line through the later half of the readings."""
        hours, values = self.indicator.measured
        later = slice(max(min(len(hours) // 2, len(hours) - _FEWEST_FOR_A_RATE), 0), None)
        if np.ptp(hours := hours[later]) == 0:
            return np.nan
        line = np.column_stack([np.ones(len(hours)), (hours - hours.mean()) / np.ptp(hours)])
        return float(
            self.indicator.rule.sign * robust_fit(line, values[later])[0][1] / np.ptp(hours)
        )

    def replacement(self) -> dict[str, float]:
        """Return the `latest` and `cheapest` wait on the log's clock; `inf` past the horizon."""
        # It is decided by operating hour, which is the service that a stack gives.
        rul, clock, costs = self.operating_rul, self.clock, self.settings.costs
        waits = {"latest": rul.latest_replacement(self.settings.risk), "cheapest": np.inf}
        if costs:
            waits["cheapest"] = rul.cheapest_replacement(*costs, age=max(clock.age, 0.0))
        return {k: float(clock.wait(v)) if v < rul.horizon else np.inf for k, v in waits.items()}

    def chance_of_target(self) -> float | None:
        """Return the chance of reaching the settings' target age; None if none is set."""
        return chance_of_reaching(
            self.settings.target, self.operating_rul, self.indicator._last_hour
        )

    def date(self, wait: float = 0.0) -> datetime | None:
        """Return the date these hours after the last row, if the log has timestamps."""
        return self.indicator._date(self.rul.time + wait)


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
    cautions: list[cautions.Caution]


def chance_of_reaching(
    age: float | None, rul: RULDistribution, ended_at: float = np.inf
) -> float | None:
    """It is NaN where the horizon ends before that age, and some lives outlast it."""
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
    clock, operating = clock or indicator.clock, _allowing_for_recalibrations(operating, indicator)
    if indicator.collapse is not None:  # a model that is not given the current may not see it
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
        *cautions.about_the_log(indicator, settings),
        *cautions.about_the_length(indicator, longest_known),
        *cautions.about_the_life(rul, indicator, cell_limit, longest_known),
        *cautions.about_the_rate(indicator, forecaster),
    ]
    return StackLife(rul, operating, indicator, settings, found)


def _allowing_for_recalibrations(rul: RULDistribution, indicator: Indicator) -> RULDistribution:
    """An error in a factor that was taken out is one in the way that is left to the threshold."""
    if not indicator.recalibrations:
        return rul
    level = float(np.median(indicator.measured[1][-3:]))
    error = np.hypot.reduce([one.error for one in indicator.recalibrations])
    error *= abs(level + (indicator.kind == "rplr")) / max(abs(indicator.rule.level - level), 1e-12)
    factors = 1 + min(error, 1.0) * normals(len(rul.samples), True, np.random.default_rng(0))
    return RULDistribution(
        rul.samples * np.maximum(factors, 1e-3), horizon=rul.horizon, time=rul.time
    )
