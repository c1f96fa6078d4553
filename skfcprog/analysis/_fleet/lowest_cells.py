"""When each stack's lowest cell will reach its limit, by a fleet's model of those cells."""

from typing import Any

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cells import cell_voltages_by_row
from skfcprog._records.settings import Settings
from skfcprog.analysis._fleet.model import predict_at_last_rows
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.base import EndOfLife
from skfcprog.compose import CellLimit
from skfcprog.datasets import fleet_table
from skfcprog.distribution import RULDistribution
from skfcprog.population import PopulationRegressor


def find_cell_limits(
    lives: dict[Any, RULDistribution],
    past: FleetStacks,
    present: FleetStacks,
    settings: Settings,
    **parameters: Any,
) -> dict[Any, CellLimit]:
    """Return both ends of the life of each running stack that logs its lowest cell."""
    if (threshold := settings.cell_threshold) is None:
        return {}
    if (running := _table_of_cells(present)) is None:
        raise ValueError(
            "in a fleet, `cell_threshold=` needs the lowest cell's voltage under load, in a column "
            "such as 'min cell voltage'. Name it with `lowest_cell=`."
        )
    usual = float(running.groupby("stack")["signal"].first().median())
    if threshold >= usual:
        raise ValueError(
            f"`cell_threshold=` is {threshold:g} V, and the lowest cells began at {usual:.3g} V; "
            "give one cell's limit in volts, under that."
        )
    rule = EndOfLife(threshold, hold=settings.rule.hold, direction="down")
    horizon = max(rul.horizon for rul in lives.values())
    teaching = None if past is present else _table_of_cells(past)
    model = PopulationRegressor("signal", rule, horizon=horizon, **parameters)
    model.fit(running if teaching is None else teaching)
    found = predict_at_last_rows(model, running, None, progress=False)
    return {stack: _both_ends(lives[stack], cell, threshold) for stack, (cell, _) in found.items()}


def sooner_of(stack: RULDistribution, cell: RULDistribution) -> RULDistribution:
    """A cell ages with its stack, so their lives are paired quantile by quantile."""
    lives = np.minimum(stack.samples, _paired_with(stack, cell))
    return RULDistribution(lives, horizon=stack.horizon, time=stack.time)


def _both_ends(stack: RULDistribution, cell: RULDistribution, threshold: float) -> CellLimit:
    chance = float(np.mean(_paired_with(stack, cell) < stack.samples))
    return CellLimit(threshold, stack, cell, chance, rul=sooner_of(stack, cell))


def _paired_with(stack: RULDistribution, cell: RULDistribution) -> np.ndarray:
    return cell.quantile((np.arange(len(stack.samples)) + 0.5) / len(stack.samples))


def _table_of_cells(stacks: FleetStacks) -> pd.DataFrame | None:
    frames = {
        stack: pd.DataFrame(
            {"time": one.X[:, 0], "signal": cell_voltages_by_row(one.lowest_cell, one).iloc[:, 0]}
        )
        for stack, one in stacks.indicators.items()
        if one.lowest_cell is not None
    }
    return fleet_table(frames) if frames else None
