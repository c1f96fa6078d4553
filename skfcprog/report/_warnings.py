"""The sentence for each caution of an analysis."""

import shlex
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from skfcprog._utils.text import as_flags, counted, listed
from skfcprog.analysis import Caution
from skfcprog.report._effects import rate_of_use
from skfcprog.report._wording import amount, quantity


class Notice(NamedTuple):
    """A warning, with a code for scripts and a sentence for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"Warning: {self.message}"


def notices(cautions: list[Caution]) -> list[Notice]:
    return [Notice(found.code, _sentence(found)) for found in cautions]


def _sentence(found: Caution) -> str:
    """Word a caution. One that a fleet has grouped is told of its first stack, and names all."""
    facts = SimpleNamespace(**found.facts)
    sentence = _SENTENCES[found.reason](facts)
    if "history" not in found.facts:
        return sentence
    names, where = listed(map(str, facts.stacks)), " of the history" * facts.history
    if len(facts.stacks) == 1:
        return f"{sentence} Stack{where}: {names}"
    first = listed([str(facts.stack)])
    return f"{sentence} That is {first}, and the like holds for these stacks{where}: {names}"


def _between(facts: Any) -> str:
    return f"from {amount(facts.start)} to {amount(facts.end)} h"


def _storage(facts: Any) -> str:
    basis = {
        "signal": "as the stack did not age through it",
        "default": "which the signal cannot confirm",
        "given": "as was asked",
    }[facts.basis]
    inside = "outage" if facts.n_gaps == 1 else f"{(facts.start + facts.end) / 2:.0f}"
    remedy = "" if facts.basis == "given" else f" If the stack ran on, give --gaps {inside}."
    return (
        f"The gap in the log {_between(facts)} was taken as storage, {basis}. It counts neither "
        f"as ageing nor towards the duty.{remedy}"
    )


def _stood(facts: Any) -> str:
    if facts.ongoing:
        return (
            f"The stack has stood since {amount(facts.start)} h. The answer is for a return to "
            "its earlier duty now."
        )
    return (
        f"The stack stood {_between(facts)}, which counts neither as ageing nor towards the duty."
    )


def _wrong_side(facts: Any) -> str:
    start, latest, level = (
        quantity(value, facts.unit)
        for value in (facts.rule.baseline, facts.latest, facts.rule.level)
    )
    return (
        f"The threshold may be on the wrong side: {facts.name} began at {start}, is at {latest}, "
        f"and is to fail by going {facts.rule.direction} to {level}. Check the threshold, its unit "
        "and the direction; a rise is written as +5%."
    )


def _signal(facts: Any) -> str:
    return facts.name + (f" at {facts.reference['current']:g} A" if facts.reference else "")


def _poor_backtest(facts: Any) -> str:
    faults = []
    if facts.held is not None:
        faults.append(f"its {100 * facts.coverage:g}% band held {facts.held:.0%} of what followed")
    if facts.ratio is not None:
        faults.append(f"its error (CRPS) was {facts.ratio:.1f} times a straight line's")
    return f"{facts.name} has a poor backtest on this stack's past: {', and '.join(faults)}."


def _finding(what: str) -> Callable[[Any], str]:
    def sentence(f: Any) -> str:
        when = f"at {amount(f.start)} h" if f.start == f.end else _between(f)
        words = {"column": f.column, "rows": counted(f.n_rows, "reading"), "when": when}
        return what.format(**words, value=f.value, start=amount(f.start))

    return sentence


def _jump(facts: Any) -> str:
    at = f"{amount(facts.start)} h" + (f" ({facts.date:%Y-%m-%d})" if facts.date else "")
    size = f"{facts.value:+.1%}" if -0.9 < facts.value < 1 else f"a factor of {1 + facts.value:.3g}"
    when = f"{facts.date:%Y-%m-%d}" if facts.date else f"{facts.start:.6g}"
    remedy = (
        f"If the stack was swapped, give --replaced {when}; if a sensor was changed, "
        f"--recalibrated {when}."
    )
    if hasattr(facts, "history"):
        remedy = "If the stack was swapped or a sensor recalibrated, say so with --events."
    return (
        f"The {facts.column} jumps by {size} at {at} and stays there, far beyond this stack's own "
        f"dips and recoveries. It was taken as a real change, so the life may be far off. {remedy}"
    )


def _rows_skipped(facts: Any) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in facts.skipped.items())
    newest = f" The newest {facts.newest:,} are among them." if facts.newest else ""
    return f"Rows of {facts.path} were skipped: {reasons}.{newest}"


def _implausible_threshold(facts: Any) -> str:
    level, hints = facts.level, []
    if facts.unit == "V" and 0.2 <= level <= 1 and facts.baseline > 1.5:
        hints.append("If it is one cell's voltage, multiply it by the number of cells")
    if 0 < level < 100:
        percent = level if level >= 1 else 100 * min(level, 1 - level)
        hints.append(f"For a loss of {percent:g}%, write {percent:g}%")
    return (
        f"A threshold of {quantity(level, facts.unit)} is implausible for a {facts.name} that "
        f"began at {quantity(facts.baseline, facts.unit)}. {'. '.join(hints) or 'Check it'}."
    )


def _weak_cell(facts: Any) -> str:
    worst, *others = facts.cells
    side = "under" if facts.offset < 0 else "over"
    words = f"{worst} is a weak cell: {abs(1000 * facts.offset):.0f} mV {side} the others"
    if facts.rate * facts.offset > 0:
        words += f", and moving away by {amount(abs(facts.rate))} µV/h"
    words += f". Also weak: {listed(others)}." if others else "."
    remedy = " The life is to the stack's limit alone, and may be too long; give --cell-threshold."
    return words + ("" if facts.counted else remedy)


def _duty_change(facts: Any) -> str:
    changes = "; ".join(
        f"{rate_of_use(name, recent)}, against {rate_of_use(name, usual)} before"
        for name, usual, recent in facts.changes
    )
    harder = any(recent > usual for _, usual, recent in facts.changes)
    return (
        f"The use has changed of late: {changes}. The forecast rests on the whole record, so the "
        f"life may be too {'long' if harder else 'short'}. With sister stacks, skfcprog fleet "
        "allows for the use."
    )


def _stacks(wording: str) -> Callable[[Any], str]:
    return lambda f: f"{wording.format(name=_signal(f))}: {listed(map(str, f.stacks))}"


_SENTENCES: dict[str, Callable[[Any], str]] = {
    "model": lambda f: f.message,
    "finding:implausible": _finding(
        "Set aside {rows} of {column} {when} as implausible, such as {value:g}."
    ),
    "finding:zero-under-load": _finding(
        "Set aside {rows} of {column} {when}: 0 under load, as from a dead sensor."
    ),
    "finding:declared": _finding(
        "Set aside {rows} of {column} {when}, declared missing or out of range."
    ),
    "finding:frozen": _finding("Set aside {rows} of {column} {when}: frozen at {value:g}."),
    "finding:filled-in": _finding(
        "Set aside {rows} {when}, in which the logger held or interpolated both the voltage and "
        "the current. They count as gaps in the log."
    ),
    "finding:jump": _jump,
    "unknown-events": lambda f: (
        f"These entries of the logbook were passed over: {listed(f.names)}. The events that count "
        "are replaced, recalibrated and from."
    ),
    "unknown-stacks": lambda f: (
        f"The logbook names stacks that have no log, so their entries were passed over: "
        f"{listed(f.names)}. Check their spelling."
    ),
    "unsure-gaps": lambda f: (
        f"The log has {f.count:,} gaps of {amount(f.hours)} h in all, and neither side of them "
        f"shows a stop. They were taken as time off, which gives an age of {amount(f.age)} h. If "
        "the stack ran through them, it is older and has more operating hours left: give "
        "--gaps outage."
    ),
    "weak-cell": _weak_cell,
    "duty-change": _duty_change,
    "dead-channel": lambda f: (
        f"No sound reading of late from {listed(f.cells)}. That was taken as a fault of the "
        "sensor and not of the cell, whose state is now unknown."
    ),
    "cell-passed": lambda f: f"A cell is already past its threshold of {f.threshold:g} V.",
    "rows-skipped": _rows_skipped,
    "implausible-threshold": _implausible_threshold,
    "faulty-stack": lambda f: f"Stack {f.stack!r} was left out: {as_flags(f.cause)}",
    "faulty-file": lambda f: (
        f"A file was left out, so a stack may be missing or out of date. {as_flags(f.cause)}"
    ),
    "overlapping": lambda f: (
        f"These are named like parts of one log, but their times overlap, so each was taken as a "
        f"stack: {listed(map(str, f.stacks))}. If the clock starts again in each file, give "
        "--clock continue. If they are separate stacks, --no-join says so."
    ),
    "continuing": lambda f: (
        "Some logs begin when and where another ends, as the parts of one stack's log do: "
        f"{listed(map(str, f.stacks))}. Each was taken as a new stack, which makes its life too "
        "long. If they are parts, give each stack a subfolder or an id column."
    ),
    "collapse": lambda f: (
        f"The log ends in a collapse from {amount(f.time)} h, which ends the life."
    ),
    "short-history": lambda f: (
        f"The history is short: {f.points:,} points over {amount(f.hours)} h. Run-in and "
        "reversible loss can pass for ageing."
    ),
    "storage": _storage,
    "stood": _stood,
    "outage": lambda f: (
        f"The gap in the log {_between(f)} was taken as a logger outage, as the stack "
        f"{'aged' if f.basis == 'signal' else 'stayed warm'} through it. If it stood, give "
        "--gaps storage."
    ),
    "varying-load": lambda f: (
        f"The load varies from {f.low:.3g} to {f.high:.3g} A, so the {f.name} shows the load as "
        "well as the ageing. Give --at-current for the level at one current."
    ),
    "many-outages": lambda f: (
        f"All {f.count:,} gaps were counted as running time. If most are nights, the operating "
        "hours are far too many; name an hour in each real outage with --gaps."
    ),
    "low-reference": lambda f: (
        f"The reference is {f.current:g} A, as the log does not show {f.high:.3g} A throughout. "
        "The life at a higher current is shorter; give the rated one with --at-current."
    ),
    "baseline-current": lambda f: (
        f"The baseline was taken to be that at {f.current:g} A, which was chosen from the log. "
        "Give the current that it was measured at with --at-current."
    ),
    "drifting-condition": lambda f: (
        f"{f.name} drifts by {f.drift:.3g} over the log and hardly changes within a day, so its "
        "effect cannot be told from ageing. It is not corrected, and the life may be wrong "
        "either way."
    ),
    "confounder": lambda f: (
        f"{listed([str(f.name)])} moves the signal from hour to hour, and its drift "
        f"{'explains' if f.share > 0 else 'hides'} a change of {abs(f.share):.0%} of the trend, "
        f"so the life may be too {'short' if f.share > 0 else 'long'}. Correct for it with "
        f"--conditions {shlex.quote(str(f.name))}."
    ),
    "season": lambda f: (
        "The signal follows the time of day, so the seasons may move it by some "
        f"{quantity(f.amplitude, f.unit, 2)} either way, which cannot be told from ageing. Plan by "
        "the lower end, and log the stack's or the ambient temperature."
    ),
    "wrong-side": _wrong_side,
    "late-baseline": lambda f: (
        f"The log shows no {_signal(f)} in its first {amount(f.hours)} h under load, so the loss "
        "counts from a stack that had aged, and the life may be too long. Give --baseline."
    ),
    "late-start": lambda f: (
        f"The log starts at {amount(f.hours)} h. If the stack ran before that, the loss counts "
        "from a stack that had aged, and the life is too long; give --baseline."
    ),
    "start-from-sisters": lambda f: (
        f"The log shows no {_signal(f)} before {amount(f.hours)} h, so its value when new is taken "
        "from the stacks that were logged from the start. If it is of another design, run it "
        "apart with --baseline."
    ),
    "some-cells": lambda f: (
        f"Only {f.logged} of some {f.count} cells are logged, and any other may fail sooner."
    ),
    "stale": lambda f: (
        f"The log shows no {_signal(f)} in its last {amount(f.hours)} h under load, so the "
        "stack's present state is itself a forecast."
    ),
    "speeding-up": lambda f: (
        "The ageing has sped up: the recent rate is credibly above the earlier one. It may go on "
        "doing so, so plan by the interval's lower end, and predict again soon."
    ),
    "plan-ignored": lambda f: (
        "The planned current has no effect on the signal: this model takes no load, or the "
        "history's current never varied."
    ),
    "plan-outside": lambda f: (
        f"The planned load leaves the {f.low:.3g} to {f.high:.3g} A of the history, where its "
        "effect is a guess."
    ),
    "already-passed": lambda f: (
        f"The threshold was already passed at {amount(f.time)} h."
        + ("" if f.still else " It has recovered, and the RUL is to the next time.")
    ),
    "within-the-hold": lambda f: (
        "The threshold is already passed, though not yet for the whole hold."
    ),
    "mostly-censored": lambda f: (
        f"The result is mostly censored: {f.share:.1%} of the paths do not reach the threshold "
        f"within the horizon of {amount(f.horizon)} h."
    ),
    "far-ahead": lambda f: (
        f"The history is short for this answer, which lies {f.reach:.0f} times its length ahead."
    ),
    "poor-backtest": _poor_backtest,
    "few-failures": lambda f: (
        (
            f"The history has only {counted(f.count, 'failure')}"
            if f.count
            else "No stack has failed"
        )
        + ", so past the most worn stacks the lives rest on how they have aged so far."
    ),
    "stacks:worn-start": _stacks(
        "Far more worn at the start than the other stacks. If it ran before its log began, the "
        "life is too long; give an hour meter as --time, or --baseline"
    ),
    "stacks:cut-short": _stacks(
        "Censored, though past the threshold at the end; a hold of 0 would count them"
    ),
    "stacks:no-signal": _stacks("Left out, with no value of {name}"),
    "stacks:unlike-fleet": _stacks(
        "Ageing unlike the stacks that were learned from, so predicted from their own course"
    ),
}
