"""What each kind of use and each factor does to the life, with its interval."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skfcprog.population._drivers import Drivers
from skfcprog.population._inference import Population
from skfcprog.population._shape import STRESS
from skfcprog.population._stress import SHARE_GRID, StressPrior

_LEVELS = np.array([0.5, 0.05, 0.95])
# An effect is unresolved if its spread is still over this share of the prior's.
_UNRESOLVED_SHARE = 0.6
_ROUNDS_WITHOUT_DATA = 20


def effects_of(drivers: Drivers, population: Population) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of effects, and the names of those that the data cannot tell."""
    covariance = np.linalg.inv(population.information)
    mean, covariance = (covariance @ population.evidence)[STRESS], covariance[STRESS, STRESS]
    prior = _prior_covariance(drivers)
    rows, weights = [], []
    for k, name in enumerate(drivers.usage):
        ranks = np.cumsum(population.stress_prior.shares[k]).searchsorted(_LEVELS)
        occurs = drivers.mean[k] > 0
        rows.append((str(name), "usage", *SHARE_GRID[ranks] * occurs))
        weights.append(np.eye(len(mean))[k])
    for factor in drivers.factors:
        for name, kind, own_weights in factor.contrasts():
            weights.append(contrast := np.zeros(len(mean)))
            contrast[drivers.places[factor.name]] = own_weights
            values = contrast @ mean + ndtri(_LEVELS) * np.sqrt(contrast @ covariance @ contrast)
            rows.append((name, kind, *(np.exp(values) if kind == "group" else values)))
    left_open = [
        name
        for (name, *_), contrast in zip(rows, weights, strict=True)
        if contrast @ covariance @ contrast > _UNRESOLVED_SHARE**2 * contrast @ prior @ contrast
    ]
    return pd.DataFrame(rows, columns=["name", "kind", "value", "lower", "upper"]), left_open


def _prior_covariance(drivers: Drivers) -> np.ndarray:
    prior = StressPrior.of(len(drivers.usage), drivers.effect_spreads)
    for _ in range(_ROUNDS_WITHOUT_DATA):
        covariance: np.ndarray = np.linalg.inv(prior.information)
        prior = prior.refined(covariance @ prior.evidence, covariance)
    return covariance
