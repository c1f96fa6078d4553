"""How fast a stack has aged of late, and whether its use has changed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._records.indicator import Indicator
from skfcprog._records.usage import Usage, totals_at
from skfcprog._utils.robust import robust_fit, robust_spread
from skfcprog._utils.series import spread_over
from skfcprog._utils.validation import FloatArray
from skfcprog.base import RECENT_HOURS

_FEWEST_FOR_A_RATE = 5
_MOST_SISTERS = 30
# The recent use is compared with at least so many earlier stretches of the same length. It is
# clearly unlike them at so many of their scatters, and so many times more or less.
_EARLIER_STRETCHES = 4
_SCATTERS = 4.0
_FACTOR = 1.5
_SHORTEST_STRETCH = 48.0  # hours; a shorter one shows the day of the week


def recent_rate(indicator: Indicator) -> float:
    """Return the loss an operating hour, by a line through the later half of the readings."""
    hours, values = indicator.measured
    first = max(min(len(hours) // 2, len(hours) - _FEWEST_FOR_A_RATE), 0)
    hours, values = hours[first:], values[first:]
    if (span := np.ptp(hours)) == 0:
        return np.nan
    line = np.column_stack([np.ones(len(hours)), (hours - hours.mean()) / span])
    (_, change), _ = robust_fit(line, values)
    return float(indicator.rule.sign * change / span)


def changes_of_use(usage: Usage) -> Iterator[tuple[str, float, float]]:
    """Yield each kind whose recent rate is clearly unlike its earlier one, with those two."""
    first, last = usage.totals.index[[0, -1]]
    length = min(RECENT_HOURS, (last - first) / (_EARLIER_STRETCHES + 1))
    if length < _SHORTEST_STRETCH:
        return
    edges = last - length * np.arange(int((last - first) / length + 1e-9), -1, -1)
    for name, counts in zip(usage.totals, np.diff(totals_at(usage, edges), axis=0).T, strict=True):
        usual, recent = float(np.median(counts[:-1])), counts[-1]
        low, high = sorted([usual, recent])
        # Use that has been as regular as a clock still scatters as a count does.
        scatter = max(robust_spread(counts[:-1] - usual), np.sqrt(low + 1))
        if high - low > _SCATTERS * scatter and high > _FACTOR * low:
            yield name, usual / length, recent / length


def times_as_fast(indicators: Mapping[Any, Indicator]) -> dict[Any, float]:
    """Return each stack's recent rate over that of its sisters at the same ages, or NaN.

    A young stack in its run-in is fast, but no faster than the old ones were.
    """
    courses = {stack: coarse_course(one) for stack, one in indicators.items()}
    sisters = spread_over(sorted(courses, key=lambda stack: courses[stack][0][-1]), _MOST_SISTERS)
    found = {}
    for stack, (ages, losses) in courses.items():
        middle, ratios = (ages[0] + ages[-1]) / 2, []
        for their_ages, their_losses in (courses[other] for other in sisters if other != stack):
            shared = max(middle, their_ages[0]), min(ages[-1], their_ages[-1])
            if shared[1] - shared[0] > (ages[-1] - middle) / 2:
                ours, theirs = (
                    np.interp(shared, ages, losses),
                    np.interp(shared, their_ages, their_losses),
                )
                if theirs[1] > theirs[0]:
                    ratios.append((ours[1] - ours[0]) / (theirs[1] - theirs[0]))
        found[stack] = float(np.median(ratios)) if ratios else np.nan
    return found


def coarse_course(indicator: Indicator, n_points: int = 12) -> tuple[FloatArray, FloatArray]:
    """Return ages, and shares of the way to the threshold: medians, which leave the noise out."""
    (hours, values), rule = indicator.measured, indicator.rule
    start = rule.baseline or 0
    parts = np.arange(len(hours)) * n_points // len(hours)
    age, level = pd.DataFrame({"age": hours, "level": values}).groupby(parts).median().to_numpy().T
    return age, (level - start) / ((rule.level - start) or np.inf)
