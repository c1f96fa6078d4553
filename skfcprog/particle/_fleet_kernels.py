"""Kernels that take a filter along many stacks, or forecast from many points of one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skfcprog._utils.jit import borrowed, kernel
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import exp
from skfcprog.particle._kernels import (
    EXPONENTIAL,
    GAMMA,
    LARGEST_EXPONENT,
    LEVEL,
    LOG_RATE,
    PROCESS_NOISE,
    RATE,
    RATE_NOISE,
    Dynamics,
    Resampling,
    StateDraws,
    _advance_draws,
    _advance_moments,
    _log_gap,
    _measure,
    draw_states,
    run_filter,
)


class UnitPaths(NamedTuple):
    """Standard random walks at `leads`, and the integrals of others, shape (n_leads, n_paths).

    Scaled by a state's noise levels, they are what the level's and the rate's noise add to it.
    """

    leads: FloatArray
    walk: FloatArray
    integral: FloatArray

    @classmethod
    def draw(cls, leads: FloatArray, n_paths: int, rng: np.random.Generator) -> "UnitPaths":
        """Draw the paths in mirrored pairs, which pins the median."""
        gaps = np.diff(leads, prepend=0)[:, None]
        steps, drifts, bridges = np.sqrt(gaps) * rng.standard_normal(
            (3, len(leads), -(-n_paths // 2))
        )
        integral = np.cumsum(
            gaps * (np.cumsum(drifts, axis=0) - drifts / 2 + bridges / 12**0.5), axis=0
        )
        halves = np.array([np.cumsum(steps, axis=0), integral])
        paired = np.stack([halves, -halves], axis=-1).reshape(2, len(leads), -1)
        return cls(leads, *np.ascontiguousarray(paired[..., :n_paths]))


@kernel
def forecast_along(
    cloud: FloatArray,
    weights: FloatArray,
    ages: FloatArray,
    values: FloatArray,
    stops: NDArray[np.int64],
    dynamics: Dynamics,
    resampling: Resampling,
    jittered: NDArray[np.int64],
    state_draws: StateDraws,
    unit: UnitPaths,
    rng: np.random.Generator,
) -> FloatArray:
    """Filter as `run_filter` does, and after each `stop` values run paths over the leads.

    All forecasts use the same draws, so that a prediction moves only with the data. The result
    has the shape (n_stops, n_leads, n_paths).
    """
    (n_leads, n_paths), start = unit.walk.shape, 0
    paths = np.empty((len(stops), n_leads, n_paths))
    unit = UnitPaths(unit.leads, borrowed(unit.walk), borrowed(unit.integral))
    for update, stop in enumerate(stops):
        steps, known = ages[start : stop + 1], values[start:stop]
        run_filter(cloud, weights, steps, known, dynamics, resampling, jittered, rng)
        states = draw_states(cloud, weights, n_paths, state_draws, dynamics.model, rng)
        if dynamics.model == GAMMA:  # its steps are no multiples of unit ones
            before = ages[stop]
            for k in range(n_leads):
                _advance_draws(states, before, ages[stop] + unit.leads[k], dynamics, True, rng)
                before = ages[stop] + unit.leads[k]
                for i in range(n_paths):
                    paths[update, k, i] = states[LEVEL, i]
        elif dynamics.model == EXPONENTIAL:
            _growing_paths(states, unit, dynamics.zero, paths[update])
        else:
            _additive_paths(states, unit, ages[stop], dynamics, paths[update])
        start = stop
    return paths


@kernel
def _additive_paths(
    states: FloatArray, unit: UnitPaths, age: float, dynamics: Dynamics, paths: FloatArray
) -> None:
    level, rate, log_rate = states[LEVEL], states[RATE], states[LOG_RATE]
    process_noise, rate_noise = states[PROCESS_NOISE], states[RATE_NOISE]
    for k, lead in enumerate(unit.leads):
        out, walk, integral = paths[k], unit.walk[k], unit.integral[k]
        log_lead = _log_gap(age, age + lead, dynamics)
        for i in range(len(out)):
            drift = rate[i] * lead + log_rate[i] * log_lead
            out[i] = level[i] + drift + process_noise[i] * walk[i] + rate_noise[i] * integral[i]


@kernel
def _growing_paths(states: FloatArray, unit: UnitPaths, zero: float, paths: FloatArray) -> None:
    """Fill `paths` with those of the exponential model.

    `size` is the start that would have grown to the same level without process noise.
    """
    size, rate = states[LEVEL], states[RATE]
    process_noise, rate_noise = states[PROCESS_NOISE], states[RATE_NOISE]
    for i in range(len(size)):
        size[i] -= zero
    for k, lead in enumerate(unit.leads):
        out, integral = paths[k], unit.integral[k]
        walk, before = unit.walk[k], unit.walk[max(k - 1, 0)]
        for i in range(len(out)):
            exponent = rate[i] * lead + rate_noise[i] * integral[i]
            out[i] = exp(min(max(exponent, -LARGEST_EXPONENT), LARGEST_EXPONENT))
        for i in range(len(out)):
            size[i] += process_noise[i] * (walk[i] - before[i]) / out[i]
            out[i] = zero + size[i] * out[i]


@kernel
def fleet_log_likelihood(
    start: FloatArray,
    ages: FloatArray,
    values: FloatArray,
    ends: NDArray[np.int64],
    dynamics: Dynamics,
    scratch: FloatArray,
) -> FloatArray:
    """Return each column of `start`'s log-likelihood, over stacks that are laid end to end.

    `scratch` has the shape of `start`, and is overwritten.
    """
    n, first, cloud = start.shape[1], 0, borrowed(scratch)
    total = np.zeros(n)
    for end in ends:
        weights = np.full(n, 1 / n)
        for row in range(len(start)):
            for i in range(n):
                cloud[row, i] = start[row, i]
        for k in range(first, end):
            before = ages[max(k - 1, first)]
            if ages[k] > before:
                _advance_moments(cloud, before, ages[k], dynamics)
            shared = _measure(cloud, weights, values[k], ages[k] - before, dynamics)
            for i in range(n):
                total[i] += shared
        for i in range(n):
            total[i] += math.log(n * weights[i])
        first = end
    return total
