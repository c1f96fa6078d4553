"""Learn the particle filter's priors from a fleet, by maximum likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.series import spread_over
from skfcprog._utils.validation import FloatArray
from skfcprog.base import History, Scaling
from skfcprog.particle import _kernels as kernels
from skfcprog.particle._fleet_kernels import fleet_log_likelihood
from skfcprog.particle._priors import NAMES, LogNormal, Normal, from_data

# The search is over steps from rough values: three means, then the logarithms of three noise levels
# and of three spreads. A weak penalty on those steps has these standard deviations.
_MEANS = slice(0, 3)
_NOISES = slice(3, 6)
_SPREADS = slice(6, 9)
_PENALTY_SPREADS = np.repeat([10.0, 1.5], [3, 6])[:, None]
# Shares of a single stack's vague prior spread: a unit step of a mean, and a fleet's usual spread.
_MEAN_STEP = 0.1
_FLEET_SPREAD = 0.3
# The rough values only start the search, so a few stacks are enough for them.
_STACKS_FOR_A_START = 5
# So many stacks, from short-lived to long-lived, fix the mean rate to a fifth of its spread.
MOST_STACKS = 30
# How far, in its logarithm, one stack's noise level may be from the fleet's.
_NOISE_SPREAD = 0.3


@dataclass(frozen=True)
class FleetPrior:
    scaling: Scaling
    priors: dict[str, Normal | LogNormal]
    load: Any = None  # the prior of the `LoadEffect`, where the fleet's load varies


def learn(fleet: list[History], dynamics: kernels.Dynamics) -> FleetPrior | None:
    """Return the priors under which the fleet is likeliest, or None if it shows too little."""
    informative = [history for history in fleet if history.n_times >= 3]
    if not informative:
        return None
    informative.sort(key=lambda history: (history.span, abs(history.values.mean())))
    informative = spread_over(informative, MOST_STACKS)
    scaling = Scaling.of(*informative)
    # The gamma model is fitted through its first two moments, which are the linear model's.
    model = dynamics.model
    dynamics = dynamics._replace(
        model=kernels.LINEAR if model in (kernels.GAMMA, kernels.CUSTOM) else model,
        marginalize=True,
        zero=scaling.zero,
    )
    few = spread_over(informative, _STACKS_FOR_A_START)
    rough = [from_data(history, scaling, dynamics) for history in few]
    centre = np.median([[priors[name].centre for name in NAMES] for priors in rough], axis=0)
    spread = np.median(
        [[priors[name].spread for name in NAMES[_MEANS]] for priors in rough], axis=0
    )
    if model != kernels.LOG_LINEAR:
        spread[kernels.LOG_RATE] = 0
    if model == kernels.GAMMA:
        centre[kernels.RATE_NOISE] = 0

    def rows(steps: FloatArray) -> FloatArray:
        """Turn steps from the rough values into a cloud's means, noises and variances."""
        means = centre[_MEANS, None] + _MEAN_STEP * spread[:, None] * steps[_MEANS]
        variances = (_FLEET_SPREAD * spread[:, None] * np.exp(steps[_SPREADS])) ** 2
        noises = centre[_NOISES, None] * np.exp(steps[_NOISES])
        unrelated = np.zeros((kernels.N_ROWS - kernels.LEVEL_BY_RATE, steps.shape[1]))
        return np.vstack([means, noises, variances, unrelated])

    ages = np.concatenate([history.time - history.time[0] for history in informative])
    values = scaling.apply(np.concatenate([history.values for history in informative]))
    ends, n_stacks, epsilon = np.cumsum([len(h.time) for h in informative]), len(informative), 1e-5

    def cost_and_gradient(step: FloatArray) -> tuple[float, FloatArray]:
        # Each perturbed copy is one particle, so one pass of the filter gives the whole gradient.
        steps = step[:, None] + epsilon * np.eye(len(step), len(step) + 1, 1)
        # A weak penalty on leaving the rough values settles what a small fleet leaves open.
        cost = 0.5 * ((steps / _PENALTY_SPREADS) ** 2).sum(axis=0)
        start = rows(steps)
        cost -= fleet_log_likelihood(start, ages, values, ends, dynamics, np.empty_like(start))
        return cost[0] / n_stacks, (cost[1:] - cost[0]) / epsilon / n_stacks

    bounds = [(-50, 50)] * 3 + [(-6, 4)] * 6
    with one_thread():
        best = minimize(cost_and_gradient, np.zeros(9), jac=True, bounds=bounds, tol=1e-6).x
    # Rounding hides the optimiser's last digits, which change with the indicator's unit.
    found = rows(best.round(2)[:, None])[:, 0]
    priors: dict[str, Normal | LogNormal] = {}
    for row, name in enumerate(NAMES):
        if name.endswith("noise"):
            priors[name] = LogNormal(found[row], _NOISE_SPREAD)
        else:  # widened, since the fleet's mean is an estimate too
            variance = (
                found[kernels.FIRST_VARIANCE + row] + (_FLEET_SPREAD * spread[row] / n_stacks) ** 2
            )
            priors[name] = Normal(found[row], np.sqrt(variance * (1 + 1 / n_stacks)))
    if model == kernels.GAMMA:
        mean, deviation = priors["rate"].moments()
        mean = max(mean, 0.1 * deviation)
        log_variance = np.log1p((deviation / mean) ** 2)
        priors["rate"] = LogNormal(mean * np.exp(-log_variance / 2), np.sqrt(log_variance))
    return FleetPrior(scaling, priors)
