"""Choose a fleet's regressor, and ask it about each running stack."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import delayed

from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.recent_course import find_break
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._cautions import model_warnings
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._models import on_operating_clock
from skfcprog.base import BaseForecaster, EndOfLife
from skfcprog.compose import RULRegressor, SimilarityRegressor
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.ensemble._internal import distribution_at
from skfcprog.particle import ParticleFilterForecaster
from skfcprog.trend import TrendRecoveryForecaster

_N_SAMPLES = 1000
# With this many, the errors on the failed stacks correct the model and set its intervals.
_FAILURES_TO_CORRECT = 5
# With fewer, a stack seldom has a like one, and the similarity's intervals are very wide.
_FAILURES_TO_COMPARE = 10
# The ensemble learns no more from its errors at more rows than these.
_ROWS_A_RECORD, _STACKS_A_JOB = 200, 25
# A stack is unlike the fleet if its own course ends before this quantile of the fleet's answer,
# even at that second quantile.
_EARLY, _LATE = 0.1, 0.9
# The filter is slow to see a knee. So after one of this share of the way to the threshold, the
# default model is asked too, and believed if its life is under that second share of the fleet's.
_LEAST_KNEE, _FAR_SOONER = 0.05, 0.6


def choose_regressor(
    forecaster: BaseForecaster | None,
    rule: EndOfLife,
    load: str | None,
    load_varies: bool,
    n_failed: int,
    horizon: float | None,
    seed: int,
) -> Any:
    """Where the signal still shows a load that varies, only a model that takes the load will do."""
    if forecaster is None and n_failed >= _FAILURES_TO_COMPARE and not load_varies:
        course = RULRegressor(ParticleFilterForecaster(random_state=seed), "signal", rule)
        similarity = SimilarityRegressor("signal", random_state=seed)
        return LocalEnsembleRegressor(
            [("filter", course), ("similarity", similarity)], max_rows=_ROWS_A_RECORD
        )
    forecaster = TrendRecoveryForecaster(random_state=seed) if forecaster is None else forecaster
    model = RULRegressor(forecaster, "signal", rule, load)
    if n_failed >= _FAILURES_TO_CORRECT:
        return LocalEnsembleRegressor([model], max_rows=_ROWS_A_RECORD)
    return model.set_params(horizon=horizon, n_samples=_N_SAMPLES)


def uses_similarity(regressor: Any) -> bool:
    return "similarity" in regressor.get_params()


def name_of(regressor: Any, forecaster: BaseForecaster | None) -> str:
    if forecaster is not None:
        return type(forecaster).__name__
    return "pf + similarity" if uses_similarity(regressor) else "trend-recovery"


def fit_regressor(
    regressor: Any, X: pd.DataFrame, labels: FloatArray, n_jobs: int | None, progress: bool
) -> None:
    if isinstance(regressor, LocalEnsembleRegressor):
        regressor.set_params(n_jobs=n_jobs, progress=progress).fit(X, labels)
        regressor.set_params(n_jobs=None, progress=False)  # the stacks are shared out instead
    else:
        regressor.fit(X, labels)


def lives_now(
    regressor: Any, running: pd.DataFrame, overrule: bool, n_jobs: int | None, progress: bool
) -> dict[Any, tuple[RULDistribution, bool]]:
    """Return each stack's draws at its last row, and whether it ages unlike the fleet."""
    batch = pd.factorize(running["stack"])[0] // _STACKS_A_JOB
    jobs = [
        delayed(_predict_batch)(regressor, rows, overrule) for _, rows in running.groupby(batch)
    ]
    found = run_jobs(jobs, n_jobs if len(jobs) > 1 else 1, "predicting" if progress else None)
    return {stack: answer for part in found for stack, answer in part.items()}


def _predict_batch(
    regressor: Any, rows: pd.DataFrame, overrule: bool
) -> dict[Any, tuple[RULDistribution, bool]]:
    table = Table.parse(rows)
    rul = distribution_at(regressor, rows, table.last_rows())
    draws, unlike = rul.samples, np.zeros(len(rul), dtype=bool)
    if overrule:
        # The fleet cannot vouch for a stack that is failing faster than any in it did.
        own = distribution_at(regressor.named_estimators_["filter"], rows, table.last_rows())
        ended = own.quantile(_LATE) == 0
        unlike = (own.quantile(_LATE) < rul.quantile(_EARLY)) & ~ended
        draws = np.where((unlike | ended)[:, None], own.samples, draws)
    lives = [RULDistribution(own, horizon=rul.horizon) for own in draws]
    return dict(zip(table.stacks(), zip(lives, unlike.tolist(), strict=True), strict=True))


def after_a_knee(indicator: Indicator, draws: FloatArray, seed: int) -> FloatArray | None:
    """Return the stack's own lives, if it has a knee that the fleet's `draws` do not allow for."""
    (hours, values), rule = indicator.measured, indicator.rule
    least = _LEAST_KNEE * abs(rule.level - (rule.baseline or 0))
    if not draws.any() or find_break(hours, values, rule.sign, least) is None:
        return None
    model = on_operating_clock(TrendRecoveryForecaster(random_state=seed), indicator.clock)
    with model_warnings():
        own = model.fit(indicator._X_without_plan, indicator.y).predict_rul(rule)
    fleet = RULDistribution(draws)
    sooner = own.median() < min(fleet.quantile(_EARLY), _FAR_SOONER * fleet.median())
    return own.samples if sooner else None
