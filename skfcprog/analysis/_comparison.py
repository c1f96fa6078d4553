"""How forecasters would have done on a stack's past, beside the straight line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skfcprog.analysis import _cautions as cautions
from skfcprog.analysis._indicator import Indicator, as_log, health_indicator
from skfcprog.analysis._models import backtest_on_log_clock, on_operating_clock
from skfcprog.analysis._settings import Settings
from skfcprog.base import BaseForecaster
from skfcprog.model_selection import BacktestResult
from skfcprog.physics import PolarizationCurve

_BEFORE_ANY_ORIGIN = 0.25  # of the record


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison:
    """What `compare_models` found. Its times are on the log's clock.

    Attributes
    ----------
    result : BacktestResult
    indicator : Indicator
    settings : Settings
    window, horizon : float
        The hours scored after each origin, and those looked ahead for a RUL.
    cautions : list of Caution
    """

    result: BacktestResult
    indicator: Indicator
    settings: Settings
    window: float
    horizon: float
    cautions: list[cautions.Caution]


def _with_early_reference(
    log: pd.DataFrame, settings: Settings, chain: dict[str, Any], options: dict[str, Any]
) -> Settings:
    """Choose the reference current by all rows before the first origin, not by the first day."""
    if settings.at_current is not None or any(step is not None for step in chain.values()):
        return settings
    start, end = log["time"].min(), min(log["time"].max(), settings.until or np.inf)
    origins = options.get("origins", 0)
    until = np.min(origins) if np.ndim(origins) else start + _BEFORE_ANY_ORIGIN * (end - start)
    try:
        reference = health_indicator(log, replace(settings, until=until)).reference
    except ValueError:  # too few rows so early; the whole log will say if more is wrong
        return settings
    return settings if reference is None else replace(settings, at_current=reference["current"])


def compare_models(
    log: Any,
    settings: Settings,
    models: Mapping[str, BaseForecaster],
    *,
    polarization: PolarizationCurve | None = None,
    steps: Pipeline | None = None,
    window: float | None = None,
    **options: Any,
) -> ModelComparison:
    """Take a log through the chain, with no hindsight, and backtest forecasters on the result.

    Parameters
    ----------
    log, settings, polarization, steps
        As for `health_indicator`.
    models : dict
        Forecasters by name.
    window : float, optional
        Hours to score after each origin. By default a quarter of the record.
    **options
        For `skfcprog.model_selection.backtest`, such as a number of `origins` or `n_jobs`.
    """
    chain: dict[str, Any] = {"polarization": polarization, "steps": steps}
    log = as_log(log)
    indicator = health_indicator(
        log, _with_early_reference(log, settings, chain, options), **chain, hindsight=False
    )
    clock = indicator.clock
    span = float(np.ptp(indicator.measured[0])) / clock.duty
    window, horizon = window or span / 4, settings.horizon or 10 * span
    if np.ndim(options.get("origins", 0)):
        options["origins"] = clock.to_operating(options["origins"])
    with cautions.model_warnings() as warned:
        result = backtest_on_log_clock(
            {name: on_operating_clock(model, clock) for name, model in models.items()},
            indicator._X_without_plan,
            indicator.y,
            clock,
            horizon=window * clock.duty,
            thresholds=indicator.rule,
            rul_horizon=horizon * clock.duty,
            coverage=settings.coverage,
            **options,
        )
    warned += cautions.about_the_log(indicator, settings)
    for name in models:
        warned += cautions.about_the_backtest(name, result.summary.loc[name], settings.coverage)
    return ModelComparison(result, indicator, settings, window, horizon, warned)
