"""How forecasters would have done on a stack's past, beside the straight line."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skfcprog._diagnostics.answer_checks import check_backtest, check_length
from skfcprog._diagnostics.cautions import Caution, model_warnings
from skfcprog._diagnostics.list_checks import check_lists
from skfcprog._diagnostics.log_checks import check_log
from skfcprog._records.indicator import Indicator, forecaster_input
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog.analysis._chain.indicator import make_indicator, require_enough_times
from skfcprog.analysis._chain.preparation import as_stack_log, prepare_log
from skfcprog.analysis._chain.stated_facts import add_stated_facts, with_lists_read
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._models import backtest_on_log_clock
from skfcprog.base import BaseForecaster
from skfcprog.model_selection import FIRST_ORIGIN, BacktestResult
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import OperatingClock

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
    cautions: list[Caution]


def causal_indicator(
    log: StackLog, settings: Settings, chain: ChainOptions, origins: Any
) -> Indicator:
    """Take a prepared record through steps that no row after the first origin has a say in.

    Only the times of stated events were placed by all rows, when the record was prepared.
    """

    def up_to(known_until: Callable[[OperatingClock], float]) -> Indicator:
        causal = replace(chain, hindsight=False, known_until=known_until)
        return require_enough_times(make_indicator(log, settings, causal), settings)

    def usual_start(clock: OperatingClock) -> float:
        return clock.hours[0] + _BEFORE_ANY_ORIGIN * (clock.age - clock.hours[0])

    if np.ndim(origins):
        return up_to(lambda clock: float(clock.to_operating(np.min(origins))))
    indicator = up_to(usual_start)
    hours = indicator.measured[0]
    first_origin = hours[0] + FIRST_ORIGIN * np.ptp(hours)
    # The origins are spread over the measurements, which may end long before the log does.
    if first_origin < usual_start(indicator.clock):
        return up_to(lambda _: first_origin)
    return indicator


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
    chain = ChainOptions(polarization, steps)
    with_lists = with_lists_read(settings)
    record, stated = add_stated_facts(as_stack_log(log), with_lists)
    settings = replace(settings, until=stated.until)  # a date has become an hour
    record = prepare_log(record, stated, chain)[-1]
    indicator = causal_indicator(record, settings, chain, options.get("origins", 0))
    clock = indicator.clock
    span = float(np.ptp(indicator.measured[0])) / clock.duty
    window, horizon = window or span / 4, settings.horizon or 10 * span
    if np.ndim(options.get("origins", 0)):
        options["origins"] = clock.to_operating(options["origins"])
    with model_warnings() as warned:
        result = backtest_on_log_clock(
            models,
            forecaster_input(indicator),
            indicator.y,
            clock,
            horizon=window * clock.duty,
            thresholds=indicator.rule,
            rul_horizon=horizon * clock.duty,
            coverage=settings.coverage,
            **options,
        )
    warned += check_lists(with_lists, {"": record}, whole_fleet=False)
    warned += check_log(indicator, settings)
    warned += check_length(indicator)
    for name in models:
        warned += check_backtest(name, result.summary, settings.coverage, indicator)
    return ModelComparison(result, indicator, settings, window, horizon, warned)
