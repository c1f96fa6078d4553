"""Spreads and fits that spikes cannot reach."""

from collections.abc import Callable

import numpy as np

from skfcprog._utils.validation import FloatArray

# 80% of a standard normal lies within this of 0.
NORMAL_80 = 1.2816
# Residuals are cut down to this many spreads, for at most this many rounds.
CLIP_SPREADS = 4
_CLIP_ROUNDS = 4


def robust_spread(values: FloatArray) -> float:
    """Estimate a standard deviation about 0 from the smaller 80%."""
    if not len(values):
        return 0.0
    rank = int(0.8 * len(values))
    return float(np.partition(np.abs(values), rank)[rank]) / NORMAL_80


def white_noise(values: FloatArray) -> float:
    """Estimate the measurement noise from second differences, which cancel a trend."""
    return robust_spread(np.diff(values, 2)) / np.sqrt(6)


def clip_spikes(residuals: FloatArray) -> FloatArray:
    """Cut far-off residuals down to the size of the larger others."""
    limit = CLIP_SPREADS * robust_spread(residuals)
    return np.clip(residuals, -limit, limit) if limit else residuals


def robust_fit(
    design: FloatArray,
    values: FloatArray,
    solve: Callable[[FloatArray], FloatArray] | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Regress with far-off values cut down; return the coefficients and the full residuals.

    `solve` gives the coefficients for some values. By default it is least squares.
    """
    if solve is None:
        inverse = np.linalg.pinv(design.T @ design, 1e-10, hermitian=True)
        return robust_fit(design, values, lambda kept: inverse @ (kept @ design))
    kept = values
    for _ in range(_CLIP_ROUNDS):
        coefficients = solve(kept)
        residuals = values - design @ coefficients
        clipped = clip_spikes(residuals)
        if (clipped == residuals).all():
            break
        kept = values - residuals + clipped
    return coefficients, residuals


def row_medians(values: FloatArray) -> FloatArray:
    """Return each row's median, leaving out NaN; `np.nanmedian` loops over rows, and warns."""
    ranked = np.sort(values, axis=1)  # NaN goes last
    n_known = np.count_nonzero(~np.isnan(values), axis=1)
    rows = np.arange(len(values))
    return (ranked[rows, np.maximum(n_known - 1, 0) // 2] + ranked[rows, n_known // 2]) / 2


def row_quantiles(values: FloatArray, *levels: float) -> list[FloatArray]:
    """Return each row's quantiles as `np.quantile` does, whose selection is slower than a sort."""
    ranked, last = np.sort(values, axis=1), values.shape[1] - 1
    quantiles = []
    for level in levels:
        rank, share = divmod(level * last, 1)
        below, above = ranked[:, int(rank)], ranked[:, min(int(rank) + 1, last)]
        quantiles.append(below + share * (above - below))
    return quantiles
