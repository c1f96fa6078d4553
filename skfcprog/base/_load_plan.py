"""The load at any future time: as planned where a plan says, repeated where none does."""

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.base._history import History, usual_step

_DAY, _WEEK = 24.0, 168.0


class LoadPlan:
    """A load that holds from each row until the next.

    Before the first planned row the last week of the history repeats (whole days of a shorter
    history, to keep a daily cycle in phase). After the last one the plan itself repeats.
    """

    def __init__(
        self, history: History, time: FloatArray | None = None, load: FloatArray | None = None
    ) -> None:
        self._history = history
        self._time, self._load = np.empty(0), history.row_load[:0]
        if time is not None and load is not None:
            rows = np.flatnonzero((time > history.end) & ~np.isnan(load).all(axis=1))
            rows = rows[np.argsort(time[rows], kind="stable")]
            self._time, self._load = time[rows], load[rows]

    def at(self, time: FloatArray) -> FloatArray:
        """Return the load at these times, shape (n_times, n_loads)."""
        past = self._history
        span = past.end - past.row_time[0]
        period = min(_WEEK, span // _DAY * _DAY) or span or 1.0
        repeats = np.maximum(np.ceil((time - past.end) / period - 1e-9), 0)
        load = _held(past.row_time, past.row_load, time - repeats * period)
        if len(self._time):
            first = self._time[0]
            period = self._time[-1] - first + usual_step(self._time)
            repeats = np.floor((time - first) / period + 1e-9)
            planned = _held(self._time, self._load, time - repeats * period)
            load = np.where((repeats >= 0)[:, None] & ~np.isnan(planned), planned, load)
        return load


def _held(row_time: FloatArray, row_load: FloatArray, time: FloatArray) -> FloatArray:
    rows = np.searchsorted(row_time, time + 1e-7, side="right") - 1
    return row_load[np.maximum(rows, 0)]
