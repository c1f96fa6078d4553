"""What a monitor adds to a fleet's answer: the changes since the last run, and its track record."""

from datetime import datetime
from typing import Any

import numpy as np

from skfcprog._utils.text import amount, counted
from skfcprog.monitoring import FleetUpdate
from skfcprog.report._rounding import day, period

_MOVES_SHOWN = 25
_CAUSES = {
    "readings": "its own readings",
    "use": "its use",
    "settings": "the settings or the logbook",
    "fleet": "the whole fleet",
}


def what_changed(update: FleetUpdate) -> str:
    files = f"{counted(update.files['read'], 'file')} read, of {update.files['known']:,} known."
    if update.changes.empty:
        return f"{files} There is no earlier run of these stacks to compare with."
    dates = [one for one in update.changes["previous_date"] if isinstance(one, datetime)]
    since = f"Since the run of {day(max(dates, key=str))}" if dates else "Since the last run"
    review = next(iter(update.stacks.values())).schedule.review
    n_large, much = (
        int((update.changes["move"].abs() > review).sum()),
        period(review, update.time_unit),
    )
    if not n_large:
        return f"{files} {since}, no end of life has moved by more than {much}."
    have = "has" if n_large == 1 else "have"
    return f"{files} {since}, {n_large:,} of the ends of life {have} moved by more than {much}."


def changes_table(update: FleetUpdate) -> list[list[str]]:
    """Return a header and the largest moves, or nothing without an earlier run."""
    rows = []
    for stack, change in update.changes.head(_MOVES_SHOWN).iterrows():
        life = update.stacks[stack]
        why = [_CAUSES[change["cause"]]] if change["cause"] else []
        why = ["it failed"] if why and life.indicator.stack_log.failures else why
        if change["previous_action"] != (action := life.advice().action):
            why.append(f"from {change['previous_action']} to {action}")
        ends = (_end(change[key], update) for key in ("previous_end", "end"))
        rows.append([str(stack), *ends, _move(change["move"], update), "; ".join(why)])
    return rows and [["Stack", "End then", "End now", "Moved", "Why"], *rows]


def track_record(update: FleetUpdate) -> str:
    record = update.track_record
    counts = record.summary()
    if record.checks.empty:
        return (
            "No earlier forecast can be checked yet. To replay the past, update with --until and "
            "each earlier date in turn."
        )
    clauses = [
        _held(counts[key], noun, *ways)
        for key, noun, ways in (
            ("readings", "later reading", ("worse", "better")),
            ("lives", "forecast life", ("shorter", "longer")),
        )
        if counts[key]["checked"]
    ]
    ranges = f"{100 * record.checks['coverage'].mean():.0f}% ranges"
    words = f"The {ranges} of {counted(record.n_runs, 'earlier run')} held {' and '.join(clauses)}"
    if ended := counts["stacks"]["ended"]:
        in_time = counts["stacks"]["told_in_time"]
        words += f", and {in_time:,} of {counted(ended, 'ended stack')} had been marked to replace"
    return f"{words}."


def _held(counts: dict[str, int], noun: str, worse: str, better: str) -> str:
    checked = counted(counts["checked"], noun).replace("lifes", "lives")
    misses = [
        f"{counts[key]:,} {way}"
        for key, way in (("worse", worse), ("better", better))
        if counts[key]
    ]
    return f"{counts['inside']:,} of {checked}" + (f" ({', '.join(misses)})" if misses else "")


def previous_keys(update: FleetUpdate, stack: Any) -> dict[str, Any] | None:
    if stack not in update.changes.index:
        return None
    change = update.changes.loc[stack]
    return {
        "date": change["previous_date"],
        "end_of_life": change["previous_end"],
        "action": change["previous_action"],
        "move": change["move"],
        "cause": change["cause"],
        "parts": change["cause"] and change[list(_CAUSES)].to_dict(),
    }


def _end(end: Any, update: FleetUpdate) -> str:
    if end is None:
        return "past the horizon"
    return day(end) if isinstance(end, datetime) else f"at {amount(end)} {update.time_unit}"


def _move(hours: float, update: FleetUpdate) -> str:
    way = "later" if hours > 0 else "sooner"
    if np.isinf(hours):
        return way
    return f"{period(abs(hours), update.time_unit)} {way}" if abs(hours) >= 1 else "no"
