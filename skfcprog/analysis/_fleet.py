"""The remaining life of running stacks, learned from stacks that ran before."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import delayed

from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.random import RandomStateLike, draw_seed
from skfcprog._utils.table import as_frame
from skfcprog.analysis import _cautions as cautions
from skfcprog.analysis._cautions import Caution, caution
from skfcprog.analysis._fleet_model import (
    after_a_knee,
    choose_regressor,
    fit_regressor,
    lives_now,
    name_of,
    uses_similarity,
)
from skfcprog.analysis._fleet_stacks import FleetStacks, path_of, with_shared_reference
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._life import StackLife, stack_life
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._steps import Chain
from skfcprog.base import BaseForecaster, EndOfLife, unwrap
from skfcprog.base._internal import fleet_rule
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.io import LogError, read_fleet

_FEWEST_FAILURES = 3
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
        The stacks' own, with like ones as one that lists its `stacks`; and the fleet's.
    stacks : dict
        Each running stack's `StackLife`, with its dates and its own cautions.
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
    stacks: dict[Any, StackLife] = field(default_factory=dict)
    table: Any = None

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
        return replace(self.stacks[stack], settings=self.settings).replacement()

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
    steps: Pipeline | None = None,
    regressor: Any = None,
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
    steps : Pipeline, optional
        Transformers for each stack, as for `health_indicator`.
    regressor : fleet regressor, optional
        In place of the default. A clone is fitted on `stack`, `time` in operating hours and the
        signal under its own name, with the RUL by the settings. One that has no distribution is
        given one by a `LocalEnsembleRegressor`.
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
    history, current, chain = _as_fleet(history), _as_fleet(current), Chain(steps=steps)
    settings = with_shared_reference(history, current, settings, chain)
    past = FleetStacks.of(history, settings, chain, n_jobs, progress)
    present = FleetStacks.of(current, settings, chain, n_jobs, progress)
    if past.time_unit != present.time_unit:
        raise LogError(
            f"{path_of(current)}: its time is in {present.time_unit}, but the history's is in "
            f"{past.time_unit}; settle it with `time_unit=`."
        )
    rule, level = fleet_rule(settings.rule, [one.rule for one in past.indicators.values()])
    rule = replace(rule, threshold=level, baseline=None)
    seed = random_state if isinstance(random_state, int) else draw_seed(random_state)
    X, running = (one.table(level if regressor is None else None) for one in (past, present))
    load = "current" if "current" in X and "current" in running else None
    if regressor is None:
        varies = any(one.shows_the_load for one in present.indicators.values())
        n_failed = len(past.indicators) - len(past.censored)
        model = choose_regressor(forecaster, rule, load, varies, n_failed, settings.horizon, seed)
        name, heading = name or name_of(model, forecaster), "signal"
    else:
        name, model = name or type(regressor).__name__, clone(regressor)
        if not hasattr(unwrap(getattr(model, "estimator", model))[0], "predict_distribution"):
            model = LocalEnsembleRegressor([model])
        named = [value for value in model.get_params().values() if isinstance(value, str)]
        heading = "signal" if "signal" in named else past.first.name
    overrule = regressor is None and uses_similarity(model)
    columns = ["stack", "time", "signal", *([load] if load and not overrule else [])]
    X, running = (table[columns].rename(columns={"signal": heading}) for table in (X, running))
    with cautions.model_warnings() as warned:
        fit_regressor(model, X, past.labels(), n_jobs, progress)
        lives = lives_now(model, running, overrule, n_jobs, progress)

    longest = max(past.indicators.values(), key=lambda one: np.ptp(one.measured[0]))
    jobs, unlike = [], []
    for stack, indicator in present.indicators.items():
        (found, is_unlike), clock = lives[stack], indicator.clock
        draws = found.samples
        if overrule and (own_draws := after_a_knee(indicator, draws, seed)) is not None:
            draws, is_unlike = own_draws, True
        unlike += [stack] * is_unlike
        horizon = min(found.horizon, clock.duty * (settings.horizon or np.inf))
        operating = RULDistribution(draws, horizon=horizon, time=clock.age)
        jobs.append(delayed(stack_life)(operating, indicator, settings, longest_known=longest))
    stacks = dict(zip(present.indicators, run_jobs(jobs, n_jobs), strict=True))
    warned += _about_the_fleet(past, present, unlike)
    warned += _grouped({stack: life.cautions for stack, life in stacks.items()}, history=False)
    learned = {k: cautions.about_the_log(one, settings) for k, one in past.indicators.items()}
    warned += _grouped(learned, history=True)
    return FleetAnalysis(
        rul={stack: life.rul for stack, life in stacks.items()},
        operating_rul={stack: life.operating_rul for stack, life in stacks.items()},
        regressor=model,
        name=name,
        rule=rule,
        settings=settings,
        cautions=warned,
        _past=past,
        _present=present,
        stacks=stacks,
        table=running,
    )


def _as_fleet(given: Any) -> pd.DataFrame:
    table = as_frame(given)
    ready = {"stack", "time"} <= set(table) and table["time"].dtype.kind in "iuf"
    return table if ready else read_fleet(table)


def _grouped(by_stack: dict[Any, Any], history: bool) -> list[Caution]:
    """Make one of like cautions. It has the first stack's facts, and lists all the `stacks`."""
    groups: dict[Any, Caution] = {}
    for stack, found in by_stack.items():
        for code, reason, facts in found:
            if code != "rows-skipped":  # that is a file's, and said once for it
                shared = facts | {"stack": stack, "stacks": [], "history": history}
                key = reason, facts.get("column"), stack if code == "jump" else None
                stacks = groups.setdefault(key, Caution(code, reason, shared)).facts["stacks"]
                stacks += [] if stacks[-1:] == [stack] else [stack]
    return list(groups.values())


def _about_the_fleet(
    past: FleetStacks, present: FleetStacks, unlike: list[Any]
) -> Iterator[Caution]:
    for table in past, present:
        yield from cautions.about_the_source(table.log)
        yield from (caution("faulty-stack", stack=k, cause=v) for k, v in table.faulty.items())
    if (n_failed := len(past.indicators) - len(past.censored)) < _FEWEST_FAILURES:
        yield caution("few-failures", count=n_failed)
    censored = {stack: past.indicators[stack] for stack in past.censored}
    groups = {
        "cut-short": [k for k, one in censored.items() if one.rule.beyond(one.measured[1][-1])],
        "no-signal": past.unmeasured + present.unmeasured,
        "unlike-fleet": unlike,
    }
    signal = {"name": past.first.name, "reference": past.first.reference}
    for code, stacks in groups.items():
        if stacks:
            yield caution(code, f"stacks:{code}", stacks=stacks, **signal)
