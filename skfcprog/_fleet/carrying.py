"""From a stack's voltage at a low current to that at the reference, by what its sisters show."""

from typing import NamedTuple

import numpy as np

from skfcprog._utils.normals import normals
from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution

# A stack that is used otherwise wears otherwise, so this share of the correction is in doubt.
_DOUBTED_SHARE = 1 / 3
# A voltage wanders, so a record holds no more than so many independent errors.
_INDEPENDENT_READINGS = 12


class Carrying(NamedTuple):
    """The voltage at the `reference` is `factor` times that at the `current`, plus an offset.

    The `offset` is a share of the stack's start at the reference, so that it suits any size.
    `spread` is the standard deviation of the factor's logarithm.
    """

    current: float
    reference: float
    offset: float
    factor: float
    spread: float

    @classmethod
    def learn(
        cls,
        current: float,
        reference: float,
        sisters: list[tuple[FloatArray, FloatArray, FloatArray]],
    ) -> "Carrying":
        """Take each sister's hours, and its voltages then at the current and at the reference."""
        # A loss of catalyst costs the same at any current, and one of resistance in proportion. The
        # prior lies halfway, and prevails while the sisters have hardly aged.
        prior = prior_spread = np.log(reference / current) / 2
        shown, error = _log_ratio_of_losses(sisters)
        weight = prior_spread**2 / (prior_spread**2 + error**2)
        factor = float(np.exp(max(prior + weight * (shown - prior), 0)))
        offsets = [np.mean(theirs - factor * ours) / theirs[0] for _, ours, theirs in sisters]
        spread = float(prior_spread * np.sqrt(1 - weight))
        return cls(current, reference, float(np.median(offsets)), factor, spread)

    def from_current(self, current: float) -> "Carrying":
        """Return it for a current nearer to the reference, with a straight curve in between."""
        share = (self.reference - current) / (self.reference - self.current)
        factor = 1 / (1 - share + share / self.factor)
        spread = np.hypot(share * self.spread, _DOUBTED_SHARE * np.log(factor))
        offset = factor * share * self.offset / self.factor
        return Carrying(current, self.reference, offset, factor, float(spread))

    def start_at_the_reference(self, start: float) -> float:
        return self.factor * start / (1 - self.offset)

    def widen(self, rul: RULDistribution) -> RULDistribution:
        """A loss that is larger by some share shortens the whole life by about as much."""
        age, rng = max(rul.time, 0.0), stream(0, "carrying")
        errors = np.exp(self.spread * rng.permutation(normals(len(rul.samples), True, rng)))
        lives = np.where(rul.samples > 0, np.maximum((age + rul.samples) * errors - age, 0), 0)
        return RULDistribution(lives, horizon=rul.horizon, time=rul.time)


def _log_ratio_of_losses(
    sisters: list[tuple[FloatArray, FloatArray, FloatArray]],
) -> tuple[float, float]:
    """Return it with its error, from a line through each record and the scatter about those."""
    changes, errors = [], []
    for hours, *volts in sisters:
        both = np.column_stack(volts)
        slopes, levels = np.polyfit(hours, both, 1)
        misfit = both - levels - slopes * hours[:, None]
        changes.append(slopes * np.ptp(hours))
        errors.append(misfit.std(axis=0) * np.sqrt(12 / min(len(hours), _INDEPENDENT_READINGS)))
    (low, high), totals = np.transpose(changes), np.sum(changes, axis=0)
    if not totals.prod() > 0:
        return 0.0, np.inf
    by_noise = np.linalg.norm(np.linalg.norm(errors, axis=0) / totals)
    between_sisters = np.linalg.norm(high - totals[1] / totals[0] * low) / np.linalg.norm(high)
    return float(np.log(totals[1] / totals[0])), float(np.hypot(by_noise, between_sisters))
