"""The remaining life of running stacks, learned from a fleet."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import delayed

from skfcprog._ageing.shapes import RATE_CHANGES
from skfcprog._diagnostics.answer_checks import check_cells, check_use
from skfcprog._diagnostics.cautions import Caution, caution, model_warnings
from skfcprog._diagnostics.log_checks import check_log
from skfcprog._fleet.failures import expected_failures
from skfcprog._records.indicator import Indicator
from skfcprog._records.settings import Settings
from skfcprog._signals.layout import allow_missing_columns
from skfcprog._utils.parallel import Workers, run_jobs
from skfcprog._utils.random import RandomStateLike, draw_seed
from skfcprog.analysis._advice import Schedule
from skfcprog.analysis._chain.stated_facts import with_lists_read
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._fleet.checks import (
    check_effects,
    check_fleet,
    check_fleets_lists,
    label_by_stack,
)
from skfcprog.analysis._fleet.effects import group_table, match_column_names, what_if_lives
from skfcprog.analysis._fleet.lowest_cells import find_cell_limits, sooner_of
from skfcprog.analysis._fleet.model import (
    choose_model,
    fit_regressor,
    population_of,
    predict_at_last_rows,
)
from skfcprog.analysis._fleet.outlook import Outlook
from skfcprog.analysis._fleet.preparation import prepare_fleets
from skfcprog.analysis._fleet.spares import spares_by_quarter
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.analysis._life import StackLife, stack_life
from skfcprog.base import BaseForecaster, EndOfLife
from skfcprog.compose import CellLimit
from skfcprog.distribution import RULDistribution
from skfcprog.io import Source
from skfcprog.population import LifeDistribution, PopulationRegressor

_STACKS_TO_SHARE_OUT = 50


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
        The running stacks as the regressor saw them: `stack`, `time`, the signal, and any usage
        and factors. Stacks of several sizes or stated baselines are scaled to start alike.
    what_if : dict or None
        Each running stack's `RULDistribution` in hours under load, under the settings' `what_if`.
    cell_limits : dict
        With a cell threshold, the `CellLimit` of each running stack that logs its lowest cell.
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
    what_if: dict[Any, RULDistribution] | None = None
    # What was read of the history and of the current stacks. It serves the report, and may change.
    sources: tuple[Source, Source] = (Source(), Source())
    cell_limits: dict[Any, CellLimit] = field(default_factory=dict)

    @cached_property
    def stacks(self) -> dict[Any, StackLife]:
        """Each running stack's `StackLife`, with its dates and its own cautions."""
        lives = {
            stack: StackLife(
                rul,
                self.operating_rul[stack],
                self.running[stack],
                self.running[stack].stack_log.own_settings(self.settings),
                self._own_cautions.get(stack, []),
            )
            for stack, rul in self.rul.items()
        }
        schedule = Schedule.of(lives.values(), self.settings)
        return {stack: replace(life, _fleets_schedule=schedule) for stack, life in lives.items()}

    @cached_property
    def life(self) -> LifeDistribution | None:
        """A new stack's life in operating hours, if the model holds a `PopulationRegressor`."""
        return self._population and self._population.life_distribution()

    @cached_property
    def what_if_life(self) -> LifeDistribution | None:
        """A new stack's life under the settings' `what_if`."""
        if not (self._population and self.settings.what_if):
            return None
        with model_warnings():  # they are among the cautions already
            return self._population.life_distribution(self.settings.what_if)

    @property
    def effects(self) -> pd.DataFrame:
        """What costs life, as `PopulationRegressor.effects_`; empty for a model without one."""
        return self._population.effects_ if self._population else pd.DataFrame()

    @property
    def joint_effects(self) -> pd.DataFrame:
        """The joint shares of the kinds of use that go together, as in `PopulationRegressor`."""
        return self._population.joint_effects_ if self._population else pd.DataFrame()

    @property
    def unresolved(self) -> list[str]:
        """The effects that the logs cannot tell from the others, or from age."""
        return self._population.unresolved_ if self._population else []

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Each group's median `life` at the fleet's mean use, and its `rate` in µV/h a cell.

        The rate is the mean over that life. Both have `_lower` and `_upper` ends.
        """
        if not (self._population and self.settings.factors):
            return pd.DataFrame()
        settings = self.settings
        return group_table(self._population, self._past, settings.n_cells, settings.coverage)

    @property
    def _population(self) -> PopulationRegressor | None:
        found = population_of(self.regressor, None)
        return found[0] if found else None

    @property
    def history(self) -> dict[Any, Indicator]:
        """The indicators of the stacks that were learned from, by id."""
        return self._past.indicators

    @property
    def running(self) -> dict[Any, Indicator]:
        """The indicators of the stacks that were predicted, by id."""
        return self._present.indicators

    @property
    def left_out(self) -> dict[Any, str]:
        """The running stacks that could not be predicted, each with the reason."""
        return self._present.left_out

    @property
    def censored(self) -> list[Any]:
        """The ids of those stacks of the history that have not failed."""
        return self._past.censored

    @property
    def time_unit(self) -> str:
        """Of the logs' clock: "h" or "cycles"."""
        return self._past.source.time_unit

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
        return self.failures_among(self.rul)

    def failures_among(self, lives: dict[Any, RULDistribution]) -> pd.DataFrame:
        """As `expected_failures`, on another clock. It serves the report, and may change."""
        found = population_of(self.regressor, self.table)
        joint = found[0].sample_lives(found[1])[list(lives)].to_numpy() if found else None
        return expected_failures(list(lives.values()), self.settings.coverage, joint)

    def spares(self) -> pd.DataFrame:
        """Return how many spares the running stacks will need, for up to eight quarters.

        A spare is needed at the last review before a stack fails, or now if it is to be replaced.
        The spares' own lives are not counted. The band is like that of `expected_failures`.

        Returns
        -------
        DataFrame
            By `quarter`, such as "2026 Q3": the count `expected` in it, the `total` by its end,
            and that total's `lower` and `upper` end. Without dates the quarters count from 1. It
            is empty if the logs count cycles.
        """
        return spares_by_quarter(self.stacks.values(), lambda: self.outlook.joint_lives)

    @cached_property
    def outlook(self) -> Outlook:
        """It serves the spares and a monitor, and may change."""
        return Outlook.of(self.regressor, self.table, self.stacks)


def analyse_fleet(
    history: Any,
    current: Any,
    settings: Settings,
    forecaster: BaseForecaster | None = None,
    *,
    until: Any = None,
    steps: Pipeline | None = None,
    regressor: Any = None,
    rate_changes: float = RATE_CHANGES,
    name: str | None = None,
    n_jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    random_state: RandomStateLike = 0,
) -> FleetAnalysis:
    """Learn from a fleet, failed or not, and predict each running stack at its last row.

    Parameters
    ----------
    history, current : DataFrame, path, list of paths or FleetFiles
        Fleet tables, as `skfcprog.io.read_fleet` returns them, or any frames that it reads. Of
        files and folders, each stack is reduced where it is read, and its rows are not kept.
        If `current` is None, the stacks of `history` both teach and are predicted.
    settings : Settings
        A percentage is of each stack's own start. One whose log begins late takes its sisters',
        who are of its size and its groups. Their `until` does not cut a fleet.
    forecaster : forecaster, optional
        To extrapolate each stack with, in place of the default: a `PopulationRegressor`, joined by
        a `SimilarityRegressor` where enough stacks have failed.
    until : str, datetime or float, optional
        Answer as on this date, or at this hour on each stack's clock: no later row and no later
        entry of the logbook counts, in either table.
    steps : Pipeline, optional
        Transformers for each stack, as for `health_indicator`.
    regressor : fleet regressor, optional
        In place of the default. A clone is fitted on `stack`, `time` in operating hours and the
        signal under its own name, with the RUL by the settings. The table also has the settings'
        factors, and the usage and the column `has_failed` that its parameters name. One that has
        no distribution is given one by a `LocalEnsembleRegressor`.
    rate_changes : float, default=1/3
        For the default model, as for `PopulationRegressor`.
    name : str, optional
        What to call the model.
    n_jobs : int, optional
        The results do not depend on it.
    scheduler : str or distributed.Client, optional
        A Dask cluster, on which the stacks are read and reduced. Its workers need this version of
        skfcprog, and the files under the same paths. The results do not depend on it.
    progress : bool, default=False
        Show bars on standard error.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the default models.
    """
    if forecaster is not None and regressor is not None:
        raise ValueError("Give a forecaster or a regressor, not both.")
    if settings.replaced or settings.recalibrated:
        raise ValueError("In a fleet, name each swap's and recalibration's stack with `events=`.")
    settings = with_lists_read(settings)
    if settings.events is not None and "stack" not in settings.events:
        raise ValueError("A fleet's logbook needs a column 'stack'.")
    with Workers.of(n_jobs, progress, scheduler) as workers:
        settings, past, present = prepare_fleets(
            history, current, settings, ChainOptions(steps=steps, fleet_until=until), workers
        )
    seed = random_state if isinstance(random_state, int) else draw_seed(random_state)
    choice = choose_model(past, present, settings, forecaster, regressor, rate_changes, seed)
    model, X = choice.model, past.table(*choice.columns)
    table = X if present is past else present.table(*choice.columns)
    with model_warnings() as warned:
        fit_regressor(model, X, past.labels(), n_jobs, progress)
        allow_missing_columns(model, choice.usage)  # a stack is then at the fleet's mean use
        lives = predict_at_last_rows(model, table, n_jobs, progress)
        own_ends = {stack: rul for stack, (rul, _) in lives.items()}
        cell_limits = find_cell_limits(
            own_ends, past, present, settings, rate_changes=rate_changes, random_state=seed
        )

    stacks = _stack_lives(own_ends, cell_limits, past, present, settings, n_jobs)
    what_if = None
    if settings.what_if:
        settings = replace(settings, what_if=match_column_names(table, settings.what_if))
        operating = {stack: life.operating_rul for stack, life in stacks.items()}
        with model_warnings() as outside:
            what_if = what_if_lives(model, table, operating, settings.what_if)
        what_if |= {k: sooner_of(what_if[k], one.cell_rul) for k, one in cell_limits.items()}
        warned += [one for one in outside if one not in warned]
    if not choice.usage:
        for life in stacks.values():
            life.cautions.extend(check_use(life.indicator))
    unlike = [stack for stack in stacks if lives[stack][1]]
    ended = [stack for stack, life in stacks.items() if life.rul.median() == 0]
    warned += check_fleet(past, present, unlike, ended)
    warned += check_effects(model, settings)
    if cell_limits and (without := [stack for stack in stacks if stack not in cell_limits]):
        warned.append(caution("stacks:no-lowest-cell", stacks=without))
    warned += label_by_stack(
        {stack: life.cautions for stack, life in stacks.items()}, history=False
    )
    only_learned_from = {
        stack: check_log(one, settings)
        for stack, one in past.indicators.items()
        if one is not present.indicators.get(stack)
    }
    warned += label_by_stack(only_learned_from, history=True)
    warned += check_fleets_lists(settings, past, present)
    if settings.until is not None:
        warned.append(caution("fleet-until"))
    return FleetAnalysis(
        rul={stack: life.rul for stack, life in stacks.items()},
        operating_rul={stack: life.operating_rul for stack, life in stacks.items()},
        regressor=model,
        name=name or choice.name,
        rule=choice.shared_rule,
        settings=settings,
        cautions=warned,
        _past=past,
        _present=present,
        table=table,
        _own_cautions={stack: life.cautions for stack, life in stacks.items()},
        what_if=what_if,
        sources=(past.source, present.source),
        cell_limits=cell_limits,
    )


def _stack_lives(
    lives: dict[Any, RULDistribution],
    cell_limits: dict[Any, CellLimit],
    past: FleetStacks,
    present: FleetStacks,
    settings: Settings,
    n_jobs: int | None,
) -> dict[Any, StackLife]:
    jobs, longest = [], past.longest
    for stack, indicator in present.indicators.items():
        limit, clock = cell_limits.get(stack), indicator.clock
        found = limit.rul if limit else lives[stack]
        horizon = min(found.horizon, clock.duty * (settings.horizon or np.inf))
        operating = RULDistribution(found.samples, horizon=horizon, time=clock.age)
        own = indicator.stack_log.own_settings(settings)
        jobs.append(
            delayed(stack_life)(operating, indicator, own, cell_limit=limit, longest_known=longest)
        )
    answers = run_jobs(jobs, n_jobs if len(jobs) > _STACKS_TO_SHARE_OUT else 1)
    for stack, answer in zip(present.indicators, answers, strict=True):
        answer.cautions.extend(check_cells(answer.indicator.lowest_cell, cell_limits.get(stack)))
    return dict(zip(present.indicators, answers, strict=True))
