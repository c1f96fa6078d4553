"""Find the training stacks that looked most like a stack, at the same age."""

import numpy as np

from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray

_UNMEASURED_DISTANCE = 1e3  # a stack that lacks the signal is further off than any that has it


class Curves:
    """One series a training stack, each readable at any time and constant past its ends."""

    def __init__(self, time: FloatArray, values: FloatArray, stacks: list[np.ndarray]) -> None:
        stacks = [rows[~np.isnan(values[rows])] for rows in stacks]
        self._missing = np.array([not len(rows) for rows in stacks])
        ends = np.array([time[rows[[0, -1]]] if len(rows) else time[[0, 0]] for rows in stacks])
        self._first, self._last = ends.T[..., None]
        # Laid end to end, all the series go through one interpolation.
        self._shift = 2 * (np.ptp(time) or 1.0) * np.arange(len(stacks))[:, None]
        shifted = [time[rows] + shift for rows, shift in zip(stacks, self._shift, strict=True)]
        self._time, self._values = np.concatenate(shifted), values[np.concatenate(stacks)]

    def at(self, time: FloatArray) -> FloatArray:
        """Return the values, shape (n_times, n_stacks); NaN for a stack without any."""
        if self._missing.all():
            return np.full((len(time), len(self._missing)), np.nan)
        shifted = np.clip(time, self._first, self._last) + self._shift
        values = np.interp(shifted, self._time, self._values)
        values[self._missing] = np.nan
        return values.T


class WindowDistance:
    """Squared Euclidean distance to each training stack over a window (Zhang et al., Eq. 9)."""

    def __init__(
        self, table: Table, columns: list[int], stacks: list[np.ndarray], window: float
    ) -> None:
        self.window, self._n_stacks = window, len(stacks)
        self._signals = {}
        for column in columns:
            values = table.values(column)
            measured = values[~np.isnan(values)]
            if len(measured) and np.ptp(measured) > 0:
                self._signals[column] = Curves(table.time, values, stacks), measured.std()

    @property
    def columns(self) -> list[int]:
        return list(self._signals)

    def distances(
        self, time: FloatArray, signals: dict[int, FloatArray], at: FloatArray
    ) -> FloatArray:
        """Compare at the stack's own times of measurement; an empty window takes the last one."""
        total = np.zeros((len(at), self._n_stacks))
        for column, (curves, spread) in self._signals.items():
            measured = ~np.isnan(signals[column])
            when, values = time[measured], signals[column][measured]
            stop = when.searchsorted(at, "right")
            start = when.searchsorted(at - self.window * (1 + 1e-9))
            start = np.minimum(start, np.maximum(stop - 1, 0))
            first = start.min(initial=len(when))
            squares = ((curves.at(when[first:]) - values[first:, None]) / spread) ** 2
            squares = np.nan_to_num(squares, nan=_UNMEASURED_DISTANCE)
            sums = np.vstack([np.zeros(self._n_stacks), np.cumsum(squares, axis=0)])
            total += (sums[stop - first] - sums[start - first]) / np.maximum(stop - start, 1)[
                :, None
            ]
        return total


def nearest(distances: FloatArray, alive: np.ndarray, n_neighbors: int) -> np.ndarray:
    """Mark each row's nearest living stacks. Ties all count, so their order does not matter."""
    distances = np.where(alive, distances, np.inf)
    rank = min(n_neighbors, distances.shape[1]) - 1
    return alive & (distances <= np.partition(distances, rank, axis=1)[:, rank, None])


def mean_over(values: FloatArray, chosen: np.ndarray, otherwise: FloatArray | float) -> FloatArray:
    """Average each row over its chosen stacks, and give `otherwise` where there is none."""
    counts = chosen.sum(axis=1)
    sums = np.where(chosen, values, 0).sum(axis=1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), otherwise)
