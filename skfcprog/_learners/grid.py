"""The equal steps on which a learner works."""

from dataclasses import dataclass

import numpy as np

from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.base import History, LoadPlan, even_leads

_DEFAULT_POINTS = 1500
_MOST_POINTS = 20_000
# With this many, a run to the default horizon stays within the limit of its steps.
_MOST_CHOSEN = 15_000
_POINTS_A_PERIOD = 8
_MOST_LOADS_A_STEP = 16


@dataclass(frozen=True)
class Grid:
    """Each point stands for the rows in the `step` up to its `time`, which are `row_step` apart."""

    time: FloatArray
    step: float
    row_step: float

    @classmethod
    def over(cls, history: History, step: float | None) -> "Grid":
        """Return a grid that ends at the last measurement."""
        if step is None:
            step = history.step * np.ceil(history.span / _DEFAULT_POINTS / history.step - 1e-9)
        elif history.span / check_number(step, "step", above=0) > _MOST_POINTS:
            raise ValueError(
                f"step={step:g} cuts the history into over {_MOST_POINTS:,} points; raise it to "
                f"{history.span / _MOST_POINTS:.3g} or more, or leave it at None."
            )
        n_points = int(history.span / step + 1e-6) + 1
        return cls(history.time[-1] - step * np.arange(n_points)[::-1], float(step), history.step)

    def resolves(self, period: float) -> bool:
        return period >= _POINTS_A_PERIOD * self.step

    def fine_enough_for(self, period: float) -> "Grid":
        """Return a grid on which a cycle can be drawn, as far as the rows and the limit allow."""
        span = self.time[-1] - self.time[0]
        rows_a_step = max(
            period / _POINTS_A_PERIOD // self.row_step, np.ceil(span / _MOST_CHOSEN / self.row_step)
        )
        step = self.row_step * max(rows_a_step, 1)
        if step >= self.step * (1 - 1e-9):
            return self
        time = self.time[-1] - step * np.arange(int(span / step + 1e-6) + 1)[::-1]
        return Grid(time, step, self.row_step)

    def continued(self, until: float) -> "Grid":
        """Return the grid from this one's last point to a later time, or just past it."""
        leads = even_leads(max(until - self.time[-1], self.step), self.step)
        return Grid(self.time[-1] + leads, self.step, self.row_step)

    @property
    def delay(self) -> float:
        """How long after the middle of its rows a point lies."""
        return max(self.step - self.row_step, 0.0) / 2

    def measured(self, time: FloatArray) -> np.ndarray:
        """Return which points have a row at one of these times."""
        return np.bincount(self._points(time), minlength=len(self.time)) > 0

    def means(self, time: FloatArray, values: FloatArray) -> FloatArray:
        """Average over each point's step, and bridge the empty ones."""
        points = self._points(time)
        counts = np.bincount(points)
        filled = np.flatnonzero(counts)
        means = np.bincount(points, values)[filled] / counts[filled]
        return np.interp(np.arange(len(self.time)), filled, means)

    def load(self, plan: LoadPlan) -> FloatArray:
        """Return the mean load over each point's step."""
        n_looks = int(np.clip(round(self.step / self.row_step), 1, _MOST_LOADS_A_STEP))
        looks = [plan.at(self.time - self.step * k / n_looks) for k in range(n_looks)]
        return np.mean(looks, axis=0)

    def between(self, time: FloatArray, columns: FloatArray) -> FloatArray:
        """Interpolate each column, whose rows are those of the grid's first points."""
        result = np.empty((len(time), columns.shape[1]))
        for k, column in enumerate(columns.T):
            result[:, k] = np.interp(time, self.time[: len(column)], column)
        return result

    def _points(self, time: FloatArray) -> np.ndarray:
        return np.minimum(self.time.searchsorted(time - 1e-6 * self.step), len(self.time) - 1)
