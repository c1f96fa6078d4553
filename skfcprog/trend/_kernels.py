"""Kernels of the trend-and-recovery model: a bank of Kalman filters, and its future paths.

Given its settings and its trend's shape the model is linear and Gaussian, so each filter of the
bank integrates out every coefficient. The last axis of each array runs over the bank.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skfcprog._ageing import shapes
from skfcprog._utils.jit import kernel
from skfcprog._utils.normals import normals
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import exp, log

# Settings. Times are in units of the reference span, so a walk is the spread over that span.
NOISE, WANDER_SIZE, WANDER_TIME, WALK_SIZE, RATE_DRIFT_SIZE, RECOVERY_TIME, RUN_SIZE = range(7)
N_SETTINGS = 7
# States: five that move, then coefficients, with the load's last. No two runs between stops
# are alike, so each draws its own offset and its own addition to the reversible loss.
WALK, RATE_DRIFT, WANDER, RUN_OFFSET, RUN_LOSS, START, REVERSIBLE, FIRST_TERM = range(8)
N_CORE_STATES = FIRST_TERM + shapes.N_TERMS
TREND = slice(FIRST_TERM, N_CORE_STATES)
LASTING = FIRST_TERM + shapes.LASTING


class Bins(NamedTuple):
    """A history as the filters read it."""

    age: FloatArray
    value: FloatArray
    noise_factor: FloatArray
    outlier_variance: FloatArray
    since_stop: FloatArray
    follows_stop: NDArray[np.bool_]
    load_terms: FloatArray


class EventsAhead(NamedTuple):
    """What lies ahead of the last bin, which `age` starts with."""

    age: FloatArray
    last_known_stop: FloatArray
    random_stops_from: float
    stop_rate: float
    dip_depths: FloatArray
    dip_lengths: FloatArray
    dip_rate: float


@kernel
def run_filters(
    bins: Bins, settings: FloatArray, terms: FloatArray, prior: FloatArray, n_kept: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each filter's log-likelihood, and its means and covariances at the last bins.

    `terms` are the trend's at each bin. `prior` has the states' means and their variances.
    """
    n_bins, n_states, n = len(bins.age), prior.shape[1], settings.shape[1]
    mean, cov = np.zeros((n_states, n)), np.zeros((n_states, n_states, n))
    for a in range(n_states):
        for g in range(n):
            mean[a, g] = prior[0, a, g]
            cov[a, a, g] = settings[WANDER_SIZE, g] ** 2 if a == WANDER else prior[1, a, g]
    means, covs = np.empty((n_kept, n_states, n)), np.empty((n_kept, n_states, n_states, n))
    loadings, log_likelihood = np.ones((n_states, n)), np.zeros(n)
    active = _active_states(bins, prior)
    for k in range(n_bins):
        if k:
            _advance(mean, cov, settings, bins, k)
        if bins.follows_stop[k]:
            _start_run(mean, cov, settings)
        _set_loadings(loadings, settings, terms[k], bins, k)
        _measure(mean, cov, loadings, settings[NOISE], active, bins, k, log_likelihood)
        if k >= n_bins - n_kept:
            for a in range(n_states):
                for g in range(n):
                    means[k - n_bins, a, g] = mean[a, g]
                for b in range(n_states):
                    for g in range(n):
                        covs[k - n_bins, a, b, g] = cov[max(a, b), min(a, b), g]
    return log_likelihood, means, covs


@kernel
def _active_states(bins: Bins, prior: FloatArray) -> NDArray[np.intp]:
    """Leave out the terms that no filter has, and the runs of a record without stops."""
    has_stops = False
    for k in range(len(bins.age)):
        has_stops |= bins.follows_stop[k]
    active, n_active = np.empty(prior.shape[1], dtype=np.intp), 0
    for a in range(prior.shape[1]):
        used = a <= WANDER or (has_stops and a < START)
        for g in range(prior.shape[2]):
            used |= prior[1, a, g] > 0 and (has_stops or a != REVERSIBLE)
        active[n_active] = a
        n_active += used
    return active[:n_active]


@kernel
def _advance(mean: FloatArray, cov: FloatArray, settings: FloatArray, bins: Bins, k: int) -> None:
    """Move the state on to bin `k`. Only the lower triangle of `cov` is kept."""
    gap, n = bins.age[k] - bins.age[k - 1], mean.shape[1]
    kept = np.empty(n)
    for g in range(n):
        kept[g] = exp(-gap / settings[WANDER_TIME, g])
    for g in range(n):
        drift_variance = settings[RATE_DRIFT_SIZE, g] ** 2 * gap
        walk = settings[WALK_SIZE, g] ** 2 * gap + drift_variance * gap**2 / 3
        wander = settings[WANDER_SIZE, g] ** 2 * (1 - kept[g] ** 2)
        mean[WALK, g] += gap * mean[RATE_DRIFT, g]
        mean[WANDER, g] *= kept[g]
        cov[WALK, WALK, g] += (
            gap * (2 * cov[RATE_DRIFT, WALK, g] + gap * cov[RATE_DRIFT, RATE_DRIFT, g]) + walk
        )
        cov[RATE_DRIFT, WALK, g] += gap * (cov[RATE_DRIFT, RATE_DRIFT, g] + drift_variance / 2)
        cov[RATE_DRIFT, RATE_DRIFT, g] += drift_variance
        cov[WANDER, WALK, g] = kept[g] * (cov[WANDER, WALK, g] + gap * cov[WANDER, RATE_DRIFT, g])
        cov[WANDER, RATE_DRIFT, g] *= kept[g]
        cov[WANDER, WANDER, g] = kept[g] ** 2 * cov[WANDER, WANDER, g] + wander
    for a in range(RUN_OFFSET, len(mean)):
        with_walk, with_drift, with_wander = cov[a, WALK], cov[a, RATE_DRIFT], cov[a, WANDER]
        for g in range(n):
            with_walk[g] += gap * with_drift[g]
            with_wander[g] *= kept[g]


@kernel
def _start_run(mean: FloatArray, cov: FloatArray, settings: FloatArray) -> None:
    for a in (RUN_OFFSET, RUN_LOSS):
        for g in range(mean.shape[1]):
            for b in range(len(mean)):
                cov[max(a, b), min(a, b), g] = 0.0
            mean[a, g], cov[a, a, g] = 0.0, settings[RUN_SIZE, g] ** 2


@kernel
def _set_loadings(
    loadings: FloatArray, settings: FloatArray, terms: FloatArray, bins: Bins, k: int
) -> None:
    """Write how much each state adds to the indicator at bin `k`."""
    since_stop = bins.since_stop[k]
    for g in range(loadings.shape[1]):
        loadings[RATE_DRIFT, g] = 0.0
        loadings[REVERSIBLE, g] = 1 - exp(-since_stop / settings[RECOVERY_TIME, g])
        loadings[RUN_LOSS, g] = loadings[REVERSIBLE, g]
    for a in range(len(terms)):
        for g in range(loadings.shape[1]):
            loadings[FIRST_TERM + a, g] = terms[a, g]
    for a in range(bins.load_terms.shape[1]):
        for g in range(loadings.shape[1]):
            loadings[N_CORE_STATES + a, g] = bins.load_terms[k, a]


@kernel
def _measure(
    mean: FloatArray,
    cov: FloatArray,
    loadings: FloatArray,
    noise: FloatArray,
    active: NDArray[np.intp],
    bins: Bins,
    k: int,
    log_likelihood: FloatArray,
) -> None:
    n_states, n = mean.shape
    shared, error, variance = np.zeros((n_states, n)), np.empty(n), np.empty(n)
    value, factor, outlier = bins.value[k], bins.noise_factor[k], bins.outlier_variance[k]
    for g in range(n):
        error[g], variance[g] = value, 0.0
    for a in active:
        out, loading, state = shared[a], loadings[a], mean[a]
        for b in active:
            entry, other = cov[max(a, b), min(a, b)], loadings[b]
            for g in range(n):
                out[g] += entry[g] * other[g]
        for g in range(n):
            error[g] -= loading[g] * state[g]
            variance[g] += loading[g] * out[g]
    precision = variance
    for g in range(n):
        precision[g] = 1 / (max(variance[g], 0.0) + factor * noise[g] ** 2 + outlier)
        log_likelihood[g] += 0.5 * (
            log(precision[g] / (2 * math.pi)) - error[g] ** 2 * precision[g]
        )
    for position, a in enumerate(active):
        out, state = shared[a], mean[a]
        for g in range(n):
            state[g] += out[g] * precision[g] * error[g]
        for b in active[: position + 1]:
            entry, other = cov[a, b], shared[b]
            for g in range(n):
                entry[g] -= out[g] * other[g] * precision[g]


@kernel
def simulate(
    states: FloatArray, settings: FloatArray, future: EventsAhead, rng: np.random.Generator
) -> FloatArray:
    """Return a path for each column at `future.age[1:]`, a row an age, less trend and load."""
    n = states.shape[1]
    mirrored: Any = np.bool_(True)  # for a literal, numba would compile `normals` once more
    paths = np.empty((len(future.age) - 1, n))
    walk, drift, wander = states[WALK].copy(), states[RATE_DRIFT].copy(), states[WANDER].copy()
    run_offset, run_loss = states[RUN_OFFSET].copy(), states[RUN_LOSS].copy()
    last_stop, next_stop = np.full(n, future.last_known_stop[0]), np.full(n, np.inf)
    dip_end, dip_depth, next_dip = np.full(n, -np.inf), np.zeros(n), np.full(n, np.inf)
    for i in range(n):
        if future.stop_rate > 0:
            next_stop[i] = future.random_stops_from + rng.standard_exponential() / future.stop_rate
        if future.dip_rate > 0:
            next_dip[i] = future.age[0] + rng.standard_exponential() / future.dip_rate
    for k in range(len(paths)):
        before, age, known_stop = future.age[k], future.age[k + 1], future.last_known_stop[k + 1]
        has_events = future.stop_rate > 0 or future.dip_rate > 0 or before < known_stop <= age
        for i in range(n if has_events else 0):
            last_stop[i] = max(last_stop[i], known_stop)
            while next_stop[i] <= age:
                last_stop[i] = max(last_stop[i], next_stop[i])
                next_stop[i] += rng.standard_exponential() / future.stop_rate
            if before < last_stop[i] <= age:
                run_offset[i] = settings[RUN_SIZE, i] * rng.standard_normal()
                run_loss[i] = settings[RUN_SIZE, i] * rng.standard_normal()
            while next_dip[i] <= age:
                dip = int(rng.random() * len(future.dip_depths))
                dip_depth[i] = future.dip_depths[dip]
                dip_end[i] = next_dip[i] + future.dip_lengths[dip]
                next_dip[i] += rng.standard_exponential() / future.dip_rate
        for_wander, for_drift = normals(n, mirrored, rng), normals(n, mirrored, rng)
        for_walk = normals(n, mirrored, rng)
        gap, out = age - before, paths[k]
        for i in range(n):
            built_up = 1 - exp(-max(age - last_stop[i], 0.0) / settings[RECOVERY_TIME, i])
            kept = exp(-gap / settings[WANDER_TIME, i])
            wander_step = settings[WANDER_SIZE, i] * math.sqrt(1 - kept**2)
            wander[i] = kept * wander[i] + wander_step * for_wander[i]
            drift_step = settings[RATE_DRIFT_SIZE, i] * math.sqrt(gap) * for_drift[i]
            walk_rate = settings[WALK_SIZE, i] ** 2 + (settings[RATE_DRIFT_SIZE, i] * gap) ** 2 / 12
            walk[i] += (drift[i] + drift_step / 2) * gap + math.sqrt(walk_rate * gap) * for_walk[i]
            drift[i] += drift_step
            out[i] = (
                states[START, i]
                + (states[REVERSIBLE, i] + run_loss[i]) * built_up
                + run_offset[i]
                + walk[i]
                + wander[i]
                + dip_depth[i] * (age < dip_end[i])
            )
    return paths
