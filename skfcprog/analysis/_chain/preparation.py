"""Take one stack's log through the chain, up to its indicator."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skfcprog._signals.headings import unit_of
from skfcprog._signals.load import other_load
from skfcprog._utils.memory import shortage
from skfcprog._utils.table import as_frame
from skfcprog._utils.text import counted
from skfcprog.analysis._chain.events import id_in_the_logbook, lives_in, moment, with_the_logbook
from skfcprog.analysis._chain.steps import Chain, fit_steps, kind_of, load_range_of, step_of
from skfcprog.analysis._chain.usage import factors_at, usage_at
from skfcprog.analysis._curves_alone import with_each_curve_at_one_time
from skfcprog.analysis._indicator import Indicator, UnmeasuredError, operating_hours_of, signal_of
from skfcprog.analysis._recalibration import (
    current_jumps,
    jumps_of,
    raw_jumps,
    taken_out,
    with_the_current_rescaled,
)
from skfcprog.analysis._series import Rows, as_history, bin_means, keeping_a_collapse, settled_rule
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_signal, floats, logged, usual_signal
from skfcprog.io import read_log, with_summed_voltage
from skfcprog.physics import PolarizationCurve
from skfcprog.preprocessing import (
    OperatingClock,
    ReferenceVoltageTransformer,
)

FEWEST_TIMES = 3
# Besides the log, the chain holds at most so many columns at once.
_WORKING_COLUMNS = 5
_APPENDED = ["operating_hours", "reference_voltage"]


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
    return indicator_of(log, settings, Chain(polarization, steps, hindsight))


def indicator_of(log: Any, settings: Settings, chain: Chain) -> Indicator:
    """Run the steps on the rows up to `settings.until`, and refuse too few to forecast from."""
    log = _known_rows(as_log(log), settings.until)
    signal = settings.signal
    if chain.curve is not None and (signal or "rplr").lower() != "rplr":
        raise ValueError(f"`polarization=` serves only the signal rplr, not {signal!r}.")
    name = find_signal(log, signal or usual_signal(log)) if chain.curve is None else "rplr"
    settings = with_the_logbook(settings, id_in_the_logbook(log, settings))
    log = with_each_curve_at_one_time(without_results(log, name, chain), settings)
    log = lives_in(log, name, settings)[-1].log
    indicator = run_steps(log, name, settings, chain)
    if (n_times := len(np.unique(indicator.measured[0]))) < FEWEST_TIMES:
        remedy = "give a longer log" if settings.until is None else "set a later `until=`"
        raise ValueError(
            f"{name!r} is measured at {counted(n_times, 'time')}, and a forecast needs "
            f"{FEWEST_TIMES} or more; {remedy}."
        )
    return indicator


def as_log(log: Any) -> pd.DataFrame:
    """Return a frame whose `time` is in hours."""
    frame = as_frame(log)
    in_hours = "time" in frame and frame["time"].dtype.kind in "iuf"
    return with_summed_voltage(frame) if in_hours else read_log(frame, sum_cells=True)


def run_steps(log: pd.DataFrame, name: str, settings: Settings, chain: Chain) -> Indicator:
    """Run the steps on rows in time order, and bin the signal `name` by operating hour."""
    log = without_results(log, name, chain)
    if problem := shortage(len(log), _WORKING_COLUMNS):
        raise ValueError(problem)
    recalibrated = sorted(
        moment(when, log, name, "recalibrated") for when in settings.recalibrated or ()
    )
    given, log = log, with_the_current_rescaled(log, recalibrated)
    steps, table, running, clock = _stepped(log, name, settings, chain)
    hours, kind = operating_hours_of(table), kind_of(table, name)
    reference = step_of(steps, ReferenceVoltageTransformer)
    columns = {"time": hours, "y": signal_of(table, name, reference, chain.curve)}
    if name != "current" and (current := logged(table, "current")) is not None:
        columns["current"] = current
    rows = Rows(columns, running)
    if not rows.measured.any():
        raise UnmeasuredError(f"no row has a value of {name!r} while the stack is under load.")

    bins, bin_seconds = bin_means(rows, hours[-1])
    offset = 1.0 * (kind == "rplr")  # which makes the signal one that a sensor's factor scales
    recalibrations = []
    for time in recalibrated:
        if found := taken_out(time, floats(table, "time"), rows, bins, offset, chain.hindsight):
            recalibrations.append(found[0])
            rows = found[1]
            bins = bin_means(rows, hours[-1])[0]
    if (reference or kind == "rplr") and bins["time"].duplicated().mean() > 0.5:
        bins = bins.groupby("time", as_index=False).mean()  # a polarization curve is one reading
    rule = settled_rule(settings.rule, kind, rows, bins)
    if bin_seconds:
        bins = keeping_a_collapse(bins, rows, rule)
    collapse = rule._collapse(as_history(bins))
    by_bin = bins["time"].to_numpy(), table, hours, running, settings
    indicator = Indicator(
        name=name,
        unit=unit_of(name),
        steps=steps,
        log=given,
        table=table,
        clock=clock,
        X=bins.drop(columns="y").to_numpy(),
        y=bins["y"].to_numpy(),
        rule=rule,
        n_stopped=int(np.sum(~running)),
        n_unmeasured=int(np.sum(running & ~rows.measured)),
        bin_seconds=bin_seconds,
        collapse=collapse if np.isfinite(collapse) else None,
        kind=kind,
        running=running,
        load_range=load_range_of(table, running),
        usage=usage_at(*by_bin) if chain.hindsight else None,
        factors=factors_at(*by_bin),
        recalibrations=tuple(recalibrations),
    )
    if not settings.screen:
        return indicator
    if indicator.shows_the_load:
        jumps = raw_jumps(table)
    else:
        means = bool(bin_seconds or reference)
        tested = bins[bins["time"] < collapse]
        if not indicator.load_range:
            tested = _at_the_usual_current(tested, bins)
        jumps = jumps_of(tested, clock, name, rule.sign, offset, means)
    return replace(indicator, _jumps=(*current_jumps(table), *jumps))


def _at_the_usual_current(tested: pd.DataFrame, bins: pd.DataFrame) -> pd.DataFrame:
    """A steady load may still have a few hours at another current, which are no jump."""
    if "current" not in bins:
        return tested
    return tested[~other_load(tested["current"], bins["current"].median())]


def _stepped(
    log: pd.DataFrame, name: str, settings: Settings, chain: Chain
) -> tuple[Pipeline, pd.DataFrame, np.ndarray, OperatingClock]:
    """Return the fitted steps, their table, which of its rows are under load, and its clock."""
    steps, table, counter = fit_steps(log, name, settings, chain)
    clock = counter.clock_
    if (first_age := log.attrs.get("first_age")) is not None:
        hours = operating_hours_of(table)
        table = table.assign(operating_hours=hours - hours[0] + first_age)
    if clock is None or first_age is not None or chain.steps is not None:
        # The user's steps may count the hours in a way of their own.
        clock = OperatingClock.of(floats(table, "time"), operating_hours_of(table))
    table.attrs = log.attrs
    return steps, table, counter.running_, clock


def without_results(log: pd.DataFrame, name: str, chain: Chain) -> pd.DataFrame:
    """Drop the stack's id, and the columns that an earlier run of the steps appended."""
    appended = [*_APPENDED, "stack", *(["rplr"] if chain.curve else [])]
    stale = [column for column in appended if column in log and column != name]
    return log.drop(columns=stale) if stale else log


def _known_rows(log: pd.DataFrame, until: float | None) -> pd.DataFrame:
    if log.empty:
        raise ValueError("the log has no rows.")
    if not log["time"].is_monotonic_increasing:
        log = log.sort_values("time", kind="stable")
    if until is not None:
        start, log = log["time"].min(), log.iloc[: log["time"].searchsorted(until, "right")]
        if log.empty:
            raise ValueError(f"`until=` is {until:g} h, but the log starts at {start:g} h.")
    return log
