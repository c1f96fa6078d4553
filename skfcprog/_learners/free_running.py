"""What the one-step learners share: a regular grid, a trend to learn around, and the free run."""

from abc import abstractmethod
from copy import copy

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._learners.trend import Baseline, Regressors
from skfcprog._learners.weight import TRIAL_SHARE, LearnerWeight
from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.robust import row_medians, white_noise
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.base import BaseForecaster, History, LoadPlan, Scaling, TooShortError, even_leads

_DEFAULT_GRID = 1500
_LARGEST_GRID = 20_000
_FEWEST_FOR_A_TRIAL = 20
_MOST_LOADS_A_STEP = 16  # averaged into one point of the grid
# A run has diverged past this many times the series' range, which grows by one each history.
_DIVERGED = 10


class FreeRunningForecaster(BaseForecaster):
    """Learns the next value from the last ones, and forecasts by feeding itself its output.

    A subclass writes `_learn` and `_run`, on a standardised series with equal steps.
    """

    n_lags: int | None
    step: float | None
    trend: str | None
    learner_weight: float | str
    _goes_by_time_alone = False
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

    def _thin_out(self) -> None:
        """Cut an ensemble down to a few members, on a copy that only serves the trial."""

    def _fit(self, history: History) -> None:
        check_option(self.trend, "trend", ("curved", "linear", None))
        self.step_ = self._grid_step(history)
        n_points = int(history.span / self.step_ + 1e-6) + 1
        self.n_lags_ = self._lag_count(n_points)
        self._first, self._span = history.time[0], history.span
        self._grid = history.time[-1] - self.step_ * np.arange(n_points)[::-1]
        self._load = LoadTerms.of(history.row_load[:, : None if self._takes_load else 0])
        self._has_stops = self._takes_load and bool(self._load.stopped(history.row_load).any())
        self._has_stop_readings = bool(self._load.stopped(history.load).any())
        self._follows_load = bool(self._load.columns) or self._has_stops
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
            lags, targets = windows[:, :-1].copy(), windows[:, -1].copy()
            fitted, self._weight = self._learn_and_weigh(series, lags, inputs, targets)
        self._series, self._smooth = series, np.append(series[: self.n_lags_], fitted)
        self.learner_weight_ = self._weight.skill[-1]
        self.noise_ = white_noise(residuals) * abs(scaling.factor)

    def _learn_and_weigh(
        self, series: FloatArray, lags: FloatArray, load: FloatArray, targets: FloatArray
    ) -> tuple[FloatArray, LearnerWeight]:
        if self.learner_weight != "auto":
            name = 'learner_weight, unless it is "auto",'
            share = check_number(self.learner_weight, name, at_least=0, at_most=1)
            weight = LearnerWeight.fixed(share)
        elif self.trend is None:  # the run is the whole forecast
            weight = LearnerWeight.fixed(1.0)
        elif len(targets) < _FEWEST_FOR_A_TRIAL:
            weight = LearnerWeight.from_trial(series, targets[:0])
        else:
            n_learned = len(targets) - int(TRIAL_SHARE * len(targets))
            fitted, run = self._learn_with_trial(lags, load, targets, n_learned)
            return fitted, LearnerWeight.from_trial(series, run)
        return self._learn(lags, load, targets), weight

    def _learn_with_trial(
        self, lags: FloatArray, load: FloatArray, targets: FloatArray, n_learned: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the fitted values, and the run of a learner that saw only `n_learned` targets."""
        fitted, trial = self._learn(lags, load, targets), copy(self)
        trial._thin_out()
        trial._learn(lags[:n_learned], load[:n_learned], targets[:n_learned])
        run = trial._run(lags[n_learned].copy(), load[n_learned:])
        return fitted, run.mean(axis=1)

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
        n_looks = int(np.clip(round(self.step_ / self.history_.step), 1, _MOST_LOADS_A_STEP))
        looks = [plan.at(grid - self.step_ * k / n_looks) for k in range(n_looks)]
        return np.mean(looks, axis=0)

    def _age(self, time: FloatArray) -> FloatArray:
        return (time - self._first) / self._span

    def _inputs(self, load: FloatArray) -> FloatArray:
        standard = self._load.standardise(load)
        return (
            np.column_stack([standard, self._load.stopped(load)]) if self._has_stops else standard
        )

    def _terms(
        self, time: FloatArray, load: FloatArray, exposure: FloatArray | None = None
    ) -> Regressors:
        """Return the trend's regressors at these times. `exposure` defaults to the history's."""
        if exposure is None:
            exposure = _between(time, self._grid, self._exposure)
        age, stopped = self._age(time), self._load.stopped(load) & self._has_stop_readings
        return Regressors(
            age, stopped, self._load.immediate(load), self._load.ageing(age, load, exposure)
        )

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        baseline = self._baseline(self._terms(time, load))
        return self._scaling.invert(
            baseline + self._size * np.interp(time, self._grid, self._smooth)
        )

    def _members(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return each member's forecast, shape (n_times, n_members); NaN once it diverges."""
        leads = even_leads(max(time[-1] - self._grid[-1], self.step_), self.step_)
        grid = self._grid[-1] + leads
        load = self._grid_load(plan, grid)
        n_steps = int(min(max(self._weight.n_steps, 1), len(grid) - 1))
        steps = np.arange(n_steps + 1, dtype=np.float64)[:, None]
        with one_thread(), np.errstate(over="ignore", invalid="ignore"):
            inputs = self._inputs(load[1 : n_steps + 1])
            runs = self._run(self._series[-self.n_lags_ :].copy(), inputs)
            runs = np.vstack([np.full(runs.shape[1], self._smooth[-1]), runs])
            plausible = (
                _DIVERGED * (np.abs(self._series).max() + 1) * (1 + steps * self.step_ / self._span)
            )
            runs[~np.logical_and.accumulate(np.abs(runs) <= plausible, axis=0)] = np.nan
        weight = self._weight.at(steps)
        runs = np.where(weight > 0, weight * runs, 0)
        if n_steps < len(grid) - 1:  # the trend goes on alone
            runs = np.vstack([runs, np.zeros(runs.shape[1])])
        exposure = self._exposure[-1] + self._load.exposure(self._age(grid), load)
        terms = self._terms(time, plan.at(time), _between(time, grid, exposure))
        baseline = self._baseline(terms)
        learned = _between(time, grid[: len(runs)], runs)
        return self._scaling.invert(baseline[:, None] + self._size * learned)

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        members = self._members(time, plan)
        most_diverged = np.isnan(members).mean(axis=1) > 0.5
        return np.where(most_diverged, np.nan, row_medians(members))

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
