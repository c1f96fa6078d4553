"""Priors of the trend-and-recovery model: from one record's own scales, or from a fleet."""

from dataclasses import dataclass

import numpy as np

from skfcprog._ageing.load_terms import AGEING_PRIOR, BEND_PRIOR
from skfcprog._ageing.shapes import SHAPES
from skfcprog._utils.robust import white_noise
from skfcprog._utils.validation import FloatArray
from skfcprog.trend import _kernels as kernels
from skfcprog.trend._record import BinnedHistory

# The medians of log-normal priors. "Scatter" is the record's spread about a line, and "change"
# its loss plus that scatter.
_WANDER = 0.7  # scatters: most of what is off the trend passes
_WALK = 0.7  # scatters over the history
_RATE_DRIFT = 0.05  # changes over the history, by a rate that drifts
_RUN_SPREAD = 0.7  # scatters between one run and the next
_RECOVERY_TIME = 0.25  # runs: the reversible loss has mostly built up by the next stop
# The spreads of their logarithms: about a factor of 2 where the record shows the scale, and of 3
# where it only hints at it.
_NARROW_LOG_SPREAD = 0.7
_WIDE_LOG_SPREAD = 1.0
_REVERSIBLE = 2.0  # scatters, as both the mean and the spread of what a stop gives back
_VAGUE_SPREADS = 3.0  # spreads of the values, for the starting level and the load's effect


@dataclass(frozen=True)
class ShapePrior:
    """Independent normals, as a row of means and a row of variances.

    `latent` has the settings' logarithms, and then the two normals that `Shape.parameters` takes.
    """

    latent: FloatArray
    states: FloatArray

    @classmethod
    def pooled(cls, priors: list["ShapePrior"], weights: FloatArray) -> "ShapePrior":
        """Return the mean and variance of a mixture, widened as for one more draw from it."""
        n = weights.sum() ** 2 / (weights**2).sum()

        def pool(moments: FloatArray) -> FloatArray:
            mean, within = np.average(moments, axis=0, weights=weights)
            between = np.average((moments[:, 0] - mean) ** 2, axis=0, weights=weights)
            return np.array([mean, within + between * (n + 1) / max(n - 1, 1)])

        latent = pool(np.array([prior.latent for prior in priors]))
        return cls(latent, pool(np.array([prior.states for prior in priors])))

    def widened(self, vague: "ShapePrior", share: float) -> "ShapePrior":
        """Add a share of a vaguer prior's variance, for what a small fleet cannot show."""
        added = np.array([[0], [share]])
        return ShapePrior(self.latent + added * vague.latent, self.states + added * vague.states)


@dataclass(frozen=True)
class Prior:
    """The probability of each of `SHAPES`, and the prior of everything else given it."""

    probabilities: FloatArray
    shapes: list[ShapePrior]

    @classmethod
    def from_record(cls, record: BinnedHistory) -> "Prior":
        """Centre wide priors on the record's own scales, so that no unit or constant enters."""
        bins, scatter = record.bins, record.scatter
        span = max(bins.age[-1], record.step / record.units.span)
        step, change = span / len(bins.age), abs(record.loss) * span + scatter
        noise = np.clip(white_noise(record.residuals) or scatter, record.floor, scatter)
        settings = np.empty((kernels.N_SETTINGS, 2))
        settings[kernels.NOISE] = noise, _NARROW_LOG_SPREAD
        settings[kernels.WANDER_SIZE] = _WANDER * scatter, _WIDE_LOG_SPREAD
        settings[kernels.WANDER_TIME] = np.sqrt(step * span), _WIDE_LOG_SPREAD  # between the two
        settings[kernels.WALK_SIZE] = _WALK * scatter / np.sqrt(span), _WIDE_LOG_SPREAD
        settings[kernels.RATE_DRIFT_SIZE] = _RATE_DRIFT * change / span**1.5, _WIDE_LOG_SPREAD
        settings[kernels.RECOVERY_TIME] = (
            _RECOVERY_TIME * span / (len(record.stops) + 1),
            _NARROW_LOG_SPREAD,
        )
        settings[kernels.RUN_SIZE] = _RUN_SPREAD * scatter, _NARROW_LOG_SPREAD
        median, spread = settings.T
        latent = np.array([np.append(np.log(median), [0, 0]), np.append(spread**2, [1, 1])])

        states = np.zeros((2, kernels.N_CORE_STATES + bins.load_terms.shape[1]))
        states[:, kernels.START] = bins.value[0], _VAGUE_SPREADS**2 * (change**2 + bins.value.var())
        states[:, kernels.REVERSIBLE] = _REVERSIBLE * scatter, (_REVERSIBLE * scatter) ** 2
        if bins.load_terms.shape[1]:  # each column, the current squared, and two terms of ageing
            columns, bend, ageing = slice(kernels.N_CORE_STATES, -3), -3, slice(-2, None)
            states[1, columns] = _VAGUE_SPREADS**2 * (record.load_effect**2 + scatter**2)
            states[1, bend] = (BEND_PRIOR * record.load_effect) ** 2 + scatter**2
            states[:, ageing] = [
                [AGEING_PRIOR * record.loss],
                [(AGEING_PRIOR * change / span) ** 2],
            ]
        shapes = [ShapePrior(latent, states.copy()) for _ in SHAPES]
        for shape, prior in zip(SHAPES, shapes, strict=True):
            prior.states[1, kernels.TREND] = (np.array(shape.sizes) * change / span) ** 2
        return cls(np.array([shape.probability for shape in SHAPES]), shapes)
