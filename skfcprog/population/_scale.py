"""The fleet's units of age and loss, and each stack's start in them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skfcprog._fleet.baseline import FleetBaseline
from skfcprog._utils.validation import FloatArray
from skfcprog.base import EndOfLife, History, fleet_rule, resolve_rule

# The prior variance of a start, in units of the whole loss to the end of life: almost no limit.
_VAGUE_START_VARIANCE = 1.0
# Until the stacks logged from new show more, starts differ by this share of that loss.
_START_SPREAD = 0.1


class Start(NamedTuple):
    """One stack's settled rule, and how it turns readings into losses."""

    rule: EndOfLife
    way: float
    variance: float
    from_sisters: bool

    def loss(self, values: FloatArray | float) -> FloatArray:
        return np.asarray((values - float(self.rule.baseline or 0)) / self.way)

    def level(self, loss: FloatArray) -> FloatArray:
        return loss * self.way + float(self.rule.baseline or 0)


@dataclass(frozen=True)
class Scale:
    """Ages count from the fleet's earliest reading, in lengths of its usual record."""

    rule: EndOfLife
    level: float
    sisters: FleetBaseline
    length: float
    way: float
    start_variance: float

    @classmethod
    def of(cls, histories: list[History], rule: EndOfLife) -> "Scale":
        sisters = FleetBaseline.of(histories)
        from_new = [history for history in histories if not sisters.is_late(history)]
        by_stack = [resolve_rule(rule, history) for history in from_new]
        rule, level = fleet_rule(rule, by_stack)
        if len({one.sign for one in by_stack}) > 1 and sisters.rate:  # some began past the limit
            rule = replace(rule, direction="up" if sisters.rate > 0 else "down")
        origin, starts = sisters.origin, sisters.starts
        baseline, n = float(np.median(starts)), len(starts)
        way = rule.sign * (abs(level - baseline) or np.ptp(histories[0].values) or 1.0)
        variance = (n * np.var(starts / way) + _START_SPREAD**2) / n * (1 + 1 / n)
        lengths = [history.time[-1] - origin for history in histories]
        length = float(np.median(lengths) or max(lengths) or 1.0)
        return cls(rule, level, sisters, length, way, float(variance))

    def age(self, time: FloatArray | float) -> FloatArray:
        return np.asarray(np.maximum(time - self.sisters.origin, 0) / self.length)

    def start(self, history: History) -> Start:
        rule, late = self.rule, self.sisters.is_late(history)
        if rule.baseline is None:
            rule = replace(rule, baseline=self.sisters.baseline(history, rule.sign))
        way = self.way
        if rule.percentage is not None and rule.baseline:  # so that stacks of any size compare
            way = rule.level - rule.baseline
        variance = self.start_variance if late else _VAGUE_START_VARIANCE
        return Start(rule, way, variance, late and self.rule.baseline is None)
