"""Kernels that renew a weighted cloud: four resamplers, and Epanechnikov regularisation."""

import math

import numpy as np
from numpy.typing import NDArray

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray

RESAMPLERS = ("multinomial", "systematic", "stratified", "residual")
MULTINOMIAL, SYSTEMATIC, STRATIFIED, RESIDUAL = range(4)


@kernel
def resample(
    weights: FloatArray, n: int, scheme: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Return `n` indices; each comes up `n * weight` times on average. Weights sum to 1."""
    chosen = np.empty(n, dtype=np.int64)
    n_fixed = 0
    shares = weights.copy()
    if scheme == RESIDUAL:
        for i in range(len(weights)):
            copies = min(int(n * weights[i]), n - n_fixed)
            shares[i] = n * weights[i] - copies
            for _ in range(copies):
                chosen[n_fixed] = i
                n_fixed += 1
    points = _rising_points(n - n_fixed, scheme, rng)
    total, last = 0.0, 0
    for i in range(len(shares)):
        total += shares[i]
        if shares[i] > 0:
            last = i
    # Rounding may leave a point past the last sum; it goes to the last particle with weight.
    i, reached = 0, shares[0]
    for k in range(len(points)):
        while reached <= points[k] * total and i < last:
            i += 1
            reached += shares[i]
        chosen[n_fixed + k] = i
    return chosen


@kernel
def _rising_points(n: int, scheme: int, rng: np.random.Generator) -> FloatArray:
    points = np.empty(n)
    if scheme in (SYSTEMATIC, STRATIFIED):
        offset = rng.random()
        for k in range(n):
            points[k] = (k + (rng.random() if scheme == STRATIFIED else offset)) / n
        return points
    # Sums of exponential gaps are sorted uniform draws, with no sort.
    total = rng.standard_exponential()
    for k in range(n):
        points[k] = total
        total += rng.standard_exponential()
    for k in range(n):
        points[k] /= total
    return points


def optimal_bandwidth(n_particles: int, n_dims: int) -> float:
    """Return the Epanechnikov bandwidth that is best for a Gaussian of unit covariance."""
    unit_ball = math.pi ** (n_dims / 2) / math.gamma(n_dims / 2 + 1)
    constant = 8 / unit_ball * (n_dims + 4) * (2 * math.sqrt(math.pi)) ** n_dims
    return (constant / n_particles) ** (1 / (n_dims + 4))


@kernel
def regularise(
    points: FloatArray,
    weights: FloatArray,
    chosen: NDArray[np.int64],
    bandwidth: float,
    keep_variance: bool,
    rng: np.random.Generator,
) -> FloatArray:
    """Return `points[:, chosen]`, each moved by an Epanechnikov draw in whitened coordinates."""
    n_dims = len(points)
    mean, root = _mean_and_root(points, weights)
    # The kernel's own variance is 1 / (n_dims + 4) on every axis.
    pull = math.sqrt(max(1 - bandwidth**2 / (n_dims + 4), 0.0)) if keep_variance else 1.0
    moved, draw = np.empty((n_dims, len(chosen))), np.empty(n_dims)
    for i in range(len(chosen)):
        # The first d coordinates of a point on the sphere in d + 4 dimensions follow the kernel.
        radius = 2 * (rng.standard_exponential() + rng.standard_exponential())
        for a in range(n_dims):
            draw[a] = rng.standard_normal()
            radius += draw[a] ** 2
        reach = bandwidth / math.sqrt(radius)
        for a in range(n_dims):
            step = 0.0
            for b in range(a + 1):
                step += root[a, b] * draw[b]
            moved[a, i] = mean[a] + pull * (points[a, chosen[i]] - mean[a]) + reach * step
    return moved


@kernel
def _mean_and_root(points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Weighted mean and Cholesky factor; a direction with no spread gets a zero column."""
    n_dims, n = points.shape
    mean, root = np.zeros(n_dims), np.zeros((n_dims, n_dims))
    for a in range(n_dims):
        total = 0.0
        for i in range(n):
            total += weights[i] * points[a, i]
        mean[a] = total
        for b in range(a + 1):
            covariance = 0.0
            for i in range(n):
                covariance += weights[i] * (points[a, i] - mean[a]) * (points[b, i] - mean[b])
            left = covariance
            for c in range(b):
                left -= root[a, c] * root[b, c]
            if a == b and left > 1e-10 * covariance:
                root[a, a] = math.sqrt(left)
            elif root[b, b] > 0:
                root[a, b] = left / root[b, b]
    return mean, root
