"""One hierarchical model of a fleet's ageing, which needs no failure.

The field calls it a general path model (Lu and Meeker, 1993). At the age t, the loss of stack i,
as a share of the way to the end of life, is::

    loss_i(t) = start_i + shape(wear_i(t)) + run_in_i(t) + walk_i(t) + wander_i(t) + noise

    wear_i    the integral of the stack's own pace times its stress
    stress    from its use and its factors, and 1 at the fleet's mean
    pace      log-normal from stack to stack, and a random walk in its logarithm within a life
    shape     the fleet's: the integral of a rate, whose logarithm is a smooth curve in log(wear)
    run_in    the fleet's, as a sum of two 1 - exp(-t / tau), and a part of the stack's own
    walk      a random walk of the level, which lasts
    wander    two Ornstein-Uhlenbeck processes, which pass

The start is free, or that of the sisters for a stack whose log begins late. The shape, the spread
of the paces and the size of each other part belong to the fleet, and each stack has one factor of
its own on its walk, wander and noise. Given the shape and the paces, the model is linear and
Gaussian. Those two are found by Gauss-Newton steps with a Laplace approximation, and the sizes by
their restricted likelihood.

Older stacks show younger ones the way. Past the most worn one, the rate may change as in
`TrendRecoveryForecaster`. A slow spell is taken to pass: a stack goes back to its mean pace, and
past the oldest age the fleet's rate falls no faster than a logarithm's. A stack may also leave the
shared shape. The evidence for that is weighed against the default forecaster's shapes, and that
share of its draws comes from the default forecaster on its own course alone.
"""

from skfcprog.population._drivers import OutsideTheFleetWarning
from skfcprog.population._life_distribution import LifeDistribution, LifeEstimate
from skfcprog.population._regressor import PopulationRegressor

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.population._outlook import joint_outlook, recent_stress
from skfcprog.population._what_if import lives_under

__all__ = ["LifeDistribution", "LifeEstimate", "OutsideTheFleetWarning", "PopulationRegressor"]
