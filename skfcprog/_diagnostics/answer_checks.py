"""Checks of an answer: the record behind it, the life itself, the cells and the backtest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._diagnostics.cells import CellAnalysis
from skfcprog._diagnostics.log_checks import FEWEST_HOURS
from skfcprog._diagnostics.rates import changes_of_use
from skfcprog._records.indicator import FEWEST_TIMES, Indicator
from skfcprog._signals.load import SAME_LOAD
from skfcprog._utils.validation import FloatArray
from skfcprog.base import EndOfLife
from skfcprog.compose import CellLimit
from skfcprog.distribution import RULDistribution
from skfcprog.trend import TrendRecoveryForecaster

_FEWEST_POINTS = 20
_FARTHEST_REACH = 3  # lengths of the record
_SPEED_UP_PROBABILITY = 0.9
COVERAGE_SHORTFALL = 0.7
_ERROR_RATIO = 2.0
_HARMLESS_ERROR = 0.04  # of the change so far, which is 15% of that in a quarter of the record


def check_length(indicator: Indicator, longest_known: Indicator | None = None) -> Iterator[Caution]:
    hours, known = indicator.measured[0], _longest_record(indicator, longest_known)
    if len(hours) < FEWEST_TIMES or np.ptp(known) < FEWEST_HOURS or len(known) < _FEWEST_POINTS:
        yield caution("short-history", points=len(hours), hours=np.ptp(hours))


def check_speed(default_model: TrendRecoveryForecaster, rule: EndOfLife) -> Iterator[Caution]:
    """Warn if the ageing speeds up. The default model judges that, whichever one forecasts."""
    towards = default_model.irreversible_rate_ * rule.sign > 0
    if towards and default_model.speeding_up_probability_ > _SPEED_UP_PROBABILITY:
        yield caution("speeding-up", probability=default_model.speeding_up_probability_)


def check_use(indicator: Indicator) -> Iterator[Caution]:
    """Warn of a recent change of use, which a model that takes no usage does not know of."""
    if indicator.usage is not None and (changes := list(changes_of_use(indicator.usage))):
        yield caution("duty-change", changes=changes)


def check_plan(plan: FloatArray, indicator: Indicator, followed: bool) -> Iterator[Caution]:
    seen, planned = indicator.X[:, 1], plan[:, 1]
    low, high = np.nanmin(seen), np.nanmax(seen)
    if not followed:
        yield caution("plan-ignored")
    elif ((planned < low - SAME_LOAD * high) | (planned > high + SAME_LOAD * high)).any():
        yield caution("plan-outside", low=low, high=high)


def check_cells(cells: CellAnalysis | None, limit: CellLimit | None) -> Iterator[Caution]:
    if cells is None:
        return
    if cells.weak:
        worst = cells.table.loc[cells.weak[0]]
        facts = {"offset": worst["offset"], "rate": worst["relative_rate"]}
        facts["is_the_lowest"] = cells.has_only_the_lowest
        yield caution("weak-cell", cells=cells.weak, counted=limit is not None, **facts)
    if faulty := cells.table.index[cells.table["voltage"].isna()].tolist():
        yield caution("dead-channel", cells=faulty)
    if limit is not None and len(cells.table) < cells.n_cells and not cells.has_only_the_lowest:
        yield caution("some-cells", logged=len(cells.table), count=cells.n_cells)


def check_life(
    rul: RULDistribution,
    indicator: Indicator,
    cell_limit: CellLimit | None,
    longest_known: Indicator | None,
) -> Iterator[Caution]:
    """Warn of a life that is over, or lies far ahead. `rul` is on the log's clock."""
    values = indicator.measured[1]
    if np.isfinite(age := indicator.age_at_failure):
        yield caution("failed", age=age, ran_on=indicator.clock.age - age)
    elif indicator.collapse is not None:
        yield caution("collapse", time=indicator.clock.to_clock(indicator.collapse))
    elif np.isfinite(reached := indicator.end_of_life):
        yield caution("already-passed", time=reached, still=indicator.rule.beyond(values[-1]))
    elif cell_limit and cell_limit.cell_rul.median() == 0:
        yield caution("cell-passed", threshold=cell_limit.threshold)
    elif rul.median() == 0:
        yield caution("within-the-hold")
    known = np.ptp(_longest_record(indicator, longest_known))
    reach = rul.median() * indicator.clock.duty / known if known else 0.0
    if rul.censored_fraction >= 0.5:
        yield caution("mostly-censored", share=rul.censored_fraction, horizon=rul.horizon)
    elif reach > _FARTHEST_REACH:
        yield caution("far-ahead", reach=reach)


def check_backtest(
    name: str, summary: pd.DataFrame, coverage: float, indicator: Indicator
) -> Iterator[Caution]:
    scores, values = summary.loc[name], indicator.measured[1]
    # A few points show no skill, and an error that is small beside the ageing hardly moves a life.
    if len(values) < 2 * _FEWEST_POINTS or scores["rmse"] < _HARMLESS_ERROR * np.ptp(
        np.quantile(values, [0.05, 0.95])
    ):
        return
    held = scores["coverage"] if scores["coverage"] < COVERAGE_SHORTFALL * coverage else None
    # A band that allows for a change of rate loses to the line's on a straight record, and rightly.
    errors = scores[["crps", "rmse"]] > _ERROR_RATIO * summary.loc["line", ["crps", "rmse"]]
    ratio = scores["crps_ratio"] if errors.all() else None
    if held is not None or ratio is not None:
        yield caution("poor-backtest", name=name, coverage=coverage, held=held, ratio=ratio)


def _longest_record(indicator: Indicator, longest_known: Indicator | None) -> FloatArray:
    return max((one.measured[0] for one in (indicator, longest_known) if one), key=np.ptp)
