"""What the load does to the indicator, for a filter to take out and to put back."""

from typing import Any

import numpy as np

from skfcprog._ageing.load_terms import SET_POINT_JITTER, LoadTerms
from skfcprog._utils.validation import FloatArray
from skfcprog.base import History, LoadPlan
from skfcprog.trend import TrendRecoveryForecaster


class LoadEffect:
    """The default forecaster's terms in the load, from one history and perhaps a fleet's prior."""

    def __init__(self, history: History, prior: Any = None) -> None:
        self._trend = TrendRecoveryForecaster()._fit_history(history, prior=prior, seed=0)
        self._terms = LoadTerms.of(history.row_load)
        loads = self.running(history).load
        margin = SET_POINT_JITTER * np.abs(loads).max(axis=0)
        self._range = loads.min(axis=0) - margin, loads.max(axis=0) + margin
        in_stops = history.values[self.stopped(history.load)]
        self._stop_value = float(np.median(in_stops)) if len(in_stops) else None

    def stopped(self, load: FloatArray) -> np.ndarray:
        return self._terms.stopped(load)

    def running(self, history: History) -> History:
        """Return the history without its readings in stops, unless it has too few others."""
        running = history.without(self.stopped(history.row_load))
        return running if running.n_times >= TrendRecoveryForecaster._min_times else history

    def knows(self, new: History) -> bool:
        """Whether new rows have only loads that the effect was learned from."""
        stopped, (low, high) = self.stopped(new.row_load), self._range
        is_inside = ((low <= new.row_load) & (new.row_load <= high)).all(axis=1)
        is_read_in_a_stop = stopped & ~np.isnan(new.row_values)
        return bool((is_inside | stopped).all()) and (
            self._stop_value is not None or not is_read_in_a_stop.any()
        )

    def taken_out(self, rows: History, whole: History | None = None) -> History:
        """Return the running rows as at the mean load. They may end a `whole` history."""
        rows = self.running(rows) if whole is None else rows.without(self.stopped(rows.row_load))
        values = rows.row_values - self.at(rows.row_time, rows.row_load, whole or rows)
        return History(rows.row_time, values, rows.row_load)

    def at(self, time: FloatArray, load: FloatArray, history: History) -> FloatArray:
        return self._trend._load_effect(time, load, history)

    def ahead(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return self._trend._load_effect_ahead(time, plan)[0]

    def draws(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        mean, errors = self._trend._load_effect_ahead(time, plan)
        return mean[:, None] + errors @ rng.standard_normal((errors.shape[1], n_paths))

    def with_stops(self, values: FloatArray, load: FloatArray) -> FloatArray:
        """While the stack is off it reads as it did in past stops. `values` change in place."""
        if self._stop_value is not None:
            values[self.stopped(load)] = self._stop_value
        return values
