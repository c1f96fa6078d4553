"""What a fleet's model says of each stack at its last row, besides its life."""

from typing import Any

from skfcprog._utils.validation import FloatArray
from skfcprog.population._regressor import PopulationRegressor


def levels_ahead(
    population: PopulationRegressor, X: Any, leads: dict[Any, FloatArray]
) -> dict[Any, FloatArray]:
    """Return draws of each stack's signal without its noise, a row for each of its leads."""
    table, fleet, usual = population._read(X), population._fleet, population._question(None)
    levels = {}
    for name, rows, stack in population._stacks(table, fleet.drivers):
        question = usual._replace(horizon=float(leads[name].max()), leads=leads[name])
        levels[name] = fleet.forecast(stack, table.time[rows[-1:]], question)[0].levels
    return levels


def recent_stress(population: PopulationRegressor, X: Any) -> dict[Any, float]:
    """Return how fast each stack's recent use and factors wear it, relative to the fleet's mean."""
    table, fleet = population._read(X), population._fleet
    return {
        name: fleet.stress(stack.exposure.recent(table.time[rows[-1]], population.recent))
        for name, rows, stack in population._stacks(table, fleet.drivers)
    }
