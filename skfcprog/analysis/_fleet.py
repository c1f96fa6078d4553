"""The remaining life of running stacks, learned from stacks that ran before."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skfcprog.analysis import _cautions as cautions
from skfcprog.analysis._cautions import Caution, caution
from skfcprog.analysis._fleet_stacks import FleetStacks, path_of, with_shared_reference
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._stack import replacement, unless_collapsed
from skfcprog.base import BaseForecaster, EndOfLife
from skfcprog.base._end_of_life import fleet_rule
from skfcprog.compose import RULRegressor
from skfcprog.datasets import rul_labels
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.io import LogError, read_fleet
from skfcprog.trend import TrendRecoveryForecaster

_N_SAMPLES, _FEWEST_FAILURES, _FEWEST_POINTS = 1000, 3, 3
# With this many, the model's errors on the failed stacks correct it and set its intervals.
_FAILURES_TO_CORRECT = 5


@dataclass(frozen=True, repr=False, eq=False)
class FleetAnalysis:
    """What `analyse_fleet` found.

    Attributes
    ----------
    rul, operating_rul : dict
        Each running stack's `RULDistribution` at its last row, on its log's clock and in hours
        under load.
    regressor : RULRegressor or LocalEnsembleRegressor
        Fitted on the history, by operating hour.
    rule : EndOfLife
        For a percentage, at the history's median level.
    settings : Settings
    cautions : list of Caution
    """

    rul: dict[Any, RULDistribution]
    operating_rul: dict[Any, RULDistribution]
    regressor: Any
    rule: EndOfLife
    settings: Settings
    cautions: list[Caution]
    _past: FleetStacks
    _present: FleetStacks

    @property
    def history(self) -> dict[Any, Indicator]:
        """The indicators of the stacks that were learned from, by id."""
        return self._past.indicators

    @property
    def running(self) -> dict[Any, Indicator]:
        """The indicators of the stacks that were predicted, by id."""
        return self._present.indicators

    def replacement(self, stack: Any) -> dict[str, float]:
        """Return one stack's waits, as `StackAnalysis.replacement` does."""
        return replacement(self.operating_rul[stack], self.running[stack].clock, self.settings)


def analyse_fleet(
    history: pd.DataFrame,
    current: pd.DataFrame,
    settings: Settings,
    forecaster: BaseForecaster | None = None,
) -> FleetAnalysis:
    """Learn from stacks that ran before, and predict each running stack at its last row.

    Parameters
    ----------
    history, current : DataFrame
        Fleet tables, as `skfcprog.io.read_fleet` returns them, or any frames that it reads.
    settings : Settings
        A percentage is of each stack's own start.
    forecaster : forecaster, optional
        By default a seeded `TrendRecoveryForecaster`.
    """
    history, current = _as_fleet(history), _as_fleet(current)
    settings = with_shared_reference(history, current, settings)
    past, present = FleetStacks.of(history, settings), FleetStacks.of(current, settings)
    if past.time_unit != present.time_unit:
        raise LogError(
            f"{path_of(current)}: its time is in {present.time_unit}, but the history's is in "
            f"{past.time_unit}; settle it with `time_unit=`."
        )
    rule, level = fleet_rule(settings.rule, [one.rule for one in past.indicators.values()])
    rule = replace(rule, threshold=level, baseline=None)
    X, running = past.table(level), present.table(level)
    load = "current" if "current" in X and "current" in running else None
    columns = ["stack", "time", "signal", *([load] if load else [])]
    labels = rul_labels(X, "signal", rule)
    forecaster = TrendRecoveryForecaster(random_state=0) if forecaster is None else forecaster
    model: Any = RULRegressor(forecaster, "signal", rule, load)
    if X["stack"][~np.isnan(labels)].nunique() >= _FAILURES_TO_CORRECT:
        model = LocalEnsembleRegressor([model])
    else:
        model.set_params(horizon=settings.horizon, n_samples=_N_SAMPLES)
    rul, operating = {}, {}
    with cautions.model_warnings() as warned:
        model.fit(X[columns], labels)
        for stack, rows in running.groupby("stack", sort=False):
            clock, draws = present.indicators[stack].clock, model._distribution(rows[columns], True)
            horizon = min(model.horizon_, clock.duty * (settings.horizon or np.inf))
            operating[stack] = RULDistribution(draws.samples[-1], horizon=horizon, time=clock.age)
            operating[stack] = unless_collapsed(operating[stack], present.indicators[stack])
            rul[stack] = clock.rul(operating[stack])
    analysis = FleetAnalysis(rul, operating, model, rule, settings, warned, past, present)
    warned += _about_the_fleet(analysis)
    return analysis


def _as_fleet(table: pd.DataFrame) -> pd.DataFrame:
    ready = {"stack", "time"} <= set(table) and table["time"].dtype.kind in "iuf"
    return table if ready else read_fleet(table)


def _about_the_fleet(analysis: FleetAnalysis) -> Iterator[Caution]:
    past, present, censored = analysis._past, analysis._present, analysis.regressor.censored_stacks_
    for table in past, present:
        yield from cautions.about_the_source(table.log)
        yield from (caution("faulty-stack", stack=k, cause=v) for k, v in table.faulty.items())
        for stack, indicator in table.indicators.items():
            yield from cautions.about_the_readings(indicator, stack)
    yield from cautions.about_the_level(past.first, analysis.settings)
    if (n_failed := len(past.indicators) - len(censored)) < _FEWEST_FAILURES:
        yield caution("few-failures", count=n_failed)
    sides = [
        list(cautions.about_the_side(one, analysis.settings)) for one in past.indicators.values()
    ]
    if sum(map(bool, sides)) > len(sides) / 2:
        yield next(filter(None, sides))[0]
    loads = (found for one in present.indicators.values() for found in cautions.about_the_load(one))
    if varying := next(loads, None):
        yield varying

    def ends_beyond(indicator: Indicator) -> bool:
        rule = replace(analysis.rule, threshold=indicator.rule.level)
        return bool(rule.beyond(indicator.measured[1][-1]))

    running, lives = present.indicators.items(), analysis.rul.items()
    groups = {
        "cut-short": [stack for stack in censored if ends_beyond(past.indicators[stack])],
        "no-signal": past.unmeasured + present.unmeasured,
        "short-history": [stack for stack, one in running if len(one.measured[0]) < _FEWEST_POINTS],
        "pause": [stack for stack, one in running if len(one.clock.pauses)],
        "already-passed": [stack for stack, rul in lives if rul.median() == 0],
        "mostly-censored": [stack for stack, rul in lives if rul.censored_fraction >= 0.5],
    }
    for code, stacks in groups.items():
        if stacks:
            yield caution(code, f"stacks:{code}", stacks=stacks, name=past.first.name)
