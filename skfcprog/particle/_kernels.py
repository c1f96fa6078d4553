"""Kernels of the particle filter: move a cloud, weigh it, and run it into the future.

A cloud has one column a particle. A particle holds its noise levels and a Gaussian over
(level, rate, log rate). Marginalising adds process noise to that Gaussian's covariance; the
bootstrap filter is the case in which the covariance stays 0 and the noise is drawn instead.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skfcprog._utils.jit import borrowed, inline, kernel
from skfcprog._utils.normals import normals
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import exp, log
from skfcprog.particle._resampling import regularise, resample

LEVEL, RATE, LOG_RATE, PROCESS_NOISE, RATE_NOISE, MEASUREMENT_NOISE = range(6)
N_STATE_ROWS = FIRST_VARIANCE = 6
# The Gaussian's covariances. The kernels call these rows xx, rr, ll, xr, xl and rl, with x for the
# level, r for the rate and l for the log rate.
LEVEL_VARIANCE, RATE_VARIANCE, LOG_RATE_VARIANCE = range(6, 9)
LEVEL_BY_RATE, LEVEL_BY_LOG_RATE, RATE_BY_LOG_RATE = range(9, 12)
# The hours for which a particle has been taking the measurements for outliers.
OUTLIER_HOURS = 12
N_ROWS = 13

MODELS = ("linear", "exponential", "log-linear", "gamma")
LINEAR, EXPONENTIAL, LOG_LINEAR, GAMMA, CUSTOM = range(5)

# The columns of the trace, which has a row for each measurement.
TRACE_COLUMNS = range(7)
MEAN_LEVEL, LEVEL_STD, MEAN_RATE, RATE_STD, ESS, LOG_LIKELIHOOD, RESAMPLED = TRACE_COLUMNS

# An outlier may be a spike or a lasting jump. Adding this share of its square to the level's
# variance lets the next measurement decide, and keeps the filter from losing the signal.
_JUMP_SHARE = 0.25
# A jump moves the rates as any other change of level would; else a stack that recovers in
# jumps would seem to age as fast as it falls between them. But not one of more than this many
# standard deviations of the whole signal, which is a dropout, and is believed only when it
# has repeated and gone on for some hours.
_LARGEST_RECOVERY = 2.0
_DROPOUT_HOURS = 6.0
_OUTLIER_WIDTH = 3.0  # the outliers' Cauchy scale, in standard deviations of a regular row
# These keep weights, growth factors and variances clear of underflow and overflow.
_SMALLEST_WEIGHT = 1e-150
_LOWEST_LOG_LIKELIHOOD = -300.0
LARGEST_EXPONENT = 50.0
_TINY = 1e-30
_HUGE = 1e30


class Dynamics(NamedTuple):
    """The state model. `zero` is where the indicator is 0, which the exponential model needs."""

    model: int
    marginalize: bool
    zero: float
    log_offset: float
    outlier_probability: float


class Resampling(NamedTuple):
    """When and how to resample; a bandwidth of 0 means no regularisation."""

    scheme: int
    min_ess: float
    bandwidth: float
    keep_variance: bool


@inline
def _log_gap(start: float, stop: float, dynamics: Dynamics) -> float:
    if dynamics.model != LOG_LINEAR:
        return 0.0
    return math.log1p((stop - start) / (dynamics.log_offset + start))


@kernel
def run_filter(
    cloud: FloatArray,
    weights: FloatArray,
    ages: FloatArray,
    values: FloatArray,
    dynamics: Dynamics,
    resampling: Resampling,
    jittered: NDArray[np.int64],
    rng: np.random.Generator,
) -> FloatArray:
    """Filter `values[k]` at `ages[k + 1]` in place, and return a row of `TRACE_COLUMNS` each."""
    trace = np.zeros((len(values), RESAMPLED + 1))
    for k in range(len(values)):
        if ages[k + 1] > ages[k] and dynamics.model != CUSTOM:
            if dynamics.marginalize:
                _advance_moments(cloud, ages[k], ages[k + 1], dynamics)
            else:
                _advance_draws(cloud, ages[k], ages[k + 1], dynamics, False, rng)
        gap = ages[k + 1] - ages[k]
        trace[k, LOG_LIKELIHOOD] = _measure(cloud, weights, values[k], gap, dynamics)
        _summarise(cloud, weights, trace[k])
        if trace[k, ESS] < resampling.min_ess:
            _resample_cloud(cloud, weights, resampling, jittered, rng)
            trace[k, RESAMPLED] = 1.0
    return trace


@kernel
def _advance_moments(cloud: FloatArray, start: float, stop: float, dynamics: Dynamics) -> None:
    """Move each Gaussian: exactly, but for the exponential (linearised) and gamma (two moments)."""
    gap, log_gap = stop - start, _log_gap(start, stop, dynamics)
    level, rate, log_rate = cloud[LEVEL], cloud[RATE], cloud[LOG_RATE]
    process_noise, rate_noise = cloud[PROCESS_NOISE], cloud[RATE_NOISE]
    xx, rr, ll, xr, xl, rl = (
        cloud[LEVEL_VARIANCE],
        cloud[RATE_VARIANCE],
        cloud[LOG_RATE_VARIANCE],
        cloud[LEVEL_BY_RATE],
        cloud[LEVEL_BY_LOG_RATE],
        cloud[RATE_BY_LOG_RATE],
    )
    # The new level's derivative by the rate.
    by_rate = np.full(len(level), gap)
    if dynamics.model == EXPONENTIAL:
        for i in range(len(level)):
            growth = exp(min(rate[i] * gap, LARGEST_EXPONENT))
            size = (level[i] - dynamics.zero) * growth
            by_rate[i] = size * gap
            level[i] = dynamics.zero + size - rate[i] * by_rate[i]
            xx[i] *= growth**2
            xr[i] *= growth
    elif dynamics.model == LOG_LINEAR:
        for i in range(len(level)):
            level[i] += log_rate[i] * log_gap
            xx[i] += log_gap * (2 * xl[i] + log_gap * ll[i])
            xr[i] += log_gap * rl[i]
            xl[i] += log_gap * ll[i] + gap * rl[i]
    for i in range(len(level)):
        drift_variance, derivative = rate_noise[i] ** 2 * gap, by_rate[i]
        level[i] += rate[i] * derivative
        xx[i] += (
            derivative * (2 * xr[i] + derivative * (rr[i] + drift_variance * (1 / 3)))
            + process_noise[i] ** 2 * gap
        )
        xr[i] += derivative * (rr[i] + drift_variance * 0.5)
        rr[i] += drift_variance


@kernel
def _advance_draws(
    states: FloatArray,
    start: float,
    stop: float,
    dynamics: Dynamics,
    mirrored: bool,
    rng: np.random.Generator,
) -> None:
    """Move sampled states. `mirrored` pairs share a draw, with opposite signs."""
    gap, log_gap, n = stop - start, _log_gap(start, stop, dynamics), states.shape[1]
    level, rate, log_rate = states[LEVEL], states[RATE], states[LOG_RATE]
    process_noise, rate_noise = states[PROCESS_NOISE], states[RATE_NOISE]
    if dynamics.model == GAMMA:
        for i in range(n):
            level[i] += _gamma_draw(rate[i] * gap, process_noise[i] ** 2 * gap, rng)
        return
    shocks, drifts = normals(n, mirrored, rng), normals(n, mirrored, rng)
    root_gap = math.sqrt(gap)
    for i in range(n):
        drift = rate_noise[i] * root_gap * drifts[i]
        drifts[i] = (rate[i] + drift * 0.5) * gap + log_rate[i] * log_gap
        rate[i] += drift
    changes, by_rate = drifts, np.full(n, gap)
    if dynamics.model == EXPONENTIAL:
        for i in range(n):
            size = min(max(level[i] - dynamics.zero, -_HUGE), _HUGE)
            changes[i], by_rate[i] = size * (exp(min(changes[i], LARGEST_EXPONENT)) - 1), size * gap
    for i in range(n):
        spread = math.sqrt(process_noise[i] ** 2 + (rate_noise[i] * by_rate[i]) ** 2 * (1 / 12))
        level[i] += changes[i] + spread * root_gap * shocks[i]


@inline
def _gamma_draw(mean: float, variance: float, rng: np.random.Generator) -> float:
    if mean <= 0 or variance <= 0:
        return max(mean, 0.0)
    return rng.standard_gamma(mean * mean / variance) * variance / mean


@kernel
def _measure(
    cloud: FloatArray, weights: FloatArray, value: float, gap: float, dynamics: Dynamics
) -> float:
    """Update each particle and its weight, and return the measurement's log-likelihood."""
    level, xx, noise, n = (
        cloud[LEVEL],
        cloud[LEVEL_VARIANCE],
        cloud[MEASUREMENT_NOISE],
        len(weights),
    )
    # Likelihoods are relative to the closest particle's, so they cannot all underflow. With
    # outliers allowed, their Cauchy tail sees to that.
    closest = 0.0
    if dynamics.outlier_probability == 0:
        closest = np.inf
        for i in range(n):
            closest = min(closest, (value - level[i]) ** 2 / (xx[i] + noise[i] ** 2))
    gaussian_factor = (1 - dynamics.outlier_probability) / math.sqrt(2 * math.pi)
    cauchy_factor = dynamics.outlier_probability * _OUTLIER_WIDTH / math.pi
    precision, inlier_share, total = np.empty(n), np.empty(n), 0.0
    for i in range(n):
        precision[i] = 1 / (xx[i] + noise[i] ** 2)
        distance = (value - level[i]) ** 2 * precision[i]
        regular = gaussian_factor * exp(max(0.5 * (closest - distance), _LOWEST_LOG_LIKELIHOOD))
        likelihood = regular + cauchy_factor / (_OUTLIER_WIDTH**2 + distance)
        inlier_share[i] = regular / likelihood
        weights[i] = max(weights[i], _SMALLEST_WEIGHT) * likelihood * math.sqrt(precision[i])
        total += weights[i]
    for i in range(n):
        weights[i] *= 1 / total
    if dynamics.marginalize:
        _update_moments(cloud, value, gap, precision, inlier_share, dynamics)
    return math.log(total) - 0.5 * closest


@kernel
def _update_moments(
    cloud: FloatArray,
    value: float,
    gap: float,
    precision: FloatArray,
    inlier_share: FloatArray,
    dynamics: Dynamics,
) -> None:
    """Apply Kalman's update as far as the measurement is trusted, and allow a jump otherwise."""
    level, rate, log_rate = cloud[LEVEL], cloud[RATE], cloud[LOG_RATE]
    xx, rr, ll, xr, xl, rl = (
        cloud[LEVEL_VARIANCE],
        cloud[RATE_VARIANCE],
        cloud[LOG_RATE_VARIANCE],
        cloud[LEVEL_BY_RATE],
        cloud[LEVEL_BY_LOG_RATE],
        cloud[RATE_BY_LOG_RATE],
    )
    # The covariance gains `change` times the outer product of its first column.
    step, change, level_jump = precision, inlier_share, np.empty(len(level))
    outlier_hours = cloud[OUTLIER_HOURS]
    # Two loops over few arrays each, as one over many is not put on the SIMD lanes.
    for i in range(len(level)):
        hours = outlier_hours[i]
        level_jump[i] = 1.0 if (hours > 0) & (hours + gap > _DROPOUT_HOURS) else 0.0
        outlier_hours[i] = hours + gap if inlier_share[i] < 0.5 else 0.0
    for i in range(len(level)):
        error, gain, variance = value - level[i], inlier_share[i] * precision[i], xx[i]
        jump, is_recovery = (
            _JUMP_SHARE * ((1 - inlier_share[i]) * error) ** 2,
            abs(error) < _LARGEST_RECOVERY,
        )
        shared = jump if is_recovery & (variance > _TINY) else 0.0
        level_jump[i] = (jump - shared) * max(level_jump[i], 1.0 if is_recovery else 0.0)
        step[i], change[i] = gain * error, shared / max(variance, _TINY) ** 2 - gain
    if dynamics.model == LOG_LINEAR:
        for i in range(len(level)):
            log_rate[i] += step[i] * xl[i]
            rl[i] += change[i] * xl[i] * xr[i]
            ll[i] += change[i] * xl[i] ** 2
            xl[i] += change[i] * xl[i] * xx[i]
    for i in range(len(level)):
        level[i] += step[i] * xx[i]
        rate[i] += step[i] * xr[i]
        rr[i] += change[i] * xr[i] ** 2
        xr[i] += change[i] * xr[i] * xx[i]
        xx[i] += change[i] * xx[i] ** 2 + level_jump[i]


@kernel
def _summarise(cloud: FloatArray, weights: FloatArray, out: FloatArray) -> None:
    level, rate, xx, rr = cloud[LEVEL], cloud[RATE], cloud[LEVEL_VARIANCE], cloud[RATE_VARIANCE]
    level_mean = level_square = rate_mean = rate_square = weight_square = 0.0
    for i in range(len(weights)):
        level_mean += weights[i] * level[i]
        level_square += weights[i] * (level[i] ** 2 + xx[i])
        rate_mean += weights[i] * rate[i]
        rate_square += weights[i] * (rate[i] ** 2 + rr[i])
        weight_square += weights[i] ** 2
    out[MEAN_LEVEL], out[LEVEL_STD] = level_mean, math.sqrt(max(level_square - level_mean**2, 0.0))
    out[MEAN_RATE], out[RATE_STD] = rate_mean, math.sqrt(max(rate_square - rate_mean**2, 0.0))
    out[ESS] = 1 / weight_square


@kernel
def _resample_cloud(
    cloud: FloatArray,
    weights: FloatArray,
    resampling: Resampling,
    jittered: NDArray[np.int64],
    rng: np.random.Generator,
) -> None:
    n = len(weights)
    chosen = resample(weights, n, resampling.scheme, rng)
    moved = np.empty((len(jittered), n))
    for a in range(len(jittered)):
        # Noise levels move in their logarithm, to stay positive.
        row, is_noise = cloud[jittered[a]], PROCESS_NOISE <= jittered[a] <= MEASUREMENT_NOISE
        for i in range(n):
            moved[a, i] = log(row[i]) if is_noise else row[i]
    if len(jittered):
        moved = regularise(
            moved, weights, chosen, resampling.bandwidth, resampling.keep_variance, rng
        )
    for a in range(len(cloud)):
        before = cloud[a].copy()
        for i in range(n):
            cloud[a, i] = before[chosen[i]]
    for a in range(len(jittered)):
        row, is_noise = cloud[jittered[a]], PROCESS_NOISE <= jittered[a] <= MEASUREMENT_NOISE
        for i in range(n):
            row[i] = exp(moved[a, i]) if is_noise else moved[a, i]
    for i in range(n):
        weights[i] = 1 / n


class StateDraws(NamedTuple):
    """What is random in a draw of states: where in the weights each pair lies, and its normals."""

    positions: FloatArray
    order: NDArray[np.int64]
    normals: FloatArray


@kernel
def draw_states(
    cloud: FloatArray,
    weights: FloatArray,
    n: int,
    state_draws: StateDraws,
    model: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw `n` states, the cloud's first six rows, in pairs mirrored about their particle."""
    chosen, particle_index, mass = np.empty(len(state_draws.order), dtype=np.int64), 0, weights[0]
    for pair in range(len(chosen)):
        while mass < state_draws.positions[pair] and particle_index < len(weights) - 1:
            particle_index += 1
            mass += weights[particle_index]
        chosen[state_draws.order[pair]] = particle_index
    states = np.empty((N_STATE_ROWS, n))
    particles, pairs_normals = borrowed(cloud), borrowed(state_draws.normals)
    for i in range(n):
        particle, own = particles[:, chosen[i // 2]], pairs_normals[i // 2]
        side = 1.0 - 2.0 * (i % 2)
        first, second, third = side * own[0], side * own[1], side * own[2]
        xx = math.sqrt(max(particle[LEVEL_VARIANCE], 0.0))
        xr, xl = (
            (particle[LEVEL_BY_RATE] / xx, particle[LEVEL_BY_LOG_RATE] / xx)
            if xx > 0
            else (0.0, 0.0)
        )
        rr = math.sqrt(max(particle[RATE_VARIANCE] - xr**2, 0.0))
        rl = (particle[RATE_BY_LOG_RATE] - xr * xl) / rr if rr > 0 else 0.0
        ll = math.sqrt(max(particle[LOG_RATE_VARIANCE] - xl**2 - rl**2, 0.0))
        for a in range(N_STATE_ROWS):
            states[a, i] = particle[a]
        states[LEVEL, i] += xx * first
        states[RATE, i] += xr * first + rr * second
        states[LOG_RATE, i] += xl * first + rl * second + ll * third
        if model == GAMMA:
            states[RATE, i] = _gamma_draw(particle[RATE], particle[RATE_VARIANCE], rng)
    return states


@kernel
def simulate(
    states: FloatArray, ages: FloatArray, dynamics: Dynamics, rng: np.random.Generator
) -> FloatArray:
    """Run states on from `ages[0]`, and return their levels at `ages[1:]`, one row an age."""
    paths = np.empty((len(ages) - 1, states.shape[1]))
    for k in range(len(paths)):
        _advance_draws(states, ages[k], ages[k + 1], dynamics, True, rng)
        out, level = paths[k], states[LEVEL]
        for i in range(len(out)):
            out[i] = level[i]
    return paths
