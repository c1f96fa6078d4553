"""The smooth trend around which the free-running learners learn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skfcprog._utils.robust import clip_spikes, robust_fit
from skfcprog._utils.validation import FloatArray
from skfcprog.base._load_terms import AGEING_PRIOR

# A trend is (age + RUN_IN) ** power, with the age in spans of the history. Without this head
# start its slope would be infinite at first, and the warm-up would decide the whole curvature.
RUN_IN = 0.05
# Stacks mostly decay fast and then more slowly: the power's prior median, and its log's spread.
POWER_PRIOR = 0.7, 0.4

_POWERS = np.geomspace(0.25, 2.5, 13)
_BLOCKS = 30


class Terms(NamedTuple):
    """A baseline's regressors by row: see `LoadTerms`. While `idle`, the others do not apply."""

    age: FloatArray
    idle: np.ndarray
    immediate: FloatArray
    ageing: FloatArray

    def design(self, powers: FloatArray) -> FloatArray:
        curves = (np.maximum(self.age, 0)[:, None] + RUN_IN) ** powers
        running = np.column_stack([curves, np.ones(len(self.age)), self.immediate, self.ageing])
        return np.column_stack([running * ~self.idle[:, None], self.idle])


@dataclass(frozen=True)
class Baseline:
    """Powers of the age, a constant and terms in the load; in stops, a level of its own."""

    powers: FloatArray
    coefficients: FloatArray

    @classmethod
    def fit(
        cls, kind: str | None, terms: Terms, values: FloatArray
    ) -> tuple["Baseline", FloatArray]:
        """Fit a "linear" trend, or average "curved" ones by how well each fits; None is flat.

        Also return the residuals. Around a trend, spikes are cut down in both.
        """
        if kind is None:
            coefficients = np.zeros(terms.design(np.empty(0)).shape[1])
            coefficients[[0, -1]] = values.mean()
            return cls(np.empty(0), coefficients), values - values.mean()
        powers = _POWERS if kind == "curved" and len(values) >= 10 else np.ones(1)
        design = terms.design(powers)
        gram, prior_target = design.T @ design, np.zeros(design.shape[1])
        if terms.ageing.shape[1]:
            pull, towards = _load_prior(terms, values)
            bent = np.arange(len(gram) - 4, len(gram) - 1)
            gram[bent, bent] += pull
            prior_target[bent] = pull * towards
        # One fit a power, each with its own curve and all the other columns.
        used = np.array([[k, *range(len(powers), len(gram))] for k in range(len(powers))])
        inverses = np.linalg.pinv(gram[used[..., None], used[:, None]], 1e-13, hermitian=True)

        def solve(kept: FloatArray) -> FloatArray:
            fits, targets = np.zeros((len(powers), len(gram))), (kept @ design + prior_target)[used]
            np.put_along_axis(fits, used, np.einsum("kab,kb->ka", inverses, targets), axis=1)
            return _weights(powers, kept[:, None] - design @ fits.T) @ fits

        coefficients, residuals = robust_fit(design, values, solve)
        return cls(powers, coefficients), clip_spikes(residuals)

    def __call__(self, terms: Terms) -> FloatArray:
        return terms.design(self.powers) @ self.coefficients


def _load_prior(terms: Terms, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a ridge and its centre for the squared load and the two ageing terms.

    A history with few load levels cannot tell those from each other or from age.
    """
    design = terms._replace(immediate=terms.immediate[:, :-1], ageing=terms.ageing[:, :0]).design(
        np.ones(1)
    )
    rough = np.linalg.lstsq(design, values, rcond=None)[0]
    scatter, (loss, _, load_effect) = np.std(values - design @ rough) + 1e-9, rough[:3]
    spread = np.array([0.25 * load_effect, AGEING_PRIOR * loss, AGEING_PRIOR * loss])
    pull = len(values) / _BLOCKS * scatter**2 / (spread**2 + scatter**2)
    return pull, spread * [0, 1, 1]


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
