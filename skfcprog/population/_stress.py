"""How fast use and factors wear a stack, against one at the fleet's mean, and their prior.

    stress = (1 + sum of shares * (use / mean use - 1)) * exp(sum of effects * factors)

A share is the part of the fleet's wear that goes with one kind of use. None is negative, and what
they leave goes with the hours alone. That prior is not Gaussian, so each share stands in the fit
with a Gaussian factor of like effect, which expectation propagation finds (Minka, 2001).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skfcprog._utils.validation import FloatArray

SHARE_GRID = np.linspace(0, 1, 501)
# Before any stack is seen, a kind of use may well cost nothing, and else a small share is likelier.
_CHANCE_OF_NO_COST = 0.25
_USUAL_SHARE = 0.25
_SHARE_PRIOR = np.exp(-SHARE_GRID / _USUAL_SHARE)
_SHARE_PRIOR *= (1 - _CHANCE_OF_NO_COST) / _SHARE_PRIOR.sum()
_SHARE_PRIOR[0] += _CHANCE_OF_NO_COST
# However little a stack is used, it wears at no less than this share of the fleet's mean rate.
_LEAST_STRESS = 0.02
_LOG_STRESS_LIMIT = 15.0


class Conditions(NamedTuple):
    """Rates of use less 1, in fleet means; and centred factors. The last axis is the column."""

    usage: FloatArray
    factors: FloatArray

    def of_stack(self, k: int) -> "Conditions":
        return Conditions(self.usage[k], self.factors[k])

    def stress(self, coefficients: FloatArray) -> FloatArray:
        """Return how fast these conditions wear a stack, relative to the fleet's mean.

        The coefficients, shares first, broadcast against the leading axes.
        """
        return self._by_usage(coefficients) * self._by_factors(coefficients)

    def log_slopes(self, coefficients: FloatArray) -> FloatArray:
        """Return the derivatives of the logarithm of the stress."""
        by_share = self.usage / self._by_usage(coefficients)[..., None]
        return np.concatenate([by_share, self.factors], axis=-1)

    def possible(self, coefficients: FloatArray) -> FloatArray:
        """Return draws of the coefficients with shares that are none negative, and at most all."""
        shares, effects = np.split(coefficients, [self.usage.shape[-1]], axis=-1)
        shares = np.maximum(shares, 0)
        return np.hstack([shares / np.maximum(shares.sum(axis=1, keepdims=True), 1), effects])

    def _by_usage(self, coefficients: FloatArray) -> FloatArray:
        shares = coefficients[..., : self.usage.shape[-1]]
        return np.maximum(1 + (shares * self.usage).sum(axis=-1), _LEAST_STRESS)

    def _by_factors(self, coefficients: FloatArray) -> FloatArray:
        exponent = (coefficients[..., self.usage.shape[-1] :] * self.factors).sum(axis=-1)
        return np.exp(np.clip(exponent, -_LOG_STRESS_LIMIT, _LOG_STRESS_LIMIT))


@dataclass(frozen=True)
class StressPrior:
    """The prior of the shares and the effects, with a Gaussian factor for each share and their sum.

    `shares` has each share's posterior on `SHARE_GRID`, as of the last refinement.
    """

    effect_spreads: FloatArray
    precisions: FloatArray
    pulls: FloatArray
    shares: FloatArray

    @classmethod
    def of(cls, n_kinds: int, effect_spreads: FloatArray) -> "StressPrior":
        n_factors = n_kinds + bool(n_kinds)
        precisions = np.full(n_factors, _USUAL_SHARE**-2)
        return cls(effect_spreads, precisions, np.zeros(n_factors), np.empty((n_kinds, 0)))

    @property
    def information(self) -> FloatArray:
        prior_precision = np.append(np.ones(len(self.shares)), self.effect_spreads**-2.0)
        return np.diag(prior_precision) + self._sums.T @ (self.precisions[:, None] * self._sums)

    @property
    def evidence(self) -> FloatArray:
        return self._sums.T @ self.pulls

    def refined(self, mean: FloatArray, covariance: FloatArray) -> "StressPrior":
        """Move each Gaussian factor halfway to the one that acts as the true prior does."""
        if not len(self.shares):
            return self
        variance = ((self._sums @ covariance) * self._sums).sum(axis=1)
        others_precision = np.maximum(1 / variance - self.precisions, 1e-6)
        others_pull = self._sums @ mean / variance - self.pulls
        log_density = (
            np.outer(others_pull, SHARE_GRID) - np.outer(others_precision, SHARE_GRID**2) / 2
        )
        posterior = np.exp(log_density - log_density.max(axis=1, keepdims=True))
        posterior[:-1] *= _SHARE_PRIOR  # the last is the sum, which need only lie on the grid
        posterior /= posterior.sum(axis=1, keepdims=True)
        true_mean = posterior @ SHARE_GRID
        true_variance = posterior @ SHARE_GRID**2 - true_mean**2 + SHARE_GRID[1] ** 2
        precisions = np.maximum(1 / true_variance - others_precision, 0)
        pulls = true_mean * (precisions + others_precision) - others_pull
        return replace(
            self,
            precisions=(self.precisions + precisions) / 2,
            pulls=(self.pulls + pulls) / 2,
            shares=posterior[:-1],
        )

    @property
    def _sums(self) -> FloatArray:
        """Each factor's quantity from the coefficients: the shares, and then their sum."""
        n_kinds = len(self.shares)
        of_shares = np.vstack([np.eye(n_kinds), np.ones((bool(n_kinds) * 1, n_kinds))])
        return np.hstack([of_shares, np.zeros((len(of_shares), len(self.effect_spreads)))])
