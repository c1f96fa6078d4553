"""How many of a fleet's stacks will have failed, as time goes by."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution

_N_WAITS = 200


def expected_failures(
    lives: list[RULDistribution], coverage: float, joint_draws: FloatArray | None
) -> pd.DataFrame:
    """Return how many stacks will have failed by each wait, with a band."""
    tail = (1 - coverage) / 2
    reach = min(max(rul.quantile(1 - tail) for rul in lives), min(rul.horizon for rul in lives))
    waits = pd.Index(np.linspace(0, reach or 1.0, _N_WAITS), name="wait")
    chances = np.array([rul.cdf(waits.to_numpy()) for rul in lives])
    return count_failures(chances, coverage, joint_draws).set_axis(waits)


def count_failures(
    chances: FloatArray, coverage: float, joint_draws: FloatArray | None
) -> pd.DataFrame:
    """Return the count and its band for each column of `chances`, which have a row a stack.

    The `joint_draws`, a column a stack, say only how the lives err together: their ranks.
    """
    tail = (1 - coverage) / 2
    if joint_draws is None:
        at_most = _independent_counts(chances).cumsum(axis=0)
        lower, upper = ((at_most < level).sum(axis=0) for level in (tail, 1 - tail))
    else:
        levels = _levels(joint_draws)
        counts = [(levels < at_a_wait).sum(axis=1) for at_a_wait in chances.T]
        lower, upper = np.quantile(counts, [tail, 1 - tail], axis=1, method="inverted_cdf")
    return pd.DataFrame({"expected": chances.sum(axis=0), "lower": lower, "upper": upper})


def joint_draws_like(draws: FloatArray, n_stacks: int) -> FloatArray:
    """Return draws for so many stacks, which err together as much as these few do.

    They are a Gaussian copula with one shared factor.
    """
    if draws.shape[1] == n_stacks:
        return draws
    scores = ndtri(_levels(draws[:, draws.min(axis=0) < draws.max(axis=0)]))
    shared = 0.0
    if (n_drawn := scores.shape[1]) > 1:
        mean_correlation = (np.corrcoef(scores.T).sum() - n_drawn) / (n_drawn * (n_drawn - 1))
        shared = float(np.clip(mean_correlation, 0, 1))
    normals = stream(0, "joint lives").standard_normal((len(draws), 1 + n_stacks))
    return np.sqrt(shared) * normals[:, :1] + np.sqrt(1 - shared) * normals[:, 1:]


def _levels(draws: FloatArray) -> FloatArray:
    return (draws.argsort(axis=0).argsort(axis=0) + 0.5) / len(draws)


def _independent_counts(chances: FloatArray) -> FloatArray:
    """Return the Poisson-binomial distribution at each wait, built up a stack at a time."""
    by_count = np.zeros((len(chances) + 1, chances.shape[1]))
    by_count[0] = 1
    for chance in chances:
        by_count = by_count * (1 - chance) + np.roll(by_count, 1, axis=0) * chance
    return by_count
