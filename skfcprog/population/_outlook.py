"""What a fleet's model says of each stack at its last row, besides its life."""

from typing import Any

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.population._regressor import PopulationRegressor


def joint_outlook(
    population: PopulationRegressor, X: Any, leads: list[FloatArray]
) -> tuple[FloatArray, list[FloatArray]] | None:
    """Return the draws of `sample_lives`, and those of each stack's signal without its noise.

    The latter have a row for each of that stack's leads. Return None unless each stack has leads.
    """
    table, question = population._read(X), population._question(None)
    if len(table.stacks()) != len(leads):
        return None
    found = list(population._by_stack(table, table.last_rows(), question, True, leads))
    lives = np.column_stack([draws[0] for _, draws, _ in found])
    lives[lives > question.horizon] = np.inf
    return lives, [forecasts[0].levels for _, _, forecasts in found]


def recent_stress(population: PopulationRegressor, X: Any) -> dict[Any, float]:
    """Return how fast each stack's recent use and factors wear it, relative to the fleet's mean."""
    table, fleet = population._read(X), population._fleet
    return {
        name: fleet.stress(stack.exposure.recent(table.time[rows[-1]], population.recent))
        for name, rows, stack in population._stacks(table, fleet.drivers)
    }
