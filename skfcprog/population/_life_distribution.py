"""The life of a new stack, from those that are expected of a fleet's own."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.distribution import RULDistribution
from skfcprog.population._inference import PACE_SPREAD, PRIOR_STACKS

_STEPS_FOR_LATE_ENTRY = 50


class LifeEstimate(NamedTuple):
    """An age by which a share of stacks fail, and its interval; `inf` is past the horizon."""

    value: float
    lower: float
    upper: float


class LifeDistribution(RULDistribution):
    """A new stack's whole life, as `PopulationRegressor.life_distribution` returns it.

    Its draws hold both the scatter from stack to stack and what is unknown about the fleet.
    `b10` and `life_quantile` keep the two apart. The lives are taken to be log-normal.

    Parameters
    ----------
    lives : ndarray of shape (n_draws, n_stacks)
        Joint draws of the whole lives of a fleet's stacks.
    horizon : float
    rng : Generator
    entry : ndarray of shape (n_stacks,), optional
        The age at which each log began. Stacks that failed before such an age are in no log.
    """

    def __init__(
        self,
        lives: FloatArray,
        horizon: float,
        rng: np.random.Generator,
        entry: FloatArray | None = None,
    ) -> None:
        # A life past the horizon counts as twice that, so that it stays past it.
        log_lives = np.log(np.clip(lives, 1e-6 * horizon, 2 * horizon))
        n_draws, n_stacks = log_lives.shape
        mean, variance = _before_selection(log_lives, np.empty(0) if entry is None else entry)
        squares = n_stacks * variance + PRIOR_STACKS / 4 * PACE_SPREAD**2
        self._spread = np.sqrt(squares / rng.chisquare(n_stacks - 1 + PRIOR_STACKS, n_draws))
        error = self._spread / np.sqrt(n_stacks) * rng.standard_normal(n_draws)
        self._centre = mean + error
        draws = self._centre + self._spread * rng.standard_normal((10, n_draws))
        super().__init__(np.exp(draws.ravel()), horizon=horizon)

    def life_quantile(self, share: float, coverage: float = 0.9) -> LifeEstimate:
        """Return the age by which this share of all such stacks fail; 0.5 gives the median life."""
        standard = ndtri(check_number(share, "share", above=0, below=1))
        ages = RULDistribution(np.exp(self._centre + standard * self._spread), horizon=self.horizon)
        return LifeEstimate(ages.median(), *ages.interval(coverage))

    def b10(self, coverage: float = 0.9) -> LifeEstimate:
        """Return the age by which a tenth of all such stacks fail."""
        return self.life_quantile(0.1, coverage)


def _before_selection(log_lives: FloatArray, entry: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each draw's mean and variance, with the stacks that failed before a log could begin.

    This is the EM algorithm for a truncated normal sample (Dempster, Laird and Rubin, 1977).
    """
    n_seen, log_entry = log_lives.shape[1], np.log(entry[entry > 0])
    seen_mean, seen_variance = log_lives.mean(axis=1), log_lives.var(axis=1)
    mean, variance = seen_mean, seen_variance
    for _ in range(_STEPS_FOR_LATE_ENTRY if len(log_entry) else 0):
        spread = np.sqrt(variance) + 1e-9
        z = np.clip((log_entry - mean[:, None]) / spread[:, None], -30, ndtri(1 - 0.5 / n_seen))
        n_unseen = np.exp(log_ndtr(z) - log_ndtr(-z))
        hazard = np.exp(-(z**2) / 2 - log_ndtr(-z)) / np.sqrt(2 * np.pi)
        n_all = n_seen + n_unseen.sum(axis=1)
        shift = (n_seen * (seen_mean - mean) - spread * hazard.sum(axis=1)) / n_all
        squares = n_seen * (seen_variance + (seen_mean - mean) ** 2)
        squares += variance * (n_unseen - z * hazard).sum(axis=1)
        mean, variance = mean + shift, np.maximum(squares / n_all - shift**2, 0)
    return mean, variance
