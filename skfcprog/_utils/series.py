"""Runs, samples and prefixes of a long series."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from skfcprog._utils.validation import FloatArray

_ROWS_FOR_A_QUANTILE = 20_000
_ROWS_A_BLOCK = 200_000
# Without hindsight, a statistic is recomputed whenever the rows have grown by this factor.
_UPDATE_FACTOR = 1.2


def odd_stride(n_rows: int, n_wanted: int) -> int:
    """Return the stride that leaves about `n_wanted` rows or more.

    An odd one does not fall in step with channels or levels that alternate.
    """
    return n_rows // n_wanted | 1


def sample(values: FloatArray, at_least: int = _ROWS_FOR_A_QUANTILE) -> FloatArray:
    """Return evenly spread values that are not NaN."""
    spread = values[:: odd_stride(len(values), at_least)]
    return spread[~np.isnan(spread)]


def sample_where(values: FloatArray, chosen: np.ndarray) -> FloatArray:
    """Return a `sample` of the chosen rows, with no copy of them all."""
    stride = odd_stride(int(np.count_nonzero(chosen)), _ROWS_FOR_A_QUANTILE)
    return sample(values[::stride][chosen[::stride]], len(values) + 1)


def by_prefix(values: FloatArray, hindsight: bool) -> Iterator[tuple[slice, FloatArray]]:
    """Yield stretches of rows, each with the values known at its start; with hindsight, all."""
    start = 0
    while start < len(values):
        stop = len(values) if hindsight else int(_UPDATE_FACTOR * start) + 1
        yield slice(start, stop), values if hindsight else values[: start + 1]
        start = stop


def blocks(n_rows: int) -> Iterator[slice]:
    """Yield stretches of rows whose working arrays stay small, and in the processor's cache."""
    return (slice(start, start + _ROWS_A_BLOCK) for start in range(0, n_rows, _ROWS_A_BLOCK))


def steps_where(test: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    """Return for each step from a row to the next whether the columns' changes pass the test."""
    passed = np.empty(max(len(columns[0]) - 1, 0), dtype=bool)
    for rows in blocks(len(passed)):
        passed[rows] = test(*(np.diff(column[rows.start : rows.stop + 1]) for column in columns))
    return passed


def rows_before_long_steps(time: FloatArray, hours: float) -> np.ndarray:
    return np.flatnonzero(steps_where(lambda steps: steps > hours, time))


def run_starts(values: np.ndarray) -> np.ndarray:
    """Return for each row the first row of its run of equal values."""
    starts = np.arange(len(values), dtype=np.int32)
    starts[1:] *= values[1:] != values[:-1]
    return np.maximum.accumulate(starts, out=starts)


def runs(flags: np.ndarray) -> np.ndarray:
    """Return the start and the stop of each stretch of True, shape (n_stretches, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def spread_over(items: Any, most: int) -> list[Any]:
    """Return up to `most` of the items, each from the middle of an equal share of them."""
    n = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * n)] for k in range(n)]


def usual_step(time: FloatArray) -> float:
    """Return the median gap between distinct sorted times, or 1 if there is none."""
    gaps = np.diff(time)
    gaps = gaps[gaps > 0]
    return float(np.median(gaps)) if len(gaps) else 1.0


def fill_gaps(load: FloatArray, backwards: bool = True) -> FloatArray:
    """Carry each load over the rows that lack it, and with `backwards` over those before it."""
    known = ~np.isnan(load)
    if known.all():
        return load
    source = np.where(known, np.arange(len(load))[:, None], known.argmax(axis=0) * backwards)
    return np.take_along_axis(load, np.maximum.accumulate(source, axis=0), axis=0)


def read_only(values: np.ndarray) -> np.ndarray:
    """Return a contiguous view that cannot be written to.

    numba would compile once for a frame's own columns and once more for copies.
    """
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
