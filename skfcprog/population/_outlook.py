"""What a fleet's model says of each stack at its last row, besides its life."""

from typing import Any

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.population._regressor import PopulationRegressor


def joint_outlook(
    population: PopulationRegressor, X: Any, leads: dict[Any, FloatArray]
) -> tuple[FloatArray, dict[Any, FloatArray]]:
    """Return the draws of `sample_lives`, and those of each stack's signal without its noise.

    The latter have a row for each of that stack's leads.
    """
    table, question = population._read(X), population._question(None)
    own_leads = [leads[stack] for stack in table.stacks()]
    found = population._by_stack(table, table.last_rows(), question, True, own_leads)
    lives, levels = {}, {}
    for stack, (_, draws, forecasts) in zip(table.stacks(), found, strict=True):
        lives[stack] = np.where(draws[0] > question.horizon, np.inf, draws[0])
        levels[stack] = forecasts[0].levels
    return np.column_stack([lives[stack] for stack in leads]), levels


def recent_stress(population: PopulationRegressor, X: Any) -> dict[Any, float]:
    """Return how fast each stack's recent use and factors wear it, relative to the fleet's mean."""
    table, fleet = population._read(X), population._fleet
    return {
        name: fleet.stress(stack.exposure.recent(table.time[rows[-1]], population.recent))
        for name, rows, stack in population._stacks(table, fleet.drivers)
    }
