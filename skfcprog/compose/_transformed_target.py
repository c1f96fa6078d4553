"""A forecaster that smooths, resamples or rescales the history inside `fit`."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skfcprog._utils.robust import robust_spread
from skfcprog._utils.table import TableMixin, as_frame
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BaseForecaster, History, LoadPlan, check_forecaster


class TransformedTargetForecaster(BaseForecaster):
    r"""Transforms the history inside `fit`, so that a search can tune that without the future.

    Forecasts, intervals and thresholds stay in the unit of the raw indicator.

    .. math:: \hat y = T^{-1}\big(\text{forecast of } T(y)\big)

    A smoother or a resampler keeps the unit, and so needs no inverse.

    Parameters
    ----------
    forecaster : forecaster
    transformer : transformer or Pipeline of transformers
        One from `skfcprog.preprocessing` gets the columns `time`, `y` and `load_0`, `load_1`,
        ..., and a `Resampler` replaces the rows by its grid. Any other gets `y` alone, and
        must have `inverse_transform`.
    calibrate : bool, default=True
        Widen the paths to the errors that the pair made on the raw history. This takes the
        place of the forecaster's own calibration, which would see only the smoothed values.

    Attributes
    ----------
    forecaster_ : forecaster
        Fitted on the transformed history.

    See Also
    --------
    skfcprog.preprocessing.GaussianSmoother, skfcprog.preprocessing.Resampler : Usual transformers.

    References
    ----------
    The manual: :doc:`/pipelines`.

    Examples
    --------
    >>> from skfcprog import LinearTrendForecaster
    >>> from skfcprog.preprocessing import SpikeRemover
    >>> hours = np.arange(100.0)
    >>> volts = np.where(hours == 50, 0, 3.3 - 1e-3 * hours)
    >>> model = TransformedTargetForecaster(LinearTrendForecaster(), SpikeRemover())
    >>> model.fit(hours[:, None], volts).predict([[200]]).round(2)
    array([3.1])
    """

    _reads_stops = False  # a smoother would spread them over the hours under load

    def __init__(
        self, forecaster: BaseForecaster, transformer: Any, *, calibrate: bool = True
    ) -> None:
        self.forecaster = forecaster
        self.transformer = transformer
        self.calibrate = calibrate

    def _new_seed(self) -> int:
        return check_forecaster(self.forecaster, "forecaster")._new_seed()

    def _fit(self, history: History) -> None:
        loads = [f"load_{k}" for k in range(history.load.shape[1])]
        table = pd.DataFrame(history.row_load, columns=loads)
        table.insert(0, "y", history.row_values)
        table.insert(0, "time", history.row_time)
        self._to_undo: list[Any] = []
        for step in _steps(self.transformer):
            table = self._apply(clone(step), table)
        # The last bin of a grid may be named after a time that has not come yet.
        time = np.minimum(table["time"].to_numpy(dtype=float), history.end)
        values = table["y"].to_numpy(dtype=float)
        time[~np.isnan(values)] = np.minimum(time, history.time[-1])[~np.isnan(values)]
        has_load = set(loads) <= set(table)
        load = table[loads].to_numpy(dtype=float) if has_load else LoadPlan(history).at(time)
        transformed = History(time, values, load)
        self.forecaster_ = clone(self.forecaster)._fit_history(transformed, seed=self._seed)
        self._follows_load = self.forecaster_._follows_load
        self.noise_ = robust_spread(history.values - self._fitted(history.time, history.load))

    def _warn_if_unsound(self) -> None:
        self.forecaster_._warn_if_unsound()

    def _apply(self, step: Any, table: pd.DataFrame) -> pd.DataFrame:
        if hasattr(step, "resample"):
            return step.resample(table)
        if isinstance(step, TableMixin):
            return as_frame(step.fit_transform(table))  # type: ignore[attr-defined]
        measured = table["y"].notna()
        table.loc[measured, "y"] = np.ravel(
            step.fit_transform(table.loc[measured, ["y"]].to_numpy())
        )
        if np.isinf(table["y"]).any():
            raise ValueError(
                f"{step!r} turned some of y into infinity; choose another transformer."
            )
        self._to_undo.insert(0, step)
        return table

    def _undo(self, values: FloatArray) -> FloatArray:
        for step in self._to_undo:
            sound = np.isfinite(values)
            if sound.any():
                values[sound] = np.ravel(step.inverse_transform(values[sound][:, None]))
        return values

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        return self._undo(self.forecaster_._fitted(time, load))

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return self._undo(self.forecaster_._median(time, plan))

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        return self._undo(self.forecaster_._paths(time, plan, n_paths, rng))


def _steps(transformer: Any) -> list[Any]:
    if transformer in (None, "passthrough"):
        return []
    if isinstance(transformer, Pipeline):
        return [step for _, part in transformer.steps for step in _steps(part)]
    if not (isinstance(transformer, TableMixin) or hasattr(transformer, "inverse_transform")):
        raise ValueError(
            "transformer must come from skfcprog.preprocessing or have inverse_transform, to "
            f"bring forecasts back to the indicator's unit; got {transformer!r}."
        )
    return [transformer]
