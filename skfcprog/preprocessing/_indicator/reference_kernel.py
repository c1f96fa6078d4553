"""A Kalman filter that follows a stack's polarization curve about the reference point.

With u = current / reference - 1, and d a condition's relative distance from its reference,

    voltage / scale = level + curve(u) + lags + sum over conditions of (a d + b d u) + noise

The level drifts at a rate of its own and walks at random, and so do the curve's slope and bend:
the loss may grow with the current. A row's result is its voltage less every term but the level.
"""

import math

import numpy as np
from numpy.typing import NDArray

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray

# The states. The curve has u, u², log(1 + u) and three hinges, which keep its shape local.
LEVEL = 0
RATE = 1
CURVE = 2
LAGS = 8
CONDITIONS = 11
_HINGES = (-0.5, -0.2, 0.1)
# A voltage lags a step of the load by seconds (gas supply) to minutes (water and heat).
_LAG_HOURS = (10 / 3600, 1 / 60, 5 / 60)
# Prior standard deviations as shares of the voltage, from the shapes of PEM polarization curves.
_PRIOR = (1.0, 1e-4, 0.3, 0.1, 0.08, 0.03, 0.03, 0.03, 0.03, 0.03, 0.03)
_CONDITION_PRIOR = (0.3, 0.1)
# Random walks over an hour, of the level, its rate, the slope and the bend. Far above any real
# ageing, so that the filter does not lag behind it.
_WALK = (1e-3, 1e-6, 1e-3, 3e-4)
_RECOVERY = 0.005  # what a stop may do to the level
# Errors of the model last for minutes, so a quarter of an hour is one observation of this noise.
_OBSERVATION_HOURS = 0.25
_NOISE = 0.005
_LEARN_EVERY = 10 / 3600
_OTHER_LOAD = 0.03  # references
_HIGHEST_LOAD = 2.0  # references; the curve's terms mean nothing further out
_OUTLIER_ERRORS = 4.0  # mean absolute errors, past which a row counts for less

# Only rows this near to the reference give a result, and only where their correction is known
# to within the tolerance. The other rows repeat the recent mean for under an hour.
NEAR = 0.35
_TOLERANCE = 0.005
_N_CHECKED = 141
_MEAN_HOURS = 0.5
_REPEAT_HOURS = 0.99


@kernel
def at_reference(
    time: FloatArray,
    voltage: FloatArray,
    load: FloatArray,
    conditions: FloatArray,
    informative: NDArray[np.bool_],
    settled: NDArray[np.bool_],
) -> FloatArray:
    """Return each row's voltage at the reference, or NaN. `load` is the current over that one.

    The filter learns from the `informative` rows, and those that are also `settled` get a result.
    """
    n = CONDITIONS + 2 * conditions.shape[1]
    state, covariance, terms = np.zeros(n), np.zeros((n, n)), np.zeros(n)
    for a in range(n):
        prior = _PRIOR[a] if a < CONDITIONS else _CONDITION_PRIOR[(a - CONDITIONS) % 2]
        covariance[a, a] = prior * prior
    state[LEVEL] = terms[LEVEL] = 1.0
    lagged, supported = np.zeros(3), np.zeros(_N_CHECKED, dtype=np.bool_)
    shared, result = np.empty(n), np.full(len(time), np.nan)
    scale, usual_error, step, last_load = 0.0, 0.1, -1.0, 0.0
    kept, step_unit = np.zeros(3), 1.0
    unlearned, unchecked, restarted = _LEARN_EVERY, _OBSERVATION_HOURS, False
    recent_sum, recent_count, last_near = 0.0, 0.0, -np.inf
    for k in range(len(time)):
        gap = time[k] - time[k - 1] if k else 1.0
        if abs(gap - step) > 1e-3 * step:
            step = gap
            for a in range(3):
                kept[a] = math.exp(-step / _LAG_HOURS[a])
        for a in range(3):
            lagged[a] = last_load + kept[a] * (lagged[a] - last_load)
        # The points of a polarization curve may share one time. Each is settled, and counts.
        on_a_curve = gap == 0 and abs(load[k] - last_load) > _OTHER_LOAD
        if on_a_curve or (gap > _MEAN_HOURS and k + 1 < len(time) and time[k + 1] == time[k]):
            lagged[:] = load[k]
        last_load = load[k] if load[k] >= 0 else last_load
        # With a low reference, load steps can be many times its size, so their unit grows.
        step_unit = max(step_unit, last_load / _HIGHEST_LOAD)
        if not informative[k]:
            restarted = True
            continue
        if not (voltage[k] > 0 and load[k] > 0):
            continue
        scale = scale or voltage[k]
        unlearned += _OBSERVATION_HOURS if on_a_curve else min(gap, 10.0)
        u = load[k] - 1
        learns, near = (
            unlearned >= 0.99 * _LEARN_EVERY and load[k] <= _HIGHEST_LOAD,
            settled[k] and abs(u) <= NEAR,
        )
        if learns or near:
            _set_curve_terms(terms, u)
            for a in range(3):
                terms[LAGS + a] = (load[k] - lagged[a]) / step_unit
            for c in range(conditions.shape[1]):
                terms[CONDITIONS + 2 * c] = conditions[k, c]
                terms[CONDITIONS + 2 * c + 1] = conditions[k, c] * u
        if learns:
            _advance(state, covariance, unlearned, restarted)
            error = voltage[k] / scale - _sum_from(LEVEL, terms, state)
            limit, weight = _OUTLIER_ERRORS * usual_error, min(unlearned / _OBSERVATION_HOURS, 1.0)
            usual_error += 0.02 * (min(abs(error), limit) + 1e-7 - usual_error)
            weight *= min(limit / max(abs(error), 1e-30), 1.0)
            _observe(state, covariance, terms, shared, error, _NOISE**2 / weight)
            unchecked += unlearned
            unlearned, restarted = 0.0, False
            if unchecked >= _OBSERVATION_HOURS:
                _check_support(supported, covariance, shared)
                unchecked = 0.0
        if near and supported[int((u / NEAR + 1) / 2 * (_N_CHECKED - 1) + 0.5)]:
            result[k] = voltage[k] - scale * _sum_from(CURVE, terms, state)
            fading = math.exp((last_near - time[k]) / _MEAN_HOURS)
            recent_sum, recent_count = fading * recent_sum + result[k], fading * recent_count + 1
            last_near = time[k]
        elif settled[k] and time[k] - last_near < _REPEAT_HOURS:
            result[k] = recent_sum / recent_count
    return result


@kernel
def _set_curve_terms(terms: FloatArray, u: float) -> None:
    """Write the curve's terms at the relative current `u`. Each is 0 at the reference."""
    terms[CURVE], terms[CURVE + 1], terms[CURVE + 2] = u, u * u, math.log(1 + u)
    for a in range(3):
        hinge = _HINGES[a]
        terms[CURVE + 3 + a] = min(u - hinge, 0.0) if hinge < 0 else max(u - hinge, 0.0)


@kernel
def _sum_from(first: int, terms: FloatArray, state: FloatArray) -> float:
    total = 0.0
    for a in range(first, len(state)):
        total += terms[a] * state[a]
    return total


@kernel
def _advance(state: FloatArray, covariance: FloatArray, hours: float, restarted: bool) -> None:
    state[LEVEL] += hours * state[RATE]
    for a in range(len(state)):
        covariance[LEVEL, a] += hours * covariance[RATE, a]
    for a in range(len(state)):
        covariance[a, LEVEL] += hours * covariance[a, RATE]
    for a in range(len(_WALK)):
        covariance[a, a] += hours * _WALK[a] ** 2
    if restarted:
        covariance[LEVEL, LEVEL] += _RECOVERY**2


@kernel
def _observe(
    state: FloatArray,
    covariance: FloatArray,
    terms: FloatArray,
    shared: FloatArray,
    error: float,
    variance: float,
) -> None:
    for a in range(len(state)):
        shared[a] = _sum_from(LEVEL, terms, covariance[a])
    precision = 1 / (variance + _sum_from(LEVEL, terms, shared))
    for a in range(len(state)):
        state[a] += shared[a] * precision * error
        for b in range(len(state)):
            covariance[a, b] -= shared[a] * shared[b] * precision


@kernel
def _check_support(supported: NDArray[np.bool_], covariance: FloatArray, terms: FloatArray) -> None:
    """Mark the currents from which the way to the reference is known well enough."""
    for point in range(_N_CHECKED):
        _set_curve_terms(terms, NEAR * (2 * point / (_N_CHECKED - 1) - 1))
        variance = 0.0
        for a in range(CURVE, LAGS):
            for b in range(CURVE, LAGS):
                variance += terms[a] * covariance[a, b] * terms[b]
        supported[point] = variance <= _TOLERANCE**2
