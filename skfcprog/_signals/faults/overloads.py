"""The usual range of a signal, and the one definition of an overload."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skfcprog._utils.series import by_prefix, sample
from skfcprog._utils.validation import FloatArray

# No sensor of a stack reads this much, in any usual unit.
LARGEST_READING = 1e9
# Open circuit is under twice the usual voltage under load.
_OVERLOAD_FACTOR = 2.5
# A voltage under this share of the usual one is that of a sensor that has died.
DEAD_SHARE = 0.05
_FEWEST_VALUES = 5
_TRIMMED_SHARE = 0.02


class UsualRange(NamedTuple):
    """A signal's low, usual and high value: one for all rows, or one for each."""

    low: Any
    usual: Any
    high: Any

    @classmethod
    def of(
        cls, values: FloatArray, hindsight: bool = True, *, voltage: bool = False
    ) -> "UsualRange":
        """Find a signal's range, from all rows or from those up to each.

        Each distinct value counts once, so a sentinel has one vote however often it comes.
        Of a `voltage`, which keeps near its usual value, those far from it have no vote at all.
        """

        def summary(seen: FloatArray) -> list[float]:
            if len(seen) < _FEWEST_VALUES:
                return [np.nan] * 3
            distinct = np.unique(seen)
            if len(distinct) < _FEWEST_VALUES:
                distinct = np.sort(seen)
            usual = distinct[len(distinct) // 2]
            if voltage and usual:
                ratio = distinct / usual
                distinct = distinct[(ratio > 1 / _OVERLOAD_FACTOR) & (ratio < _OVERLOAD_FACTOR)]
            trimmed = min(max(int(_TRIMMED_SHARE * len(distinct)), 2), (len(distinct) - 1) // 2)
            return [distinct[trimmed], usual, distinct[-1 - trimmed]]

        return cls(*known_by_row(values, hindsight, summary))

    def overloads(self, values: FloatArray) -> np.ndarray:
        """Return which readings are far larger than the usual value and its range together."""
        limit = _OVERLOAD_FACTOR * (np.abs(self.usual) + self.high - self.low)
        limit = np.where(limit > 0, limit, LARGEST_READING)
        return (values > limit) | (values < -limit)


def known_by_row(
    values: FloatArray, hindsight: bool, summary: Callable[[FloatArray], list[float]]
) -> list[FloatArray]:
    """Return each statistic as known at each row: one for all with hindsight."""
    stretches = list(by_prefix(values, hindsight))
    found = np.array([summary(sample(seen)) for _, seen in stretches]).T
    if len(stretches) == 1:
        return list(found)
    return list(np.repeat(found, [len(values[rows]) for rows, _ in stretches], axis=1))
