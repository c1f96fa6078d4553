"""A collapse ends a life at once: no test is run on for the rule's hold to confirm it."""

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.base import EndOfLife
from skfcprog.base._internal import BASELINE_HOURS

# A share of the signal. A dip that a stack recovers from by itself is a few percent deep.
_DEPTH = 0.15
_FEWEST_READINGS = 2
# Without a current, a shutdown looks the same, but is over within these hours.
_SHUTDOWN_HOURS = 0.25


def find_collapse(
    hours: FloatArray, values: FloatArray, rule: EndOfLife, offset: float, under_load: bool
) -> float | None:
    """Return when the closing stretch past the threshold began, if it is a collapse.

    `offset` makes the signal proportional to the voltage. `under_load` says that the stack is
    known to have run during that stretch.
    """
    known = ~np.isnan(values)
    hours, values = (hours, values) if known.all() else (hours[known], values[known])
    within = ~rule.beyond(values)
    first = len(values) - int(within[::-1].argmax())
    if not within.any() or len(values) - first < _FEWEST_READINGS:
        return None
    before = np.median(values[hours.searchsorted(hours[first - 1] - BASELINE_HOURS) : first])
    last = values[-_FEWEST_READINGS:]
    deep = (rule.sign * (last - before)).max() > _DEPTH * abs(before + offset)
    lasting = under_load or hours[-1] - hours[first] > _SHUTDOWN_HOURS
    return float(hours[first]) if deep and lasting else None
