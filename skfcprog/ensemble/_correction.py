"""How far to trust the neighbours' bias, learned from the training stacks."""

import numpy as np
from scipy.optimize import nnls

from skfcprog._validation import FloatArray

# What a member's prediction can be moved by: nothing, its neighbours' bias, the bias on all
# living stacks, and the gap to its neighbours' own remaining life.
CORRECTIONS = ("none", "neighbors", "fleet", "neighbors_life")
ONLY = {None: np.eye(4)[[0, 0]], "full": np.eye(4)[[1, 1]]}


def blend(shares: FloatArray, progress: FloatArray, corrections: FloatArray) -> FloatArray:
    """Mix the corrections, by shares that go from row 0 at the start of life to row 1 at its end."""
    return (_by_stage(progress, corrections) * shares.ravel()).sum(axis=1)


def learn_shares(
    progress: FloatArray, corrections: FloatArray, error: FloatArray, weight: FloatArray
) -> FloatArray:
    """Return the shares, summing to 1 in each row, with the least weighted absolute error left."""
    design = _by_stage(progress, corrections)
    size = np.average(np.abs(error), weights=weight)
    if not size > 0:
        return ONLY[None]
    design, error, weight = design / size, error / size, weight / weight.sum()
    sum_to_one = 100 * np.kron(np.eye(2), np.ones(len(CORRECTIONS)))
    left = np.ones(len(error))
    for _ in range(15):  # reweighted least squares converge to least absolute errors
        root = np.sqrt(weight / np.maximum(left, 0.05))
        matrix = np.vstack([design * root[:, None], sum_to_one])
        shares = nnls(matrix, np.append(error * root, [100, 100]), maxiter=500)[0]
        left = np.abs(error - design @ shares)
    shares = shares.reshape(2, -1)
    return shares / shares.sum(axis=1, keepdims=True)


def _by_stage(progress: FloatArray, corrections: FloatArray) -> FloatArray:
    return np.hstack([corrections * (1 - progress[:, None]), corrections * progress[:, None]])
