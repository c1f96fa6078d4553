"""Find the rows at which the training stacks cannot vouch for a stack."""

import numpy as np

from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble._members import MemberOutput
from skfcprog.ensemble._neighbours import Curves

# The member's interval at this level must lie outside its predictions for the training stacks by
# these factors, since a new stack is often a little outside. A longer life needs more evidence.
_COVERAGE = 0.8
_SHORTER_BY = 1.25
_LONGER_BY = 2.0


class KnownLives:
    """The ends of life that one member predicted for the training stacks, at each age.

    Its errors on them say nothing of a stack for which it predicts quite another life.
    """

    def __init__(
        self, table: Table, column: int, points: FloatArray, stacks: list[np.ndarray]
    ) -> None:
        self._origin, self._column = table.time.min(), column
        self._lives = Curves(table.time, table.time - self._origin + points, stacks)
        self._signals = Curves(table.time, table.values(column), stacks)

    def exclude(
        self, table: Table, rows: np.ndarray, output: MemberOutput, combined: FloatArray
    ) -> np.ndarray:
        """Return the rows with such a life, or with a course of their own that ends too soon."""
        time, signal = table.time[rows], table.values(self._column)[rows, None]
        known, age = self._lives.at(time), time - self._origin
        lower, upper = RULDistribution(np.asarray(output.draws)).interval(_COVERAGE).T
        longer = age + lower > _LONGER_BY * known.max(axis=1)
        # One glitch can hide a trend, so no end at all counts only if the signal is novel as well.
        others = self._signals.at(time)
        longer &= np.isfinite(lower) | ~((others < signal).any(1) & (others > signal).any(1))
        shorter = _SHORTER_BY * (age + upper) < known.min(axis=1)
        return (longer | shorter | (output.unlike & (upper < combined))) & (output.point > 0)
