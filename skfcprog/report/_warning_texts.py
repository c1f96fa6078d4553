"""The words of each caution: what was seen, what that does to the answer, and what to do."""

import shlex
from collections.abc import Callable
from typing import Any

from skfcprog._utils.text import as_flags, counted, listed
from skfcprog.base import BASELINE_HOURS
from skfcprog.report._effects import rate_of_use
from skfcprog.report._wording import amount, quantity


def place(facts: Any) -> str:
    """Say in a few words what sets a caution apart from another of its kind."""
    if hasattr(facts, "cause"):
        return (f"stack {facts.stack!r}, as " if hasattr(facts, "stack") else "") + as_flags(
            facts.cause
        ).removesuffix(".")
    if getattr(facts, "reason", None) == "jump":
        return _size_and_time(facts)
    words = [f"the {facts.column}"] if hasattr(facts, "column") else []
    words += [_when(facts)] if hasattr(facts, "start") else []
    if not words and not hasattr(facts, "history"):
        words = [str(getattr(facts, key)) for key in ("path", "name") if hasattr(facts, key)]
        words += [_names(facts.stacks)] if hasattr(facts, "stacks") else []
    return " ".join(words)


_MOSTLY_BASELINE = (
    "It may be too long, since a loss in percent counts from the median of the first "
    f"{BASELINE_HOURS:g} h, unless you give --baseline. "
)


def _when(facts: Any) -> str:
    if facts.start == facts.end:
        return f"at {amount(facts.start)} h"
    return f"from {amount(facts.start)} to {amount(facts.end)} h"


def _names(stacks: Any) -> str:
    return listed(map(str, stacks))


def _signal(facts: Any) -> str:
    return facts.name + (f" at {facts.reference['current']:g} A" if facts.reference else "")


def _size_and_time(facts: Any) -> str:
    size = f"{facts.value:+.1%}" if -0.9 < facts.value < 1 else f"a factor of {1 + facts.value:.3g}"
    return f"by {size} at {amount(facts.start)} h" + (
        f" ({facts.date:%Y-%m-%d})" if facts.date else ""
    )


def _jump(facts: Any) -> str:
    when = f"{facts.date:%Y-%m-%d}" if facts.date else f"{facts.start:.6g}"
    remedy = (
        f"If the stack was swapped, give --replaced {when}. If a sensor was changed, give "
        f"--recalibrated {when}."
    )
    if hasattr(facts, "history"):
        remedy = "If the stack was swapped or a sensor was changed, say so with --events."
    return (
        f"The {facts.column} jumps {_size_and_time(facts)} and stays there. That was taken as a "
        f"real change, so the life may be far off. {remedy}"
    )


def _set_aside(why: str, advice: str = "Check the sensor.") -> Callable[[Any], str]:
    return lambda f: (
        f"Set aside {counted(f.n_rows, 'reading')} of {f.column} {_when(f)} "
        f"{why.format(value=f.value)}. The answer rests on the other readings. {advice}"
    )


def _storage(facts: Any) -> str:
    basis = {
        "signal": "as the stack did not age through it",
        "default": "as nothing shows that the stack ran",
        "temperature": "as the stack was off before it and cold after it",
        "given": "as was asked",
    }[facts.basis]
    inside = "outage" if facts.n_gaps == 1 else f"{(facts.start + facts.end) / 2:.0f}"
    remedy = "" if facts.basis == "given" else f" If the stack ran on, give --gaps {inside}."
    return (
        f"The gap in the log {_when(facts)} was taken as storage, {basis}. It does not count "
        f"towards the age, or towards how much the stack runs.{remedy}"
    )


def _stood(facts: Any) -> str:
    if facts.ongoing:
        return (
            f"The stack has stood since {amount(facts.start)} h. The dates assume that it runs as "
            "before from now on, so move them by the time that it goes on standing."
        )
    return (
        f"The stack stood {_when(facts)}. That does not count towards the age, and the dates "
        "assume no more such pauses. If any are planned, give them with --load."
    )


def _wrong_side(facts: Any) -> str:
    start, latest, level = (
        quantity(value, facts.unit)
        for value in (facts.rule.baseline, facts.latest, facts.rule.level)
    )
    return (
        f"The threshold may be on the wrong side: {facts.name} began at {start}, is at {latest}, "
        f"and is to fail by going {facts.rule.direction} to {level}. If so, the life "
        "means nothing. "
        "Check the threshold, its unit and the direction; a rise is written as +5%."
    )


def _poor_backtest(facts: Any) -> str:
    faults = []
    if facts.held is not None:
        faults.append(
            f"only {facts.held:.0%} of the later readings fell inside its "
            f"{100 * facts.coverage:g}% band"
        )
    if facts.ratio is not None:
        faults.append(f"it erred {facts.ratio:.1f} times as much as a straight line")
    return (
        f"The model {facts.name} did poorly on this stack's own past: {', and '.join(faults)}. "
        "The range may be too narrow. Compare other models with skfcprog backtest."
    )


def _rows_skipped(facts: Any) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in facts.skipped.items())
    newest = f" The newest {facts.newest:,} are among them." if facts.newest else ""
    return (
        f"Rows of {facts.path} were skipped: {reasons}.{newest} The answer does not see what they "
        "hold, so check the file."
    )


def _implausible_threshold(facts: Any) -> str:
    level, hints = facts.level, []
    if facts.unit == "V" and 0.2 <= level <= 1 and facts.baseline > 1.5:
        hints.append("If it is one cell's voltage, multiply it by the number of cells")
    if 0 < level < 100:
        percent = level if level >= 1 else 100 * min(level, 1 - level)
        hints.append(f"For a loss of {percent:g}%, write {percent:g}%")
    return (
        f"A threshold of {quantity(level, facts.unit)} is implausible for a {facts.name} that "
        f"began at {quantity(facts.baseline, facts.unit)}, so the life may mean nothing. "
        f"{'. '.join(hints) or 'Check it'}."
    )


def _weak_cell(facts: Any) -> str:
    worst, *others = facts.cells
    side = "under" if facts.offset < 0 else "over"
    words = f"{worst} is a weak cell: {abs(1000 * facts.offset):.0f} mV {side} the others"
    if facts.rate * facts.offset > 0:
        words += f", and moving away by {amount(abs(facts.rate))} µV/h"
    words += f". Also weak: {listed(others)}." if others else "."
    if facts.counted:
        return f"{words} The life allows for that. Have the cell inspected."
    return (
        f"{words} The life is to the stack's limit alone, and may be too long; give "
        "--cell-threshold."
    )


def _duty_change(facts: Any) -> str:
    changes = "; ".join(
        f"{rate_of_use(name, recent)}, against {rate_of_use(name, usual)} before"
        for name, usual, recent in facts.changes
    )
    harder = any(recent > usual for _, usual, recent in facts.changes)
    return (
        f"The use has changed of late: {changes}. The forecast rests on the whole log, so the "
        f"life may be too {'long' if harder else 'short'}. Predict again soon, or give skfcprog "
        "fleet the logs of sister stacks, from which it learns what the use costs."
    )


def _few_failures(facts: Any) -> str:
    seen = (
        f"Only {counted(facts.count, 'stack')} reached" if facts.count else "No stack has reached"
    )
    return (
        f"{seen} the end of life so far, so the lives are projected from how the stacks have aged "
        "until now. Predict again as they get older."
    )


# In order of gravity: no answer at all, a life that may be too long, one that may be off either
# way, data that were set aside, and what was merely assumed.
TEXTS: dict[str, Callable[[Any], str]] = {
    "wrong-side": _wrong_side,
    "implausible-threshold": _implausible_threshold,
    "means-over-stops": lambda f: (
        "The voltage rises with the current, as in means that include the time in which the stack "
        "stood. Such means do not show the ageing, so the life means nothing. Export the raw rows, "
        "or means over the running time alone."
    ),
    "finding:jump": _jump,
    "unseen-swap": lambda f: (
        f"The stack was taken to be replaced {_when(f)}, but the readings show no step "
        "there. If it "
        "is still the old stack, the life is far too long. Check the date and the serial number."
    ),
    "hour-meter": lambda f: (
        f"{listed([str(f.name)])} advances by {amount(f.metered)}, but {amount(f.counted)} h were "
        "counted as running. If that is the stack's hour meter, the age and the operating hours "
        f"left are too high: give --time {shlex.quote(str(f.name))}."
    ),
    "collapse": lambda f: (
        f"The log ends in a collapse from {amount(f.time)} h, which ends the life. If a sensor "
        "failed and not the stack, leave those rows out."
    ),
    "already-passed": lambda f: (
        f"The threshold was already passed at {amount(f.time)} h. "
        + (
            "The life is over, unless a lower limit will do."
            if f.still
            else (
                "The stack has recovered, and the life counts to the next time. Find out "
                "why it dipped."
            )
        )
    ),
    "cell-passed": lambda f: (
        f"A cell is already past its threshold of {f.threshold:g} V, which ends the life. Have it "
        "inspected."
    ),
    "within-the-hold": lambda f: (
        "The threshold is already passed, though not yet for the whole hold. The life is over "
        "unless the stack recovers, so predict again tomorrow."
    ),
    "continuing": lambda f: (
        "Some logs begin when and where another ends, as the parts of one stack's log do: "
        f"{_names(f.stacks)}. Each was taken as a new stack, which makes its life too "
        "long. If they "
        "are parts, give each stack a subfolder or an id column."
    ),
    "speeding-up": lambda f: (
        "The ageing has sped up. It may go on doing so, which would make the life too long. Plan "
        "by the lower end of the range, and predict again soon."
    ),
    "weak-cell": _weak_cell,
    "duty-change": _duty_change,
    "late-baseline": lambda f: (
        f"The log shows no {_signal(f)} in its first {amount(f.hours)} h under load, so the loss "
        "counts from a stack that had aged, and the life may be too long. Give --baseline."
    ),
    "late-start": lambda f: (
        f"The log starts at {amount(f.hours)} h. If the stack ran before that, the loss counts "
        "from a stack that had aged, and the life is too long; give --baseline."
    ),
    "stacks:worn-start": lambda f: (
        f"These stacks start far more worn than the others: {_names(f.stacks)}. If they ran before "
        "their logs began, their lives are too long. Give an hour meter as --time, or --baseline."
    ),
    "low-reference": lambda f: (
        f"The life is at {f.current:g} A, as the log does not show {f.high:.3g} A throughout. "
        "At a higher current it is shorter; give the rated one with --at-current."
    ),
    "some-cells": lambda f: (
        f"Only {f.logged} of some {f.count} cells are logged. Any other may fail sooner, so the "
        "life may be too long. Log them all."
    ),
    "faulty-file": lambda f: (
        f"A file was left out, so a stack may be missing or out of date. {as_flags(f.cause)}"
    ),
    "faulty-stack": lambda f: (
        f"Stack {f.stack!r} was left out, and has no answer: {as_flags(f.cause)}"
    ),
    "stacks:no-signal": lambda f: (
        f"These stacks were left out, as they have no value of {_signal(f)}: {_names(f.stacks)}. "
        "Check their logs."
    ),
    "overlapping": lambda f: (
        "These are named like parts of one log, but their times overlap, so each was taken as a "
        f"stack: {_names(f.stacks)}. If they are separate stacks, --no-join says so. If they are "
        "parts whose hours start again in each file, give --clock continue. Otherwise give each "
        "stack a subfolder of its own."
    ),
    "unknown-stacks": lambda f: (
        "The logbook names stacks that have no log, so their entries were passed over: "
        f"{listed(f.names)}. Check their spelling."
    ),
    "unknown-events": lambda f: (
        f"These entries of the logbook were passed over: {listed(f.names)}. For an entry to count, "
        "write replaced, recalibrated or from."
    ),
    "confounder": lambda f: (
        f"{listed([str(f.name)])} moves the signal from hour to hour, and its drift "
        f"{'explains' if f.share > 0 else 'hides'} a change of {abs(f.share):.0%} of the trend, "
        f"so the life may be too {'short' if f.share > 0 else 'long'}. Correct for it with "
        f"--conditions {shlex.quote(str(f.name))}."
    ),
    "drifting-condition": lambda f: (
        f"{f.name} drifts by {f.drift:.3g} over the log and hardly changes within a day, so its "
        "effect cannot be told from ageing. The correction for it is unsure, and the life may be "
        "wrong either way. Compare stretches of the log in which it was the same."
    ),
    "season": lambda f: (
        "The signal follows the time of day, so the seasons may move it by some "
        f"{quantity(f.amplitude, f.unit, 2)} either way, which cannot be told from ageing. Plan by "
        "the lower end, and log the stack's or the ambient temperature."
    ),
    "varying-load": lambda f: (
        f"The load varies from {f.low:.3g} to {f.high:.3g} A, so the {f.name} shows the load as "
        "well as the ageing, and the life depends on the load to come. Give --at-current for the "
        "level at one current."
    ),
    "baseline-current": lambda f: (
        f"The baseline was taken to be that at {f.current:g} A, which was chosen from the log. If "
        "it was measured at another, the life is off; give that one with --at-current."
    ),
    "rare-runs": lambda f: (
        f"The log holds only {f.count:,} short runs, days apart. Time between them was taken as "
        f"time off, which gives an age of {amount(f.age)} h. If they are check-ups of a stack that "
        "ran in between, that age and the life are far off: give --gaps outage. If not, give "
        "--gaps storage."
    ),
    "finding:stalled": lambda f: (
        f"The stack hardly aged {_when(f)}, though those hours count towards its age. If it "
        "stood then, its rate is too low and the life too long: give its hour meter with --time."
    ),
    "unsure-gaps": lambda f: (
        f"The log has {f.count:,} gaps of {amount(f.hours)} h in all, and nothing in the log "
        f"shows a stop. They were taken as time off, which gives an age of {amount(f.age)} h. If "
        "the stack ran through them, it is older and has more operating hours left: give "
        "--gaps outage."
    ),
    "many-outages": lambda f: (
        f"All {f.count:,} gaps were counted as running time. If most are nights, the operating "
        "hours are far too many; name an hour in each real outage with --gaps."
    ),
    "stale": lambda f: (
        f"The log shows no {_signal(f)} in its last {amount(f.hours)} h under load, so the "
        "stack's present state is itself a forecast. Take a new reading."
    ),
    "model": lambda f: f.message,
    "poor-backtest": _poor_backtest,
    "stacks:unlike-fleet": lambda f: (
        f"These stacks age unlike the others: {_names(f.stacks)}. So each was predicted from its "
        "own log alone, with a wider range. Check whether they differ in design or use."
    ),
    "plan-ignored": lambda f: (
        "The planned current has no effect on the life: this model takes no load, or the log's "
        "current never varied. Use the default model, on a log with several loads."
    ),
    "plan-outside": lambda f: (
        f"The planned load leaves the {f.low:.3g} to {f.high:.3g} A of the log, where "
        "its effect on "
        "the life is a guess. Predict again once the stack has run at that load."
    ),
    "short-history": lambda f: (
        f"The history is short: {counted(f.points, 'point')} over {amount(f.hours)} h. Run-in "
        "and reversible loss can pass for ageing, so the life is a rough one. "
        + (_MOSTLY_BASELINE if f.hours < 2 * BASELINE_HOURS else "")
        + "Predict again with more."
    ),
    "far-ahead": lambda f: (
        f"The end of life lies {f.reach:.0f} times the log's length ahead, and much can change by "
        "then. Plan by the lower end of the range, and predict again later."
    ),
    "mostly-censored": lambda f: (
        f"The stack will probably ({f.share:.0%}) last longer than the {amount(f.horizon)} h that "
        "were looked ahead, so no likeliest life can be given. Raise --horizon, or predict again "
        "with a longer log."
    ),
    "rows-skipped": _rows_skipped,
    "dead-channel": lambda f: (
        f"There is no sound reading of late from {listed(f.cells)}. That was taken as a fault of "
        "the sensor, so the answer does not know that cell's state. Check the wiring."
    ),
    "finding:frozen": _set_aside("as the sensor was frozen at {value:g}"),
    "finding:filled-in": _set_aside(
        "as the logger held or interpolated it and the current",
        "Those hours count as a gap in the log; if the stack ran in them, give --gaps outage.",
    ),
    "finding:held": _set_aside(
        "as the logger only repeated it while the current moved", "Log both at the same rate."
    ),
    "finding:zero-under-load": _set_aside("as it read 0 under load, like a dead sensor"),
    "finding:implausible": _set_aside("as implausible, such as {value:g}"),
    "finding:declared": _set_aside("as declared missing or out of range", "Nothing needs doing."),
    "start-from-sisters": lambda f: (
        f"The log shows no {_signal(f)} before {amount(f.hours)} h, so its value when new is taken "
        "from the stacks that were logged from the start. If it is of another design, run it "
        "apart with --baseline."
    ),
    "stacks:cut-short": lambda f: (
        "These stacks' logs end past the threshold, but before the hold is over: "
        f"{_names(f.stacks)}. "
        "They were not counted as failed, so the model learns less from them. If their tests were "
        "stopped at the threshold, give --hold 0."
    ),
    "outage": lambda f: (
        f"The gap in the log {_when(f)} was taken as a logger outage, as the stack "
        f"{'aged' if f.basis == 'signal' else 'stayed warm'} through it. So it counts towards the "
        "age. If the stack stood, give --gaps storage."
    ),
    "storage": _storage,
    "stood": _stood,
    "few-failures": _few_failures,
}
