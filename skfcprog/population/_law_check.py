"""Check each factor's law by leaving out one of its levels at a time."""

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.population._courses import Courses
from skfcprog.population._drivers import Drivers
from skfcprog.population._factors import Number
from skfcprog.population._inference import Population
from skfcprog.population._shape import STRESS

# A factor's range is cut into so many levels. Through two, any law passes.
_MOST_LEVELS = 10
_FEWEST_LEVELS = 3


def misfit_variances(drivers: Drivers, population: Population, courses: Courses) -> FloatArray:
    """Return what must be added to the variance of each coefficient of the stress.

    If a law holds, leaving out a level moves its coefficient by as much as the variance then
    grows. Where the moves are larger, the variance is scaled up alike, as by Birge's ratio.
    """
    added = np.zeros(len(drivers.mean))
    mean, variance = _stress_posterior(population)
    for factor in (one for one in drivers.factors if isinstance(one, Number)):
        k = drivers.places[factor.name].start
        values = courses.factors[:, :, k - len(drivers.usage)].mean(axis=1)
        levels = np.round((_MOST_LEVELS - 1) * (values - values.min()) / (np.ptp(values) or 1.0))
        if len(distinct := np.unique(levels)) < _FEWEST_LEVELS:
            continue
        without = [_stress_posterior(population.without(levels == one)) for one in distinct]
        moved = sum((own_mean[k] - mean[k]) ** 2 for own_mean, _ in without)
        expected = sum(own_variance[k] - variance[k] for _, own_variance in without)
        if moved > expected > 0:
            added[k] = (moved / expected - 1) * variance[k]
    return added


def _stress_posterior(population: Population) -> tuple[FloatArray, FloatArray]:
    covariance: np.ndarray = np.linalg.inv(population.information)
    return (covariance @ population.evidence)[STRESS], np.diag(covariance)[STRESS]
