"""Which training rows share a forest's leaves with a new row, and what their lives say."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skfcprog._fleet.lives import kaplan_meier
from skfcprog._utils.validation import FloatArray


@dataclass(frozen=True)
class WeighingForest:
    """Fitted trees, and each training row's share of each leaf, shape (n_leaves, n_rows)."""

    trees: Any
    shares: sparse.csr_array

    @classmethod
    def grow(
        cls, trees: Any, features: FloatArray, target: FloatArray, weights: FloatArray
    ) -> "WeighingForest":
        """Fit on the rows that have a weight. They share each leaf by it."""
        shown = np.flatnonzero(weights)
        trees.fit(features[shown], target[shown], weights[shown])
        members = _leaves(trees, features[shown]).tocoo()
        rows, leaves = shown[members.row], members.col
        totals = np.bincount(leaves, weights[rows])[leaves] * len(trees.estimators_)
        shares = weights[rows] / totals, (leaves, rows)
        return cls(trees, sparse.csr_array(shares, (members.shape[1], len(weights))))


def forest_weights(forests: list[WeighingForest], features: FloatArray) -> sparse.csr_array:
    """Return the weight of each training row for each new row; a row's weights add up to 1."""
    leaves = sparse.hstack([_leaves(forest.trees, features) for forest in forests], "csr")
    shares = sparse.vstack([forest.shares for forest in forests], "csr")
    return sparse.csr_array(leaves @ shares) / len(forests)


def padded(weights: sparse.csr_array) -> tuple[np.ndarray, FloatArray]:
    """Return each row's columns and weights, filled up with weights of 0."""
    counts = np.diff(weights.indptr)
    filled = np.arange(counts.max()) < counts[:, None]
    columns, values = np.zeros(filled.shape, dtype=np.intp), np.zeros(filled.shape)
    columns[filled], values[filled] = weights.indices, weights.data
    return columns, values


def with_survivors(
    lives: FloatArray, weights: FloatArray, failed: np.ndarray, beyond: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Pass each censored life's weight on to the longer ones, by row (Kaplan-Meier).

    Those that outlast every failure have nobody to pass it to, and get `beyond` added.
    """
    order = np.lexsort((~failed, lives))
    lives, weights, failed, beyond = (
        np.take_along_axis(part, order, axis=1) for part in (lives, weights, failed, beyond)
    )
    outlasts = ~np.logical_or.accumulate((failed & (weights > 0))[:, ::-1], axis=1)[:, ::-1]
    return lives + beyond * outlasts, kaplan_meier(failed | outlasts, weights)


def _leaves(trees: Any, features: FloatArray) -> sparse.csr_array:
    """Mark each row's leaf in each tree, with the trees' nodes numbered end to end."""
    # The forest's own `apply` spends longer in joblib than in the trees.
    rows = np.ascontiguousarray(features, dtype=np.float32)
    first = np.cumsum([0, *(tree.tree_.node_count for tree in trees.estimators_)])
    leaves = np.column_stack([tree.apply(rows, check_input=False) for tree in trees.estimators_])
    starts = np.arange(0, leaves.size + 1, leaves.shape[1])
    marks = np.ones(leaves.size), (leaves + first[:-1]).ravel(), starts
    return sparse.csr_array(marks, (len(rows), first[-1]))
