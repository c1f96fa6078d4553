"""The load at any future time: as planned where a plan says, repeated where none does."""

from copy import copy

import numpy as np

from skfcprog._utils.conversion import DAY, WEEK
from skfcprog._utils.series import usual_step
from skfcprog._utils.validation import FloatArray
from skfcprog.base._history import History


class LoadPlan:
    """A load that holds from each row until the next.

    Before the first planned row the last week of the history repeats (whole days of a shorter
    history, to keep a daily cycle in phase). After the last one the plan itself repeats.

    Several loads at one time ask for a polarization curve, and are no part of the plan; unless
    the times follow as closely as a log's, whose clock is then coarse.
    """

    def __init__(
        self, history: History, time: FloatArray | None = None, load: FloatArray | None = None
    ) -> None:
        self._history = history
        self._time, self._load = np.empty(0), history.row_load[:0]
        if time is not None and load is not None:
            rows = np.flatnonzero((time > history.end) & ~np.isnan(load).all(axis=1))
            rows = rows[np.argsort(time[rows], kind="stable")]
            self._time, self._load = _one_load_a_time(time[rows], load[rows], history)
        self._instants, self._instant_load = self._time[:0], self._load[:0]

    def with_instants(self, time: FloatArray, load: FloatArray) -> "LoadPlan":
        """Return the plan with these loads at just these rising times."""
        plan = copy(self)
        plan._instants, plan._instant_load = time, load
        return plan

    def at(self, time: FloatArray) -> FloatArray:
        """Return the load at these times, shape (n_times, n_loads)."""
        past = self._history
        if not past.row_load.shape[1]:
            return np.empty((len(time), 0))
        span = past.end - past.row_time[0]
        period = min(WEEK, span // DAY * DAY) or span or 1.0
        repeats = np.maximum(np.ceil((time - past.end) / period - 1e-9), 0)
        load = _held(past.row_time, past.row_load, time - repeats * period)
        if len(self._time):
            first = self._time[0]
            period = self._time[-1] - first + usual_step(self._time)
            repeats = np.floor((time - first) / period + 1e-9)
            planned = _held(self._time, self._load, time - repeats * period)
            load = np.where((repeats >= 0)[:, None] & ~np.isnan(planned), planned, load)
        if len(self._instants):
            rows = np.minimum(self._instants.searchsorted(time - 1e-7), len(self._instants) - 1)
            asked = self._instant_load[rows]
            hit = (np.abs(self._instants[rows] - time) <= 1e-7)[:, None] & ~np.isnan(asked)
            load = np.where(hit, asked, load)
        return load


def load_layers(time: FloatArray, load: FloatArray) -> np.ndarray:
    """Number the different loads that rows ask for at one time: 0, 1, ..."""
    if not load.shape[1] or (time[1:] > time[:-1]).all():
        return np.zeros(len(time), dtype=np.intp)
    rows = np.column_stack([time, np.nan_to_num(load, nan=np.inf)])
    distinct, position = np.unique(rows, axis=0, return_inverse=True)
    return (np.arange(len(distinct)) - distinct[:, 0].searchsorted(distinct[:, 0]))[
        position.ravel()
    ]


def _one_load_a_time(
    time: FloatArray, load: FloatArray, history: History
) -> tuple[FloatArray, FloatArray]:
    layers = load_layers(time, load)
    if not layers.any():
        return time, load
    distinct, starts, counts = np.unique(time, return_index=True, return_counts=True)
    mean = np.add.reduceat(load, starts) / counts[:, None]
    is_log = len(distinct) > 1 and usual_step(distinct) <= 1.5 * max(history.step, 1.0)
    kept = is_log | (np.maximum.reduceat(layers, starts) == 0)
    return distinct[kept], mean[kept]


def _held(row_time: FloatArray, row_load: FloatArray, time: FloatArray) -> FloatArray:
    rows = np.searchsorted(row_time, time + 1e-7, side="right") - 1
    return row_load[np.maximum(rows, 0)]
