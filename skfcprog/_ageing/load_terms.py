"""The load as regressors: what it does to the indicator at once, and to the ageing over time."""

from dataclasses import dataclass

import numpy as np

from skfcprog._signals.running import stop_current
from skfcprog._utils.validation import FloatArray

# Ageing may be independent of the current, proportional to it, or in between. So this share of the
# loss is both the prior mean and the prior spread of the coefficients of `ageing`.
AGEING_PRIOR = 0.5
# A polarization curve is nearly straight, so the squared load has this share of the load's effect.
BEND_PRIOR = 0.25
# A load that moves by less than this share of itself is at one set point.
SET_POINT_JITTER = 0.01


@dataclass(frozen=True)
class LoadTerms:
    """Centres and scales the load columns that vary. The first is taken to be the current."""

    columns: list[int]
    centre: FloatArray
    spread: FloatArray
    stop_current: float

    @classmethod
    def of(cls, load: FloatArray) -> "LoadTerms":
        """Learn from rows of load. Columns that only jitter about a set point are left out."""
        limit = stop_current(load[:, 0]) if load[:, :1].any() else -1.0
        running = load[~_at_most(load, limit)]
        centre, spread = running.mean(axis=0), running.std(axis=0)
        columns = np.flatnonzero(spread > SET_POINT_JITTER * np.abs(centre))
        if limit > 0 and centre[0] < 0:  # a discharge counted negative: more load is further down
            spread[0] *= -1
        return cls(columns.tolist(), centre[columns], spread[columns], limit)

    def stopped(self, load: FloatArray) -> np.ndarray:
        """Return which rows are stops."""
        return _at_most(load, self.stop_current)

    def standardise(self, load: FloatArray) -> FloatArray:
        """Return the varying columns in standard deviations, and 0 where they are unknown."""
        return np.nan_to_num((load[:, self.columns] - self.centre) / self.spread)

    def immediate(self, load: FloatArray) -> FloatArray:
        """Return each varying column, and the first one squared for the polarization curve."""
        standard = self.standardise(load) * ~self.stopped(load)[:, None]
        return np.hstack([standard, standard[:, :1] ** 2])

    def ageing(self, age: FloatArray, load: FloatArray, exposure: FloatArray) -> FloatArray:
        """Return two terms or none: an old stack loses more at high current, which also ages it."""
        growing = self._stress(load) * age[:, None] * ~self.stopped(load)[:, None]
        return np.hstack([growing, exposure])

    def exposure(self, age: FloatArray, load: FloatArray) -> FloatArray:
        """Return the stress summed up to each of the rising ages, shape (n, 0 or 1)."""
        stress = self._stress(load)
        steps = stress[:-1] * np.diff(age)[:, None]
        return np.vstack([np.zeros_like(stress[:1]), np.cumsum(steps, axis=0)])

    def _stress(self, load: FloatArray) -> FloatArray:
        """Return the first varying column's relative excess over its mean, shape (n, 0 or 1)."""
        size = np.abs(self.spread)
        relative = size / np.maximum(np.abs(self.centre), size)
        return (self.standardise(load) * relative)[:, :1]


def _at_most(load: FloatArray, current: float) -> np.ndarray:
    return np.asarray((np.abs(load[:, :1]) <= current).any(axis=1))
