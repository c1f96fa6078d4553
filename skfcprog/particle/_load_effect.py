"""What the load does to the indicator, for a filter to take out and to put back."""

from typing import Any

import numpy as np

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._utils.validation import FloatArray
from skfcprog.base import History, LoadPlan
from skfcprog.trend import TrendRecoveryForecaster


class LoadEffect:
    """The default forecaster's terms in the load, from one history and perhaps a fleet's prior."""

    def __init__(self, history: History, prior: Any = None) -> None:
        self._trend = TrendRecoveryForecaster()._fit_history(history, prior=prior, seed=0)
        self._terms = LoadTerms.of(history.row_load)
        in_stops = history.values[self.stopped(history.load)]
        self._stop_value = float(np.median(in_stops)) if len(in_stops) else None

    def stopped(self, load: FloatArray) -> np.ndarray:
        return self._terms.stopped(load)

    def running(self, history: History) -> History:
        """Return the history without its readings in stops, unless it has no others."""
        running = history.without(self.stopped(history.row_load))
        return running if running.n_times else history

    def taken_out(self, history: History) -> History:
        """Return the running history as it would have been at its mean load."""
        rows = self.running(history)
        values = rows.row_values - self.at(rows.row_time, rows.row_load)
        return History(rows.row_time, values, rows.row_load)

    def at(self, time: FloatArray, load: FloatArray) -> FloatArray:
        return self._trend._load_effect(time, load)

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
