"""The words of those cautions that take more than a line to put together."""

from collections.abc import Callable
from typing import Any

from skfcprog._utils.text import SAY_WHOSE_ROWS, amount, as_flags, counted, listed, quantity
from skfcprog.base import BASELINE_HOURS

_ENTRIES_LISTED = 12
_USE_IN_WORDS = {
    "starts": "starts",
    "idle_hours": "idling",
    "high_load_hours": "high load",
    "load_swings": "load swings",
}


def use_in_words(name: str) -> str:
    return _USE_IN_WORDS.get(name, name)


def rate_of_use(name: str, rate: float) -> str:
    """Write a use per operating hour."""
    if name in ("idle_hours", "high_load_hours"):
        return f"{use_in_words(name)} {rate:.0%} of the time"
    return (
        f"{rate:.2g} {use_in_words(name)} an hour" if rate < 100 else f"{rate:,.0f} {name} an hour"
    )


def place(facts: Any) -> str:
    """Say in a few words what sets a caution apart from another of its kind."""
    if hasattr(facts, "cause"):
        cause = as_flags(facts.cause).removesuffix(".")
        return f"stack {facts.stack!r}, as {cause}" if hasattr(facts, "stack") else cause
    if getattr(facts, "reason", None) == "jump":
        return _size_and_time(facts)
    if hasattr(facts, "entries"):
        return entries(facts)
    words = [f"the {facts.column}"] if hasattr(facts, "column") else []
    words += [time_span(facts)] if hasattr(facts, "start") else []
    if not words and not hasattr(facts, "history"):
        words = [str(getattr(facts, key)) for key in ("path", "name") if hasattr(facts, key)]
        words += [stack_names(facts.stacks)] if hasattr(facts, "stacks") else []
    return " ".join(words)


MOSTLY_BASELINE = (
    "It may be too long, since a loss in percent counts from the median of the first "
    f"{BASELINE_HOURS:g} h, unless you give --baseline. "
)


def time_span(facts: Any) -> str:
    if facts.start == facts.end:
        return f"at {amount(facts.start)} h"
    return f"from {amount(facts.start)} to {amount(facts.end)} h"


def stack_names(stacks: Any) -> str:
    return listed(map(str, stacks))


def signal_at_reference(facts: Any) -> str:
    return facts.name + (f" at {facts.reference['current']:g} A" if facts.reference else "")


def _size_and_time(facts: Any) -> str:
    size = f"{facts.value:+.1%}" if -0.9 < facts.value < 1 else f"a factor of {1 + facts.value:.3g}"
    return f"by {size} at {amount(facts.start)} h" + (
        f" ({facts.date:%Y-%m-%d})" if facts.date else ""
    )


def jump(facts: Any) -> str:
    when = f"{facts.date:%Y-%m-%d}" if facts.date else f"{facts.start:.6g}"
    remedy = (
        f"If the stack was swapped, give --replaced {when}. If a sensor was changed, give "
        f"--recalibrated {when}."
    )
    if hasattr(facts, "history"):
        remedy = "If the stack was swapped or a sensor was changed, say so with --events."
        remedy += f" If these are two stacks' rows, {as_flags(SAY_WHOSE_ROWS)}."
    return (
        f"The {facts.column} jumps {_size_and_time(facts)} and stays there. That was taken as a "
        f"real change, so the life may be far off. {remedy}"
    )


def set_aside(why: str, advice: str = "Check the sensor.") -> Callable[[Any], str]:
    return lambda f: (
        f"Set aside {counted(f.n_rows, 'reading')} of {f.column} {time_span(f)} "
        f"{why.format(value=f.value)}. The answer rests on the other readings. {advice}"
    )


def entries(facts: Any) -> str:
    more = len(facts.entries) - _ENTRIES_LISTED
    return "; ".join(facts.entries[:_ENTRIES_LISTED]) + (f"; and {more} more" if more > 0 else "")


def rival(role: str) -> Callable[[Any], str]:
    return lambda f: (
        f"{listed([f.taken])} was taken as the stack's {role}, but {listed(f.names)} could be it "
        f"too. With the wrong one the life means nothing, so name the right one with --{role}."
    )


def storage(facts: Any) -> str:
    basis = {
        "signal": "as the stack did not age through it",
        "default": "as nothing shows that the stack ran",
        "temperature": "as the stack was off before it and cold after it",
        "given": "as was asked",
    }[facts.basis]
    inside = "outage" if facts.n_gaps == 1 else f"{(facts.start + facts.end) / 2:.0f}"
    remedy = "" if facts.basis == "given" else f" If the stack ran on, give --gaps {inside}."
    return (
        f"The gap in the log {time_span(facts)} was taken as storage, {basis}. It does not count "
        f"towards the age, or towards how much the stack runs.{remedy}"
    )


def stood(facts: Any) -> str:
    if facts.ongoing:
        return (
            f"The stack has stood since {amount(facts.start)} h. The dates assume that it runs as "
            "before from now on, so move them by the time that it goes on standing."
        )
    return (
        f"The stack stood {time_span(facts)}. That does not count towards the age, and the dates "
        "assume no more such pauses. If any are planned, give them with --load."
    )


def wrong_side(facts: Any) -> str:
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


def poor_backtest(facts: Any) -> str:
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


def rows_skipped(facts: Any) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in facts.skipped.items())
    newest = f" The newest {facts.newest:,} are among them." if facts.newest else ""
    return (
        f"Rows of {facts.path} were skipped: {reasons}.{newest} The answer does not see what they "
        "hold, so check the file."
    )


def implausible_threshold(facts: Any) -> str:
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


def weak_cell(facts: Any) -> str:
    worst, *others = facts.cells
    side = "under" if facts.offset < 0 else "over"
    subject = "The lowest cell is weak" if facts.is_the_lowest else f"{worst} is a weak cell"
    words = f"{subject}: {abs(1000 * facts.offset):.0f} mV {side} the others"
    if facts.rate * facts.offset > 0:
        words += f", and moving away by {amount(abs(facts.rate))} µV/h"
    words += f". Also weak: {listed(others)}." if others else "."
    if facts.counted:
        return f"{words} The life allows for that. Have the cell inspected."
    return (
        f"{words} The life is to the stack's limit alone, and may be too long; give "
        "--cell-threshold."
    )


def duty_change(facts: Any) -> str:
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


def few_failures(facts: Any) -> str:
    seen = (
        f"Only {counted(facts.count, 'stack')} reached" if facts.count else "No stack has reached"
    )
    return (
        f"{seen} the end of life so far, so the lives are projected from how the stacks have aged "
        "until now. Predict again as they get older."
    )
