"""Trend models: the recommended trend with recovery, and three baselines to hold it against.

With the age t in lengths of the history, `TrendRecoveryForecaster` takes the indicator to be::

    y(t) = start + trend(t) + walk(t)           irreversible
         + wander(t) + build_up(t)              reversible
         + load(t) + noise

    trend      one of four shapes: flattening, steady, speeding up, or a change of rate
    walk       d walk = rate_drift dt + walk_size dW,  d rate_drift = rate_drift_size dW
    wander     Ornstein-Uhlenbeck, of spread wander_size and time constant wander_time
    build_up   offset + (reversible + extra) (1 - exp(-time since a stop / recovery_time)),
               where each run draws its own offset and extra, of spread run_size
    load       linear in each load column, the current squared, the current times the age, and
               the current summed over time

The shapes, with their coefficients a, b and c, of which c is a loss::

    flattening       c (t + 0.1)^p                        p from -1 to 1, about 0 (a logarithm)
    steady           a run_in(t) + c t                    run_in(t) = 1 - exp(-t / tau)
    speeding up      a run_in(t) + b t + c (t + 0.1)^p    p from 1 to 5
    change of rate   a run_in(t) + b min(t, k) + c max(t - k, 0)

Given the shape, its p, k and tau, and the sizes and time constants, the model is linear and
Gaussian, so a Kalman filter integrates out every coefficient. All the rest is averaged over by
its marginal likelihood, with adaptive importance sampling from fixed points.
"""

from skfcprog.trend._baselines import (
    LastValueForecaster,
    LinearTrendForecaster,
    LogarithmicTrendForecaster,
)
from skfcprog.trend._recovery import TrendRecoveryForecaster

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.trend._events import spikes
from skfcprog.trend._future import Paces

__all__ = [
    "LastValueForecaster",
    "LinearTrendForecaster",
    "LogarithmicTrendForecaster",
    "TrendRecoveryForecaster",
]
