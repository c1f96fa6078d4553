"""End a stack's life at its own limit or at its first cell's, whichever is sooner.

Each cell's future is the stack's, scaled to one cell, plus the cell's own distance from that.
So in one path all cells share the load, the recoveries and the stack's pace of ageing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skfcprog._utils.random import stream
from skfcprog._utils.recent_course import find_break, fit_lines, last_share
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.analysis._cells import LEAST_BREAK, CellAnalysis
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
# The line since a step or a knee overrules the model where its life is under this share of that.
_OVERRULES = 0.7
_PACE_SPREAD = 0.2  # no cell goes on exactly as it has
_HIGHEST_FUEL_CELL = 1.23  # V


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
    if sign < 0 and usual > _HIGHEST_FUEL_CELL and threshold < usual / 2:
        raise ValueError(
            f"the channels began at {usual:.3g} V, so each spans several cells; give "
            "`cell_threshold=` for a whole channel."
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
    half = last_share(hours, 0.5)
    lines = _Lines.fit(hours[half], values[half], sampled.time, distances.ffill().iloc[-1])

    weak = distances.columns.isin(cells.weak)
    ranked = np.lexsort((-rule.sign * (lines.level + lines.slope * np.ptp(hours)), ~weak))
    modelled = ranked[: np.clip(weak.sum(), _FEWEST_MODELLED, _MOST_MODELLED)]
    (n_leads, n_paths), limit = sampled.paths.shape, (rule.level, rule.sign, float(rule.hold))
    few = np.linspace(0, n_leads - 1, min(n_leads, _LINE_POINTS)).astype(np.intp)
    leads, shared, rng = sampled.leads, share * sampled.paths, stream(seed, "cells")
    coarse, least_break = shared[few], LEAST_BREAK * share * cells.stack.median()
    for k, name in enumerate(distances):
        measured = voltages[name].dropna()
        held, ended = hours_beyond(measured.index.to_numpy(), measured.to_numpy(), *limit)
        if ended[-1] or not n_leads:  # without leads, the plan is never to run
            yield name, np.full(n_paths, 0.0 if ended[-1] else np.inf)
            continue
        if k in modelled:
            model = TrendRecoveryForecaster(stops=[], random_state=seed + k)
            own = model.fit(hours[:, None], values[:, k])._paths_at(sampled.time + leads, n_paths)
            lives = remaining_lives(leads, shared + own, *limit, held[-1])
        else:
            own = lines.paths(k, leads[few], n_paths, rng)
            lives = remaining_lives(leads[few], np.add(own, coarse, out=own), *limit, held[-1])
        in_doubt = weak[k] or k in modelled
        if in_doubt and (since := find_break(hours, values[:, k], rule.sign, least_break)):
            recent = _Lines.fit(hours[since], values[since, k, None], sampled.time, np.nan)
            own = recent.paths(0, leads, n_paths, rng)
            sooner = remaining_lives(leads, shared + own, *limit, held[-1])
            lives = sooner if np.median(sooner) <= _OVERRULES * np.median(lives) else lives
        yield name, lives


@dataclass(frozen=True)
class _Lines:
    """By cell: a line's present `level` and its `slope`, with the spread of each."""

    level: FloatArray
    slope: FloatArray
    level_spread: FloatArray
    slope_spread: FloatArray

    @classmethod
    def fit(cls, hours: FloatArray, values: FloatArray, now: float, last_seen: Any) -> "_Lines":
        level, slope = fit_lines(hours, values, now)
        silent = np.isnan(level + slope)
        level, slope = np.where(silent, last_seen, level), np.where(silent, 0, slope)
        misfit = np.nan_to_num(values - level - slope * (hours[:, None] - now))
        blocks = np.array_split(misfit, min(_INDEPENDENT_ERRORS, len(misfit)))
        wander = np.std([block.mean(axis=0) for block in blocks], axis=0)
        # The standard error of a slope through that many evenly spaced errors.
        spread = wander * np.sqrt(12 / len(blocks)) / (np.ptp(hours) or 1.0)
        return cls(level, slope, wander, np.hypot(spread, _PACE_SPREAD * slope))

    def paths(self, k: int, leads: FloatArray, n: int, rng: np.random.Generator) -> FloatArray:
        start, pace = rng.standard_normal((2, n))
        paths = np.multiply.outer(leads, self.slope[k] + self.slope_spread[k] * pace)
        paths += self.level[k] + self.level_spread[k] * start
        return paths
