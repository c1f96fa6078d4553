"""Choose a fleet's regressor, and ask it about each running stack."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import delayed

from skfcprog._records.settings import Settings
from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._fleet.stacks import FAILED, FleetStacks
from skfcprog.base import RECORDS_AHEAD, BaseForecaster, EndOfLife, fleet_rule, unwrap
from skfcprog.compose import RULRegressor, SimilarityRegressor
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor, distribution_at
from skfcprog.population import PopulationRegressor
from skfcprog.trend import TrendRecoveryForecaster

_N_SAMPLES = 1000
# The horizon reaches well past a target age.
_TARGETS_AHEAD = 2
# With this many, the errors on the failed stacks are worth learning from.
_FAILURES_TO_CORRECT = 5
# The ensemble learns no more from its errors at more rows than these.
_ROWS_A_RECORD = 20
_STACKS_A_JOB = 25


class Choice(NamedTuple):
    """A regressor, the arguments of `FleetStacks.table` for it, and the usage among those."""

    model: Any
    name: str
    shared_rule: EndOfLife
    columns: tuple[str, str | None, float | None, list[str]]
    usage: list[str]


def choose_model(
    past: FleetStacks,
    present: FleetStacks,
    settings: Settings,
    forecaster: BaseForecaster | None,
    regressor: Any,
    rate_changes: float,
    seed: int,
) -> Choice:
    rule, level = fleet_rule(settings.rule, [one.rule for one in past.indicators.values()])
    shared_rule = replace(rule, threshold=level, baseline=None)
    load = "current" if past.has_a_load and present.has_a_load else None
    factors = list(past.first.factors)
    # A model learns from whole lives, so a shorter horizon only cuts its answers.
    usual_reach = RECORDS_AHEAD * float(np.ptp(past.longest.measured[0]))
    asked_reach = settings.horizon or _TARGETS_AHEAD * (settings.target or 0)
    reach = asked_reach if asked_reach > usual_reach else None

    if regressor is not None:
        model = _with_a_distribution(regressor)
        values = [
            v
            for p in model.get_params().values()
            for v in (p if isinstance(p, list | tuple) else [p])
        ]
        named = {value for value in values if isinstance(value, str)}
        heading = "signal" if "signal" in named else past.first.name
        counted = {
            name: None for one in past.indicators.values() if one.usage for name in one.usage.totals
        }
        usage = [name for name in counted if name in named]
        columns = heading, load, None, usage + factors + sorted(named & {FAILED})
        return Choice(model, type(regressor).__name__, shared_rule, columns, usage)

    if forecaster is not None or any(one.shows_the_load for one in present.indicators.values()):
        # Where the signal still shows a load that varies, only a model that takes the load will do.
        if factors or settings.what_if:
            remedy = (
                "leave `model=` out" if forecaster else "give `at_current=`, as the load varies"
            )
            raise ValueError(f"factors and `what_if=` need the fleet's own model; {remedy}.")
        name = "trend-recovery" if forecaster is None else type(forecaster).__name__
        if forecaster is None:
            forecaster = TrendRecoveryForecaster(rate_changes=rate_changes, random_state=seed)
        reach = reach or usual_reach or None
        model = _extrapolating_regressor(forecaster, shared_rule, load, past.n_failed, reach)
        return Choice(model, name, shared_rule, ("signal", load, level, []), [])

    shift_to, usage = None, past.kinds_of_use()
    if past.first.usage:  # of one that never occurs, the model will say that it has not seen it
        usage += [
            name
            for name in settings.what_if or ()
            if name in past.first.usage.totals and name not in usage
        ]
    if past.first.kind == "rplr":  # a percentage is one of the power, and not of this signal
        rule, shift_to = shared_rule, level
    rule = past.common_rule or rule
    failed = [FAILED] if past.has_logged_failures else []
    population = PopulationRegressor(
        "signal",
        rule,
        usage=usage or None,
        factors=factors or None,
        failed=FAILED if failed else None,
        horizon=reach,
        rate_changes=rate_changes,
        random_state=seed,
    )
    model, name = _default_regressor(population, past.n_failed)
    drivers = usage + factors + failed
    return Choice(model, name, shared_rule, ("signal", None, shift_to, drivers), usage)


def _default_regressor(population: PopulationRegressor, n_failed: int) -> tuple[Any, str]:
    """Return the fleet's model, joined by the similarity if enough have failed; and its name."""
    # The similarity knows no factors, and would give a cool stack the life of a hot one.
    if n_failed < _FAILURES_TO_CORRECT or population.factors:
        return population, "population"
    similarity = SimilarityRegressor("signal", random_state=population.random_state)
    members = [("population", population), ("similarity", similarity)]
    return LocalEnsembleRegressor(members, max_rows=_ROWS_A_RECORD), "population + similarity"


def _extrapolating_regressor(
    forecaster: BaseForecaster,
    rule: EndOfLife,
    load: str | None,
    n_failed: int,
    horizon: float | None,
) -> Any:
    """Return the forecaster as a regressor, corrected by its errors if enough have failed."""
    model = RULRegressor(forecaster, "signal", rule, load, horizon=horizon)
    if n_failed < _FAILURES_TO_CORRECT:
        return model.set_params(n_samples=_N_SAMPLES)
    return LocalEnsembleRegressor([model], max_rows=10 * _ROWS_A_RECORD)


def _with_a_distribution(regressor: Any) -> Any:
    model = clone(regressor)
    if hasattr(unwrap(getattr(model, "estimator", model))[0], "predict_distribution"):
        return model
    return LocalEnsembleRegressor([model])


def population_of(regressor: Any, X: Any) -> tuple[PopulationRegressor, Any] | None:
    """Return the `PopulationRegressor` in a fitted regressor, and `X` as that one sees it."""
    inner, X = unwrap(regressor, X)
    if isinstance(inner, PopulationRegressor):
        return inner, X
    members = getattr(inner, "named_estimators_", {}).values()
    return next(filter(None, (population_of(member, X) for member in members)), None)


def fit_regressor(
    regressor: Any, X: pd.DataFrame, labels: FloatArray, n_jobs: int | None, progress: bool
) -> None:
    if isinstance(regressor, LocalEnsembleRegressor):
        regressor.set_params(n_jobs=n_jobs, progress=progress).fit(X, labels)
        regressor.set_params(n_jobs=None, progress=False)  # the stacks are shared out instead
    else:
        regressor.fit(X, labels)


def predict_at_last_rows(
    regressor: Any, running: pd.DataFrame, n_jobs: int | None, progress: bool
) -> dict[Any, tuple[RULDistribution, bool]]:
    """Return each stack's draws at its last row, and whether it ages unlike the fleet."""
    batch = pd.factorize(running["stack"])[0] // _STACKS_A_JOB
    jobs = [delayed(_predict_batch)(regressor, rows) for _, rows in running.groupby(batch)]
    found = run_jobs(jobs, n_jobs if len(jobs) > 1 else 1, "predicting" if progress else None)
    return {stack: answer for part in found for stack, answer in part.items()}


def _predict_batch(regressor: Any, rows: pd.DataFrame) -> dict[Any, tuple[RULDistribution, bool]]:
    table = Table.parse(rows)
    rul, unlike = distribution_at(regressor, rows, table.last_rows())
    lives = [RULDistribution(own, horizon=rul.horizon) for own in rul.samples]
    return dict(zip(table.stacks(), zip(lives, unlike.tolist(), strict=True), strict=True))
