"""The one list of cautions, each with its code, its gravity and its words.

The words say what was seen, what that does to the answer, and what to do. They are a function of
the caution's facts, `f`. The longer ones are in `sentences`.
"""

import shlex
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

from skfcprog._diagnostics import sentences
from skfcprog._diagnostics.sentences import signal_at_reference, stack_names, time_span
from skfcprog._utils.text import SAY_WHOSE_ROWS, amount, as_flags, counted, listed, quantity
from skfcprog.base import BASELINE_HOURS
from skfcprog.preprocessing import FINDING_CODES


class Gravity(IntEnum):
    """What a caution means for the answer. The gravest are shown first."""

    DECISIVE = 0  # the life may mean nothing, or is over
    TOO_LONG = 1
    LEFT_OUT = 2  # a file, a stack or an entry had no part in the answer
    EITHER_WAY = 3
    SET_ASIDE = 4  # some readings were not used
    ASSUMED = 5


class Entry(NamedTuple):
    """One reason for doubt. Scripts see it under its `code`, which several may share."""

    code: str
    gravity: Gravity
    words: Callable[[Any], str]


_SAY_WHOSE_ROWS = as_flags(SAY_WHOSE_ROWS)


def _finding(reason: str) -> tuple[str, str]:
    return f"finding:{reason}", FINDING_CODES[reason]


# Each key is a reason and its code.
_WORDS: dict[Gravity, dict[tuple[str, str], Callable[[Any], str]]] = {
    Gravity.DECISIVE: {
        ("wrong-side", "wrong-side"): sentences.wrong_side,
        ("implausible-threshold", "implausible-threshold"): sentences.implausible_threshold,
        ("means-over-stops", "invalid-readings"): lambda f: (
            "The voltage rises with the current, as in means that include the time in which the "
            "stack stood. Such means do not show the ageing, so the life means nothing. Export the "
            "raw rows, or means over the running time alone."
        ),
        ("blended", "blended-log"): lambda f: (
            "The rows seem to be of several stacks at once: they are of several vehicles, or have "
            f"two voltages at each time. The life then means nothing, so {_SAY_WHOSE_ROWS}, which "
            "takes several columns, as bus,stack."
        ),
        _finding("jump"): sentences.jump,
        ("unseen-swap", "events"): lambda f: (
            f"The stack was taken to be replaced {time_span(f)}, but the readings show no step "
            "there. If it is still the old stack, the life is far too long. Check the date and the "
            "serial number."
        ),
        ("hour-meter", "pause"): lambda f: (
            f"{listed([str(f.name)])} advances by {amount(f.metered)}, but {amount(f.counted)} h "
            "were counted as running. If that is the stack's hour meter, the age and the operating "
            f"hours left are too high: give --time {shlex.quote(str(f.name))}."
        ),
        ("failed", "already-passed"): lambda f: (
            f"The logbook says that the stack failed at an age of {amount(f.age)} h, which ends "
            "its life. "
            + (f"Its log goes on for {amount(f.ran_on)} h. " if f.ran_on > BASELINE_HOURS else "")
            + "Once it is taken out, enter it as replaced or as retired."
        ),
        ("collapse", "already-passed"): lambda f: (
            f"The log ends in a collapse from {amount(f.time)} h, which ends the life. If a sensor "
            "failed and not the stack, leave those rows out."
        ),
        ("already-passed", "already-passed"): lambda f: (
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
        ("cell-passed", "already-passed"): lambda f: (
            f"A cell is already past its threshold of {f.threshold:g} V, which ends the life. Have "
            "it inspected."
        ),
        ("within-the-hold", "already-passed"): lambda f: (
            "The threshold is already passed, though not yet for the whole hold. The life is over "
            "unless the stack recovers, so predict again tomorrow."
        ),
    },
    Gravity.TOO_LONG: {
        ("continuing", "split-log"): lambda f: (
            "Some logs begin when and where another ends, as the parts of one stack's log do: "
            f"{stack_names(f.stacks)}. Each was taken as a new stack, which makes its life too "
            f"long. If they are parts, {_SAY_WHOSE_ROWS}."
        ),
        ("unusable-events", "events"): lambda f: (
            f"These entries of the logbook were passed over: {sentences.entries(f)}. A swap or a "
            "recalibration that is missed puts the life far off. Check each time, and write it "
            "as an hour or as a date such as 2025-04-11."
        ),
        ("unusable-facts", "stack-list"): lambda f: (
            f"These entries of the list of stacks were passed over: {sentences.entries(f)}. The "
            "answer is as if they were empty, so mend them."
        ),
        ("unused-facts", "stack-list"): lambda f: (
            f"These columns of the list of stacks were not used: {listed(f.names)}. For one to "
            "count, head it n_cells, rated_current, baseline or start_hours."
        ),
        ("no-sister", "unmeasured"): lambda f: (
            f"The log shows no {signal_at_reference(f)} before {amount(f.hours)} h, and no stack "
            "of its kind was logged from the start. Its value when new was worked back from how "
            "it and the others age, so the life may be far off. Give its baseline with --stacks."
        ),
        ("speeding-up", "speeding-up"): lambda f: (
            "The ageing has sped up. It may go on doing so, which would make the life too long. "
            "Plan by the lower end of the range, and predict again soon."
        ),
        ("weak-cell", "weak-cell"): sentences.weak_cell,
        ("duty-change", "duty-change"): sentences.duty_change,
        ("falling-load", "varying-load"): lambda f: (
            f"The current has drifted from {f.first:.4g} to {f.last:.4g} A, which hides some of "
            "the loss, so the life may be too long. Compare readings taken at one current."
        ),
        ("late-baseline", "unmeasured"): lambda f: (
            f"The log shows no {signal_at_reference(f)} in its first {amount(f.hours)} h under "
            "load, so the loss counts from a stack that had aged, and the life may be too long. "
            "Give --baseline."
        ),
        ("late-start", "unmeasured"): lambda f: (
            f"The log starts at {amount(f.hours)} h. If the stack ran before that, the loss counts "
            "from a stack that had aged, and the life is too long; give --baseline, or each "
            "stack's with --stacks."
        ),
        ("stacks:worn-start", "unmeasured"): lambda f: (
            f"These stacks start far more worn than the others: {stack_names(f.stacks)}. If they "
            "ran before their logs began, their lives are too long. Give an hour meter as --time, "
            "or --baseline. If they have fewer cells or are older, say so with --stacks."
        ),
        ("low-reference", "reference"): lambda f: (
            f"The life is at {f.current:g} A, as the log does not show {f.high:.3g} A throughout. "
            "At a higher current it is shorter; give the rated one with --at-current."
        ),
        ("some-cells", "unmeasured"): lambda f: (
            f"Only {f.logged} of some {f.count} cells are logged. Any other may fail sooner, so "
            "the life may be too long. Log them all."
        ),
    },
    Gravity.LEFT_OUT: {
        ("faulty-file", "faulty-file"): lambda f: (
            f"A file was left out, so a stack may be missing or out of date. {as_flags(f.cause)}"
        ),
        ("no-logs", "history"): lambda f: (
            "No log was found where the settings say, so the answer rests on the history alone. "
            "Unless all logs have been archived, check that their folder is there."
        ),
        ("stacks:silent", "history"): lambda f: (
            f"These stacks have had no new row for over a review's time: {stack_names(f.stacks)}. "
            "They were taken to stand. If they run, their lives are too long, so check their "
            "loggers. If they are out of use, enter them as retired."
        ),
        ("kept-fault", "history"): lambda f: (
            "The history keeps a file even after it is deleted. If a stack is left out for a wrong "
            "one, take that out with --forget."
        ),
        ("not-kept", "history"): lambda f: (
            f"The history lacks {listed(f.names)} for {counted(len(f.paths), 'file')} that cannot "
            f"be read again, such as {f.paths[0]}. The lives may be off by that. Put those files "
            "back for one update, or give a stack's constant values with --stacks."
        ),
        ("faulty-stack", "faulty-stack"): lambda f: (
            f"Stack {f.stack!r} was left out, and has no answer: {as_flags(f.cause)}"
        ),
        ("stacks:no-signal", "no-signal"): lambda f: (
            f"These stacks were left out, as they have no value of {signal_at_reference(f)}: "
            f"{stack_names(f.stacks)}. Check their logs."
        ),
        ("overlapping", "split-log"): lambda f: (
            "These are named like parts of one log, but their times overlap, so each was taken as "
            f"a stack: {stack_names(f.stacks)}. If they are separate stacks, --no-join says so. If "
            "they are parts whose hours start again in each file, give --clock continue. Otherwise "
            f"{_SAY_WHOSE_ROWS}."
        ),
        ("starting-new", "split-log"): lambda f: (
            "These are named like parts of one log, but each starts as new, so each was taken as "
            f"a stack: {stack_names(f.stacks)}. If they are separate stacks, --no-join says so. "
            "If they are one stack that recovered in between, give --clock keep, or "
            f"{_SAY_WHOSE_ROWS}."
        ),
        ("unknown-stacks", "events"): lambda f: (
            "The logbook names stacks that have no log, so their entries were passed over: "
            f"{listed(f.names)}. Check their spelling."
        ),
        ("listed-without-a-log", "stack-list"): lambda f: (
            f"The list of stacks names some that have no log, and so no answer: {listed(f.names)}. "
            "Check their spelling, and whether their files are there."
        ),
        ("unlisted", "stack-list"): lambda f: (
            f"The list of stacks lacks {listed(f.names) or 'this stack'}, so the answer rests on "
            "the log alone. Add a row, or check the spelling."
        ),
        ("stacks:no-factor", "factor"): lambda f: (
            f"These stacks have no sound value of {f.name}, or none in a unit that converts: "
            f"{stack_names(f.stacks)}. They were taken to be at the fleet's mean, so their lives "
            "may be off. Give their values with --stacks."
        ),
        ("fleet-until", "unused-setting"): lambda f: (
            "The settings' until was passed over, as it is an hour on one stack's clock. For a "
            "fleet's earlier answer, give until to analyse_fleet itself."
        ),
        ("unknown-events", "events"): lambda f: (
            f"These entries of the logbook were passed over: {listed(f.names)}. For an entry to "
            "count, write replaced, recalibrated, from, failed or retired."
        ),
    },
    Gravity.EITHER_WAY: {
        ("read-otherwise", "history"): lambda f: (
            f"The history has {counted(len(f.paths), 'file')}, such as {f.paths[0]}, as read with "
            f"other settings of {as_flags(', '.join(f'`{name}=`' for name in f.names))}. If those "
            "were wrong for them, so are the lives: put the files back for one update, or --forget "
            "them."
        ),
        ("rival-voltage", "columns"): sentences.rival("voltage"),
        ("rival-current", "columns"): sentences.rival("current"),
        ("unused-current", "columns"): lambda f: (
            f"No column was taken as the stack's current, though the log has {listed(f.names)}. "
            "Without it, stops and changes of load pass for ageing, and the life may be far off. "
            "If one of them is the stack's, name it with --current."
        ),
        ("stacks:odd-temperature", "factor"): lambda f: (
            f"Unlike the others, these stacks have a {f.name} that no stack runs at: "
            f"{stack_names(f.stacks)}. If it is in another unit or from a dead probe, the effect "
            "and the lives are far off. Give the unit in its heading, or the values with --stacks."
        ),
        ("misfitting-law", "factor"): lambda f: (
            f"The levels of {listed(f.names)} disagree about its effect, so its law does not hold "
            "over that range. Its interval and the what-ifs were widened. Do not extrapolate by it."
        ),
        ("joint-use", "outside-fleet"): lambda f: (
            f"In this fleet {listed(f.names)} go together, so the logs do not show what changing "
            "only some of them gains. The what-if may be far off; set them all."
        ),
        ("carried", "reference"): lambda f: (
            f"The stack seldom or never runs at {f.reference:g} A. Its loss was read at "
            f"{f.current:.3g} A, and taken to be {f.factor:.2g} times that at the reference, as "
            "its sisters' is. Its range was widened. If it is a smaller stack, list its "
            "rated_current with --stacks."
        ),
        ("stacks:no-lowest-cell", "unmeasured"): lambda f: (
            f"These stacks show no lowest cell under load: {stack_names(f.stacks)}. Their lives "
            "are to the stack's limit alone, and may be too long."
        ),
        ("one-level-for-all-sizes", "stack-list"): lambda f: (
            f"The stacks have from {f.fewest} to {f.most} cells, but were all given one "
            f"{f.setting}. That is another loss for each size. To compare them by the cell, give "
            "the threshold as a percentage, and any baseline in the list of stacks."
        ),
        ("confounder", "conditions"): lambda f: (
            f"{listed([str(f.name)])} moves the signal from hour to hour, and its drift "
            f"{'explains' if f.share > 0 else 'hides'} a change of {abs(f.share):.0%} of the "
            f"trend, so the life may be too {'short' if f.share > 0 else 'long'}. Correct for it "
            f"with --conditions {shlex.quote(str(f.name))}."
        ),
        ("drifting-condition", "reference"): lambda f: (
            f"{f.name} drifts by {f.drift:.3g} over the log and hardly changes within a day, so "
            "its effect cannot be told from ageing. The correction for it is unsure, and the life "
            "may be wrong either way. Compare stretches of the log in which it was the same."
        ),
        ("season", "conditions"): lambda f: (
            "The signal follows the time of day, so the seasons may move it by some "
            f"{quantity(f.amplitude, f.unit, 2)} either way, which cannot be told from ageing. "
            "Plan by the lower end, and log the stack's or the ambient temperature."
        ),
        ("varying-load", "varying-load"): lambda f: (
            f"The load varies from {f.low:.3g} to {f.high:.3g} A, so the {f.name} shows the load "
            "as well as the ageing, and the life depends on the load to come. Give --at-current "
            "for the level at one current."
        ),
        ("baseline-current", "reference"): lambda f: (
            f"The baseline was taken to be that at {f.current:g} A, which was chosen from the log. "
            "If it was measured at another, the life is off; give that one with --at-current."
        ),
        ("rare-runs", "pause"): lambda f: (
            f"The log holds only {f.count:,} short runs, days apart. Time between them was taken "
            f"as time off, which gives an age of {amount(f.age)} h. If they are check-ups of a "
            "stack that ran in between, that age and the life are far off: give --gaps outage. If "
            "not, give --gaps storage."
        ),
        _finding("stalled"): lambda f: (
            f"The stack hardly aged {time_span(f)}, though those hours count towards its age. If "
            "it stood then, its rate is too low and the life too long: give its hour meter with "
            "--time."
        ),
        ("unsure-gaps", "pause"): lambda f: (
            f"The log has {f.count:,} gaps of {amount(f.hours)} h in all, and nothing in the log "
            f"shows a stop. They were taken as time off, which gives an age of {amount(f.age)} h. "
            "If the stack ran through them, it is older and has more operating hours left: give "
            "--gaps outage."
        ),
        ("many-outages", "pause"): lambda f: (
            f"All {f.count:,} gaps were counted as running time. If most are nights, the operating "
            "hours are far too many; name an hour in each real outage with --gaps."
        ),
        ("stale", "unmeasured"): lambda f: (
            f"The log shows no {signal_at_reference(f)} in its last {amount(f.hours)} h under "
            "load, so the stack's present state is itself a forecast. Take a new reading."
        ),
        ("model", "model"): lambda f: f.message,
        ("poor-backtest", "poor-backtest"): sentences.poor_backtest,
        ("stacks:unlike-fleet", "unlike-fleet"): lambda f: (
            f"These stacks age unlike the others: {stack_names(f.stacks)}. So each was predicted "
            "from its own log alone, with a wider range. Check whether they differ in design or "
            "use."
        ),
        ("plan-ignored", "planned-load"): lambda f: (
            "The planned current has no effect on the life: this model takes no load, or the log's "
            "current never varied. Use the default model, on a log with several loads."
        ),
        ("plan-outside", "planned-load"): lambda f: (
            f"The planned load leaves the {f.low:.3g} to {f.high:.3g} A of the log, where its "
            "effect on the life is a guess. Predict again once the stack has run at that load."
        ),
        ("short-history", "short-history"): lambda f: (
            f"The history is short: {counted(f.points, 'point')} over {amount(f.hours)} h. Run-in "
            "and reversible loss can pass for ageing, so the life is a rough one. "
            + (sentences.MOSTLY_BASELINE if f.hours < 2 * BASELINE_HOURS else "")
            + "Predict again with more."
        ),
        ("far-ahead", "far-ahead"): lambda f: (
            f"The end of life lies {f.reach:.0f} times the log's length ahead, and much can change "
            "by then. Plan by the lower end of the range, and predict again later."
        ),
        ("mostly-censored", "mostly-censored"): lambda f: (
            f"The stack will probably ({f.share:.0%}) last longer than the {amount(f.horizon)} h "
            "that were looked ahead, so no likeliest life can be given. Raise --horizon, or "
            "predict again with a longer log."
        ),
    },
    Gravity.SET_ASIDE: {
        ("rows-skipped", "rows-skipped"): sentences.rows_skipped,
        ("corrected", "history"): lambda f: (
            f"Newer files have corrected {counted(f.n_rows, 'row')} of {listed(f.paths)}. If they "
            "are no corrections, but another test's or stack's, the life is off; --forget the "
            "newer file, or put the right one in its place."
        ),
        ("dead-channel", "invalid-readings"): lambda f: (
            f"There is no sound reading of late from {listed(f.cells)}. That was taken as a fault "
            "of the sensor, so the answer does not know that cell's state. Check the wiring."
        ),
        ("stacks:dead-probe", "invalid-readings"): lambda f: (
            f"{f.name} reads {f.value:g} throughout in {stack_names(f.stacks)}, like a probe "
            "that has come off. That was set aside. If it is true, give its --valid-range."
        ),
        _finding("frozen"): sentences.set_aside("as the sensor was frozen at {value:g}"),
        _finding("filled-in"): sentences.set_aside(
            "as the logger held or interpolated it and the current",
            "Those hours count as a gap in the log; if the stack ran in them, give --gaps outage.",
        ),
        _finding("held"): sentences.set_aside(
            "as the logger only repeated it while the current moved", "Log both at the same rate."
        ),
        _finding("zero-under-load"): sentences.set_aside(
            "as it read 0 under load, like a dead sensor"
        ),
        _finding("implausible"): sentences.set_aside("as implausible, such as {value:g}"),
        _finding("declared"): sentences.set_aside(
            "as declared missing or out of range", "Nothing needs doing."
        ),
    },
    Gravity.ASSUMED: {
        ("start-from-sisters", "unmeasured"): lambda f: (
            f"The log shows no {signal_at_reference(f)} before {amount(f.hours)} h, so its value "
            "when new is taken from the stacks that were logged from the start. If it is of "
            "another size or design, the list of --stacks must give its cells or its baseline."
        ),
        ("stacks:cut-short", "cut-short"): lambda f: (
            "These stacks' logs end past the threshold, but before the hold is over: "
            f"{stack_names(f.stacks)}. They were not counted as failed, so the model learns less "
            "from them. If their tests were stopped at the threshold, give --hold 0."
        ),
        ("outage", "pause"): lambda f: (
            f"The gap in the log {time_span(f)} was taken as a logger outage, as the stack "
            f"{'aged' if f.basis == 'signal' else 'stayed warm'} through it. So it counts towards "
            "the age. If the stack stood, give --gaps storage."
        ),
        ("storage", "pause"): sentences.storage,
        ("stood", "pause"): sentences.stood,
        ("few-failures", "few-failures"): sentences.few_failures,
    },
}
# By reason, with the gravest first.
CATALOGUE = {
    reason: Entry(code, gravity, words)
    for gravity in Gravity
    for (reason, code), words in _WORDS[gravity].items()
}
