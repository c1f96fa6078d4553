"""The linear opinion pool of the members' distributions, and its calibration."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skfcprog._utils.validation import FloatArray
from skfcprog.compose._lives import Lives

LEVELS = (np.arange(200) + 0.5) / 200
NORMAL_QUANTILES = ndtri(LEVELS)
_MEDIAN = 99
_CALIBRATED = np.array([4, 19, 49, 149, 179, 194])


def pool(draws: list[FloatArray], weights: FloatArray) -> FloatArray:
    """Return the mixture's quantiles at `LEVELS` (Zhang et al., Eq. 14), a row for each row."""
    values = np.hstack(draws)
    sizes = [member.shape[1] for member in draws]
    order = np.argsort(values, axis=1, kind="stable")
    mass = np.take_along_axis(np.repeat(weights / sizes, sizes, axis=1), order, axis=1)
    ranks = [row.searchsorted(LEVELS) for row in np.cumsum(mass, axis=1)]
    chosen = np.take_along_axis(order, np.minimum(ranks, values.shape[1] - 1), axis=1)
    return np.take_along_axis(values, chosen, axis=1)


@dataclass(frozen=True)
class Stretch:
    """Centres pooled quantiles on the prediction, and scales each until it holds."""

    factors: FloatArray
    least_spread: float
    horizon: float

    @classmethod
    def learn(cls, quantiles: FloatArray, error: FloatArray, lives: Lives) -> "Stretch":
        """`error` is the truth minus the prediction, on stacks that the members never saw."""
        neutral = cls(np.ones(len(LEVELS)), 0.005 * lives.typical, lives.horizon)
        needed = error[:, None] / neutral._deviations(quantiles)[:, _CALIBRATED]
        # Rows of one stack err together, so the sample is as small as the number of stacks.
        levels = np.minimum(0.5 + np.abs(LEVELS[_CALIBRATED] - 0.5) * (1 + 1 / len(lives.ids)), 1)
        found = [np.quantile(column, level) for column, level in zip(needed.T, levels, strict=True)]
        factors = np.interp(LEVELS, LEVELS[_CALIBRATED], np.maximum(found, 0.1))
        return cls(factors, neutral.least_spread, lives.horizon)

    def apply(self, quantiles: FloatArray, prediction: FloatArray) -> FloatArray:
        """Return calibrated draws. What the pool left censored above its median stays so."""
        draws = prediction[:, None] + self.factors * self._deviations(quantiles)
        draws[:, _MEDIAN + 1 :][np.isinf(quantiles[:, _MEDIAN + 1 :])] = np.inf
        draws[prediction >= self.horizon, _MEDIAN:] = np.inf
        return draws

    def _deviations(self, quantiles: FloatArray) -> FloatArray:
        capped = np.minimum(quantiles, self.horizon)
        widened = capped + self.least_spread * NORMAL_QUANTILES
        return widened - widened[:, _MEDIAN, None]
