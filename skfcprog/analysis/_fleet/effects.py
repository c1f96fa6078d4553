"""What a fleet's model says of its groups, and of the lives under another use."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._records.columns import find_column
from skfcprog._utils.table import Table
from skfcprog.analysis._fleet.model import population_of
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.base import unwrap
from skfcprog.distribution import RULDistribution
from skfcprog.io import Source
from skfcprog.population import PopulationRegressor, lives_under

# Where the number of cells is not given, a cell is taken to start at about this voltage.
_USUAL_CELL_VOLTAGE = 0.7


def usual_cell_count(start: float) -> int:
    return max(round(abs(start) / _USUAL_CELL_VOLTAGE), 1)


def match_column_names(table: pd.DataFrame, what_if: Mapping[str, Any]) -> dict[str, Any]:
    """Let a supposition spell a column as loosely as a factor may, and a number as text."""
    named = {}
    for name, value in what_if.items():
        with suppress(ValueError):  # the model says which names and values it takes
            name = find_column(table, Source(), name, "what_if")
            value = float(value) if table[name].dtype.kind in "iuf" else value
        named[name] = value
    return named


def what_if_lives(
    model: Any, X: Any, present: dict[Any, RULDistribution], what_if: Mapping[str, Any] | None
) -> dict[Any, RULDistribution]:
    """Return each stack's RUL under `what_if`, in operating hours."""
    if not (found := population_of(model, X)):
        raise ValueError("`what_if=` needs a PopulationRegressor in the model.")
    population, table = found
    answers = [present[stack] for stack in Table.parse(X).stacks()]
    lives = lives_under(population, table, what_if, answers, population is unwrap(model)[0])
    return dict(zip(Table.parse(X).stacks(), lives, strict=True))


def group_table(
    population: PopulationRegressor, past: FleetStacks, n_cells: int | None, coverage: float
) -> pd.DataFrame:
    """Return each group's median life at the fleet's mean use, and its mean rate over that life."""
    rows = []
    for factor, by_stack in past.groups().items():
        for level, stacks in by_stack.groupby(by_stack, observed=True).groups.items():
            life = population.life_distribution({factor: level}).life_quantile(0.5, coverage)
            rules = [past.indicators[stack].rule for stack in stacks]
            start = float(np.median([abs(rule.baseline or 0) for rule in rules]))
            loss = float(np.median([abs(rule.level - (rule.baseline or 0)) for rule in rules]))
            cells = n_cells or usual_cell_count(start)
            if listed := _listed_sizes(past, stacks):
                cells = round(np.median([size for size, _ in listed]))
                loss = cells * float(np.median([own_loss / size for size, own_loss in listed]))
            is_voltage = past.first.kind == "voltage" and past.first.unit == "V"
            rate = 1e6 * loss / cells / np.array(life) if is_voltage else np.full(3, np.nan)
            rows.append((f"{factor}={level}", len(stacks), *life, *rate[[0, 2, 1]], cells))
    columns = "name n_stacks life life_lower life_upper rate rate_lower rate_upper n_cells"
    return pd.DataFrame(rows, columns=columns.split())


def _listed_sizes(past: FleetStacks, stacks: Iterable[Any]) -> list[tuple[int, float]]:
    """Return the cells and the allowed loss of those stacks whose cells are listed."""
    indicators = (past.indicators[stack] for stack in stacks)
    return [
        (size, abs(one.rule.level - (one.rule.baseline or 0)))
        for one in indicators
        if (size := one.stack_log.fact("n_cells"))
    ]
