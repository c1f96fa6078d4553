"""The smooth trend around which the free-running learners learn."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from skfcprog._validation import FloatArray

# A trend is (age + RUN_IN) ** power, with the age in spans of the history. Without this head
# start its slope would be infinite at first, and the warm-up would decide the whole curvature.
RUN_IN = 0.05
# Stacks mostly decay fast and then more slowly: the power's prior median, and its log's spread.
POWER_PRIOR = 0.7, 0.4

_POWERS = np.geomspace(0.25, 2.5, 13)
_BLOCKS = 30


@dataclass(frozen=True)
class Baseline:
    """A sum of powers of the age, plus a constant and linear terms in the load."""

    powers: FloatArray
    coefficients: FloatArray

    @classmethod
    def fit(
        cls, kind: str | None, age: FloatArray, terms: FloatArray, values: FloatArray
    ) -> "Baseline":
        """Fit a "linear" trend, or average "curved" ones by how well each fits; None is flat."""
        if kind is None:
            return cls(np.empty(0), np.append(values.mean(), np.zeros(terms.shape[1])))
        powers = _POWERS if kind == "curved" and len(age) >= 10 else np.ones(1)
        design = cls(powers, np.empty(0))._design(age, terms)
        gram, target = design.T @ design, design.T @ values
        # A light pull to 0 settles load terms that the history cannot tell from age.
        pulled = np.arange(len(powers) + 1, len(gram))
        gram[pulled, pulled] += 1e-4 * len(age)
        fits = np.zeros((len(powers), len(gram)))
        for k, fit in enumerate(fits):
            used = np.r_[k, len(powers) : len(gram)]
            fit[used] = np.linalg.lstsq(gram[np.ix_(used, used)], target[used], rcond=1e-13)[0]
        return cls(powers, _weights(powers, values[:, None] - design @ fits.T) @ fits)

    def __call__(self, age: FloatArray, terms: FloatArray) -> FloatArray:
        return self._design(age, terms) @ self.coefficients

    def _design(self, age: FloatArray, terms: FloatArray) -> FloatArray:
        curves = (np.maximum(age, 0)[:, None] + RUN_IN) ** self.powers
        return np.column_stack([curves, np.ones(len(age)), terms])


def _weights(powers: FloatArray, residuals: FloatArray) -> FloatArray:
    """Weigh the powers by a likelihood that counts only as many residuals as are independent."""
    starts = np.unique(np.arange(_BLOCKS) * len(residuals) // _BLOCKS)
    blocks = np.add.reduceat(residuals, starts)
    misfit = (blocks**2).sum(axis=0) + 1e-20
    best = blocks[:, misfit.argmin()]
    correlation = np.clip(best[1:] @ best[:-1] / misfit.min(), 0, 0.9)
    n_independent = len(blocks) * (1 - correlation) / (1 + correlation)
    log_prior = -0.5 * (np.log(powers / POWER_PRIOR[0]) / POWER_PRIOR[1]) ** 2
    return softmax(log_prior - n_independent / 2 * np.log(misfit))
