"""What the one-step learners share: a regular grid, a trend to learn around, and the free run."""

from abc import abstractmethod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.robust import white_noise
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.base._baseline import Baseline, Terms
from skfcprog.base._forecaster import BaseForecaster
from skfcprog.base._history import History, Scaling, TooShortError
from skfcprog.base._load_plan import LoadPlan
from skfcprog.base._load_terms import LoadTerms
from skfcprog.base._passage import even_leads

_DEFAULT_GRID, _LARGEST_GRID = 1500, 20_000


class FreeRunningForecaster(BaseForecaster):
    """Learns the next value from the last ones, and forecasts by feeding itself its output.

    A subclass writes `_learn` and `_run`, on a standardised series with equal steps.
    """

    n_lags: int | None
    step: float | None
    trend: str | None
    _usual_lags = 3
    _takes_load = True

    @abstractmethod
    def _learn(self, lags: FloatArray, load: FloatArray, targets: FloatArray) -> FloatArray:
        """Learn each target from its lags (oldest first) and load; return the fitted values."""

    @abstractmethod
    def _run(self, lags: FloatArray, load: FloatArray) -> FloatArray:
        """Run on from `lags`, a step for each row of `load`; return (n_steps, n_members).

        An output is clipped to `_bounds` before it becomes a lag.
        """

    def _fit(self, history: History) -> None:
        check_option(self.trend, "trend", ("curved", "linear", None))
        self.step_ = self._grid_step(history)
        n_points = int(history.span / self.step_ + 1e-6) + 1
        self.n_lags_ = self._lag_count(n_points)
        self._first, self._span = history.time[0], history.span
        self._grid = history.time[-1] - self.step_ * np.arange(n_points)[::-1]
        self._load = LoadTerms.of(history.row_load[:, : None if self._takes_load else 0])
        self._idles = self._takes_load and bool(self._load.idle(history.row_load).any())
        self._reads_idle = bool(self._load.idle(history.load).any())
        self._follows_load = bool(self._load.columns) or self._idles
        grid_load = self._grid_load(LoadPlan(history), self._grid)
        self._exposure = self._load.exposure(self._age(self._grid), grid_load)

        with one_thread():
            scaling = Scaling.of(history)
            values, terms = scaling.apply(history.values), self._terms(history.time, history.load)
            self._baseline, residuals = Baseline.fit(self.trend, terms, values)
            series = self._on_grid(history.time, residuals)
            # What the trend explains to rounding error must not be blown up into a signal.
            self._scaling, self._size = scaling, max(float(series.std()), 1e-6)
            series /= self._size
            # Around a trend, what is fed back stays within what was seen, so it cannot run away.
            self._bounds = (series.min(), series.max()) if self.trend else (-np.inf, np.inf)
            windows = sliding_window_view(series, self.n_lags_ + 1)
            inputs = self._inputs(grid_load)[self.n_lags_ :]
            fitted = self._learn(windows[:, :-1].copy(), inputs, windows[:, -1].copy())
        self._series, self._smooth = series, np.append(series[: self.n_lags_], fitted)
        self.noise_ = white_noise(residuals) * abs(scaling.factor)

    def _grid_step(self, history: History) -> float:
        if self.step is None:
            return history.step * np.ceil(history.span / _DEFAULT_GRID / history.step - 1e-9)
        step = check_number(self.step, "step", above=0)
        if history.span / step > _LARGEST_GRID:
            raise ValueError(
                f"step={step:g} cuts the history into over {_LARGEST_GRID:,} points; raise it to "
                f"{history.span / _LARGEST_GRID:.3g} or more, or leave it at None."
            )
        return step

    def _lag_count(self, n_points: int) -> int:
        n_lags = max(min(self._usual_lags, n_points // 4), 1)
        if self.n_lags is not None:
            n_lags = check_count(self.n_lags, "n_lags")
        if n_points <= n_lags:
            raise TooShortError(
                f"The history has {n_points} point(s) of {self.step_:g} h, too few for "
                f"{n_lags} lag(s); lower n_lags or step, or give a longer history."
            )
        return n_lags

    def _on_grid(self, time: FloatArray, values: FloatArray) -> FloatArray:
        """Average over each grid point's step, and bridge the empty ones."""
        point = np.minimum(self._grid.searchsorted(time - 1e-6 * self.step_), len(self._grid) - 1)
        counts = np.bincount(point)
        filled = np.flatnonzero(counts)
        means = np.bincount(point, values)[filled] / counts[filled]
        return np.interp(np.arange(len(self._grid)), filled, means)

    def _grid_load(self, plan: LoadPlan, grid: FloatArray) -> FloatArray:
        n_looks = int(np.clip(round(self.step_ / self.history_.step), 1, 16))
        looks = [plan.at(grid - self.step_ * k / n_looks) for k in range(n_looks)]
        return np.mean(looks, axis=0)

    def _age(self, time: FloatArray) -> FloatArray:
        return (time - self._first) / self._span

    def _inputs(self, load: FloatArray) -> FloatArray:
        standard = self._load.standardise(load)
        return np.column_stack([standard, self._load.idle(load)]) if self._idles else standard

    def _terms(
        self, time: FloatArray, load: FloatArray, exposure: FloatArray | None = None
    ) -> Terms:
        """`exposure` defaults to the history's."""
        if exposure is None:
            exposure = _between(time, self._grid, self._exposure)
        age, idle = self._age(time), self._load.idle(load) & self._reads_idle
        return Terms(age, idle, self._load.immediate(load), self._load.ageing(age, load, exposure))

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        baseline = self._baseline(self._terms(time, load))
        return self._scaling.invert(
            baseline + self._size * np.interp(time, self._grid, self._smooth)
        )

    def _members(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return each member's forecast, shape (n_times, n_members); NaN for one that diverges."""
        leads = even_leads(max(time[-1] - self._grid[-1], self.step_), self.step_)
        grid = self._grid[-1] + leads
        load = self._grid_load(plan, grid)
        with one_thread(), np.errstate(over="ignore", invalid="ignore"):
            runs = self._run(self._series[-self.n_lags_ :].copy(), self._inputs(load[1:]))
            plausible = 10 * (np.abs(self._series).max() + 1) * (1 + leads[1:, None] / self._span)
            runs[:, ~(np.abs(runs) <= plausible).all(axis=0)] = np.nan
        runs = np.vstack([np.full(runs.shape[1], self._smooth[-1]), runs])
        exposure = self._exposure[-1] + self._load.exposure(self._age(grid), load)
        terms = self._terms(time, plan.at(time), _between(time, grid, exposure))
        baseline = self._baseline(terms)
        return self._scaling.invert(baseline[:, None] + self._size * _between(time, grid, runs))

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        members = self._members(time, plan)
        sound = ~np.isnan(members).any(axis=0)
        return np.median(members[:, sound], axis=1) if sound.mean() >= 0.5 else time * np.nan

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        members = self._members(time, plan)
        return members[:, np.resize(rng.permutation(members.shape[1]), n_paths)]


def _between(time: FloatArray, grid: FloatArray, columns: FloatArray) -> FloatArray:
    """Interpolate each column."""
    result = np.empty((len(time), columns.shape[1]))
    for k, column in enumerate(columns.T):
        result[:, k] = np.interp(time, grid, column)
    return result
