"""What the steps share that take one stack's log as a whole, and may change its rows."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skfcprog._utils.estimator import Estimator, all_or_nothing
from skfcprog._utils.frames import floats
from skfcprog._utils.table import as_frame
from skfcprog._utils.validation import check_number
from skfcprog.preprocessing._base import check_running

_Self = TypeVar("_Self", bound="LogTransformer")


class LogTransformer(TransformerMixin, Estimator):
    """Takes a frame of one stack in time order. A subclass gives `_learn` and `_apply`."""

    def fit(self: _Self, X: Any, y: Any = None) -> _Self:
        """Record what the log shows."""
        self.fit_transform(X)
        return self

    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None, *, running: Any = None) -> pd.DataFrame:
        """Fit, and return the log transformed.

        `running` spares a step the search for stops: give `OperatingHoursTransformer.running_`.
        """
        log = self._read(X)
        return self._learn(log, None if running is None else check_running(running, len(log)))

    def transform(self, X: Any) -> pd.DataFrame:
        """Return the log transformed, as a pandas frame."""
        check_is_fitted(self)
        return self._apply(self._read(X))

    def _read(self, X: Any) -> pd.DataFrame:
        log, name = as_frame(X), type(self).__name__
        if "time" not in log or log["time"].dtype.kind not in "iuf" or log.empty:
            raise ValueError(f"{name} needs a frame with rows, and a column 'time' in hours.")
        if "stack" in log and log["stack"].nunique() > 1:
            raise ValueError(f"{name} takes one stack's log; apply it to each stack in turn.")
        time = floats(log, "time")
        if (time[1:] < time[:-1]).any():
            raise ValueError(f"{name} needs the rows in time order; sort them by 'time'.")
        return log

    def _learn(self, log: pd.DataFrame, running: np.ndarray | None) -> pd.DataFrame:
        """Set the fitted attributes, and return the log transformed."""
        raise NotImplementedError

    def _apply(self, log: pd.DataFrame) -> pd.DataFrame:
        raise NotImplementedError


def check_times(times: Any) -> list[float]:
    """Return the hours of some events, in order."""
    return sorted(check_number(time, "Each of times") for time in np.ravel(np.array(times, object)))
