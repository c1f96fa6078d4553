"""Turn a history into the bins, stops and dips that the trend-and-recovery model reads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._signals.gaps import find_gaps
from skfcprog._utils.robust import robust_fit, robust_spread
from skfcprog._utils.series import runs
from skfcprog._utils.validation import FloatArray
from skfcprog.base import NOISE_FLOOR, History, Scaling
from skfcprog.trend import _events as events
from skfcprog.trend._kernels import Bins

# Finer detail says little about the life, and the one reversible time constant would fit to it.
_MAX_BINS = 200
# A bench settles over this share of the history, and is off by this many scatters at first.
_SETTLING_SHARE = 0.01
_SETTLING_SIZE = 3.0
# A bin in a dip gets a noise of this many times the dip's depth, so it has almost no weight.
_DIP_NOISE = 5.0
# A stop that is found within this many bins of a known one is the same stop.
_SAME_STOP = 3
# Successive second differences of measurements are opposed: their correlation is -2/3 for noise,
# -1/2 for a random walk and -1/3 for its means. A smoothed series' is 0 or more.
_SMOOTH_CORRELATION = -1 / 6
_FEWEST_THINNED_BINS = 10
_BENDS_OF_ONE_EVENT = 3
_KNEE_SPREADS = 3.0  # in spreads of the earlier steps


class RoughFit(NamedTuple):
    """The rows under load, their loss over the reference span, and their residuals."""

    rows: History
    loss: float
    residuals: FloatArray


@dataclass(frozen=True)
class Units:
    """The scales in which the model works: one stack's own, or those that a fleet shares."""

    scaling: Scaling
    span: float
    load: LoadTerms

    @classmethod
    def of(cls, *histories: History) -> tuple["Units", list[RoughFit]]:
        """Return the units, and each history's rough fit in them."""
        load = LoadTerms.of(np.vstack([history.row_load for history in histories]))
        span = float(np.median([history.span for history in histories]))
        units = cls(
            Scaling.of(*(_running_rows(history, load) for history in histories)), span, load
        )
        fits = [units.rough_fit(history) for history in histories]
        # The load may have set the way that the raw values go.
        sign = np.sign(sum(fit.loss for fit in fits)) or 1
        scaling = Scaling(units.scaling.offset, units.scaling.factor * sign)
        turned = [RoughFit(fit.rows, sign * fit.loss, sign * fit.residuals) for fit in fits]
        return cls(scaling, span, load), turned

    def rough_fit(self, history: History) -> RoughFit:
        """Regress the rows under load on age and load."""
        history = _running_rows(history, self.load)
        age = (history.time - history.time.mean()) / self.span
        design = np.column_stack([age, np.ones_like(age), self.load.immediate(history.load)])
        values = self.scaling.apply(history.values)
        coefficients, residuals = robust_fit(design, values)
        return RoughFit(history, float(coefficients[0]), residuals)

    def load_terms(self, age: FloatArray, load: FloatArray, exposure: FloatArray) -> FloatArray:
        """Return the load's regressors. The last two, if any, are the ones of ageing."""
        return np.hstack([self.load.immediate(load), self.load.ageing(age, load, exposure)])


class BinnedHistory:
    """One history, prepared. Ages count from its first measurement, in reference spans."""

    def __init__(
        self, history: History, units: Units, rough: RoughFit, stops: str | FloatArray
    ) -> None:
        self.units, self.origin = units, history.time[0]
        stopped = units.load.stopped(history.load)
        self.stop_value = float(np.median(history.values[stopped])) if stopped.any() else None
        self._row_time = history.row_time
        self._exposure = units.load.exposure(history.row_time / units.span, history.row_load)
        rows, self.loss, residuals = rough
        spiky = events.spikes(residuals)
        if spiky.any():
            rows = History(rows.time[~spiky], rows.values[~spiky], rows.load[~spiky])
            _, self.loss, residuals = units.rough_fit(rows)
        values = units.scaling.apply(rows.values)
        self.load_effect = float(np.std(values - residuals - self.loss * self.age(rows.time)))
        self.floor = NOISE_FLOOR * (values.std() or 1.0)

        self.step = rows.step * max(np.ceil(rows.span / _MAX_BINS / rows.step - 1e-9), 1)
        position = np.floor((rows.time[-1] - rows.time) / self.step + 1e-6)
        ageing = float(np.sign(values[-1] - np.median(values)))
        if (stride := _stride_of_a_smooth_series(residuals, position, ageing)) > 1:
            kept = position % stride == 0
            rows = History(rows.time[kept], rows.values[kept], rows.load[kept])
            values, residuals, position = values[kept], residuals[kept], position[kept]
            self.step *= stride
        starts, counts = _bins_of(position)

        def binned(columns: FloatArray) -> FloatArray:
            return (np.add.reduceat(columns, starts).T / counts).T

        self.time, self.residuals = binned(rows.time), binned(residuals)
        self.variance_in_bins = float(np.mean((residuals - np.repeat(self.residuals, counts)) ** 2))
        self.scatter = max(robust_spread(self.residuals), self.floor)
        self._find_stops(history, stops, rows.time[starts])
        outlier_variance = self._find_dips()
        settling = np.exp(-self.age(self.time) / _SETTLING_SHARE)
        outlier_variance += (_SETTLING_SIZE * self.scatter) ** 2 * settling
        follows_stop = np.diff(self.stops.searchsorted(self.time, "right"), prepend=0) > 0
        # A stop falls somewhere in the bins on its two sides, which mix two runs.
        outlier_variance += self.scatter**2 * (follows_stop | np.append(follows_stop[1:], False))
        follows_stop[0] = len(self.stops) > 0
        row_age = self.age(rows.time)
        self.bins = Bins(
            age=self.age(self.time),
            value=binned(values),
            noise_factor=np.median(counts) / counts,
            outlier_variance=outlier_variance,
            since_stop=binned(self.since_stop(rows.time)),
            follows_stop=follows_stop,
            load_terms=np.ascontiguousarray(
                binned(units.load_terms(row_age, rows.load, self.exposure(rows.time)))
            ),
        )

    def age(self, time: FloatArray) -> FloatArray:
        return np.maximum(time - self.origin, 0) / self.units.span

    def exposure(self, time: FloatArray) -> FloatArray:
        """Return the summed stress at times in the history."""
        return self._exposure[np.maximum(self._row_time.searchsorted(time, "right") - 1, 0)]

    def since_stop(self, time: FloatArray) -> FloatArray:
        """Return the time since the last stop; the start counts as one if there are any."""
        if not len(self.stops):
            return np.zeros(len(time))
        restarts = np.append(self.origin, self.stops)
        last = restarts[np.maximum(restarts.searchsorted(time, "right") - 1, 0)]
        return np.maximum(time - last, 0) / self.units.span

    def _find_stops(self, history: History, given: str | FloatArray, starts: FloatArray) -> None:
        """Set `stops`, and `unscheduled`: those of them that no load plan will bring back."""
        stopped = self.units.load.stopped(history.row_load)
        by_load = events.restarts_after_stops(history.row_time, stopped)
        self.has_stops = bool(len(by_load))
        if isinstance(given, str):
            known, candidates = (
                by_load,
                [history.row_time[find_gaps(history.row_time, True)[0] + 1]],
            )
            if given == "recoveries":
                candidates.append(starts[events.recoveries(self.residuals, self.step, self.floor)])
            for found in candidates:
                distance = np.abs(found[:, None] - known).min(axis=1, initial=np.inf)
                known = np.append(known, found[distance > _SAME_STOP * self.step])
            given = known[len(by_load) :]
        self.unscheduled = np.sort(given[given > self.origin])
        self.stops = np.union1d(by_load, self.unscheduled[self.unscheduled <= history.end])
        self.stops = self.stops[self.stops > self.origin]

    def _find_dips(self) -> FloatArray:
        """Set the past `dips` (depth, length) and `hours_in_dip`; return the bins' extra noise."""
        depth = events.dips(self.residuals, self.step, self.floor)
        stretches, self.hours_in_dip = runs(depth > 0), 0.0
        if depth[-1] > 0:
            self.hours_in_dip, stretches = np.ptp(stretches[-1]) * self.step, stretches[:-1]
        length = self.step / self.units.span
        dips = [(depth[start:stop].mean(), (stop - start) * length) for start, stop in stretches]
        self.dips = np.array(dips).reshape(-1, 2)
        return (_DIP_NOISE * depth) ** 2


def _bins_of(position: FloatArray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.diff(position, prepend=np.inf))
    return starts, np.diff(starts, append=len(position))


def _stride_of_a_smooth_series(residuals: FloatArray, position: FloatArray, ageing: float) -> int:
    """Return how many bins apart a series begins to zigzag, as measurements do.

    Closer than that, the model would take its smooth turns for a rate that drifts. `ageing` is the
    sign of the series' change.
    """
    starts, counts = _bins_of(position)
    means, stride = np.add.reduceat(residuals, starts) / counts, 1
    while len(means) >= stride * _FEWEST_THINNED_BINS:
        bends = means[2 * stride :] - 2 * means[stride:-stride] + means[: -2 * stride]
        bends -= np.median(bends)
        # Clip the largest, so that a single knee, step or dip cannot decide.
        sizes = np.sqrt(np.abs(bends))
        bends = np.sign(bends) * np.minimum(sizes, np.sort(sizes)[-_BENDS_OF_ONE_EVENT - 1])
        if bends[stride:] @ bends[:-stride] <= _SMOOTH_CORRELATION * (bends @ bends):
            break
        stride += max(stride // 2, 1)
    return 1 if _ends_in_a_knee(ageing * means[::-stride][::-1]) else stride


def _ends_in_a_knee(values: FloatArray) -> bool:
    """Whether the newest few values turn sharply away from the rest.

    A knee in the newest few values is no smooth turn, and takes every reading to follow.
    """
    steps = np.diff(values)
    earlier, newest = steps[:-2], steps[-2:]
    if len(earlier) < _FEWEST_THINNED_BINS // 2:
        return False
    usual = np.median(earlier)
    return bool(newest.mean() - usual > _KNEE_SPREADS * robust_spread(earlier - usual))


def _running_rows(history: History, load: LoadTerms) -> History:
    running = ~load.stopped(history.load)
    if running.all() or len(np.unique(history.time[running])) < 2:
        return history
    return History(history.time[running], history.values[running], history.load[running])
