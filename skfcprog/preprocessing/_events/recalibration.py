"""Take the step of a recalibration out of a signal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skfcprog._signals.kinds import ratio_offset
from skfcprog._utils.frames import floats
from skfcprog._utils.normals import normals
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution
from skfcprog.preprocessing._indicator.bins import SignalRows, bin_means, mean_by_time
from skfcprog.preprocessing._one_stack import LogTransformer, check_times

# A reference voltage takes some bins to follow a step, so it is measured past those.
_POINTS_SKIPPED = 1
_POINTS_A_SIDE = 24
# Without hindsight, the factor is taken from so many points after the step.
_POINTS_FOR_A_FACTOR = 6


class Recalibration(NamedTuple):
    """When the readings changed on the log's clock, by what factor, and that factor's error."""

    time: float
    factor: float
    error: float


class RecalibrationTransformer(LogTransformer):
    """Bring one stack's signal to one scale on both sides of each recalibration.

    A line with a step is fitted to the 24 bins on each side. The same fit at other places, where
    there should be no step, shows how far the factor may be off.

    Parameters
    ----------
    times : list of float, default=()
        The hours on the log's clock from which the sensor read differently.
    signal : str, default="voltage"
        The column to rewrite. Under a varying load, give the reference voltage.
    hindsight : bool, default=False
        By default the later readings are brought to the earlier scale, and the first few, from
        which the factor is learned, are NaN. True brings the earlier ones to the later scale:
        never apply that to data that are split into a past and a future afterwards.

    Attributes
    ----------
    recalibrations_ : list
        Those that lie within the log, each with its `time`, its `factor` and that one's `error`.

    See Also
    --------
    CurrentRescaler : For a current whose scale changes so far that the stack seems to stop.

    References
    ----------
    The manual: :doc:`/events`.

    Examples
    --------
    >>> log = pd.DataFrame({"time": np.arange(200.0), "voltage": np.repeat([3.0, 3.06], 100)})
    >>> step = RecalibrationTransformer([100], hindsight=True)
    >>> step.fit_transform(log)["voltage"].round(6).unique().tolist()
    [3.06]
    """

    def __init__(
        self,
        times: Sequence[float] = (),
        signal: str = "voltage",
        *,
        hindsight: bool = False,
    ) -> None:
        self.times = times
        self.signal = signal
        self.hindsight = hindsight

    def widen(self, rul: RULDistribution, present: float, level: float) -> RULDistribution:
        """Return a remaining life that allows for the errors of the factors.

        An error in a factor is one in the way that is left, from the signal's `present` value to
        the `level` at which the life ends.
        """
        check_is_fitted(self)
        if not self.recalibrations_:
            return rul
        error = np.hypot.reduce([one.error for one in self.recalibrations_])
        error *= abs(present + ratio_offset(self.signal)) / max(abs(level - present), 1e-12)
        draws = normals(rul.samples.shape[-1], True, np.random.default_rng(0))
        factors = np.maximum(1 + min(error, 1.0) * draws, 1e-3)
        return RULDistribution(rul.samples * factors, horizon=rul.horizon, time=rul.time)

    def _learn(self, log: pd.DataFrame, running: np.ndarray | None) -> pd.DataFrame:
        rows, time = self._rows(log, running), floats(log, "time")
        hours = rows.columns["time"]
        self.recalibrations_: list[Recalibration] = []
        self._known_from: list[float] = []
        for when in check_times(self.times) if rows.measured.any() else ():
            first = int(time.searchsorted(when))
            if not 0 < first < len(time):
                continue
            bins, known_from = bin_means(rows)[0], -np.inf
            if not self.hindsight:
                later = bins["time"][bins["time"] >= hours[first]]
                known_from = later.iloc[:_POINTS_FOR_A_FACTOR].max()
                bins = bins[bins["time"] <= known_from]
            bin_hours, values = mean_by_time(bins["time"], bins["y"])
            split = int(bin_hours.searchsorted(hours[first]))
            if 0 < split < len(bin_hours):
                factor, error = _fit_factor(bin_hours, values + ratio_offset(self.signal), split)
                self.recalibrations_.append(found := Recalibration(when, factor, error))
                self._known_from.append(known_from)
                rows = self._remove_step(rows, time, found, known_from)
        return log.assign(**{self.signal: rows.columns["y"]})

    def _apply(self, log: pd.DataFrame) -> pd.DataFrame:
        rows, time = self._rows(log), floats(log, "time")
        for found, known_from in zip(self.recalibrations_, self._known_from, strict=True):
            rows = self._remove_step(rows, time, found, known_from)
        return log.assign(**{self.signal: rows.columns["y"]})

    def _rows(self, log: pd.DataFrame, running: np.ndarray | None = None) -> SignalRows:
        return SignalRows.under_load(log, self.signal, running, self.hindsight)

    def _remove_step(
        self, rows: SignalRows, time: FloatArray, found: Recalibration, known_from: float
    ) -> SignalRows:
        """Rescale one side, and blank the rows before the operating hour that shows the factor."""
        before, after = (found.factor, 1.0) if self.hindsight else (1.0, 1 / found.factor)
        offset, is_later = ratio_offset(self.signal), time >= found.time
        values = (rows.columns["y"] + offset) * np.where(is_later, after, before) - offset
        values[is_later & (rows.columns["time"] < known_from)] = np.nan
        return rows.with_signal(values)


def _fit_factor(hours: FloatArray, values: FloatArray, split: int) -> tuple[float, float]:
    """Return the factor of the step at a point, and its error by the steps found elsewhere."""
    step = _relative_step(hours, values, split)
    width = min(_POINTS_A_SIDE, max(len(hours) // 8, 1))
    others = [k for k in range(width, len(hours) - width + 1, width) if abs(k - split) > width + 1]
    errors = [_relative_step(hours, values, k) for k in others] or [step]
    return 1 + step, 1.5 * float(np.median(np.abs(errors)))


def _relative_step(hours: FloatArray, values: FloatArray, split: int) -> float:
    first_after = split + (_POINTS_SKIPPED if len(hours) - split > _POINTS_A_SIDE // 2 else 0)
    before = np.arange(max(split - _POINTS_A_SIDE, 0), split)
    after = np.arange(first_after, min(first_after + _POINTS_A_SIDE, len(hours)))
    rows = np.append(before, after)
    design = np.column_stack([np.ones(len(rows)), hours[rows] - hours[split], rows >= split])
    level, _, step = np.linalg.lstsq(design, values[rows], rcond=None)[0]
    return float(step / level)
