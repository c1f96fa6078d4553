"""The remaining life of running stacks, learned from a fleet."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import delayed

from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.random import RandomStateLike, draw_seed
from skfcprog._utils.table import as_frame
from skfcprog.analysis._cautions import Caution, about_the_log, model_warnings
from skfcprog.analysis._failures import expected_failures
from skfcprog.analysis._fleet_cautions import about_the_fleet, grouped
from skfcprog.analysis._fleet_model import (
    default_regressor,
    extrapolating_regressor,
    fit_regressor,
    lives_now,
    population_of,
    with_a_distribution,
)
from skfcprog.analysis._fleet_stacks import FleetStacks, path_of, with_shared_reference
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._life import StackLife, stack_life
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._steps import Chain
from skfcprog.base import BaseForecaster, EndOfLife
from skfcprog.base._internal import RATE_CHANGES, Sisters, fleet_rule
from skfcprog.distribution import RULDistribution
from skfcprog.io import LogError, read_fleet
from skfcprog.population import LifeDistribution
from skfcprog.trend import TrendRecoveryForecaster

_RECORDS_AHEAD = 10


@dataclass(frozen=True, repr=False, eq=False)
class FleetAnalysis:
    """What `analyse_fleet` found.

    Attributes
    ----------
    rul, operating_rul : dict
        Each running stack's `RULDistribution` at its last row, on its log's clock and in hours
        under load.
    regressor : fleet regressor
        Fitted on the history, by operating hour.
    name : str
        The model's.
    rule : EndOfLife
        For a percentage, at the history's median level.
    settings : Settings
    cautions : list of Caution
        The stacks' own, with like ones as one that lists its `stacks`; and the fleet's.
    table : DataFrame
        The running stacks as the regressor saw them: `stack`, `time` and the signal.
    """

    rul: dict[Any, RULDistribution]
    operating_rul: dict[Any, RULDistribution]
    regressor: Any
    name: str
    rule: EndOfLife
    settings: Settings
    cautions: list[Caution]
    _past: FleetStacks
    _present: FleetStacks
    table: Any = None
    _own_cautions: dict[Any, list[Caution]] = field(default_factory=dict)

    @cached_property
    def stacks(self) -> dict[Any, StackLife]:
        """Each running stack's `StackLife`, with its dates and its own cautions."""
        return {
            stack: StackLife(
                rul,
                self.operating_rul[stack],
                self.running[stack],
                self.settings,
                self._own_cautions.get(stack, []),
            )
            for stack, rul in self.rul.items()
        }

    @cached_property
    def life(self) -> LifeDistribution | None:
        """A new stack's life in operating hours, if the model holds a `PopulationRegressor`."""
        found = population_of(self.regressor, self.table)
        return found[0].life_distribution() if found else None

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
        return self.stacks[stack].replacement()

    def expected_failures(self) -> pd.DataFrame:
        """Return how many running stacks will have failed, by the time from each one's last row.

        The band includes the error that the stacks share through the fleet's shape. A model
        without a `PopulationRegressor` has none, and its band takes them as independent.

        Returns
        -------
        DataFrame
            By `wait`: the `expected` count, and the `lower` and `upper` ends of its band.
        """
        found = population_of(self.regressor, self.table)
        joint = found[0].sample_lives(found[1])[list(self.rul)].to_numpy() if found else None
        return expected_failures(list(self.rul.values()), self.settings.coverage, joint)


def analyse_fleet(
    history: pd.DataFrame,
    current: pd.DataFrame | None,
    settings: Settings,
    forecaster: BaseForecaster | None = None,
    *,
    steps: Pipeline | None = None,
    regressor: Any = None,
    rate_changes: float = RATE_CHANGES,
    name: str | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: RandomStateLike = 0,
) -> FleetAnalysis:
    """Learn from a fleet, failed or not, and predict each running stack at its last row.

    Parameters
    ----------
    history, current : DataFrame
        Fleet tables, as `skfcprog.io.read_fleet` returns them, or any frames that it reads.
        If `current` is None, the stacks of `history` both teach and are predicted.
    settings : Settings
        A percentage is of each stack's own start. One whose log begins late takes its sisters'.
    forecaster : forecaster, optional
        To extrapolate each stack with, in place of the default: a `PopulationRegressor`, joined by
        a `SimilarityRegressor` where enough stacks have failed.
    steps : Pipeline, optional
        Transformers for each stack, as for `health_indicator`.
    regressor : fleet regressor, optional
        In place of the default. A clone is fitted on `stack`, `time` in operating hours and the
        signal under its own name, with the RUL by the settings. One that has no distribution is
        given one by a `LocalEnsembleRegressor`.
    rate_changes : float, default=1/3
        For the default model, as for `PopulationRegressor`.
    name : str, optional
        What to call the model.
    n_jobs : int, optional
        The results do not depend on it.
    progress : bool, default=False
        Show bars on standard error.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the default models.
    """
    if settings.cell_threshold is not None:
        raise ValueError("`cell_threshold=` serves one stack's log, not a fleet.")
    if forecaster is not None and regressor is not None:
        raise ValueError("Give a forecaster or a regressor, not both.")
    chain = Chain(steps=steps)
    settings, past, present = _prepared(history, current, settings, chain, n_jobs, progress)
    rule, level = fleet_rule(settings.rule, [one.rule for one in past.indicators.values()])
    shared_rule = replace(rule, threshold=level, baseline=None)
    seed = random_state if isinstance(random_state, int) else draw_seed(random_state)
    longest = max(past.indicators.values(), key=lambda one: np.ptp(one.measured[0]))
    load = "current" if past.has_a_load and present.has_a_load else None
    # A model learns from whole lives, so a shorter horizon only cuts its answers.
    usual_reach = _RECORDS_AHEAD * float(np.ptp(longest.measured[0]))
    reach = settings.horizon if (settings.horizon or 0) > usual_reach else None
    shift_to, heading = None, "signal"
    if regressor is not None:
        model, usual_name = with_a_distribution(regressor), type(regressor).__name__
        named = [value for value in model.get_params().values() if isinstance(value, str)]
        heading = "signal" if "signal" in named else past.first.name
    elif forecaster is not None or any(one.shows_the_load for one in present.indicators.values()):
        # Where the signal still shows a load that varies, only a model that takes the load will do.
        usual_name = "trend-recovery" if forecaster is None else type(forecaster).__name__
        if forecaster is None:
            forecaster = TrendRecoveryForecaster(rate_changes=rate_changes, random_state=seed)
        shift_to, reach = level, reach or usual_reach or None
        model = extrapolating_regressor(forecaster, shared_rule, load, past.n_failed, reach)
    else:
        if past.first.kind == "rplr":  # a percentage is one of the power, and not of this signal
            rule, shift_to = shared_rule, level
        load = None
        model, usual_name = default_regressor(rule, past.n_failed, reach, rate_changes, seed)
    X = past.table(heading, load, shift_to)
    running = X if present is past else present.table(heading, load, shift_to)
    with model_warnings() as warned:
        fit_regressor(model, X, past.labels(), n_jobs, progress)
        lives = lives_now(model, running, n_jobs, progress)

    jobs = []
    for stack, indicator in present.indicators.items():
        found, clock = lives[stack][0], indicator.clock
        horizon = min(found.horizon, clock.duty * (settings.horizon or np.inf))
        operating = RULDistribution(found.samples, horizon=horizon, time=clock.age)
        jobs.append(delayed(stack_life)(operating, indicator, settings, longest_known=longest))
    stacks = dict(zip(present.indicators, run_jobs(jobs, n_jobs), strict=True))
    warned += about_the_fleet(past, present, [stack for stack in stacks if lives[stack][1]])
    warned += grouped({stack: life.cautions for stack, life in stacks.items()}, history=False)
    if present is not past:
        learned = {stack: about_the_log(one, settings) for stack, one in past.indicators.items()}
        warned += grouped(learned, history=True)
    return FleetAnalysis(
        rul={stack: life.rul for stack, life in stacks.items()},
        operating_rul={stack: life.operating_rul for stack, life in stacks.items()},
        regressor=model,
        name=name or usual_name,
        rule=shared_rule,
        settings=settings,
        cautions=warned,
        _past=past,
        _present=present,
        table=running,
        _own_cautions={stack: life.cautions for stack, life in stacks.items()},
    )


def _prepared(
    history: Any, current: Any, settings: Settings, chain: Chain, n_jobs: int | None, progress: bool
) -> tuple[Settings, FleetStacks, FleetStacks]:
    """Take both tables through the chain alike. Without a second, the first stands for both."""
    logs = [_as_fleet(log) for log in (history, current) if log is not None]
    settings = with_shared_reference(logs, settings, chain)
    tables = [FleetStacks.of(log, settings, chain, n_jobs, progress) for log in logs]
    if tables[0].time_unit != tables[-1].time_unit:
        raise LogError(
            f"{path_of(logs[-1])}: its time is in {tables[-1].time_unit}, but the history's is in "
            f"{tables[0].time_unit}; settle it with `time_unit=`."
        )
    if settings.rule.percentage is not None and settings.rule.baseline is None:
        sisters = Sisters.of([one._history for one in tables[0].indicators.values()])
        tables = [table.started_like(sisters, settings.rule) for table in tables]
    return settings, tables[0], tables[-1]


def _as_fleet(given: Any) -> pd.DataFrame:
    table = as_frame(given)
    ready = {"stack", "time"} <= set(table) and table["time"].dtype.kind in "iuf"
    return table if ready else read_fleet(table)
