"""How far to trust the neighbours' bias, learned from the training stacks."""

import numpy as np

from skfcprog._utils.linear_algebra import solve_non_negative
from skfcprog._utils.validation import FloatArray

# What a member's prediction can be moved by: nothing, its neighbours' bias, the bias on all
# living stacks, the gap to its neighbours' own remaining life, and its usual error whenever it
# predicted as much.
CORRECTIONS = ("none", "neighbors", "fleet", "neighbors_life", "same_prediction")
FIXED_SHARES = {
    bias: np.tile(np.array(CORRECTIONS) == name, (2, 1)).astype(np.float64)
    for bias, name in ((None, "none"), ("full", "neighbors"))
}
# Reweighted least squares converge to least absolute errors. Errors under this share of the usual
# one count alike, and the two rows that make the shares add up weigh this much.
_REWEIGHTINGS = 15
_LEAST_ERROR = 0.05
_CONSTRAINT_WEIGHT = 100
# Ten groups of predictions, narrower near the end of life.
_KNOT_LEVELS = np.linspace(0, 1, 11) ** 1.5


def blend(shares: FloatArray, progress: FloatArray, corrections: FloatArray) -> FloatArray:
    """Mix the corrections, by shares that go from row 0 when new to row 1 at the end of life."""
    return (_by_stage(progress, corrections) * shares.ravel()).sum(axis=1)


def learn_shares(
    progress: FloatArray, corrections: FloatArray, error: FloatArray, weight: FloatArray
) -> FloatArray:
    """Return the shares, summing to 1 in each row, with the least weighted absolute error left."""
    design = _by_stage(progress, corrections)
    size = np.average(np.abs(error), weights=weight)
    if not size > 0:
        return FIXED_SHARES[None]
    design, error, weight = design / size, error / size, weight / weight.sum()
    sum_to_one = _CONSTRAINT_WEIGHT * np.kron(np.eye(2), np.ones(len(CORRECTIONS)))
    left = np.ones(len(error))
    for _ in range(_REWEIGHTINGS):
        root = np.sqrt(weight / np.maximum(left, _LEAST_ERROR))
        # A square root of the Gram matrix gives the same solution as all the rows.
        rows = np.column_stack([design, error]) * root[:, None]
        sizes, axes = np.linalg.eigh(rows.T @ rows)
        reduced = (axes * np.sqrt(np.maximum(sizes, 0))).T
        matrix = np.vstack([reduced[:, :-1], sum_to_one])
        shares = solve_non_negative(matrix, np.append(reduced[:, -1], [_CONSTRAINT_WEIGHT] * 2))
        left = np.abs(error - design @ shares)
    shares = shares.reshape(2, -1)
    return shares / shares.sum(axis=1, keepdims=True)


def usual_truth(
    prediction: FloatArray, truth: FloatArray, weight: FloatArray
) -> tuple[list[float], list[float]]:
    """Return knots of a curve from the prediction to the weighted median of the truth."""
    edges = np.unique(np.quantile(prediction, _KNOT_LEVELS))
    group = np.minimum(edges.searchsorted(prediction, "right"), len(edges) - 1)
    predicted, true = [], []
    for rows in (np.flatnonzero(group == g) for g in np.unique(group)):
        rows = rows[np.argsort(truth[rows])]
        mass = np.cumsum(weight[rows])
        predicted.append(float(np.median(prediction[rows])))
        true.append(truth[rows[mass.searchsorted(mass[-1] / 2)]])
    return predicted, true


def _by_stage(progress: FloatArray, corrections: FloatArray) -> FloatArray:
    return np.hstack([corrections * (1 - progress[:, None]), corrections * progress[:, None]])
