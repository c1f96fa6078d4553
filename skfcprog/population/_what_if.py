"""The lives under another use, for a model of which the population may be only a part."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skfcprog.distribution import RULDistribution
from skfcprog.population._regressor import PopulationRegressor


def lives_under(
    population: PopulationRegressor,
    X: Any,
    what_if: Mapping[str, Any] | None,
    answers: list[RULDistribution],
    is_the_whole_model: bool,
) -> list[RULDistribution]:
    """Return each stack's RUL at its last row under `what_if`, given the model's own `answers`.

    Where the population is not the whole model, its change is carried over, quantile by quantile.
    """
    table = population._read(X)
    rows = table.last_rows()
    supposed = population._with_departures(table, rows, what_if)[0]
    usual = supposed if is_the_whole_model else population._with_departures(table, rows)[0]
    lives = []
    for answer, draws, usual_draws in zip(answers, supposed.samples, usual.samples, strict=True):
        if not is_the_whole_model:
            levels = (np.arange(len(draws)) + 0.5) / len(draws)
            with np.errstate(invalid="ignore", divide="ignore"):
                carried = answer.quantile(levels) * draws / usual_draws
            draws = np.where(np.isfinite(carried) & np.isfinite(usual_draws), carried, draws)
        lives.append(RULDistribution(draws, horizon=supposed.horizon, time=answer.time))
    return lives
