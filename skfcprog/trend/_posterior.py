"""Priors of the trend-and-recovery model, and the average over its settings."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from skfcprog._utils.random import stream
from skfcprog._utils.robust import white_noise
from skfcprog._utils.validation import FloatArray
from skfcprog.base._baseline import POWER_PRIOR
from skfcprog.base._load_terms import AGEING_PRIOR
from skfcprog.trend import _kernels as kernels
from skfcprog.trend._record import Record

_SEARCH_POINTS, _FINAL_POINTS, _MAX_ROUNDS = 128, 512, 12
_MIN_EFFECTIVE_POINTS = 20


@dataclass(frozen=True)
class Prior:
    """Independent normals: a row of means and a row of variances each."""

    log_settings: FloatArray
    states: FloatArray

    @classmethod
    def from_record(cls, record: Record) -> "Prior":
        """Centre wide priors on the record's own scales, so that no unit or constant enters."""
        bins, scatter = record.bins, record.scatter
        span = max(bins.age[-1], record.step / record.units.span)
        step, change = span / len(bins.age), abs(record.loss) * span + scatter
        between_stops = span / (len(record.stops) + 1)
        noise = np.clip(white_noise(record.residuals) or scatter, record.floor, scatter)
        median_and_spread = np.empty((kernels.N_SETTINGS, 2))
        median_and_spread[kernels.POWER] = POWER_PRIOR
        median_and_spread[kernels.NOISE] = noise, 0.7
        median_and_spread[kernels.WANDER_SIZE] = 0.7 * scatter, 1.0
        median_and_spread[kernels.WANDER_TIME] = np.sqrt(step * span) / 2, 1.0
        median_and_spread[kernels.WALK_SIZE] = scatter / np.sqrt(span), 1.0
        median_and_spread[kernels.TURN_SIZE] = 0.15 * change / span**1.5, 1.0
        median_and_spread[kernels.RECOVERY_TIME] = between_stops / 4, 0.8
        median_and_spread[kernels.RUN_SIZE] = 0.7 * scatter, 0.7
        median, spread = median_and_spread.T
        states = np.zeros((2, kernels.N_CORE_STATES + bins.load_terms.shape[1]))
        states[:, kernels.START] = bins.value[0], 9 * (change**2 + bins.value.var())
        states[1, kernels.TREND] = (3 * change / span) ** 2
        states[:, kernels.REVERSIBLE] = 2 * scatter, (2 * scatter) ** 2
        if bins.load_terms.shape[1]:
            states[1, kernels.N_CORE_STATES : -3] = 4 * (record.load_effect**2 + scatter**2)
            states[1, -3] = (0.25 * record.load_effect) ** 2 + scatter**2  # the curve bends gently
            states[:, -2:] = [[AGEING_PRIOR * record.loss], [(AGEING_PRIOR * change / span) ** 2]]
        return cls(np.array([np.log(median), spread**2]), states)

    @classmethod
    def pooled(cls, priors: list["Prior"]) -> "Prior":
        """Return the mean and variance of the mixture of several stacks' distributions."""

        def pool(moments: FloatArray) -> FloatArray:
            between = moments[:, 0].var(axis=0) * (len(moments) + 1) / max(len(moments) - 1, 1)
            return np.array([moments[:, 0].mean(axis=0), moments[:, 1].mean(axis=0) + between])

        settings = np.array([prior.log_settings for prior in priors])
        return cls(pool(settings), pool(np.array([prior.states for prior in priors])))

    def widened(self, vague: "Prior", share: float) -> "Prior":
        """Add a share of a vaguer prior's variance, for what a small fleet cannot show."""
        added = np.array([[0], [share]])
        return Prior(
            self.log_settings + added * vague.log_settings, self.states + added * vague.states
        )


@dataclass(frozen=True)
class Posterior:
    """Weighted settings, each with a Gaussian over the states at the last bin."""

    weights: FloatArray
    settings: FloatArray
    mean: FloatArray
    covariance: FloatArray

    @classmethod
    def infer(cls, bins: kernels.Bins, prior: Prior) -> "Posterior":
        """Adaptive importance sampling from fixed points, so a fit involves no chance."""
        prior_mean, prior_spread = (
            prior.log_settings[0, :, None],
            prior.log_settings[1, :, None] ** 0.5,
        )
        centre: FloatArray = np.zeros((kernels.N_SETTINGS, 1))
        root: np.ndarray = np.eye(kernels.N_SETTINGS)
        rng, n_points, n_settled = stream(0, "settings"), _SEARCH_POINTS, 0
        for round_number in range(_MAX_ROUNDS + 1):
            normals = rng.standard_normal((kernels.N_SETTINGS, n_points // 2))
            normals = np.hstack([normals, -normals])
            points = centre + root @ normals
            settings = np.exp(prior_mean + prior_spread * points)
            log_likelihood, mean, covariance = kernels.run_filters(bins, settings, prior.states, 1)
            log_weights = log_likelihood + 0.5 * (normals**2 - points**2).sum(axis=0)
            log_weights = np.nan_to_num(log_weights, nan=-1e300)
            if n_points == _FINAL_POINTS:
                break
            weights, tempered = _tempered_weights(log_weights)
            centre = points @ weights[:, None]
            deviations = points - centre
            # Part of the last proposal stays, since a few points understate a covariance.
            root = np.linalg.cholesky((deviations * weights) @ deviations.T + 0.3 * root @ root.T)
            n_settled += not tempered
            if n_settled == 2 or round_number == _MAX_ROUNDS - 1:
                n_points = _FINAL_POINTS
        weights = _tempered_weights(log_weights)[0]
        kept = weights > 1e-3 / len(weights)
        return cls(
            weights[kept] / weights[kept].sum(),
            settings[:, kept],
            mean[0][:, kept],
            covariance[0][..., kept],
        )

    def pick(self, n: int, offset: float = 0.5) -> np.ndarray:
        """Return `n` indices that stand for the weights evenly."""
        chosen = np.searchsorted(np.cumsum(self.weights), (np.arange(n) + offset) / n)
        return np.minimum(chosen, len(self.weights) - 1)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Draw states and their settings, one column each, in mirrored pairs."""
        chosen = rng.permutation(self.pick((n + 1) // 2, rng.random()))
        covariance = np.moveaxis(self.covariance, -1, 0)
        # The symmetric root exists for a singular covariance too, and has no sign to choose.
        values, vectors = np.linalg.eigh(covariance)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.swapaxes(1, 2)
        steps = np.einsum(
            "nab,nb->an", roots[chosen], rng.standard_normal((len(chosen), len(self.mean)))
        )
        chosen = chosen.repeat(2)[:n]
        steps = (steps[..., None] * [1, -1]).reshape(len(steps), -1)[:, :n]
        return (
            np.ascontiguousarray(self.mean[:, chosen] + steps),
            np.ascontiguousarray(self.settings[:, chosen]),
        )

    def as_prior(self) -> Prior:
        """Return the moments of the settings and coefficients, for another stack to start from."""

        def moments(means: FloatArray, variances: FloatArray | float) -> FloatArray:
            mean = means @ self.weights
            return np.array([mean, ((means - mean[:, None]) ** 2 + variances) @ self.weights])

        states = moments(self.mean, np.einsum("aag->ag", self.covariance))
        states[:, : kernels.START] = 0
        return Prior(moments(np.log(self.settings), 0.0), states)


def _tempered_weights(log_weights: FloatArray) -> tuple[FloatArray, bool]:
    """Flatten the weights just enough that several points count; say whether that was needed."""
    exponent = 1.0
    while 1 / ((weights := softmax(exponent * log_weights)) ** 2).sum() < _MIN_EFFECTIVE_POINTS:
        if exponent < 1e-12:
            break
        exponent *= 0.8
    return weights, exponent < 1
