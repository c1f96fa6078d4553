"""How forecasters would have done on a stack's past, beside the straight line."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skfcprog.analysis import _cautions as cautions
from skfcprog.analysis._indicator import Indicator, health_indicator
from skfcprog.analysis._models import backtest_on_log_clock, on_operating_clock
from skfcprog.analysis._settings import Settings
from skfcprog.base import BaseForecaster
from skfcprog.model_selection import BacktestResult
from skfcprog.physics import PolarizationCurve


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
    indicator = health_indicator(
        log, settings, polarization=polarization, steps=steps, hindsight=False
    )
    clock = indicator.clock
    span = float(np.ptp(indicator.measured[0])) / clock.duty
    window, horizon = window or span / 4, settings.horizon or 10 * span
    if np.ndim(options.get("origins", 0)):
        options["origins"] = clock.to_operating(options["origins"])
    with cautions.model_warnings() as warned:
        result = backtest_on_log_clock(
            {name: on_operating_clock(model, clock) for name, model in models.items()},
            indicator.X[:, :1] if indicator.reference else indicator.X,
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
