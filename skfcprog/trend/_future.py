"""How a path's ageing goes on: at its own pace, perhaps with a change of rate or a season."""

import numpy as np

from skfcprog._ageing.shapes import CHANGE_FACTOR, CHANGE_LOG_SPREAD
from skfcprog._utils.jit import kernel
from skfcprog._utils.normals import normals
from skfcprog._utils.validation import FloatArray

# No shape is exact, and no future is run quite as the past was. So however clean the record, the
# trend's further course is known only to within this share.
_PACE_SPREAD = 0.1


class Paces:
    """Each path's pace, its wait for a change of rate, and its pace from then on."""

    def __init__(
        self, n_paths: int, rate_changes: float, length: float, rng: np.random.Generator
    ) -> None:
        self.before = np.exp(_PACE_SPREAD * normals(n_paths, True, rng))
        self.factor = CHANGE_FACTOR * np.exp(CHANGE_LOG_SPREAD * normals(n_paths, False, rng))
        self.after = self.before * self.factor
        # One wait from each equally likely stretch, so that few paths show the rare early ones.
        levels = (rng.permutation(n_paths) + rng.random(n_paths)) / n_paths
        with np.errstate(divide="ignore", over="ignore"):
            self.wait = length * np.expm1(-np.log1p(-levels) / rate_changes)

    def added(self, leads: FloatArray) -> FloatArray:
        """Return what the change of rate adds to leads of shape (n_leads, n_paths)."""
        return (self.factor - 1) * np.maximum(leads - self.wait, 0)

    def applied(self, age: FloatArray, trends: FloatArray) -> FloatArray:
        """Return the trends (n_ages, n_paths) as they go on from their first row at these paces."""
        _go_on(age - age[0], trends, self.before, self.after, self.wait)
        return trends


def season_errors(
    age: FloatArray, period: float, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """Return how far seasons of about unit amplitude lead away from a forecast made at `age[0]`.

    That forecast goes on from the present level, with the slope that the season gave the history.
    """

    def waves(at: FloatArray) -> FloatArray:
        return np.column_stack([np.sin(2 * np.pi * at / period), np.cos(2 * np.pi * at / period)])

    past = np.linspace(0, max(age[0], 1e-9), 200)
    slopes = np.polyfit(past, waves(past), 1)[0]
    errors = waves(age[1:]) - waves(age[:1]) - np.outer(age[1:] - age[0], slopes)
    return errors @ np.array([normals(n_paths, True, rng), normals(n_paths, True, rng)])


@kernel
def _go_on(
    leads: FloatArray, trends: FloatArray, before: FloatArray, after: FloatArray, wait: FloatArray
) -> None:
    last = trends[0].copy()
    for k in range(1, len(leads)):
        per_lead = 1 / max(leads[k] - leads[k - 1], 1e-300)
        for i in range(len(last)):
            changed = min(max((leads[k] - wait[i]) * per_lead, 0.0), 1.0)
            step, last[i] = trends[k, i] - last[i], trends[k, i]
            trends[k, i] = trends[k - 1, i] + step * (before[i] + changed * (after[i] - before[i]))
