"""One stack's answer in words: a sentence, what to do, the facts, and the details behind them."""

from typing import Any

import numpy as np

from skfcprog._utils.text import amount
from skfcprog.analysis import StackAnalysis
from skfcprog.report._effects import usage_facts
from skfcprog.report._indicator import (
    cells_of,
    describe_reference,
    describe_rule,
    describe_steps,
    loss_in_words,
    rate_unit,
)
from skfcprog.report._rounding import Estimate, day, expected_end, hours_in_words, last_day, period
from skfcprog.report._stack.cells import cell_facts, end_of_life_cause
from skfcprog.report._wording import chance
from skfcprog.trend import TrendRecoveryForecaster


def headline(analysis: StackAnalysis, subject: str) -> str:
    coverage = analysis.settings.coverage
    life, unit = (
        Estimate.of(analysis.operating_rul, coverage),
        hours_in_words(analysis.indicator),
    )
    if life.upper == 0:
        return f"The {subject} has reached its end of life.{end_of_life_cause(analysis)}"
    sentence = f"The {subject} has {life.about} {unit} left"
    if np.isinf(life.lower):
        return f"{sentence}, which is as far as was looked."
    sentence += f" ({100 * coverage:g}% range: {life.range})"
    if end := expected_end(analysis):
        sentence += f", until about {end}"
    return f"{sentence}.{end_of_life_cause(analysis)}"


def advice(analysis: StackAnalysis) -> str:
    """Say whether to run the stack, to order a spare or to replace it."""
    action, wait, _, risk = analysis.advice()
    if np.isinf(wait):
        return "It is safe to run as far as was looked. Look again when the log is longer."
    if wait == 0:
        return "Replace it now."
    if action == "replace":
        review = period(analysis.schedule.review, analysis.indicator.time_unit)
        return (
            f"Replace it {_within(analysis, wait)}. Its risk of failing before the next review, "
            f"in {review}, is {chance(risk)}."
        )
    safe = (
        f"It is safe to run {_within(analysis, wait, 'for', 'until')}; look again by then. "
        f"That keeps the risk that it fails first under {100 * analysis.settings.risk:g}%."
    )
    return f"Order a spare. {safe}" if action == "order" else safe


def facts(analysis: StackAnalysis) -> dict[str, str]:
    settings, indicator, clock = analysis.settings, analysis.indicator, analysis.clock
    unit, now = hours_in_words(indicator), analysis.date()
    lines = {
        "End of life": describe_rule(indicator, settings),
        "Age": f"{amount(clock.age)} {unit}" + (f", on {day(now)}" if now else ""),
    }
    if not indicator.shows_the_load:
        lines["Loss so far"] = loss_in_words(analysis)
    if found := rate(analysis):
        lines["Irreversible rate"] = _rate_in_words(analysis, found)
    if not clock.runs_throughout and unit != "calendar hours":
        on_the_clock = Estimate.of(analysis.rul, settings.coverage)
        pace = (
            f"running {clock.duty:.0%} of the time as of late"
            if analysis.plan is None
            else "under the plan"
        )
        lines["Calendar time"] = f"{on_the_clock.about} h are left ({on_the_clock.range}), {pace}"
    if settings.target:
        lines["Target"] = (
            f"the chance of reaching {amount(settings.target)} {unit} is "
            f"{chance(analysis.chance_of_target())}"
        )
    if costs := settings.costs:
        wait = analysis.replacement()["cheapest"]
        when = (
            "not within the horizon"
            if np.isinf(wait)
            else _within(analysis, wait)
            if wait
            else "now"
        )
        lines["Cheapest"] = (
            f"replace it {when}, at costs of {costs[0]:,.10g} planned and "
            f"{costs[1]:,.10g} unplanned"
        )
    if indicator.usage and (indicator.load_range or len(clock.stops)):
        lines |= usage_facts(indicator.usage)
    return lines | cell_facts(analysis)


def details(analysis: StackAnalysis) -> dict[str, str]:
    """Return what a statistician will ask."""
    rul, lines = analysis.rul, {}
    if analysis.indicator.reference:
        lines["Reference"] = describe_reference(analysis.indicator)
    lines["Counted from"] = f"{amount(rul.time)} {analysis.indicator.time_unit} on the log's clock"
    if rul.censored_fraction:
        lines["Censored"] = (
            f"{rul.censored_fraction:.1%} of the paths outlast the horizon, {amount(rul.horizon)} h"
        )
    if rate(analysis):
        lines["Rate"] = "its ± is one standard deviation"
    return lines | {"Model": analysis.name, "Backtest": _backtest(analysis)}


def notes(analysis: StackAnalysis) -> list[str]:
    """Say what was read and assumed."""
    lines, plan, now = describe_steps(analysis.indicator), analysis.plan, analysis.rul.time
    if plan is not None:
        note = (
            f"The planned load runs from {max(plan.start, now):g} to {plan.end:g} h, then repeats."
        )
        past = f" Its rows before {now:g} h are taken to be past." if plan.start < now else ""
        lines += [*plan.source.describe(), note + past]
    return lines


def rate(analysis: StackAnalysis) -> dict[str, Any] | None:
    """Return the irreversible change an operating hour, in a unit that suits the signal."""
    model = analysis.forecaster
    if not isinstance(model, TrendRecoveryForecaster):
        return None
    factor, unit = rate_unit(analysis.indicator)
    value, spread = (
        factor / 1e6 * one for one in (model.irreversible_rate_, model.irreversible_rate_std_)
    )
    n_cells, are_known = cells_of(analysis)
    return {
        "value": value,
        "std": spread,
        "unit": unit,
        "per_cell": value / n_cells if n_cells and are_known else None,
    }


def _rate_in_words(analysis: StackAnalysis, found: dict[str, Any]) -> str:
    """Word it as a loss, as a fleet's table does."""
    loss, (n_cells, are_known) = analysis.indicator.rule.sign * found["value"], cells_of(analysis)
    words = f"a {'loss' if loss >= 0 else 'gain'} of {amount(abs(loss))} ± {amount(found['std'])}"
    words += f" {found['unit']}"
    if n_cells and n_cells > 1:
        words += f", or {amount(abs(loss) / n_cells)} {found['unit']} a cell"
        words += "" if are_known else f" if it has {n_cells:,} (--n-cells)"
    return words


def _within(analysis: StackAnalysis, wait: float, within: str = "within", by: str = "by") -> str:
    """Word a wait on the log's clock in operating hours, with its date."""
    life, clock = Estimate.of(analysis.operating_rul, analysis.settings.coverage), analysis.clock
    hours = float(clock.to_operating(clock.now + wait)) - clock.age
    words = f"{within} {life.write(hours, down=True)} {hours_in_words(analysis.indicator)}"
    return f"{words}, {by} {date}" if (date := last_day(analysis, wait)) else words


def _backtest(analysis: StackAnalysis) -> str:
    if analysis.backtest is None:
        return "the history is too short for one"
    scores = analysis.backtest.summary.iloc[0]
    words = f"its {100 * analysis.settings.coverage:g}% band held {scores['coverage']:.0%}"
    if np.isfinite(ratio := scores["crps_ratio"]):
        words += f", and its error (CRPS) was {ratio:.2f} of a straight line's"
    return words
