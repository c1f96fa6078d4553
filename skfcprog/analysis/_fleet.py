"""The remaining life of running stacks, learned from stacks that ran before."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.random import RandomStateLike, draw_seed
from skfcprog.analysis import _cautions as cautions
from skfcprog.analysis._cautions import Caution, caution
from skfcprog.analysis._fleet_model import (
    after_a_knee,
    choose_regressor,
    coarsened,
    fit_regressor,
    lives_now,
    name_of,
    uses_similarity,
)
from skfcprog.analysis._fleet_stacks import FleetStacks, path_of, with_shared_reference
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._stack import replacement, unless_collapsed
from skfcprog.base import BaseForecaster, EndOfLife
from skfcprog.base._internal import fleet_rule
from skfcprog.datasets import rul_labels
from skfcprog.distribution import RULDistribution
from skfcprog.io import LogError, read_fleet

_FEWEST_FAILURES, _FEWEST_POINTS = 3, 3
_FAILURE_TIMES = 200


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
    name : str
        The model's.
    rule : EndOfLife
        For a percentage, at the history's median level.
    settings : Settings
    cautions : list of Caution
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

    def expected_failures(self) -> pd.DataFrame:
        """Return how many running stacks will have failed, by the time from each one's last row.

        The band takes the stacks as independent. An error that they share, as from a history that
        is unlike them, comes on top.

        Returns
        -------
        DataFrame
            By `wait`: the `expected` count, and the `lower` and `upper` ends of its band.
        """
        lives, tail = self.rul.values(), (1 - self.settings.coverage) / 2
        reach = min(max(rul.quantile(1 - tail) for rul in lives), min(r.horizon for r in lives))
        waits = pd.Index(np.linspace(0, reach or 1.0, _FAILURE_TIMES), name="wait")
        chances = np.array([rul.cdf(waits.to_numpy()) for rul in lives])
        by_count = np.zeros((len(chances) + 1, len(waits)))
        by_count[0] = 1
        for chance in chances:  # the Poisson-binomial distribution, a stack at a time
            by_count = by_count * (1 - chance) + np.roll(by_count, 1, axis=0) * chance
        at_most = by_count.cumsum(axis=0)
        lower, upper = ((at_most < level).sum(axis=0) for level in (tail, 1 - tail))
        return pd.DataFrame(
            {"expected": chances.sum(axis=0), "lower": lower, "upper": upper}, waits
        )


def analyse_fleet(
    history: pd.DataFrame,
    current: pd.DataFrame,
    settings: Settings,
    forecaster: BaseForecaster | None = None,
    *,
    name: str | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: RandomStateLike = 0,
) -> FleetAnalysis:
    """Learn from stacks that ran before, and predict each running stack at its last row.

    Parameters
    ----------
    history, current : DataFrame
        Fleet tables, as `skfcprog.io.read_fleet` returns them, or any frames that it reads.
    settings : Settings
        A percentage is of each stack's own start.
    forecaster : forecaster, optional
        To extrapolate each stack with. By default, with ten failures or more, a linear filter
        and a `SimilarityRegressor` are combined; with fewer, a `TrendRecoveryForecaster` serves.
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
    history, current = _as_fleet(history), _as_fleet(current)
    settings = with_shared_reference(history, current, settings)
    past, present = (FleetStacks.of(log, settings, n_jobs, progress) for log in (history, current))
    if past.time_unit != present.time_unit:
        raise LogError(
            f"{path_of(current)}: its time is in {present.time_unit}, but the history's is in "
            f"{past.time_unit}; settle it with `time_unit=`."
        )
    rule, level = fleet_rule(settings.rule, [one.rule for one in past.indicators.values()])
    rule = replace(rule, threshold=level, baseline=None)
    X, running = past.table(level), present.table(level)
    varies = any(any(cautions.about_the_load(one)) for one in present.indicators.values())
    load = "current" if "current" in X and "current" in running else None
    labels = rul_labels(X, "signal", rule)
    n_failed = X["stack"][~np.isnan(labels)].nunique()
    seed = random_state if isinstance(random_state, int) else draw_seed(random_state)
    model = choose_regressor(forecaster, rule, load, varies, n_failed, settings.horizon, seed)
    if uses_similarity(model):
        X, labels, running = coarsened(X, labels, running)
    else:
        X, running = (t[["stack", "time", "signal", *filter(None, [load])]] for t in (X, running))
    rul, operating, unlike = {}, {}, []
    with cautions.model_warnings() as warned:
        fit_regressor(model, X, labels, n_jobs, progress)
        lives = lives_now(model, running, n_jobs, progress)
    for stack, indicator in present.indicators.items():
        clock = indicator.clock
        horizon = min(model.horizon_, clock.duty * (settings.horizon or np.inf))
        draws, is_unlike = lives[stack]
        if (
            uses_similarity(model)
            and (own_draws := after_a_knee(indicator, draws, seed)) is not None
        ):
            draws, is_unlike = own_draws, True
        unlike += [stack] * is_unlike
        own = RULDistribution(draws, horizon=horizon, time=clock.age)
        operating[stack] = unless_collapsed(own, indicator)
        rul[stack] = clock.rul(operating[stack])
    name = name or name_of(model, forecaster)
    analysis = FleetAnalysis(rul, operating, model, name, rule, settings, warned, past, present)
    warned += _about_the_fleet(analysis, unlike)
    return analysis


def _as_fleet(table: pd.DataFrame) -> pd.DataFrame:
    ready = {"stack", "time"} <= set(table) and table["time"].dtype.kind in "iuf"
    return table if ready else read_fleet(table)


def _about_the_fleet(analysis: FleetAnalysis, unlike: list[Any]) -> Iterator[Caution]:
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
    everyone, asked = [*past.indicators.items(), *running], analysis.settings.rule
    own_baseline = asked.percentage is not None and asked.baseline is None

    def with_late_baseline(table: FleetStacks) -> list[Any]:
        stacks = table.indicators.items() if own_baseline else ()
        return [stack for stack, one in stacks if cautions.unseen_hours(one)[0]]

    groups = {
        "cut-short": [stack for stack in censored if ends_beyond(past.indicators[stack])],
        "no-signal": past.unmeasured + present.unmeasured,
        "short-history": [stack for stack, one in running if len(one.measured[0]) < _FEWEST_POINTS],
        "pause": [stack for stack, one in running if len(one.clock.pauses)],
        "unlike-fleet": unlike,
        "unmeasured": [s for s, one in everyone if own_baseline and cautions.starts_late(one)],
        "late-baseline": with_late_baseline(present),
        "already-passed": [stack for stack, rul in lives if rul.median() == 0],
        "mostly-censored": [stack for stack, rul in lives if rul.censored_fraction >= 0.5],
        "late-baselines-learned": with_late_baseline(past),
    }
    codes = {"late-baseline": "unmeasured", "late-baselines-learned": "unmeasured"}
    for reason, stacks in groups.items():
        if stacks:
            yield caution(
                codes.get(reason, reason),
                f"stacks:{reason}",
                stacks=stacks,
                name=past.first.name,
                reference=past.first.reference,
            )
