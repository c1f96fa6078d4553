"""Each cell's life in each of its stack's paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skfcprog._ageing.recent_course import LEAST_CELL_BREAK, find_break, fit_lines, last_share
from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.base import (
    BaseForecaster,
    EndOfLife,
    History,
    PathsAndLives,
    progress_of_hold,
    remaining_lives,
)

# This many cells, those nearest to failing, are forecast. The others get lines through few points.
_CELLS_FORECAST = 4
_LINE_POINTS = 80
# A cell's distance wanders, so half of its record holds only so many independent errors.
_INDEPENDENT_ERRORS = 6
_PACE_SPREAD = 0.2  # no cell goes on exactly as it has


def cell_lives(
    voltages: pd.DataFrame,
    stack: pd.Series,
    sampled: PathsAndLives,
    rule: EndOfLife,
    template: BaseForecaster,
    seed: int,
) -> pd.DataFrame:
    """Return a row a path and a column a cell. `voltages` and `stack` are indexed by time."""
    share = float((voltages.mean(axis=1) / stack).median())
    # Distances are counted about a cell's usual voltage, which suits a multiplicative model too.
    usual = share * float(stack.median())
    distances = voltages.sub(share * stack - usual, axis=0)
    hours, values = distances.index.to_numpy(), distances.to_numpy()
    half = last_share(hours, 0.5)
    lines = _Lines.fit(hours[half], values[half], sampled.time, distances.ffill().iloc[-1])
    nearest = np.argsort(-rule.sign * (lines.level + lines.slope * np.ptp(hours)))[:_CELLS_FORECAST]

    (n_leads, n_paths), leads = sampled.paths.shape, sampled.leads
    few = np.linspace(0, n_leads - 1, min(n_leads, _LINE_POINTS)).astype(np.intp)
    shared, rng = share * sampled.paths - usual, stream(seed, "cells")
    coarse, no_load = shared[few], np.empty((len(hours), 0))
    # A season is the stack's, and drops out of a cell's distance from it.
    seasons = [key for key in template.get_params() if key.split("__")[-1] == "season"]
    template = clone(template).set_params(**dict.fromkeys(seasons))
    by_cell = {}
    for k, name in enumerate(distances):
        held, ended = progress_of_hold(rule, History(hours, voltages[name].to_numpy(), no_load))
        if ended or not n_leads:  # without leads, the plan is never to run
            by_cell[name] = np.full(n_paths, 0.0 if ended else np.inf)
            continue
        limit = rule.level, rule.sign, float(rule.hold), held
        if k in nearest:
            history = History(hours, values[:, k], no_load)
            model = clone(template)._fit_history(history, seed=seed + k + 1)
            own = model._paths_at(sampled.time + leads, n_paths)
            lives = remaining_lives(leads, shared + own, *limit)
        else:
            own = lines.paths(k, leads[few], n_paths, rng)
            lives = remaining_lives(leads[few], np.add(own, coarse, out=own), *limit)
        # A model weighs the whole history, so it is slow to believe a knee of the last days.
        if since := find_break(hours, values[:, k], rule.sign, LEAST_CELL_BREAK * usual):
            recent = _Lines.fit(hours[since], values[since, k, None], sampled.time, np.nan)
            own = recent.paths(0, leads, n_paths, rng)
            lives = min(lives, remaining_lives(leads, shared + own, *limit), key=np.median)
        by_cell[name] = np.where(lives > sampled.horizon, np.inf, lives)
    return pd.DataFrame(by_cell)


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
        unmeasured = np.isnan(level + slope)
        level, slope = np.where(unmeasured, last_seen, level), np.where(unmeasured, 0, slope)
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
