"""Put one stack's rows on one clock: order them, drop overlaps and find restarts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skfcprog._signals.gaps import is_long_step
from skfcprog._utils.conversion import YEAR
from skfcprog._utils.text import SAY_WHOSE_ROWS
from skfcprog.io._errors import LogError
from skfcprog.io._source import FileRecord

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

# Shuffled rows step back half of the time, a restarting clock far less often.
_SHUFFLED_SHARE = 1 / 3
# Parts saved in different ways round their values differently.
ROUNDING = 1e-4
# Rows go on from others if they follow within this many steps.
NEXT_STEPS = 20
# The hour that winter time repeats is no restart.
_WINTER_TIME_HOURS = 1.05
# A row is a stray if it lies both _STRAY_SPANS spans of the other rows and a year away from them.
# At most _STRAY_SHARE of the rows can be strays.
_STRAY_SPANS = 10
_STRAY_SHARE = 0.05
_FEWEST_ROWS = 10
# A step that is this many times the usual one has room for a row.
_MISSING_ROW_STEPS = 1.5
_SORTED_NOTE = "Rows that were out of order were sorted by time."


@dataclass(frozen=True)
class _Run:
    """Rows of one file, in time order, over which the clock did not restart."""

    rows: Rows
    time: Floats
    record: FileRecord

    def within(self, other: "_Run", margin: float) -> slice:
        start = np.searchsorted(self.time, other.time[0] - margin)
        return slice(start, np.searchsorted(self.time, other.time[-1] + margin, side="right"))


def align(
    time: Floats,
    signals: list[Floats],
    pieces: list[tuple[Rows, FileRecord]],
    clock: str | None,
    dated: bool,
    stack: str | None = None,
) -> tuple[Rows, Floats]:
    """Return the rows to keep, sorted by time, and their times.

    `pieces` are the rows that each file gives, in its order. `signals` tell a repeated row
    from another measurement at the same time. `dated` says that the times are timestamps.
    """
    runs = [run for rows, record in pieces for run in _runs(time, rows, record)]
    if len(runs) == 1:
        return runs[0].rows, runs[0].time
    steps = np.concatenate([np.diff(run.time[:1000]) for run in runs])
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    kept_rows, kept_times = [], []
    same_clock: list[_Run] = []
    offset, end, any_late = 0.0, -np.inf, False
    ends = np.array([run.time[-1] for run in runs])
    for number, run in enumerate(runs):
        new = np.ones(len(run.rows), dtype=bool)
        # Of a thousand daily files, all but one or two have ended before this one begins.
        reach_it = ends[number - len(same_clock) : number] >= run.time[0] - step
        for earlier in [same_clock[k] for k in np.flatnonzero(reach_it)]:
            repeated, clash = _compare(run, earlier, signals, step, clock == "continue")
            # A block that was only saved out of turn ends where another begins.
            if run.time[-1] < earlier.time[0] and any(_adjoins(run, other, step) for other in runs):
                clash = False
                if run.record is earlier.record:
                    run.record.note(_SORTED_NOTE)
            if clash and clock is None:
                if not _came_late(run, earlier, same_clock, repeated, step, dated):
                    raise _restart_error(run, earlier, stack)
                run.record.note(_SORTED_NOTE)
                any_late = True
            if clash and clock == "continue":
                run.record.note("A clock that restarts was continued from the row before.")
                offset, same_clock, new[:] = end + step - run.time[0], [], True
                break
            new[repeated[:0] if clash else repeated] = False
        same_clock.append(run)
        run.record.overlap_dropped += int((~new).sum())
        kept_rows.append(run.rows[new])
        kept_times.append(run.time[new] + offset)
        end = max(end, run.time[-1] + offset)
    times = np.concatenate(kept_times)
    order = np.argsort(times, kind="stable")
    rows, times = np.concatenate(kept_rows)[order], times[order]
    if any_late:
        twice = np.diff(times, prepend=np.nan) == 0
        for signal in signals:
            twice &= np.isclose(signal[rows], np.roll(signal[rows], 1), ROUNDING, 0, True)
        for own, record in pieces:
            record.overlap_dropped += int(np.isin(rows[twice], own).sum())
        rows, times = rows[~twice], times[~twice]
    return rows, times


def _came_late(
    run: _Run, earlier: _Run, before: list[_Run], repeated: Rows, step: float, dated: bool
) -> bool:
    """Whether the rows that go back repeat earlier ones or fill their holes, as no restart does."""
    if run.time[-1] < earlier.time[0]:  # it is judged against the run that it falls into
        return any(other.time[0] <= run.time[0] <= other.time[-1] for other in before)
    inside = np.arange(len(run.time))[run.within(earlier, 0)]
    time = run.time[np.setdiff1d(inside, repeated)]
    after = np.searchsorted(earlier.time, time).clip(1, len(earlier.time) - 1)
    previous, following = earlier.time[after - 1], earlier.time[after]
    fills = (
        (is_long_step(following - previous, step, steps=_MISSING_ROW_STEPS))
        & (previous < time)
        & (time < following)
    )
    if not dated:  # between the bursts of a log there is room for those of a restarted counter
        merged = np.sort(np.r_[earlier.time, time])
        bursts = merged[1:][is_long_step(np.diff(merged), step, steps=NEXT_STEPS)]
        ours, theirs = (np.searchsorted(bursts, t, "right") for t in (time, earlier.time))
        fills &= np.isin(ours, theirs)
    fewest = min(len(inside), len(earlier.time[earlier.within(run, 0)]))
    return bool(np.sum(~fills) <= _STRAY_SHARE * fewest)


def _strays(time: Floats) -> NDArray[np.bool_] | None:
    """Return the few rows that lie far from all others, such as those of an unset clock."""
    if len(time) < _FEWEST_ROWS:
        return None
    steps = np.diff(time)
    in_order = bool((steps >= 0).all())
    if in_order and steps.max() <= YEAR:
        return None
    ranked = time if in_order else np.sort(time)
    n_few = max(int(_STRAY_SHARE * len(time)), 2)
    span = ranked[-1 - n_few] - ranked[n_few]
    # Where a row also breaks the order of its file, it takes much less to doubt it.
    back = np.count_nonzero(steps < 0)
    orderly = 0 < min(back, np.count_nonzero(steps > 0)) <= _STRAY_SHARE * len(time) + 2
    far = max(_STRAY_SPANS * span, YEAR)
    stray = np.zeros(len(time), dtype=bool)
    for sign, end in (1, ranked[-1 - n_few :]), (-1, -ranked[n_few::-1]):
        for at in np.flatnonzero(
            np.diff(end) > (NEXT_STEPS * span / len(time) if orderly else far)
        ):
            beyond = sign * time > end[at]
            if end[at + 1] - end[at] > far or not (
                beyond[0] or beyond[-1] or _in_turn(time, beyond)
            ):
                stray |= beyond
    return stray if stray.any() else None


def _in_turn(time: Floats, rows: NDArray[np.bool_]) -> bool:
    """Whether these rows end or begin a run of the clock, which does not go on as before them."""
    first = int(rows.argmax())
    after = first + int(rows[first:].argmin())
    onwards = np.sign(np.median(np.diff(time[:1000])))
    return bool((time[after] - time[first - 1]) * onwards < 0)


def _runs(time: Floats, rows: Rows, record: FileRecord) -> Iterator[_Run]:
    time = time if len(rows) == len(time) else time[rows]
    if (stray := _strays(time)) is not None:
        record.rows_skipped["with a stray time"] += int(stray.sum())
        record.rows_read -= int(stray.sum())
        rows, time = rows[~stray], time[~stray]
    back, forward = time[1:] < time[:-1], time[1:] > time[:-1]
    if not back.any():
        yield _Run(rows, time, record)
        return
    if back.sum() > forward.sum():
        rows, time, back, forward = rows[::-1], time[::-1], forward[::-1], back[::-1]
    cuts = np.flatnonzero(back) + 1
    cuts = cuts[(cuts >= 2) & (cuts < len(time) - 1)]
    # One misplaced row is no restart: two rows on either side must take part in the step back.
    before, last, first, after = (time[cuts + shift] for shift in (-2, -1, 0, 1))
    cuts = cuts[(first <= before) & (before <= last) & (first <= after) & (after <= last)]
    if back.sum() > _SHUFFLED_SHARE * (back.sum() + forward.sum()):
        cuts = cuts[:0]
    if back.sum() > len(cuts):
        record.note(_SORTED_NOTE)
    for run_rows, run_time in zip(np.split(rows, cuts), np.split(time, cuts), strict=True):
        order = np.argsort(run_time, kind="stable")
        yield _Run(run_rows[order], run_time[order], record)


def _adjoins(run: _Run, later: _Run, step: float) -> bool:
    wait = later.time[0] - run.time[-1]
    return bool(wait > 0 and not is_long_step(wait, step, steps=NEXT_STEPS))


def _compare(
    run: _Run, earlier: _Run, signals: list[Floats], step: float, expected: bool
) -> tuple[Rows, bool]:
    """Return the positions in `run` that repeat `earlier`, and whether their clocks clash.

    Where a restart is `expected`, any step back is one.
    """
    margin, nothing = step / 20, np.empty(0, dtype=np.intp)
    if run.time[0] > earlier.time[-1] + margin:
        return nothing, False
    shared = [
        signal
        for signal in signals
        if not (np.isnan(signal[run.rows]).all() or np.isnan(signal[earlier.rows]).all())
    ]
    if signals and not shared:  # channels that were saved one after the other
        return nothing, False
    if run.time[-1] < earlier.time[0] - margin:
        return nothing, expected or run.record is earlier.record
    ours, theirs = run.within(earlier, margin), earlier.within(run, margin)
    positions = np.arange(ours.start, ours.stop)
    time, their_time = run.time[ours], earlier.time[theirs]
    if not (time.size and their_time.size):
        return nothing, expected

    # Rows that share a time are paired in their order.
    partners = np.searchsorted(their_time, time - margin) + np.arange(len(time))
    partners = np.minimum(partners - np.searchsorted(time, time - margin), len(their_time) - 1)
    paired = np.abs(their_time[partners] - time) <= margin
    same = paired.copy()
    for signal in shared:
        pair = signal[run.rows[ours]], signal[earlier.rows[theirs][partners]]
        same &= np.isclose(*pair, rtol=ROUNDING, atol=0, equal_nan=True)
    fewest = min(len(time), len(their_time))
    if same.sum() >= 0.8 * fewest:
        return positions[same], False
    overlap = min(run.time[-1], earlier.time[-1]) - max(run.time[0], earlier.time[0])
    shortest = min(np.ptp(run.time), np.ptp(earlier.time))
    clash = expected or (
        fewest >= 2 and overlap > min(shortest / 2, max(_WINTER_TIME_HOURS, 2 * step))
    )
    if not clash and (paired & ~same).any():
        run.record.note("Rows that overlap in time but differ in value were all kept.")
    return positions[same & clash], bool(clash)


def _restart_error(run: _Run, earlier: _Run, stack: str | None) -> LogError:
    whose = "the clock" if stack is None else f"the clock of stack {stack!r}"
    remedy = SAY_WHOSE_ROWS if stack is not None else ""
    if stack is None and run.record is not earlier.record:
        remedy = "choose one with `stack=`, or predict them with `skfcprog fleet`"
    where = "in the file" if run.record is earlier.record else f"after {earlier.record.path}"
    return LogError(
        f"{run.record.path}: {whose} restarts {where}, going back by "
        f"{earlier.time[-1] - run.time[0]:.6g} h with other values; set `clock=` to 'continue' "
        "to count on in the order given, or to 'keep' for the times as written."
        + (f" If these are two stacks, {remedy}." if remedy else ""),
        "clock",
    )
