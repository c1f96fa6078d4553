"""Scale a fleet regressor's distributions until their intervals hold on stacks it had not seen."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skfcprog._fleet.lives import Lives
from skfcprog._utils.validation import FloatArray

N_QUANTILES = 200
# The levels at which a factor is fitted; the others are interpolated.
_FITTED_LEVELS = np.array([0.025, 0.1, 0.25, 0.75, 0.9, 0.975])
# A distribution without any spread gets this share of a life, so that there is one to scale.
_LEAST_SPREAD = 0.005
# In a small fleet the outermost factors rest on single rows, so they stay near the next ones in.
_TAIL_EXCESS = 1.25
# Lives are offset by this many least spreads before ratios are taken, so that they can reach 0.
_RATIO_OFFSET = 10


def even_levels(n: int = N_QUANTILES) -> FloatArray:
    """Return the levels at which `n` quantiles stand for equally likely draws."""
    return (np.arange(n) + 0.5) / n


def weighted_quantiles(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Return each row's quantiles at `even_levels`; its weights add up to 1."""
    order = np.argsort(values, axis=1)
    mass = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    levels = even_levels() - 1e-9
    ranks = np.minimum([row.searchsorted(levels) for row in mass], values.shape[1] - 1)
    return np.take_along_axis(values, np.take_along_axis(order, ranks, axis=1), axis=1)


@dataclass(frozen=True)
class IntervalCalibration:
    """Centres sorted draws on a prediction, and scales each one's distance from it."""

    factors: FloatArray
    least_spread: float
    horizon: float
    all_failed: bool = False

    @classmethod
    def learn(
        cls,
        draws: FloatArray,
        prediction: FloatArray,
        truth: FloatArray,
        lives: Lives,
        horizon: float,
        least_factor: float,
    ) -> "IntervalCalibration":
        """Learn from the prediction and the true RUL at each row of `draws`."""
        neutral = cls(np.ones(len(_FITTED_LEVELS)), _LEAST_SPREAD * lives.typical, horizon)
        ranks = np.ceil(_FITTED_LEVELS * draws.shape[1] - 1e-9).astype(np.intp) - 1
        deviations = neutral._deviations(draws)[:, ranks]
        error = neutral._as_deviation(truth, prediction)
        needed = error[:, None] / np.where(deviations == 0, np.inf, deviations)
        # Rows of one stack err together, so the sample is as small as the number of stacks.
        levels = np.minimum(0.5 + np.abs(_FITTED_LEVELS - 0.5) * (1 + 1 / len(lives.ids)), 1)
        found = [np.quantile(column, level) for column, level in zip(needed.T, levels, strict=True)]
        factors = np.maximum(found, least_factor)
        factors[[0, -1]] = np.minimum(
            factors[[0, -1]], _TAIL_EXCESS * np.maximum(factors[[1, -2]], 1)
        )
        return cls(factors, neutral.least_spread, horizon, bool(lives.failed.all()))

    def apply(self, draws: FloatArray, prediction: FloatArray | None = None) -> FloatArray:
        """Return calibrated draws, by default about their median."""
        median = _median_rank(draws)
        centre = np.minimum(draws[:, median], self.horizon) if prediction is None else prediction
        factors = np.interp(even_levels(draws.shape[1]), _FITTED_LEVELS, self.factors)
        scaled = self._as_life(factors * self._deviations(draws), centre[:, None])
        # An endless life stands, unless it is a tail that a failed fleet showed to be too long.
        too_long = self.all_failed & (factors < 1) & np.isfinite(draws[:, median, None])
        unbounded = np.isinf(draws) & ~too_long
        scaled[:, median + 1 :][unbounded[:, median + 1 :]] = np.inf
        censored = centre >= self.horizon
        scaled[censored] = np.where(np.isinf(draws[censored]), np.inf, scaled[censored])
        scaled[censored, median:] = np.inf
        scaled[(draws[:, -1] == 0) & (centre == 0)] = 0  # a life that has ended is not in doubt
        return np.maximum(scaled, 0)

    def _deviations(self, draws: FloatArray) -> FloatArray:
        draws = np.clip(draws, 0, self.horizon)
        deviations = self._as_deviation(draws, draws[:, _median_rank(draws), None])
        normal = ndtri(even_levels(draws.shape[1]))
        return deviations + self.least_spread * (normal - normal[_median_rank(draws)])

    def _as_deviation(self, life: FloatArray, centre: FloatArray) -> FloatArray:
        """Under the centre a deviation is a ratio, so no stretch takes a young stack's to 0."""
        room = centre + _RATIO_OFFSET * self.least_spread
        return np.where(life < centre, room * np.log1p((life - centre) / room), life - centre)

    def _as_life(self, deviation: FloatArray, centre: FloatArray) -> FloatArray:
        room = centre + _RATIO_OFFSET * self.least_spread
        return centre + np.maximum(deviation, 0) + room * np.expm1(np.minimum(deviation, 0) / room)


def _median_rank(draws: FloatArray) -> int:
    return (draws.shape[1] - 1) // 2
