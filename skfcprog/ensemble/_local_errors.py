"""One member's bias and error at each row, from those on the most similar training stacks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray
from skfcprog.ensemble._correction import (
    CORRECTIONS,
    FIXED_SHARES,
    blend,
    learn_shares,
    usual_truth,
)
from skfcprog.ensemble._neighbours import Curves, WindowDistance, mean_over, nearest

# At least this share of a life counts as left, or the errors of its last rows would dominate.
_LAST_SHARE = 0.01


@dataclass(frozen=True)
class TrainingFleet:
    """The training stacks' rows and ends of life, and until when each can be a neighbour."""

    rows: list[np.ndarray]
    end: FloatArray
    alive_until: FloatArray
    typical_life: float

    def importance(self, truth: FloatArray) -> FloatArray:
        """Weigh an error by the inverse of the share of its stack's life that is left.

        By the inverse of the RUL, a fleet's short lives rule, and its long ones come out too short.
        """
        share_left = np.ones(len(truth))
        for rows in self.rows:
            if (life := truth[rows[0]]) > 0:
                share_left[rows] = truth[rows] / life
        return 1 / (share_left + _LAST_SHARE)


@dataclass(frozen=True)
class LocalErrors:
    """By row: a member's bias and local error, and a mask of the training stacks behind them."""

    bias: FloatArray
    local_error: FloatArray
    neighbours: np.ndarray


class ErrorRecord:
    """Holds a member's out-of-fold errors (truth minus prediction) on every training stack."""

    def __init__(self, distance: WindowDistance, fleet: TrainingFleet, n_neighbors: int) -> None:
        self._distance, self._fleet, self._n_neighbors = distance, fleet, n_neighbors

    def learn(
        self, table: Table, prediction: FloatArray, truth: FloatArray, bias: str | None
    ) -> LocalErrors:
        """Return the training rows' own local errors. `truth` is NaN on rows that do not count."""
        error, counted = truth - prediction, ~np.isnan(truth)
        importance = self._fleet.importance(truth)
        self._errors = self._corrected_errors = Curves(table.time, error, self._fleet.rows)
        self._knots = usual_truth(prediction[counted], truth[counted], importance[counted])
        near = np.empty((len(truth), len(self._fleet.rows)), dtype=bool)
        corrections = np.empty((len(truth), len(CORRECTIONS)))
        for rows, alive, chosen in self._neighbourhoods(table, np.arange(len(truth)), True):
            near[rows] = chosen
            corrections[rows] = self._corrections(table.time[rows], prediction[rows], alive, chosen)
        progress = self._progress(prediction)
        if bias == "shrunk":
            parts = progress, corrections, error, importance
            self.shares = learn_shares(*(part[counted] for part in parts))
            error = error - blend(self.shares, progress, corrections)
            self._corrected_errors = Curves(table.time, error, self._fleet.rows)
        else:
            self.shares = FIXED_SHARES[bias]
        self._usual_error = float(np.abs(error[counted]).mean())
        local_error = np.empty(len(truth))
        for rows in self._fleet.rows:
            local_error[rows] = self._local_error(table.time[rows], near[rows])
        return LocalErrors(blend(self.shares, progress, corrections), local_error, near)

    def local_errors(self, table: Table, asked: np.ndarray, prediction: FloatArray) -> LocalErrors:
        """Return a member's bias and error on the neighbours of each row asked for.

        With no neighbour alive, the bias is 0 and the error is the mean over the whole fleet.
        """
        bias, local_error = np.empty((2, len(prediction)))
        neighbours = np.empty((len(prediction), len(self._fleet.rows)), dtype=bool)
        for rows, alive, near in self._neighbourhoods(table, asked, training=False):
            time, own = table.time[asked[rows]], prediction[rows]
            corrections = self._corrections(time, own, alive, near)
            bias[rows] = blend(self.shares, self._progress(own), corrections)
            local_error[rows], neighbours[rows] = self._local_error(time, near), near
        return LocalErrors(bias, local_error, neighbours)

    def _local_error(self, time: FloatArray, near: np.ndarray) -> FloatArray:
        return mean_over(np.abs(self._corrected_errors.at(time)), near, self._usual_error)

    def _neighbourhoods(
        self, table: Table, asked: np.ndarray, training: bool
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield each stack's places in `asked`, and which stacks are alive and nearest at each."""
        signals = {column: table.values(column) for column in self._distance.columns}
        place = np.full(len(table.time), -1)
        place[asked] = np.arange(len(asked))
        for index, rows in enumerate(table.stacks().values()):
            at = rows[place[rows] >= 0]
            alive = table.time[at, None] < self._fleet.alive_until
            if training:
                alive[:, index] = False
            own = {column: values[rows] for column, values in signals.items()}
            distances = self._distance.distances(table.time[rows], own, table.time[at])
            yield place[at], alive, nearest(distances, alive, self._n_neighbors)

    def _corrections(
        self, time: FloatArray, prediction: FloatArray, alive: np.ndarray, near: np.ndarray
    ) -> FloatArray:
        errors, remaining = self._errors.at(time), self._fleet.end - time[:, None]
        gap = mean_over(remaining, near, prediction) - prediction
        local, overall = mean_over(errors, near, 0.0), mean_over(errors, alive, 0.0)
        usual = np.interp(prediction, *self._knots) - prediction
        return np.column_stack([np.zeros(len(time)), local, overall, gap, usual])

    def _progress(self, prediction: FloatArray) -> FloatArray:
        return 1 - np.clip(prediction / self._fleet.typical_life, 0, 1)
