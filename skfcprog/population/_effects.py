"""What each kind of use and each factor does to the life, with its interval."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skfcprog._utils.validation import FloatArray
from skfcprog.population._drivers import Drivers
from skfcprog.population._inference import Population
from skfcprog.population._shape import STRESS
from skfcprog.population._stress import SHARE_GRID, StressPrior

_LEVELS = np.array([0.5, 0.05, 0.95])
# An effect is unresolved if its spread is still over this share of the prior's.
_UNRESOLVED_SHARE = 0.6
# Where a law holds, its variance is scaled up this much in under one fleet of a hundred.
_CLEAR_MISFIT = 6.6
_ROUNDS_WITHOUT_DATA = 20


class Effects(NamedTuple):
    """The attributes of `PopulationRegressor` that are named likewise."""

    effects: pd.DataFrame
    joint_effects: pd.DataFrame
    unresolved: list[str]
    misfitting: list[str]


def effects_of(drivers: Drivers, population: Population, misfit: FloatArray) -> Effects:
    """`misfit` is what the check of the factors' laws adds to each coefficient's variance."""
    covariance = np.linalg.inv(population.information)
    mean, covariance = (covariance @ population.evidence)[STRESS], covariance[STRESS, STRESS]
    prior, widened = _prior_covariance(drivers), covariance + np.diag(misfit)

    def estimate(contrast: FloatArray) -> FloatArray:
        return contrast @ mean + ndtri(_LEVELS) * np.sqrt(contrast @ widened @ contrast)

    def is_left_open(contrast: FloatArray) -> bool:
        return contrast @ covariance @ contrast > _UNRESOLVED_SHARE**2 * contrast @ prior @ contrast

    rows, contrasts = [], []
    for k, name in enumerate(drivers.usage):
        ranks = np.cumsum(population.stress_prior.shares[k]).searchsorted(_LEVELS)
        occurs = drivers.mean[k] > 0
        rows.append((str(name), "usage", *SHARE_GRID[ranks] * occurs))
        contrasts.append(np.eye(len(mean))[k])
    for factor in drivers.factors:
        for name, kind, own_weights in factor.contrasts():
            contrasts.append(contrast := np.zeros(len(mean)))
            contrast[drivers.places[factor.name]] = own_weights
            values = estimate(contrast)
            rows.append((name, kind, *(np.exp(values) if kind == "group" else values)))
    effects = pd.DataFrame(rows, columns=["name", "kind", "value", "lower", "upper"])
    left_open = np.array([is_left_open(contrast) for contrast in contrasts], dtype=bool)
    misfits = [one @ widened @ one > _CLEAR_MISFIT * one @ covariance @ one for one in contrasts]

    joint_rows = []
    for group in drivers.joint_uses:
        left_open[group] = True
        share, lower, upper = estimate(together := np.eye(len(mean))[group].sum(axis=0)).clip(0, 1)
        # Any one of them may be to blame for all of it, or for none.
        effects.loc[group, "lower"] = 0.0
        effects.loc[group, "upper"] = effects.loc[group, "upper"].clip(lower=upper)
        if not is_left_open(together):
            joint_rows.append((effects["name"][group].tolist(), share, lower, upper))
    names = effects["name"].to_numpy()
    return Effects(
        effects,
        pd.DataFrame(joint_rows, columns=["names", "value", "lower", "upper"]),
        unresolved=names[left_open].tolist(),
        misfitting=names[np.array(misfits, dtype=bool)].tolist(),
    )


def _prior_covariance(drivers: Drivers) -> np.ndarray:
    prior = StressPrior.of(len(drivers.usage), drivers.effect_spreads)
    for _ in range(_ROUNDS_WITHOUT_DATA):
        covariance: np.ndarray = np.linalg.inv(prior.information)
        prior = prior.refined(covariance @ prior.evidence, covariance)
    return covariance
