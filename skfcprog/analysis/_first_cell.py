"""End a stack's life at its own limit or at its first cell's, whichever is sooner.

Each cell's future is the stack's, scaled to one cell, plus the cell's own distance from that.
So in one path all cells share the load, the recoveries and the stack's pace of ageing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.analysis._cells import CellAnalysis, fit_lines
from skfcprog.analysis._indicator import Indicator
from skfcprog.base import EndOfLife
from skfcprog.base._internal import PathsAndLives, hours_beyond, remaining_lives
from skfcprog.distribution import RULDistribution
from skfcprog.trend import TrendRecoveryForecaster

# The weak cells and those nearest to failing get the default model, which sees a bend. The others
# go on along a line, on fewer points.
_FEWEST_MODELLED, _MOST_MODELLED, _LINE_POINTS = 2, 6, 80
# A cell's distance wanders, so half of its record holds only so many independent errors.
_INDEPENDENT_ERRORS = 6


@dataclass(frozen=True, repr=False, eq=False)
class CellLimit:
    """The two ends of a life, in operating hours, and the probability that a cell's comes first.

    Attributes
    ----------
    threshold : float
    stack_rul, cell_rul : RULDistribution
        To the stack's own limit, and to the first cell's.
    probability : float
    """

    threshold: float
    stack_rul: RULDistribution
    cell_rul: RULDistribution
    probability: float


def check_cell_limit(
    cells: CellAnalysis | None, indicator: Indicator, threshold: float
) -> CellAnalysis:
    """Refuse a cell threshold that cannot be answered."""
    check_number(threshold, "`cell_threshold=`", above=0)
    if cells is None:
        raise ValueError(
            "`cell_threshold=` needs cell voltages under load, in columns such as U1, 'Cell 17', "
            "CV01 or V_cell_3; the log has none."
        )
    if indicator.name != "voltage":
        raise ValueError(f"`cell_threshold=` serves the signal voltage, not {indicator.name!r}.")
    if cells.current is not None and indicator.reference is None:
        raise ValueError(
            "the load varies, so `cell_threshold=` needs the current at which it holds; give it "
            "with `at_current=`."
        )
    usual, sign = float(np.nanmedian(cells.voltages.iloc[:3])), indicator.rule.sign
    if threshold > 2 * usual or sign * (threshold - usual) <= 0:
        raise ValueError(
            f"`cell_threshold=` is {threshold:g} V, and the cells began at {usual:.3g} V; give one "
            f"cell's limit in volts, {'under' if sign < 0 else 'a little over'} that."
        )
    return cells


def with_cell_limit(
    cells: CellAnalysis, sampled: PathsAndLives, rule: EndOfLife, threshold: float, seed: int
) -> tuple[RULDistribution, CellAnalysis, CellLimit]:
    """Return the sooner of the two lives, the cells with their chance of being first, and both."""
    by_cell = dict(_cell_lives(cells, sampled, replace(rule, threshold=threshold), seed))
    lives = np.min(list(by_cell.values()), axis=0)
    lives[lives > sampled.horizon] = np.inf
    wins = np.array([(own == lives) & np.isfinite(lives) for own in by_cell.values()])
    first = (wins / np.maximum(wins.sum(axis=0), 1)).mean(axis=1)
    table = cells.table.assign(first=cells.table.index.map(dict(zip(by_cell, first, strict=True))))
    stack_rul, cell_rul, rul = (
        RULDistribution(draws, horizon=sampled.horizon, time=sampled.time)
        for draws in (sampled.lives, lives, np.minimum(sampled.lives, lives))
    )
    limit = CellLimit(threshold, stack_rul, cell_rul, float(np.mean(lives < sampled.lives)))
    return rul, replace(cells, table=table), limit


def _cell_lives(
    cells: CellAnalysis, sampled: PathsAndLives, rule: EndOfLife, seed: int
) -> Iterator[tuple[str, FloatArray]]:
    voltages = cells.voltages.loc[:, cells.voltages.count() >= 3]
    share = float((voltages.mean(axis=1) / cells.stack).median())
    distances = voltages.sub(share * cells.stack.fillna(voltages.mean(axis=1) / share), axis=0)
    hours, values = distances.index.to_numpy(), distances.to_numpy()
    half = slice(-max(len(hours) // 2, 3), None)
    level, slope = fit_lines(hours[half], values[half], sampled.time)
    unseen = np.isnan(level + slope)  # a silent channel keeps its last distance
    level, slope = np.where(unseen, distances.ffill().iloc[-1], level), np.where(unseen, 0, slope)
    misfit = np.nan_to_num(values[half] - level - slope * (hours[half, None] - sampled.time))
    blocks = np.array_split(misfit, min(_INDEPENDENT_ERRORS, len(misfit)))
    wander = np.std([block.mean(axis=0) for block in blocks], axis=0)
    tilt = np.sqrt(12 / len(blocks)) / np.ptp(hours[half])

    weak = distances.columns.isin(cells.weak)
    ranked = np.lexsort((-rule.sign * (level + slope * np.ptp(hours)), ~weak))
    modelled = ranked[: np.clip(weak.sum(), _FEWEST_MODELLED, _MOST_MODELLED)]
    n_paths, limit = len(sampled.lives), (rule.level, rule.sign, float(rule.hold))
    n_leads = len(sampled.leads)
    few = np.linspace(0, n_leads - 1, min(n_leads, _LINE_POINTS)).astype(np.intp)
    shared, rng = share * sampled.paths, stream(seed, "cells")
    coarse = shared[few]
    for k, name in enumerate(distances):
        measured = voltages[name].dropna()
        held, ended = hours_beyond(measured.index.to_numpy(), measured.to_numpy(), *limit)
        if ended[-1]:
            yield name, np.zeros(n_paths)
            continue
        if not n_leads:  # the plan is never to run
            yield name, np.full(n_paths, np.inf)
            continue
        if k in modelled:
            model = TrendRecoveryForecaster(stops=[], random_state=seed + k)
            model.fit(hours[:, None], values[:, k])
            leads, paths = (
                sampled.leads,
                shared + model._paths_at(sampled.time + sampled.leads, n_paths),
            )
        else:
            start, pace = wander[k] * rng.standard_normal((2, n_paths))
            leads = sampled.leads[few]
            paths = np.multiply.outer(leads, slope[k] + tilt * pace)
            paths += coarse
            paths += level[k] + start
        yield name, remaining_lives(leads, paths, *limit, held[-1])
