"""When a fleet's stacks collapse or leak, which no stack's course announces."""

import numpy as np

from skfcprog._fleet.lives import LifeTable, Lives
from skfcprog._utils.validation import FloatArray
from skfcprog.population._inference import PRIOR_STACKS


class Collapses:
    """Many collapses show at what ages they come. A few may as well have come at any age."""

    def __init__(self, first: FloatArray, last: FloatArray, collapsed: np.ndarray) -> None:
        self._table = LifeTable.of(Lives([], [], last, collapsed, last - first, first))
        self._mean_wait = float((last - first).sum() / collapsed.sum())
        n_repeats = collapsed.sum() - 1  # one alone shows no age at which they gather
        self._share_by_age = n_repeats / (n_repeats + PRIOR_STACKS)

    def waits(self, age: float, n: int, rng: np.random.Generator) -> FloatArray:
        by_age = rng.permutation(self._table.remaining(np.array([age]), n)[0])
        # A stack that has outlived the whole table is left with the mean rate.
        from_table = (rng.random(n) < self._share_by_age) & (by_age > 0)
        return np.where(from_table, by_age, rng.exponential(self._mean_wait, n))
