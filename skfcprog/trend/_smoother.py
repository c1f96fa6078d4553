"""Split a history into its irreversible and reversible parts, with hindsight."""

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.trend import _kernels as kernels


def smooth(
    bins: kernels.Bins, settings: FloatArray, terms: FloatArray, prior: FloatArray
) -> FloatArray:
    """Return the states given all bins (Rauch-Tung-Striebel), by bin, setting and state."""
    _, means, covariances = kernels.run_filters(bins, settings, terms, prior, len(bins.age))
    means, covariances = np.moveaxis(means, -1, 1), np.moveaxis(covariances, -1, 1)[:-1]
    gap = np.diff(bins.age)[:, None]
    kept, drift_variance = (
        np.exp(-gap / settings[kernels.WANDER_TIME]),
        settings[kernels.RATE_DRIFT_SIZE] ** 2 * gap,
    )
    walk, wander = kernels.WALK, kernels.WANDER
    move = np.zeros_like(covariances) + np.eye(prior.shape[1])
    move[..., walk, kernels.RATE_DRIFT], move[..., wander, wander] = gap, kept
    restarts = bins.follows_stop[1:]
    move[restarts, :, kernels.RUN_OFFSET : kernels.START] = 0
    ahead = move @ covariances @ move.swapaxes(-1, -2)
    ahead[..., walk, walk] += settings[kernels.WALK_SIZE] ** 2 * gap + drift_variance * gap**2 / 3
    ahead[..., walk, kernels.RATE_DRIFT] += drift_variance * gap / 2
    ahead[..., kernels.RATE_DRIFT, walk] += drift_variance * gap / 2
    ahead[..., kernels.RATE_DRIFT, kernels.RATE_DRIFT] += drift_variance
    for state in (kernels.RUN_OFFSET, kernels.RUN_LOSS):
        ahead[restarts, :, state, state] = settings[kernels.RUN_SIZE] ** 2
    ahead[..., wander, wander] += settings[kernels.WANDER_SIZE] ** 2 * (1 - kept**2)
    ahead += 1e-13 * ahead * np.eye(prior.shape[1]) + 1e-30 * np.eye(prior.shape[1])
    gains = np.linalg.solve(ahead, move @ covariances)
    smoothed = means.copy()
    for k in range(len(gains) - 1, -1, -1):
        innovation = smoothed[k + 1] - np.einsum("gab,gb->ga", move[k], means[k])
        smoothed[k] += np.einsum("gba,gb->ga", gains[k], innovation)
    return smoothed
