"""Find the rows at which the training stacks cannot vouch for a stack."""

import numpy as np

from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble._members import Say
from skfcprog.ensemble._neighbours import Curves

# The member's interval at this level must lie wholly outside of what it said of the training
# stacks, and by this factor, since a new stack often is a little past a few others.
_COVERAGE, _MARGIN = 0.8, 1.25


class KnownLives:
    """The ends of life that one member predicted for the training stacks, at each age.

    Its errors on them say nothing of a stack for which it predicts quite another life.
    """

    def __init__(self, table: Table, points: FloatArray, stacks: list[np.ndarray]) -> None:
        self._origin = table.time.min()
        self._lives = Curves(table.time, table.time - self._origin + points, stacks)

    def exclude(self, time: FloatArray, say: Say, combined: FloatArray) -> np.ndarray:
        """Return the rows with such a life, or with a course of their own that ends too soon."""
        known, age = self._lives.at(time), time - self._origin
        lower, upper = RULDistribution(say.draws).interval(_COVERAGE).T
        longer = age + lower > _MARGIN * known.max(axis=1)
        shorter = _MARGIN * (age + upper) < known.min(axis=1)
        return (longer | shorter | (say.unlike & (upper < combined))) & (say.point > 0)
