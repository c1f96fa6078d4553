"""A fleet's answer in words: what to do with each stack, and why."""

import math
from typing import Any

import numpy as np

from skfcprog._diagnostics.sentences import rate_of_use
from skfcprog._utils.text import amount, as_flags, counted, listed, quantity
from skfcprog.analysis import (
    FleetAnalysis,
    StackLife,
    calendar_pace,
    chance_of_reaching,
    times_as_fast,
)
from skfcprog.base import BASELINE_HOURS
from skfcprog.ensemble import LocalEnsembleRegressor
from skfcprog.population import LifeDistribution
from skfcprog.report._indicator import (
    cells_of,
    first_of,
    loss_in_words,
    rate_keys,
    rule_in_words,
    signal_name,
)
from skfcprog.report._rounding import Estimate, day, expected_end, hours_in_words, last_day, period
from skfcprog.report._wording import chance

# A stack's rate is worth a remark from so many times its sisters' at that age.
_FAST = 1.3
SPARES_EXPLAINED = (
    "A spare is counted for the quarter of the last review before a stack would fail. The range "
    "is that of the total by the quarter's end."
)
_REMARKS = {
    "weak-cell": "it has a weak cell",
    "jump": "its readings jump, so check it",
    "speeding-up": "its ageing has sped up",
    "duty-change": "its use has changed",
    "short-history": "its log is short",
}


def by_urgency(analysis: FleetAnalysis) -> list[Any]:
    """Order the stacks by the date of their replacement, or else by the operating hours to it."""
    answers = analysis.stacks
    dated = all(answer.date() for answer in answers.values())

    def urgency(stack: Any) -> tuple[bool, float, float]:
        answer = answers[stack]
        wait = answer.replacement()["latest"]
        when = hours_to_replacement(answer)
        if dated:
            when = date.timestamp() if (date := answer.date(wait)) else math.inf
        return wait > 0, when, answer.operating_rul.median()

    return sorted(answers, key=urgency)


def hours_to_replacement(answer: StackLife) -> float:
    rul = answer.operating_rul
    hours = float(rul.latest_replacement(answer.settings.risk))
    return hours if hours < rul.horizon else math.inf


def headline(analysis: FleetAnalysis, ranked: list[Any]) -> str:
    answers, stacks = analysis.stacks, counted(len(ranked), "stack")
    stacks += " with an answer" if analysis.left_out else ""
    if ended := [stack for stack in ranked if answers[stack].rul.median() == 0]:
        have = "has reached its" if len(ended) == 1 else "have reached their"
        return f"Of {stacks}, {len(ended):,} {have} end of life: {listed(map(str, ended))}."
    first, coverage = answers[ranked[0]], analysis.settings.coverage
    life, unit = (
        Estimate.of(first.operating_rul, coverage),
        hours_in_words(first_of(analysis.running)),
    )
    if math.isinf(life.lower):
        return f"Each of {stacks} has {life.about} {unit} left, which is as far as was looked."
    end = f", until about {date}" if (date := expected_end(first)) else ""
    return (
        f"Of {stacks}, {ranked[0]} is the first to need replacing: it has {life.about} {unit} left "
        f"({100 * coverage:g}% range: {life.range}){end}."
    )


def advice(analysis: FleetAnalysis, ranked: list[Any]) -> str:
    answers, unit = analysis.stacks, hours_in_words(first_of(analysis.running))
    by_action: dict[str, list[Any]] = {"replace": [], "order": [], "run": []}
    for stack in ranked:
        by_action[answers[stack].advice().action].append(stack)
    due, to_order, sentences = by_action["replace"], by_action["order"], []
    if overdue := [stack for stack in due if _is_overdue(answers[stack])]:
        sentences.append(f"Replace {listed(map(str, overdue))} now.")
    if soon := [stack for stack in due if stack not in overdue]:
        when = _safe_time(answers[soon[0]], "by", "within", f" {unit}")
        first_of_them = "" if len(soon) == 1 else ", the first of them"
        sentences.append(f"Replace {listed(map(str, soon))}{first_of_them} {when}.")
    if to_order:
        spares = "a spare" if len(to_order) == 1 else "spares"
        sentences.append(f"Order {spares} for {listed(map(str, to_order))}.")
    if running := [stack for stack in ranked if stack not in due]:
        first = min((answers[stack] for stack in running), key=_calendar_hours_of_safety)
        who = "The rest are" if due else "All are"
        who = who if len(running) > 1 else f"{listed(map(str, running))} is"
        if math.isinf(first.advice().safe_for):
            sentences.append(f"{who} safe to run as far as was looked.")
        else:
            safe = _safe_time(first, "until", "for", f" {unit}")
            sentences.append(f"{who} safe to run {safe}; look again by then.")
    return " ".join(sentences)


def spares(analysis: FleetAnalysis) -> list[list[str]]:
    """Return a header and a row for each quarter, or nothing if the logs know no quarters."""
    rows = [
        [
            str(quarter),
            f"{one.expected:.1f}",
            f"{one.total:.1f}",
            f"{one.lower:.0f} to {one.upper:.0f}",
        ]
        for quarter, one in analysis.spares().iterrows()
    ]
    return rows and [["Quarter", "Spares in it", "By its end", "Range"], *rows]


def table(analysis: FleetAnalysis, ranked: list[Any]) -> list[list[str]]:
    """Return a header, and a row for each stack."""
    answers, settings = analysis.stacks, analysis.settings
    first, speeds = first_of(analysis.history), times_as_fast(analysis.running)
    rows = []
    for stack in ranked:
        answer = answers[stack]
        rate = rate_keys(answer, first)
        life, known = (
            Estimate.of(answer.operating_rul, settings.coverage),
            not answer.indicator.shows_the_load,
        )
        row = {
            "Stack": str(stack),
            "Age": amount(answer.clock.age),
            "Loss": loss_in_words(answer, brief=True) if known else "",
            f"Rate ({rate['unit']})": amount(rate["value"]) if np.isfinite(rate["value"]) else "",
            "A cell": amount(rate["per_cell"])
            if (rate["n_cells"] or 1) > 1 and np.isfinite(rate["value"])
            else "",
            "Life left": life.middle,
            "Range": life.range,
            "Expected end": expected_end(answer) or "",
            "Action": answer.advice().action,
            "Safe to run": "no longer"
            if _is_overdue(answer)
            else _safe_time(answer, "until", "for"),
        }
        if analysis.what_if:
            row["What if"] = Estimate.of(analysis.what_if[stack], settings.coverage).middle
        if settings.target:
            row["Reaches target"] = chance(answer.chance_of_target())
        rows.append(row | {"Why": _why(answer, speeds[stack]) if known else ""})
    for stack, why in analysis.left_out.items():
        own = {"Stack": str(stack), "Life left": "unknown", "Why": f"left out: {as_flags(why)}"}
        rows.append(dict.fromkeys(rows[0], "") | own)
    shown = [name for name in rows[0] if any(row[name] for row in rows)]
    return [shown, *([row[name] for name in shown] for row in rows)]


def table_explained(analysis: FleetAnalysis) -> str:
    unit, settings = hours_in_words(first_of(analysis.running)), analysis.settings
    schedule = next(iter(analysis.stacks.values())).schedule
    words = (
        f"Ages and lives are in {unit}, at each stack's last reading. The true life should lie in "
        f"the range {100 * settings.coverage:g} times in 100. A stack is safe to run while its "
        f"risk of failing is under {100 * settings.risk:g}%. It is to be replaced if that time "
        f"ends before the next review, in {period(schedule.review, analysis.time_unit)}, and needs "
        f"a spare ordered if it ends within {period(schedule.lead_time, analysis.time_unit)} after "
        "that. The rate is how fast it has lost over the later half of its log."
    )
    if any(
        (n_cells or 1) > 1 and not known
        for n_cells, known in map(cells_of, analysis.stacks.values())
    ):
        words += (
            " The rate a cell takes one cell for each 0.7 V; --n-cells or --stacks gives the count."
        )
    if schedule.today:
        words += (
            f" The latest reading is of {day(schedule.today)}, and the dates assume that each "
            "stack goes on running as much as it has of late."
        )
    if analysis.what_if:
        words += f' "What if" is the life left with {supposition(analysis)} from now on.'
    if settings.target:
        words += f' "Reaches target" is the chance of reaching an age of {amount(settings.target)}.'
    return words


def facts(analysis: FleetAnalysis) -> dict[str, str]:
    lines = {"End of life": f"{_rule(analysis)}."}
    if limit := analysis.settings.cell_threshold:
        lines["Cell limit"] = (
            f"or sooner, the lowest cell at {limit:g} V. New stacks' lives leave that out."
        )
    if analysis.life is not None:
        lines["New stacks"] = _new_life(analysis, analysis.life)
    if analysis.what_if_life is not None:
        lines["What if"] = (
            f"with {supposition(analysis)}, {_new_life(analysis, analysis.what_if_life)}"
        )
    return lines


def details(analysis: FleetAnalysis) -> dict[str, str]:
    words = f"{analysis.name}, learned from {counted(len(analysis.history), 'stack')}"
    if isinstance(analysis.regressor, LocalEnsembleRegressor):
        words += " and corrected by its errors on them"
    if len(analysis.censored) == len(analysis.history):
        has_an_end = any(rul.median() == 0 for rul in analysis.rul.values())
        words += ", all as not yet failed" if has_an_end else "; none has failed"
    elif censored := analysis.censored:
        words += f"; {len(censored)} never failed, kept as censored: {listed(map(str, censored))}"
    if retired := [k for k, one in analysis.history.items() if one.stack_log.is_retired]:
        words += f"; retired, and not predicted: {listed(map(str, retired))}"
    horizon = min(rul.horizon for rul in analysis.operating_rul.values())
    return {
        "Model": words,
        "Horizon": f"{amount(horizon)} {hours_in_words(first_of(analysis.running))}",
    }


def supposition(analysis: FleetAnalysis) -> str:
    usage = set(analysis.effects.query("kind == 'usage'")["name"])
    words = []
    for name, value in (analysis.settings.what_if or {}).items():
        written = f"{value:g}" if isinstance(value, float) else value
        words.append(rate_of_use(name, value) if name in usage else f"{name} = {written}")
    return " and ".join(words)


def _calendar_hours_of_safety(answer: StackLife) -> float:
    return (answer.advice().safe_for - answer.schedule.wait_until(answer, 0)) * calendar_pace(
        answer
    )


def _is_overdue(answer: StackLife) -> bool:
    return answer.advice().safe_for <= answer.schedule.wait_until(answer, 0)


def _safe_time(answer: StackLife, before_a_date: str, before_hours: str, unit: str = "") -> str:
    if math.isinf(hours := hours_to_replacement(answer)):
        return "past the horizon"
    # A silent stack's hours count from whenever it runs again.
    if not answer.schedule.is_silent(answer) and (
        date := last_day(answer, answer.advice().safe_for)
    ):
        return f"{before_a_date} {date}"
    life = Estimate.of(answer.operating_rul, answer.settings.coverage)
    return f"{before_hours} {life.write(hours, down=True)}{unit}"


def _why(answer: StackLife, speed: float) -> str:
    if answer.indicator.stack_log.failures:
        return "failed, by the logbook"
    if answer.rul.median() == 0:
        return "past its limit"
    remarks = [f"{max(answer.share_used, 0):.0%} of the allowed loss is used"]
    if speed > _FAST:
        remarks.append(f"ages {speed:.1f} times as fast as usual")
    if answer.indicator.carrying:
        remarks.append(f"read at {quantity(answer.indicator.carrying.current, 'A', 3)}")
    if (date := answer.date()) and answer.schedule.is_silent(answer):
        remarks.append(f"its log ends on {day(date)}")
    codes = {one.code for one in answer.cautions}
    return "; ".join(remarks + [words for code, words in _REMARKS.items() if code in codes])


def _new_life(analysis: FleetAnalysis, new: LifeDistribution) -> str:
    settings, unit = analysis.settings, hours_in_words(first_of(analysis.running))
    half, tenth = (
        Estimate(*new.life_quantile(share, settings.coverage), new.horizon) for share in (0.5, 0.1)
    )
    words = (
        f"half last {half.about} {unit} ({half.range}), and nine in ten last {tenth.about} "
        f"({tenth.range})."
    )
    if settings.target:
        words += (
            f" The chance of reaching {amount(settings.target)} is "
            f"{chance(chance_of_reaching(settings.target, new))}."
        )
    return words


def _rule(analysis: FleetAnalysis) -> str:
    rule, asked, first = analysis.rule, analysis.settings.rule, first_of(analysis.history)
    if asked.percentage is None or asked.baseline is not None:
        level = quantity(rule.level, first.unit)
        return rule_in_words(rule, signal_name(first), level, analysis.time_unit)
    held = f", for {rule.hold:g} {analysis.time_unit}" if rule.hold else ""
    if any(one.stack_log.fact("baseline") is not None for one in analysis.running.values()):
        held = f" or its listed baseline{held}"
    return (
        f"the {signal_name(first)} is {asked.percentage:g}% "
        f"{'under' if rule.direction == 'down' else 'over'} that of the stack's first "
        f"{BASELINE_HOURS:g} {analysis.time_unit}{held}"
    )
