"""Put one stack's rows on one clock: order them, drop overlaps and find restarts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skfcprog.io._errors import LogError
from skfcprog.io._source import Record

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

# Shuffled rows step back half of the time, a restarting clock far less often.
_SHUFFLED = 1 / 3
# Parts saved in different ways round their values differently.
_ROUNDING = 1e-4
_SORTED = "Rows that were out of order were sorted by time."


@dataclass(frozen=True)
class _Run:
    """Rows of one file, in time order, over which the clock did not restart."""

    rows: Rows
    time: Floats
    record: Record

    def within(self, other: "_Run", margin: float) -> slice:
        start = np.searchsorted(self.time, other.time[0] - margin)
        return slice(start, np.searchsorted(self.time, other.time[-1] + margin, side="right"))


def align(
    time: Floats,
    signals: list[Floats],
    pieces: list[tuple[Rows, Record]],
    clock: str | None,
    stack: str | None = None,
) -> tuple[Rows, Floats]:
    """Return the rows to keep, sorted by time, and their times.

    `pieces` are the rows that each file gives, in its order. `signals` tell a repeated row
    from another measurement at the same time.
    """
    runs = [run for rows, record in pieces for run in _runs(time, rows, record)]
    if len(runs) == 1:
        return runs[0].rows, runs[0].time
    steps = np.concatenate([np.diff(run.time[:1000]) for run in runs])
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    kept_rows, kept_times = [], []
    same_clock: list[_Run] = []
    offset, end = 0.0, -np.inf
    for run in runs:
        new = np.ones(len(run.rows), dtype=bool)
        for earlier in same_clock:
            repeated, clash = _compare(run, earlier, signals, step)
            if clash and clock is None:
                raise _restart_error(run, earlier, stack)
            if clash and clock == "continue":
                run.record.note("A clock that restarts was continued from the row before.")
                offset, same_clock, new[:] = end + step - run.time[0], [], True
                break
            new[repeated] = False
        same_clock.append(run)
        run.record.overlap_dropped += int((~new).sum())
        kept_rows.append(run.rows[new])
        kept_times.append(run.time[new] + offset)
        end = max(end, run.time[-1] + offset)
    times = np.concatenate(kept_times)
    order = np.argsort(times, kind="stable")
    return np.concatenate(kept_rows)[order], times[order]


def _runs(time: Floats, rows: Rows, record: Record) -> Iterator[_Run]:
    time = time[rows]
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
    if back.sum() > _SHUFFLED * (back.sum() + forward.sum()):
        cuts = cuts[:0]
    if back.sum() > len(cuts):
        record.note(_SORTED)
    for run_rows, run_time in zip(np.split(rows, cuts), np.split(time, cuts), strict=True):
        order = np.argsort(run_time, kind="stable")
        yield _Run(run_rows[order], run_time[order], record)


def _compare(run: _Run, earlier: _Run, signals: list[Floats], step: float) -> tuple[Rows, bool]:
    """Return the positions in `run` that repeat `earlier`, and whether their clocks clash."""
    margin, nothing = step / 20, np.empty(0, dtype=np.intp)
    if run.time[0] > earlier.time[-1] + margin:
        return nothing, False
    if run.time[-1] < earlier.time[0] - margin:
        if run.record is not earlier.record:
            return nothing, False
        restarts = abs(run.time[0]) <= step and run.time[-1] + 20 * step < earlier.time[0]
        if not restarts:
            run.record.note(_SORTED)
        return nothing, bool(restarts)
    ours, theirs = run.within(earlier, margin), earlier.within(run, margin)
    positions = np.arange(ours.start, ours.stop)
    time, their_time = run.time[ours], earlier.time[theirs]
    shared = [
        signal
        for signal in signals
        if not (np.isnan(signal[run.rows]).all() or np.isnan(signal[earlier.rows]).all())
    ]
    if not (time.size and their_time.size) or (signals and not shared):
        return nothing, False

    # Rows that share a time are paired in their order.
    twins = np.searchsorted(their_time, time - margin) + np.arange(len(time))
    twins = np.minimum(twins - np.searchsorted(time, time - margin), len(their_time) - 1)
    paired = np.abs(their_time[twins] - time) <= margin
    same = paired.copy()
    for signal in shared:
        pair = signal[run.rows[ours]], signal[earlier.rows[theirs][twins]]
        same &= np.isclose(*pair, rtol=_ROUNDING, atol=0, equal_nan=True)
    fewest = min(len(time), len(their_time))
    if same.sum() >= 0.8 * fewest:
        return positions[same], False
    overlap = min(run.time[-1], earlier.time[-1]) - max(run.time[0], earlier.time[0])
    shortest = min(np.ptp(run.time), np.ptp(earlier.time))
    clash = fewest >= 2 and overlap > shortest / 2
    if not clash:
        run.record.note("Rows that overlap in time but differ in value were all kept.")
    return nothing, bool(clash)


def _restart_error(run: _Run, earlier: _Run, stack: str | None) -> LogError:
    whose = "the clock" if stack is None else f"the clock of stack {stack!r}"
    where = "in the file" if run.record is earlier.record else f"after {earlier.record.path}"
    return LogError(
        f"{run.record.path}: {whose} restarts {where}, going back by "
        f"{earlier.time[-1] - run.time[0]:.6g} h with other values; set `clock=` to 'continue' "
        "to count on in the order given, or to 'keep' for the times as written.",
        "clock",
    )
