"""A stack's value when new, where its log begins late and its sisters' do not."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from skfcprog._utils.validation import FloatArray
from skfcprog.base import BASELINE_HOURS, History

# The share of sound fleets in which some stack's start looks too worn by chance.
_FALSE_ALARMS = 0.05
# A median absolute deviation is as sure as a standard deviation of this share of the stacks.
_EFFICIENCY = 0.4
# Until more sisters show otherwise, new stacks are taken to differ by this share.
_START_SPREAD = 0.01


def starts_late(first_time: FloatArray | float, origin: float) -> np.ndarray:
    """Whether readings begin after the first day, which counts from the fleet's `origin`."""
    return np.asarray(first_time - origin > BASELINE_HOURS)


@dataclass(frozen=True)
class FleetBaseline:
    """The stacks that were logged from new: each one's `starts`, and their usual change an hour."""

    origin: float
    starts: FloatArray
    rate: float

    @classmethod
    def of(cls, histories: list[History]) -> "FleetBaseline":
        origin = float(min(history.time[0] for history in histories))
        from_new = [history for history in histories if not starts_late(history.time[0], origin)]
        starts = np.array([history.baseline for history in from_new])
        rates = [(one.values[-1] - one.baseline) / one.span for one in from_new if one.span]
        return cls(origin, starts, float(np.median(rates or 0.0)))

    def is_late(self, history: History) -> bool:
        return not len(history.time) or bool(starts_late(history.time[0], self.origin))

    def baseline(self, history: History, sign: float) -> float:
        """Return a stack's value when new. `sign` is the way in which ageing moves the signal.

        A late stack's first readings, less the usual change up to then, may be off by as much as
        that change. The sisters' start is off by their scatter. Each weighs by its precision.
        """
        usual = float(np.median(self.starts))
        if not len(history.time):
            return usual
        if not self.is_late(history):
            return history.baseline
        change = self.rate * (history.time[0] - self.origin)
        if sign * (history.baseline - usual) < 0:
            # No stack gets younger, so it began better than its sisters, as a larger one does.
            return self.worked_back(history, sign)
        scatter = float(np.var(self.starts)) + (_START_SPREAD * usual) ** 2 / len(self.starts)
        own_share = scatter / (scatter + change**2) if change else 1.0
        return usual + own_share * (history.baseline - change - usual)

    def worked_back(self, history: History, sign: float) -> float:
        """Return a stack's first readings less the usual change up to then, for its own size."""
        usual, change = float(np.median(self.starts)), self.rate * (history.time[0] - self.origin)
        size = history.baseline / usual if abs(usual) > abs(change) else 1.0
        return history.baseline - sign * max(sign * change * size, 0)

    def least_worn_start(self) -> float:
        """Return how far from the sisters' median start a stack's must lie, to be no chance."""
        n = len(self.starts)
        scatter = np.median(np.abs(self.starts - np.median(self.starts))) / ndtri(0.75)
        return float(scatter * stdtrit(1 + _EFFICIENCY * n, 1 - _FALSE_ALARMS / n))
