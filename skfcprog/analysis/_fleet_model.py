"""Choose a fleet's regressor, and ask it about each running stack."""

from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import delayed

from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BaseForecaster, EndOfLife, unwrap
from skfcprog.compose import RULRegressor, SimilarityRegressor
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.ensemble._internal import distribution_at
from skfcprog.population import PopulationRegressor

_N_SAMPLES = 1000
# With this many, the errors on the failed stacks are worth learning from.
_FAILURES_TO_CORRECT = 5
# The ensemble learns no more from its errors at more rows than these.
_ROWS_A_RECORD, _STACKS_A_JOB = 20, 25


def default_regressor(
    rule: EndOfLife, n_failed: int, horizon: float | None, rate_changes: float, seed: int
) -> tuple[Any, str]:
    """Return the fleet's model, joined by the similarity if enough have failed; and its name."""
    population = PopulationRegressor(
        "signal", rule, horizon=horizon, rate_changes=rate_changes, random_state=seed
    )
    if n_failed < _FAILURES_TO_CORRECT:
        return population, "population"
    similarity = SimilarityRegressor("signal", random_state=seed)
    members = [("population", population), ("similarity", similarity)]
    return LocalEnsembleRegressor(members, max_rows=_ROWS_A_RECORD), "population + similarity"


def extrapolating_regressor(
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


def with_a_distribution(regressor: Any) -> Any:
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


def lives_now(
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
