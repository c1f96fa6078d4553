"""From a stack's voltage at a low current to that at the reference, by what its sisters show."""

from typing import NamedTuple

import numpy as np

from skfcprog._utils.normals import normals
from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution

# A stack that is used otherwise wears otherwise, so this share of the correction is in doubt.
_DOUBTED_SHARE = 1 / 3


class Carrying(NamedTuple):
    """The voltage at the `reference` is `offset` + `factor` times that at the `current`.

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
        changes = np.array(
            [
                np.ptp(hours) * np.polyfit(hours, np.column_stack(volts), 1)[0]
                for hours, *volts in sisters
            ]
        )
        low, high = (changes * np.sign(changes[:, 1].sum())).T
        # A loss of catalyst costs the same at any current, and one of transport its square.
        limits = 1.0, max((reference / current) ** 2, 1.0)
        factor = float(np.clip(high.sum() / max(low.sum(), 1e-30), *limits))
        scatter = np.linalg.norm(high - factor * low) / (np.linalg.norm(high) or 1.0)
        offset = np.median([np.mean(theirs - factor * ours) for _, ours, theirs in sisters])
        return cls(current, reference, float(offset), factor, float(min(scatter, 1.0)))

    def from_current(self, current: float) -> "Carrying":
        """Return it for a current nearer to the reference, with a straight curve in between."""
        share = (self.reference - current) / (self.reference - self.current)
        factor = 1 / (1 - share + share / self.factor)
        spread = np.hypot(share * self.spread, _DOUBTED_SHARE * np.log(factor))
        offset = factor * share * self.offset / self.factor
        return Carrying(current, self.reference, offset, factor, float(spread))

    def widen(self, rul: RULDistribution) -> RULDistribution:
        """A loss that is larger by some share shortens the whole life by about as much."""
        age, rng = max(rul.time, 0.0), stream(0, "carrying")
        errors = np.exp(self.spread * rng.permutation(normals(len(rul.samples), True, rng)))
        lives = np.where(rul.samples > 0, np.maximum((age + rul.samples) * errors - age, 0), 0)
        return RULDistribution(lives, horizon=rul.horizon, time=rul.time)
