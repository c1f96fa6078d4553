"""Choose a fleet's regressor, and ask it about each running stack."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import delayed

from skfcprog._utils.parallel import run_jobs
from skfcprog._utils.recent_course import find_break
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._cautions import model_warnings
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._models import on_operating_clock
from skfcprog.base import BaseForecaster, EndOfLife
from skfcprog.compose import RULRegressor, SimilarityRegressor
from skfcprog.distribution import RULDistribution
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.particle import ParticleFilterForecaster
from skfcprog.trend import TrendRecoveryForecaster

_N_SAMPLES = 1000
# With this many, the errors on the failed stacks correct the model and set its intervals.
_FAILURES_TO_CORRECT = 5
# With fewer, a stack seldom has a like one, and the similarity's intervals are very wide.
_FAILURES_TO_COMPARE = 10
# A filter and the similarity learn no more from a finer record than this.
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
        return LocalEnsembleRegressor([("filter", course), ("similarity", similarity)])
    forecaster = TrendRecoveryForecaster(random_state=seed) if forecaster is None else forecaster
    model = RULRegressor(forecaster, "signal", rule, load)
    if n_failed >= _FAILURES_TO_CORRECT:
        return LocalEnsembleRegressor([model])
    return model.set_params(horizon=horizon, n_samples=_N_SAMPLES)


def uses_similarity(regressor: Any) -> bool:
    return "similarity" in regressor.get_params()


def name_of(regressor: Any, forecaster: BaseForecaster | None) -> str:
    if forecaster is not None:
        return type(forecaster).__name__
    return "pf + similarity" if uses_similarity(regressor) else "trend-recovery"


def coarsened(
    history: pd.DataFrame, labels: FloatArray, running: pd.DataFrame
) -> tuple[pd.DataFrame, FloatArray, pd.DataFrame]:
    """Average both tables over one step, which the history sets. The lives stay as they were."""
    spans = history.groupby("stack")["time"].agg(np.ptp)
    step = float(spans.median() or spans.max() or 1.0) / _ROWS_A_RECORD
    ends = (history["time"] + np.where(labels > 0, labels, np.nan)).groupby(history["stack"]).max()
    dead_from_the_start = history["time"][labels == 0].groupby(history["stack"]).min()
    history = _means(history, step)
    end = history["stack"].map(ends.fillna(dead_from_the_start))
    return history, np.maximum(end - history["time"], 0).to_numpy(), _means(running, step)


def _means(table: pd.DataFrame, step: float) -> pd.DataFrame:
    """Return the mean of each `step` of a stack's rows, at the time of the last of them."""
    elapsed = table["time"] - table.groupby("stack")["time"].transform("min")
    bins = table.groupby(["stack", np.ceil(elapsed / step - 1e-9).rename("bin")], sort=False)
    means = bins.agg({"time": "max", "signal": "mean"})
    return means.reset_index("stack").reset_index(drop=True)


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
) -> dict[Any, tuple[FloatArray, bool]]:
    """Return each stack's draws at its last row, and whether it ages unlike the fleet."""
    batch = pd.factorize(running["stack"])[0] // _STACKS_A_JOB
    jobs = [delayed(_predict_batch)(regressor, rows) for _, rows in running.groupby(batch)]
    found = run_jobs(jobs, n_jobs if len(jobs) > 1 else 1, "predicting" if progress else None)
    return {stack: answer for part in found for stack, answer in part.items()}


def _predict_batch(regressor: Any, rows: pd.DataFrame) -> dict[Any, tuple[FloatArray, bool]]:
    table = regressor._read(rows)
    rul = regressor._at_last_rows(table)
    draws, unlike = rul.samples, np.zeros(len(rul), dtype=bool)
    if uses_similarity(regressor):
        # The fleet cannot vouch for a stack that is failing faster than any in it did.
        own = regressor.named_estimators_["filter"]._at_last_rows(table)
        ended = own.quantile(_LATE) == 0
        unlike = (own.quantile(_LATE) < rul.quantile(_EARLY)) & ~ended
        draws = np.where((unlike | ended)[:, None], own.samples, draws)
    return dict(zip(table.stacks(), zip(draws, unlike.tolist(), strict=True), strict=True))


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
