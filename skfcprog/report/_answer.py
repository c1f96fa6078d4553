"""One stack's answer in words: a sentence, and the facts behind it."""

from typing import Any

import numpy as np

from skfcprog.analysis import StackAnalysis
from skfcprog.distribution import RULDistribution
from skfcprog.io import describe_source
from skfcprog.report._cells import cell_facts, what_ends_it
from skfcprog.report._effects import usage_facts
from skfcprog.report._indicator import describe_reference, describe_rule, describe_steps
from skfcprog.report._wording import amount, chance, life
from skfcprog.trend import TrendRecoveryForecaster

_RATE_UNITS = {"V": (1, "µV/h"), "W": (1e-3, "mW/h"), "": (1, "ppm/h")}


def headline(analysis: StackAnalysis, subject: str) -> str:
    rul, coverage, reference = (
        analysis.rul,
        analysis.settings.coverage,
        analysis.indicator.reference,
    )
    (lower, upper), now = rul.interval(coverage), f"{rul.time:,.6g} h"
    at = f" at {reference['current']:g} A" if reference else ""
    if upper == 0:
        ended = f"At {now} the {subject} has reached its end of life{at}: the RUL is 0 h."
        return ended + what_ends_it(analysis)
    start = f"At {now} the {subject}'s remaining useful life{at} is"
    if np.isinf(lower):
        return f"{start} over {amount(rul.horizon)} h, which is as far as was looked."
    sentence = f"{start} {_estimate(rul, coverage)}"
    if analysis.clock.duty < 1 or (analysis._plan and not analysis.clock.runs_throughout):
        operating = analysis.operating_rul
        pace = "at its recent duty" if analysis._plan is None else "under the plan"
        sentence += f" {pace}, or {life(operating.median(), operating.horizon)} operating hours"
    return f"{sentence}.{what_ends_it(analysis)}"


def facts(analysis: StackAnalysis) -> dict[str, str]:
    rul, settings, indicator = analysis.rul, analysis.settings, analysis.indicator
    lines = {"End of life": describe_rule(indicator, settings)}
    if indicator.reference:
        lines["Reference"] = describe_reference(indicator)
    if 0 < rul.median() < np.inf:
        lines["Expected at"] = f"{amount(rul.time + rul.median())} h on the log's clock"
        if date := analysis.date(rul.median()):
            lines["Expected at"] += f", which is {date:%Y-%m-%d}"
    if not analysis.clock.runs_throughout:
        lines["Operating hours"] = (
            f"{amount(analysis.clock.age)} h so far, and "
            f"{_estimate(analysis.operating_rul, settings.coverage)} to go"
        )
        lines["Recent duty"] = f"under load {analysis.clock.duty:.0%} of the time"
    if settings.target:
        reached = chance(analysis.chance_of_target())
        lines["Target"] = (
            f"{amount(settings.target)} operating hours; the chance of that is {reached}"
        )
    if indicator.usage and (indicator.load_range or not analysis.clock.runs_throughout):
        lines |= usage_facts(indicator.usage)
    if rul.censored_fraction:
        lines["Censored"] = (
            f"{rul.censored_fraction:.1%} of the paths outlast the horizon, {amount(rul.horizon)} h"
        )
    if found := rate(analysis):
        lines["Irreversible rate"] = (
            f"{amount(found['value'])} ± {amount(found['std'])} {found['unit']} "
            "(one standard deviation)"
        )
        if found["per_cell"] is not None:
            lines["Irreversible rate"] += f", or {amount(found['per_cell'])} µV/h a cell"
    lines |= cell_facts(analysis)
    return (
        lines | _replacement(analysis) | {"Model": analysis.name, "Backtest": _backtest(analysis)}
    )


def notes(analysis: StackAnalysis) -> list[str]:
    """Say what was read and assumed."""
    lines, plan, now = describe_steps(analysis.indicator), analysis._plan, analysis.rul.time
    if plan is not None:
        note = (
            f"The planned load runs from {max(plan.start, now):g} to {plan.end:g} h, then repeats."
        )
        past = f" Its rows before {now:g} h are taken to be past." if plan.start < now else ""
        lines += [*describe_source(plan.table), note + past]
    return lines


def rate(analysis: StackAnalysis) -> dict[str, Any] | None:
    """Return the irreversible change an operating hour, in a unit that suits the signal."""
    model, own = analysis.forecaster, analysis.indicator.unit
    if not isinstance(model, TrendRecoveryForecaster):
        return None
    factor, unit = _RATE_UNITS.get(own, (1e-6, f"{own}/h"))
    value, spread = factor * model.irreversible_rate_, factor * model.irreversible_rate_std_
    cells = analysis.cells if analysis.indicator.name == "voltage" else None
    return {
        "value": value,
        "std": spread,
        "unit": unit,
        "per_cell": cells and value / cells.n_cells,
    }


def _estimate(rul: RULDistribution, coverage: float) -> str:
    about = "about " if np.isfinite(rul.median()) else ""
    median, lower, upper = (life(v, rul.horizon) for v in (rul.median(), *rul.interval(coverage)))
    return f"{about}{median} h ({100 * coverage:g}% interval: {lower} to {upper} h)"


def _replacement(analysis: StackAnalysis) -> dict[str, str]:
    def within(wait: float) -> str:
        if np.isinf(wait):
            return f"not within the {amount(analysis.rul.horizon)} h horizon"
        date = analysis.date(wait)
        return (
            f"within {amount(wait)} h{f' (by {date:%Y-%m-%d})' if date else ''}" if wait else "now"
        )

    waits, risk, costs = analysis.replacement(), analysis.settings.risk, analysis.settings.costs
    lines = {
        "Replace": f"{within(waits['latest'])}, for at most a {100 * risk:g}% risk of failing first"
    }
    if costs:
        lines["Cheapest"] = (
            f"{within(waits['cheapest'])}, at costs of {costs[0]:,.10g} planned and "
            f"{costs[1]:,.10g} unplanned, and an age of {amount(max(analysis.clock.age, 0))} h"
        )
    return lines


def _backtest(analysis: StackAnalysis) -> str:
    if analysis.backtest is None:
        return "the history is too short for one"
    scores = analysis.backtest.summary.iloc[0]
    words = f"its {100 * analysis.settings.coverage:g}% band held {scores['coverage']:.0%}"
    if np.isfinite(ratio := scores["crps_ratio"]):
        words += f", and its error (CRPS) was {ratio:.2f} of a straight line's"
    return words
