"""Run the steps on one stack's record, and gather what they found as its `Indicator`."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skfcprog._diagnostics.jumps import find_jumps
from skfcprog._records.indicator import FEWEST_TIMES, Indicator, history_of, step_of
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.headings import unit_of
from skfcprog._signals.kinds import kind_in
from skfcprog._utils.frames import floats
from skfcprog._utils.memory import shortage
from skfcprog._utils.text import counted
from skfcprog.analysis._chain.preparation import as_stack_log, prepare_log
from skfcprog.analysis._chain.stated_facts import add_stated_facts, with_lists_read
from skfcprog.analysis._chain.steps import (
    ChainOptions,
    FittedSteps,
    fit_row_steps,
    fit_series_steps,
    load_range_of,
)
from skfcprog.analysis._chain.usage import factors_at, usage_at
from skfcprog.base import collapse_start
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    OperatingClock,
    RecalibrationTransformer,
    ReferenceVoltageTransformer,
    UnmeasuredError,
    operating_hours_of,
)

# Besides the log, the chain holds at most so many columns at once.
_WORKING_COLUMNS = 5


def health_indicator(
    log: Any,
    settings: Settings,
    *,
    polarization: PolarizationCurve | None = None,
    steps: Pipeline | None = None,
    hindsight: bool = True,
) -> Indicator:
    """Take one stack's log through the chain, up to the series that is forecast.

    Parameters
    ----------
    log : DataFrame
        As `skfcprog.io.read_log` returns it, or any frame that it reads: with timestamps in a
        column or in the index, say.
    settings : Settings
    polarization : PolarizationCurve, optional
        Of the new stack. With it the signal is RPLR.
    steps : Pipeline, optional
        Transformers in place of the usual ones. A clone is fitted. The columns `operating_hours`
        and `reference_voltage` are used where the steps append them.
    hindsight : bool, default=True
        Let the usual steps judge by all rows up to `settings.until`. A backtest must not.

    Examples
    --------
    >>> from skfcprog.datasets import make_service_stack
    >>> indicator = health_indicator(make_service_stack("bench", 336), Settings("10%"))
    >>> round(indicator.clock.age), indicator.reference["current"]
    (312, 300.0)
    """
    record, settings = add_stated_facts(as_stack_log(log), with_lists_read(settings))
    return indicator_in_use(record, settings, ChainOptions(polarization, steps, hindsight))


def indicator_in_use(log: StackLog, settings: Settings, chain: ChainOptions) -> Indicator:
    """Return the indicator of the stack that is in use at the end of a log."""
    indicator = make_indicator(prepare_log(log, settings, chain)[-1], settings, chain)
    return require_enough_times(indicator, settings)


def make_indicator(log: StackLog, settings: Settings, chain: ChainOptions) -> Indicator:
    """Take a record from `prepare_log` through the steps."""
    if problem := shortage(len(log.rows), _WORKING_COLUMNS):
        raise ValueError(problem)
    settings = log.own_settings(settings)
    fitted = fit_row_steps(log, settings, chain)
    _require_a_value(log, fitted, chain)
    to_series, series = fit_series_steps(log, fitted, settings, chain)
    binner = to_series[-1]

    check_ups = [("checkuptransformer", log.check_ups)] if log.check_ups else []
    recalibration = step_of(to_series, RecalibrationTransformer)
    indicator = Indicator(
        name=log.signal,
        unit=unit_of(log.signal),
        kind=kind_in(fitted.table, log.signal),
        stack_log=log,
        log=log.with_attrs(log.rows),
        table=log.with_attrs(fitted.table),
        steps=fitted.steps,
        pipeline=_joined([*check_ups, *fitted.steps.steps, *to_series.steps]),
        clock=_clock(fitted, chain),
        X=series.drop(columns="indicator").to_numpy(),
        y=series["indicator"].to_numpy(),
        rule=binner.rule_,
        running=binner.running_,
        n_stopped=int(np.sum(~binner.running_)),
        n_unmeasured=binner.n_unmeasured_,
        bin_seconds=binner.bin_seconds_,
        load_range=load_range_of(fitted.table, binner.running_),
        recalibrations=tuple(recalibration.recalibrations_) if recalibration else (),
        collapse=None,
    )
    collapse = collapse_start(indicator.rule, history_of(indicator), even_if_brief=True)
    if np.isfinite(collapse):
        indicator = replace(indicator, collapse=collapse)
    return replace(
        indicator,
        usage=usage_at(indicator, settings) if chain.hindsight else None,
        factors=factors_at(indicator, settings),
        jumps=find_jumps(indicator, binner.hindsight) if settings.screen else (),
    )


def require_enough_times(indicator: Indicator, settings: Settings) -> Indicator:
    """Refuse an indicator that is too short to forecast from alone."""
    if (n_times := len(np.unique(indicator.measured[0]))) < FEWEST_TIMES:
        remedy = "give a longer log" if settings.until is None else "set a later `until=`"
        raise ValueError(
            f"{indicator.name!r} is measured at {counted(n_times, 'time')}, and a forecast needs "
            f"{FEWEST_TIMES} or more; {remedy}."
        )
    return indicator


def _require_a_value(log: StackLog, fitted: FittedSteps, chain: ChainOptions) -> None:
    """Say why the steps left the signal with no value at all, if they did."""
    reference, table = step_of(fitted.steps, ReferenceVoltageTransformer), fitted.table
    if not np.isnan(floats(table, log.signal if reference is None else reference.name)).all():
        return
    if chain.curve is not None:
        low, high = chain.curve.current_range
        raise ValueError(f"no current is within the polarization curve's {low:.4g}-{high:.4g} A.")
    if reference is not None and reference.current_ > 0:
        low, high = np.nanquantile(np.abs(floats(table, "current")), [0.01, 0.99])
        raise UnmeasuredError(
            f"the log does not show the voltage at {reference.current_:g} A: its currents run from "
            f"{low:.3g} to {high:.3g} A. Give one that the stack runs at with `at_current=`."
        )
    raise UnmeasuredError(f"no row has a value of {log.signal!r} while the stack is under load.")


def _clock(fitted: FittedSteps, chain: ChainOptions) -> OperatingClock:
    if chain.steps is None:
        return fitted.hours_step.clock_
    # The user's steps may count the hours in a way of their own.
    return OperatingClock.of(floats(fitted.table, "time"), operating_hours_of(fitted.table))


def _joined(steps: list[tuple[str, Any]]) -> Pipeline:
    """Return one pipeline of these steps, with a mark on any name that a user's step has too."""
    by_name: dict[str, Any] = {}
    for name, step in steps:
        by_name[f"{name}-2" if name in by_name else name] = step
    return Pipeline(list(by_name.items()))
