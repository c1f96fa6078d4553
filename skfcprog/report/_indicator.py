"""An indicator and its end-of-life rule, in words and as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skfcprog import __version__
from skfcprog._records.indicator import Indicator
from skfcprog._records.settings import Settings
from skfcprog._signals.headings import unit_of
from skfcprog._signals.kinds import ratio_offset
from skfcprog._utils.conversion import DAY
from skfcprog._utils.text import amount, counted, quantity
from skfcprog.analysis import StackAnalysis, StackLife, usual_cell_count
from skfcprog.base import BASELINE_HOURS, EndOfLife
from skfcprog.preprocessing import ReferenceVoltageTransformer
from skfcprog.report._effects import usage_keys
from skfcprog.report._warnings import Notice
from skfcprog.report._wording import summarise_rul

# By a signal's unit: the factor to a rate that is easy to read, and that rate's unit.
_RATE_UNITS = {"V": (1e6, "µV"), "W": (1e3, "mW"), "": (1e6, "1e-6")}


def rate_unit(indicator: Indicator, first: Indicator | None = None) -> tuple[float, str]:
    """A fleet's stacks all take the unit of its `first`."""
    factor, unit = _RATE_UNITS.get(indicator.unit, (1.0, indicator.unit))
    rule, offset = (first or indicator).rule, ratio_offset(indicator.kind)
    # Without a unit, it is a share of the start, unless the signal starts near 0.
    if not indicator.unit and abs((rule.baseline or 0) + offset) > abs(
        rule.level - (rule.baseline or 0)
    ):
        factor, unit = 1e6 / (abs((indicator.rule.baseline or 0) + offset) or np.nan), "ppm"
    return factor, f"{unit}/{indicator.time_unit.removesuffix('s')}"


def cells_of(answer: StackAnalysis | StackLife) -> tuple[int | None, bool]:
    """Return the cells of a stack whose signal is its voltage, and whether they are known."""
    indicator, cells = answer.indicator, getattr(answer, "cells", None)
    if indicator.name != "voltage":
        return None, False
    if known := answer.settings.n_cells or (
        cells and not cells.has_only_the_lowest and cells.n_cells
    ):
        return known, True
    return (
        usual_cell_count(indicator.rule.baseline or 0) if indicator.rule.sign < 0 else None
    ), False


def rate_keys(answer: StackAnalysis | StackLife, first: Indicator | None = None) -> dict[str, Any]:
    """Return the loss an operating hour over the later half of the log."""
    (factor, unit), n_cells = rate_unit(answer.indicator, first), cells_of(answer)[0]
    value = np.nan if answer.indicator.shows_the_load else factor * answer.rate
    return {
        "value": value,
        "unit": unit,
        "per_cell": n_cells and value / n_cells,
        "n_cells": n_cells,
    }


def loss_in_words(answer: StackAnalysis | StackLife, brief: bool = False) -> str:
    """Word the loss so far.

    A voltage's or a power's is a share of the start. Another signal may start near 0.
    """
    indicator = answer.indicator
    start = abs((indicator.rule.baseline or 0) + ratio_offset(indicator.kind))
    as_a_share = start and (indicator.kind or answer.settings.rule.percentage is not None)
    if as_a_share:
        loss = f"{round(answer.loss / start, 3) + 0.0:.1%}"  # adding 0 takes the sign off a zero
    else:
        loss = quantity(answer.loss, indicator.unit, 2)
    return (
        loss
        if brief
        else f"{loss}, which is {max(0.0, answer.share_used):.0%} of the way to the end of life"
    )


def first_of(indicators: Mapping[Any, Indicator]) -> Indicator:
    """Return one of a fleet's indicators, for what they all share: the signal and its units."""
    return next(iter(indicators.values()))


def signal_name(indicator: Indicator) -> str:
    reference = indicator.reference
    return indicator.name + (f" at {reference['current']:g} A" if reference else "")


def axis_label(indicator: Indicator) -> str:
    if indicator.name == "rplr":
        return "RPLR (share of the new power)"
    return column_label(indicator.name, signal_name(indicator))


def column_label(column: str, words: str | None = None) -> str:
    """Return a column's label with its unit, unless the file's heading has that already."""
    words = words or column
    plain = column in ("voltage", "current", "power")
    return f"{words[0].upper()}{words[1:]} ({unit_of(column)})" if plain else words


def rule_in_words(rule: EndOfLife, name: str, level: str, time_unit: str = "h") -> str:
    """Word the rule for a level that is already written out."""
    held = f" for {rule.hold:g} {time_unit}" if rule.hold else ""
    return f"{name} at or {'below' if rule.direction == 'down' else 'above'} {level}{held}"


def describe_rule(indicator: Indicator, settings: Settings) -> str:
    """Word the rule, and where a percentage came from."""
    rule, asked = indicator.rule, settings.rule
    words = rule_in_words(
        rule, signal_name(indicator), quantity(rule.level, indicator.unit), indicator.time_unit
    )
    if asked.percentage is None:
        return words
    change = "less" if rule.direction == "down" else "more"
    change += " power than at" if indicator.name == "rplr" else " than"
    start = f"the median of the first {BASELINE_HOURS:g} {indicator.time_unit}"
    baseline = quantity(rule.baseline or 0, indicator.unit)
    origin = start if asked.baseline is None else "the given baseline"
    return f"{words} ({asked.percentage:g}% {change} {baseline}, {origin})"


def describe_reference(indicator: Indicator) -> str:
    step = indicator.step(ReferenceVoltageTransformer)
    words = f"{step.current_:g} A"
    if step.current is None:
        words += ", a high current that the stack runs at regularly (--at-current sets another)"
    conditions = (f"{name} = {value:.4g}" for name, value in step.conditions_.items())
    return "; ".join([words, *conditions])


def describe_events(indicator: Indicator) -> list[str]:
    notes = [
        f"The recalibration at {amount(one.time)} h, of {one.factor - 1:+.2%} ± {one.error:.2%}, "
        "was taken out."
        for one in indicator.recalibrations
    ]
    if indicator.replaced is not None:
        notes.append(
            f"The stack was replaced at {amount(indicator.replaced)} h; its age counts from then."
        )
    return notes


def describe_steps(indicator: Indicator) -> list[str]:
    """Say what was read, and what the chain did to it."""
    notes, gaps = indicator.stack_log.source.describe(), indicator.gaps
    notes += describe_events(indicator)
    if averaged := sum(one.n_rows for one in indicator.findings if one.reason == "averaged"):
        notes.append(f"Set aside as means over part of a stop: {counted(averaged, 'row')}.")
    if indicator.time_unit != "h":
        notes.append(f"The log counts {indicator.time_unit}, so read each h as one of those.")
    if check_ups := indicator.stack_log.check_ups:
        notes.append(
            f"Taken as check-ups: {check_ups.n_curves_} polarization curves. The hours between "
            "them count (--gaps storage leaves those out)."
        )
    if indicator.n_stopped:
        notes.append(f"Taken as stops: {counted(indicator.n_stopped, 'row')} without load.")
    for kind, rows in () if gaps is None else gaps.groupby("kind"):
        taken = "time off" if kind == "storage" else "time in which the stack ran on"
        hours = amount((rows["end"] - rows["start"]).sum())
        notes.append(f"Taken as {taken}: {counted(len(rows), 'gap')} in the log, of {hours} h.")
    unmeasured = counted(indicator.n_unmeasured, "row")
    if indicator.name == "rplr" and indicator.n_unmeasured:
        notes.append(f"No RPLR for {unmeasured}, empty or off the curve's currents.")
    elif indicator.reference and indicator.n_unmeasured:
        notes.append(f"No {signal_name(indicator)} for {unmeasured}, warming up or far from it.")
    if seconds := indicator.bin_seconds:
        size, unit = next((s, u) for s, u in ((3600, "h"), (60, "min"), (1, "s")) if seconds >= s)
        notes.append(
            f"{len(indicator.table):,} rows were reduced to {len(indicator.y):,} means of "
            f"{seconds // size} {unit}."
        )
    return notes


def findings(indicator: Indicator) -> list[dict[str, Any]]:
    return [
        {k: v for k, v in found._asdict().items() if k != "stack"} for found in indicator.findings
    ]


def life_keys(answer: StackAnalysis | StackLife, first: Indicator | None = None) -> dict[str, Any]:
    """Return the keys of one stack's answer, alone or in a fleet."""
    coverage = answer.settings.coverage
    rul = summarise_rul(answer.rul, coverage)
    waits = {"now": 0.0} | {key: rul[key] for key in ("median", "lower", "upper")}
    dates = {key: answer.date(wait) for key, wait in waits.items()}
    advice, schedule = answer.advice(), answer.schedule
    day = DAY if answer.indicator.time_unit == "h" else np.nan
    return {
        "rul": rul,
        "time": answer.rul.time,
        "replacement": {"risk": answer.settings.risk} | answer.replacement(),
        "action": advice.action,
        "safe_until": answer.moment(advice.safe_for),
        "review": {
            "next": answer.moment(advice.next_review),
            "risk": advice.risk,
            "every": schedule.review / day,
            "lead_time": schedule.lead_time / day,
        },
        "operating": {
            "age": answer.clock.age,
            "rul": summarise_rul(answer.operating_rul, coverage),
            "duty": answer.clock.duty,
        },
        "date": dates["now"] and {key: date and date.isoformat() for key, date in dates.items()},
        "reference": answer.indicator.reference,
        "findings": findings(answer.indicator),
        "events": {
            "replaced": answer.indicator.replaced,
            "recalibrated": [one._asdict() for one in answer.indicator.recalibrations],
            "failed": min(answer.indicator.stack_log.failures, default=None),
        },
        "rate": rate_keys(answer, first),
        "usage": usage_keys(answer.indicator.usage),
        "target": target_keys(answer.settings.target, answer.chance_of_target()),
    }


def target_keys(age: float | None, chance: float | None) -> dict[str, Any] | None:
    return None if age is None else {"hours": age, "probability": chance}


def shared_keys(indicator: Indicator, rule: EndOfLife, warnings: list[Notice]) -> dict[str, Any]:
    """Return the keys that every command's JSON has."""
    return {
        "signal": indicator.name,
        "unit": indicator.unit or None,
        "threshold": rule.level,
        "direction": rule.direction,
        "hold": rule.hold,
        "warnings": [warning._asdict() for warning in warnings],
        "version": __version__,
    }
