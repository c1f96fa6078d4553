"""One stack's remaining life, with what is needed to judge it."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skfcprog._diagnostics.answer_checks import check_backtest, check_cells, check_plan, check_use
from skfcprog._diagnostics.cautions import Caution, model_warnings
from skfcprog._diagnostics.cells import CellAnalysis, analyse_cells, cell_voltages_by_row
from skfcprog._diagnostics.list_checks import check_lists
from skfcprog._diagnostics.losses import LossByCurrent
from skfcprog._records.indicator import Indicator, forecaster_input
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._utils.conversion import date_after
from skfcprog._utils.frames import thinned
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._chain.indicator import indicator_in_use
from skfcprog.analysis._chain.preparation import as_stack_log
from skfcprog.analysis._chain.stated_facts import add_stated_facts, with_lists_read
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._comparison import causal_indicator
from skfcprog.analysis._earlier import earlier_predictions
from skfcprog.analysis._life import Answer, stack_life
from skfcprog.analysis._losses import loss_by_current
from skfcprog.analysis._models import (
    allow_for_seasons,
    backtest_on_log_clock,
    on_operating_clock,
)
from skfcprog.analysis._plan import Plan, planned_load
from skfcprog.base import RECORDS_AHEAD, BaseForecaster, LoadPlan
from skfcprog.compose import CellLimit, FirstCellForecaster
from skfcprog.distribution import RULDistribution
from skfcprog.model_selection import BacktestResult
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import OperatingClock, bin_on_log_clock
from skfcprog.trend import TrendRecoveryForecaster

# Few, since the check runs with every prediction.
_CHECK_ROWS = 500_000
_CHECK_ORIGINS = 3
_CHECK_PATHS = 100
_FORECAST_POINTS = 500


@dataclass(frozen=True, repr=False, eq=False)
class StackAnalysis(Answer):
    """What `analyse_stack` found.

    Attributes
    ----------
    rul : RULDistribution
        On the log's clock: at the recent duty, or under the planned load.
    operating_rul : RULDistribution
        In hours under load. Its `time` is the stack's age in those.
    indicator : Indicator
        The series that was forecast, and the steps that made it.
    forecaster : forecaster
        Fitted on the indicator, by operating hour.
    name : str
        The model's.
    settings : Settings
    backtest : BacktestResult or None
        From three origins, as `compare_models` makes it; None if the history is too short.
    cautions : list of Caution
    cells : CellAnalysis or None
        If the log has cell voltages.
    cell_limit : CellLimit or None
        With a cell threshold: the two ends of the life, of which `rul` is the sooner.
    """

    rul: RULDistribution
    operating_rul: RULDistribution
    indicator: Indicator
    forecaster: BaseForecaster
    name: str
    settings: Settings
    backtest: BacktestResult | None
    cautions: list[Caution]
    cells: CellAnalysis | None
    cell_limit: CellLimit | None
    # The rest serves `skfcprog.report`, and may change.
    plan: Plan | None
    _template: BaseForecaster
    _chain: ChainOptions
    backtested: Indicator | None = None

    @property
    def clock(self) -> OperatingClock:
        """The indicator's clock, which ahead follows the planned load if there is one."""
        return self.indicator.clock if self.plan is None else self.plan.clock

    def date(self, wait: float = 0.0) -> datetime | None:
        """Return the date these hours after the last row, if the log has dates."""
        if self.plan is None or (now := super().date()) is None:
            return super().date(wait)
        return date_after(now, wait)  # a plan's hours are the calendar's, even on an hour meter

    def forecast(self) -> pd.DataFrame:
        """Return the forecast up to a little past the likely end of life.

        Returns
        -------
        DataFrame
            `time` on the log's clock, `operating_hours`, `median`, `lower` and `upper`.
        """
        rul, history, coverage = (
            self.operating_rul,
            self.forecaster.history_,
            self.settings.coverage,
        )
        likely = min(rul.interval(coverage)[1], 3 * rul.median())
        reach = max(1.1 * likely, history.span / 4) if np.isfinite(likely) else 2 * history.span
        hours = rul.time + np.linspace(0, min(reach, rul.horizon), _FORECAST_POINTS)
        planned = () if self.plan is None else (self.plan.X[:, 0], self.plan.X[:, 1:])
        X = np.column_stack([hours, LoadPlan(history, *planned).at(hours)])
        with model_warnings():  # they are among the cautions already
            median, band = self.forecaster.predict(X), self.forecaster.predict_interval(X, coverage)
        if self.indicator.unit in ("V", "W") and (history.values > 0).all():
            median, band = np.maximum(median, 0), np.maximum(band, 0)
        columns = {"time": self.clock.to_clock(hours), "operating_hours": hours, "median": median}
        table = pd.DataFrame(columns | {"lower": band[:, 0], "upper": band[:, 1]})
        return table[np.isfinite(table["time"])]

    def losses(self) -> LossByCurrent | None:
        """Return `loss_by_current` at the likely end of life; None if the load varies little."""
        ahead = min(self.operating_rul.median(), 2 * self.forecaster.history_.span)
        try:
            return loss_by_current(self.indicator, ahead or None, coverage=self.settings.coverage)
        except ValueError:
            return None

    def earlier_predictions(self) -> pd.DataFrame:
        """Return the end of life that ever more of the log would have predicted.

        Each line takes the rows up to its time through the whole chain. It is for the stack's own
        limit, under the load up to then.

        Returns
        -------
        DataFrame
            `time` on the log's clock, the `age` then, and the age at the end of life as `median`,
            `lower` and `upper`. Ages are operating hours.
        """
        return earlier_predictions(self.indicator, self.settings, self._template, self._chain)

    def forecaster_on_log_clock(self) -> BaseForecaster:
        """Return the model as fitted on the log's own time, current and signal."""
        if self.indicator.clock.runs_throughout and not self.indicator.reference:
            return self.forecaster
        indicator = self.indicator
        X, y = bin_on_log_clock(indicator.table, indicator.name, indicator.running)
        with model_warnings():  # they are among the cautions already
            return clone(self._template).fit(X, y)


def analyse_stack(
    log: Any,
    settings: Settings,
    forecaster: BaseForecaster | None = None,
    *,
    name: str | None = None,
    polarization: PolarizationCurve | None = None,
    load: Any = None,
    load_from_now: bool = False,
    steps: Pipeline | None = None,
) -> StackAnalysis:
    """Predict a stack's remaining life from its log, and check the model on the stack's past.

    Parameters
    ----------
    log, settings, polarization, steps
        As for `health_indicator`.
    forecaster : forecaster, optional
        A clone of it is fitted. By default a seeded `TrendRecoveryForecaster`.
    name : str, optional
        What to call the model. By default its class's name.
    load : DataFrame, optional
        The planned `time` and `current`, on the log's clock.
    load_from_now : bool, default=False
        Start the plan where the history ends, whatever its times.

    Examples
    --------
    >>> from skfcprog.datasets import make_service_stack
    >>> result = analyse_stack(make_service_stack("vehicle", 4000, random_state=0), Settings("10%"))
    >>> result.rul.median() > 2 * result.operating_rul.median()  # it runs one shift on weekdays
    True
    """
    template = TrendRecoveryForecaster(random_state=0) if forecaster is None else forecaster
    name = name or type(template).__name__
    if settings.factors or settings.what_if:
        raise ValueError("`factors=` and `what_if=` need a fleet to learn their effects from.")
    chain, record = ChainOptions(polarization, steps), as_stack_log(log)
    with_lists = with_lists_read(settings)
    record, settings = add_stated_facts(record, with_lists)
    unknown_entries = list(check_lists(with_lists, {"": record}, whole_fleet=False))
    indicator = indicator_in_use(record, settings, chain)
    settings = indicator.stack_log.own_settings(settings)
    cells, cell_limit = analyse_cells(indicator), None

    plan = None if load is None else planned_load(load, indicator, from_now=load_from_now)
    clock = indicator.clock if plan is None else plan.clock
    model = on_operating_clock(template, clock, () if plan is None else plan.restarts)
    model = allow_for_seasons(model, indicator)
    X = forecaster_input(indicator) if plan is None else indicator.X
    planned = plan.X if plan is not None and len(plan.X) else None
    horizon = _operating_horizon(settings, clock, float(np.ptp(X[:, 0])))
    with model_warnings() as warned:
        if settings.cell_threshold is None:
            model.fit(X, indicator.y)
            operating = model.predict_rul(indicator.rule, horizon=horizon, X=planned)
        else:
            voltages = cell_voltages_by_row(cells, indicator)
            first_cell = FirstCellForecaster(model, settings.cell_threshold, cells=list(voltages))
            first_cell.fit(_with_cells(X, voltages), indicator.y)
            planned = None if planned is None else _with_cells(planned, voltages.iloc[:0])
            cell_limit = first_cell.predict_limits(indicator.rule, horizon=horizon, X=planned)
            model, operating = first_cell.forecaster_, cell_limit.rul
            cells = cells and replace(cells, table=cells.table.assign(first=cell_limit.first))
        check, backtested = _short_backtest({name: template}, indicator.stack_log, settings, chain)

    life = stack_life(
        operating, indicator, settings, clock=clock, forecaster=model, cell_limit=cell_limit
    )
    warned += unknown_entries + life.cautions
    if plan is None:
        warned += check_use(indicator)
    warned += check_cells(cells, cell_limit)
    if plan is not None:
        warned += check_plan(plan.X, indicator, model._follows_load)
    if check is not None:
        warned += check_backtest(name, check.summary, settings.coverage, indicator)
    return StackAnalysis(
        rul=life.rul,
        operating_rul=life.operating_rul,
        indicator=indicator,
        forecaster=model,
        name=name,
        settings=settings,
        backtest=check,
        cautions=warned,
        cells=cells,
        cell_limit=cell_limit,
        plan=plan,
        _template=template,
        _chain=chain,
        backtested=backtested,
    )


def _operating_horizon(settings: Settings, clock: OperatingClock, span: float) -> float | None:
    """Return how many operating hours to look ahead, or None to leave that to the model."""
    if settings.horizon:
        return float(clock.to_operating(clock.now + settings.horizon) - clock.age) or None
    if settings.target and settings.target - clock.age > RECORDS_AHEAD * span:
        return settings.target - clock.age
    return None


def _with_cells(X: FloatArray, voltages: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(X, columns=["time", "current"][: X.shape[1]]).join(voltages)


def _short_backtest(
    models: dict[str, BaseForecaster], log: StackLog, settings: Settings, chain: ChainOptions
) -> tuple[BacktestResult | None, Indicator | None]:
    """Return a backtest from a few origins, and the causal indicator that it was made on."""
    options: dict[str, Any] = {"origins": _CHECK_ORIGINS, "n_samples": _CHECK_PATHS}
    log = replace(log, rows=thinned(log.rows, _CHECK_ROWS))
    try:
        past = causal_indicator(log, settings, chain, _CHECK_ORIGINS)
        series = forecaster_input(past), past.y, past.clock
        return backtest_on_log_clock(models, *series, coverage=settings.coverage, **options), past
    except ValueError:  # the model fitted the whole history, so a part of it was too short
        return None, None
