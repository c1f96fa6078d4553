"""The one definition of a frozen sensor: a stretch in which it repeats its last reading."""

import numpy as np

from skfcprog._signals.load import other_load
from skfcprog._utils.series import blocks, runs
from skfcprog._utils.validation import FloatArray

# A reading is frozen once it has lasted this many rows, and this many times the 90th percentile of
# how long earlier readings lasted. Noise would do that less than once in a billion rows.
_FEWEST_ROWS = 12
_TIMES_AS_LONG = 10
_READINGS_SEEN = 100
_FEWEST_READINGS = 10
# A sensor resolves its noise if this share of its steps skip a digit. One that does not is merely
# coarse, and stands still for as long as the stack does.
_SKIPPING = 0.1


def may_be_frozen(values: FloatArray, among: np.ndarray) -> bool:
    """Whether any reading lasts long enough. That is quick to rule out in a long log."""
    for rows in blocks(len(values)):
        seen = values[rows][among[rows]]
        if (np.diff(runs(seen[1:] == seen[:-1])) >= _FEWEST_ROWS // 2 - 1).any():  # it may span two
            return True
    return False


def frozen_rows(values: FloatArray, load: FloatArray | None, hindsight: bool) -> np.ndarray:
    """Return the positions of frozen readings, among readings under load in time order."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths, frozen = np.diff(starts, append=len(values)), [np.empty(0, dtype=np.intp)]
    candidates = np.flatnonzero(lengths >= _FEWEST_ROWS)
    # Of a sensor that is held between its updates, only the holds that stand out need a look.
    candidates = candidates[
        lengths[candidates] >= 3 * lengths[np.maximum(candidates - 1, 0)] * (candidates > 0)
    ]
    for run in candidates.tolist():
        seen = np.arange(max(run - _READINGS_SEEN, 0), run)
        if hindsight and len(seen) < _FEWEST_READINGS:
            seen = np.arange(run + 1, min(run + 1 + _READINGS_SEEN, len(starts)))
        if len(seen) < _FEWEST_READINGS:
            continue
        limit = max(_FEWEST_ROWS, _TIMES_AS_LONG * int(np.quantile(lengths[seen], 0.9)))
        if lengths[run] < limit:
            continue
        rows = starts[run] + np.arange(lengths[run])
        evident = np.arange(len(rows)) >= limit - 1
        if not _resolves_its_noise(values, load, starts[seen[1:]]):
            if load is None:
                continue
            # Even a coarse sensor shows such a change.
            moved = other_load(load[rows], load[rows[0]], by=0.2)
            evident &= np.cumsum(moved) >= _FEWEST_ROWS
        frozen.append(rows[1:] if hindsight and evident.any() else rows[evident])
    return np.concatenate(frozen)


def _resolves_its_noise(values: FloatArray, load: FloatArray | None, changes: np.ndarray) -> bool:
    if load is not None:
        changes = changes[~other_load(load[changes - 1], load[changes], by=0.02)]
    steps = np.abs(values[changes] - values[changes - 1])
    return len(steps) >= _FEWEST_READINGS - 1 and np.mean(steps > 1.5 * steps.min()) >= _SKIPPING
