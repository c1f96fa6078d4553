"""The life of a new stack, from those that are expected of a fleet's own."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.distribution import RULDistribution
from skfcprog.population._inference import PACE_SPREAD, PRIOR_STACKS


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
    """

    def __init__(self, lives: FloatArray, horizon: float, rng: np.random.Generator) -> None:
        # A life past the horizon counts as twice that, so that it stays past it.
        log_lives = np.log(np.clip(lives, 1e-6 * horizon, 2 * horizon))
        n_draws, n_stacks = log_lives.shape
        squares = n_stacks * log_lives.var(axis=1) + PRIOR_STACKS / 4 * PACE_SPREAD**2
        self._spread = np.sqrt(squares / rng.chisquare(n_stacks - 1 + PRIOR_STACKS, n_draws))
        error = self._spread / np.sqrt(n_stacks) * rng.standard_normal(n_draws)
        self._centre = log_lives.mean(axis=1) + error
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
