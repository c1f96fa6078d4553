"""What the one-step learners share: a trend to learn around, their inputs, and the free run.

Around the default trend, a fit has these steps:

1. Find the cycles and the lags of the load, and fit the trend without what they explain.
2. Let the learner learn what passes: those patterns, the reversible wander and the noise.
3. Weigh it by a trial run over the end of the history.
4. Fit the trend again, without the pattern as the learner draws it.

A forecast is the trend's, with the learner's run in place of the wander by its weight.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import clone

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._learners.grid import Grid
from skfcprog._learners.patterns import Patterns, PatternSearch, useful_lags
from skfcprog._learners.trend import PlainTrend
from skfcprog._learners.weight import TRIAL_SHARE, LearnerWeight, memory_of, skill_of
from skfcprog._utils.conversion import DAY, WEEK
from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.robust import clip_spikes, row_medians, white_noise
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.base import BaseForecaster, ErrorProcess, History, LoadPlan, Scaling, TooShortError
from skfcprog.trend import TrendRecoveryForecaster

_FEWEST_FOR_A_TRIAL = 20
_STEPS_TO_SETTLE = 100
# A run has diverged past this many times the series' range, which grows by one each history.
_DIVERGED = 10
# The powers of the age in each plain trend. Any bent line will do to look for patterns around.
_POWERS: dict[str | None, tuple[float, ...]] = {"curved": (1, 0.5), "linear": (1,), None: ()}


class FreeRunningForecaster(BaseForecaster):
    """Learns the next value from the last ones, and forecasts by feeding itself its output.

    A subclass writes `_learn` and `_run`, on a standardised series with equal steps.
    """

    n_lags: int | None
    periods: str | Sequence[float]
    step: float | None
    trend: str | TrendRecoveryForecaster | None
    learner_weight: float | str
    trend_: TrendRecoveryForecaster | None
    _goes_by_time_alone = False
    _usual_lags = 3
    _takes_load = True

    @abstractmethod
    def _learn(self, lags: FloatArray, known: FloatArray, targets: FloatArray) -> FloatArray:
        """Learn each target from its lags (oldest first) and the inputs that are `known` ahead.

        Return the fitted values.
        """

    @abstractmethod
    def _run(self, lags: FloatArray, known: FloatArray) -> FloatArray:
        """Run on from `lags`, a step for each row of `known`; return (n_steps, n_members).

        An output is clipped to `_bounds` before it becomes a lag.
        """

    def _thin_out(self) -> None:
        """Cut an ensemble down to a few members, on a copy that only serves the trial."""

    @one_thread()
    def _fit(self, history: History) -> None:
        kind: Any = "curved" if isinstance(self.trend, TrendRecoveryForecaster) else self.trend
        check_option(kind, "trend, unless it is a TrendRecoveryForecaster,", _POWERS)
        self._scaling = Scaling.of(history)
        self._load = LoadTerms.of(history.row_load[:, : None if self._takes_load else 0])
        self._has_stops = bool(self._load.stopped(history.row_load).any())
        self._follows_load = bool(self._load.columns) or self._has_stops
        grid = Grid.over(history, self.step)
        self._plain = PlainTrend(_POWERS[kind], history, grid, self._load, self._scaling)
        rough_pattern = self._find_patterns(history, grid)
        self.step_ = self._grid.step
        self.periods_ = sorted({period * self.step_ for period in self._patterns.periods})
        self.trend_ = None
        if kind == "curved":
            self._fit_around_the_default(history, rough_pattern)
        else:
            self._learn_and_weigh(self._grid.means(history.time, self._plain.residuals), 0.0)
            self.noise_ = self._noise_around_a_plain_trend(history)
        self.learner_weight_ = self._weight.skill

    def _noise_around_a_plain_trend(self, history: History) -> float:
        noise = white_noise(self._plain.residuals)
        if self._follows_load:  # whose steps are no noise, as far as the learner follows them
            learned = self._size * np.interp(history.time, self._grid.time, self._smooth)
            noise = min(noise, white_noise(self._plain.residuals - learned))
        return noise * abs(self._scaling.factor)

    def _find_patterns(self, history: History, usual: Grid) -> Any:
        """Set `_patterns`, on a `_grid` that is fine enough to draw them.

        Return what they explain by least squares at each of its points.
        """
        stated = self._stated_periods()
        self._use_grid(usual, history)
        self._patterns = Patterns()
        if not (self._has_default_trend or stated):
            return 0.0
        running = self._running_rows(history)
        residuals = self._plain.residuals[running]
        if self._has_stops and self._has_default_trend:  # whose recoveries follow the plan
            residuals = self._passing(
                self._trend_without(np.zeros(len(usual.time)), history), history
            )
        fine = usual if self.step is not None else usual.fine_enough_for(min(stated or [DAY]))
        search = self._search(fine, history, residuals, stated)
        if fine is not usual and all(
            usual.resolves(k * fine.step) for k in search.patterns.periods
        ):
            search = self._search(usual, history, residuals, stated)
        self._patterns = search.patterns
        return search.fitted

    def _use_grid(self, grid: Grid, history: History) -> None:
        self._grid, self._past_load = grid, grid.load(LoadPlan(history))

    def _search(
        self, grid: Grid, history: History, residuals: FloatArray, stated: list[float] | None
    ) -> PatternSearch:
        if grid is not self._grid:
            self._use_grid(grid, history)
        if stated and min(stated) <= 2 * grid.step:
            raise ValueError(
                f"Each of the periods must be over two steps of {grid.step:g} h, but one is "
                f"{min(stated):g} h; lower step, or leave that period out."
            )
        time, load = (
            history.time[self._running_rows(history)],
            self._load.standardise(self._past_load),
        )
        search = PatternSearch(grid.means(time, residuals), grid.measured(time), load)
        search.take_periods([hours / grid.step for hours in stated or []])
        if self._has_default_trend:
            usual = [DAY / grid.step, WEEK / grid.step] if stated is None else []
            search.find(usual, with_recoveries=not self._has_stops)
        return search

    def _stated_periods(self) -> list[float] | None:
        if isinstance(self.periods, str) and self.periods == "auto":
            return None
        if np.ndim(self.periods) != 1:
            raise ValueError(f'periods must be "auto" or a list of hours; got {self.periods!r}.')
        return [check_number(hours, "Each of the periods", above=0) for hours in self.periods]

    def _passing(self, trend: TrendRecoveryForecaster, history: History) -> FloatArray:
        """Return the running rows less all of a fitted trend but its wander, scaled."""
        running = self._running_rows(history)
        time, load = history.time[running], history.load[running]
        passing = history.values[running] - trend._fitted(time, load) + trend._wander(time)
        return passing / self._scaling.factor

    def _fit_around_the_default(self, history: History, rough_pattern: FloatArray) -> None:
        trend = self._trend_without(rough_pattern, history)
        time = history.time[self._running_rows(history)]
        series = self._grid.means(time, self._passing(trend, history))
        self._learn_and_weigh(rough_pattern + clip_spikes(series - rough_pattern), rough_pattern)

        self._pattern = np.zeros(len(series))
        if self._weight.skill and (self._follows_load or self._patterns.found):
            self._pattern = self._weight.skill * self._size * self._run_without_readings()
        if self._pattern.any() or rough_pattern.any():
            trend = self._trend_without(self._pattern, history)
        self.trend_, self.noise_ = trend, trend.noise_
        self._follows_load |= trend._follows_load

    def _run_without_readings(self) -> FloatArray:
        """Return what the inputs alone bring about over the history, once the run has settled."""
        load = np.vstack([self._past_load[[0] * _STEPS_TO_SETTLE], self._past_load])
        runs = self._run(np.zeros(self.n_lags_), self._inputs(load, _STEPS_TO_SETTLE))
        return np.nan_to_num(row_medians(runs[_STEPS_TO_SETTLE:])).clip(*self._bounds)

    def _trend_without(self, pattern: FloatArray, history: History) -> TrendRecoveryForecaster:
        values = history.row_values - self._at(pattern, history.row_time, history.row_load)
        load = history.row_load[:, : None if self._takes_load else 0]
        template = TrendRecoveryForecaster() if self.trend == "curved" else clone(self.trend)
        trend = template._fit_history(History(history.row_time, values, load), seed=self._seed)
        trend.n_features_in_ = 1 + load.shape[1]
        return trend

    def _at(self, pattern: FloatArray, time: FloatArray, load: FloatArray) -> FloatArray:
        """Return a pattern on the grid at some rows, in the indicator's unit."""
        at_rows = np.interp(time + self._grid.delay, self._grid.time, pattern)
        return self._scaling.factor * at_rows * ~self._load.stopped(load)

    def _running_rows(self, history: History) -> np.ndarray:
        running = ~self._load.stopped(history.load)
        return running if running.any() else ~running

    def _learn_and_weigh(self, series: FloatArray, rough_pattern: Any) -> None:
        # What the trend explains to rounding error must not be blown up into a signal.
        self._size = max(float(series.std()), 1e-6)
        self._series, wander = series / self._size, (series - rough_pattern) / self._size
        # Around a trend, what is fed back stays within what was seen, so it cannot run away.
        self._bounds = (self._series.min(), self._series.max()) if self.trend else (-np.inf, np.inf)
        self.n_lags_ = self._lag_count(wander)
        windows = sliding_window_view(self._series, self.n_lags_ + 1)
        lags, targets = windows[:, :-1].copy(), windows[:, -1].copy()
        known = self._inputs(self._past_load)[self.n_lags_ :]

        stated = self._stated_weight()
        if len(targets) >= _FEWEST_FOR_A_TRIAL and (stated is None or self._has_default_trend):
            n_learned = len(targets) - int(TRIAL_SHARE * len(targets))
            fitted, self._trial = self._learn_with_trial(lags, known, targets, n_learned)
        else:
            fitted, self._trial = self._learn(lags, known, targets), targets[:0]
        self._smooth = np.append(self._series[: self.n_lags_], fitted)
        if stated is None:
            truth = targets[len(targets) - len(self._trial) :]
            skill = skill_of(self._trial, truth, bool(self._patterns.found))
            self._weight = LearnerWeight(skill, memory_of(wander))
        else:
            self._weight = LearnerWeight(stated)

    @property
    def _has_default_trend(self) -> bool:
        return self.trend not in ("linear", None)

    def _stated_weight(self) -> float | None:
        if self.learner_weight != "auto":
            name = 'learner_weight, unless it is "auto",'
            return check_number(self.learner_weight, name, at_least=0, at_most=1)
        return 1.0 if self.trend is None else None  # without a trend, the run is the forecast

    def _learn_with_trial(
        self, lags: FloatArray, known: FloatArray, targets: FloatArray, n_learned: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the fitted values, and the run of a learner that saw only `n_learned` targets."""
        fitted, trial = self._learn(lags, known, targets), copy(self)
        trial._thin_out()
        trial._learn(lags[:n_learned], known[:n_learned], targets[:n_learned])
        run = trial._run(lags[n_learned].copy(), known[n_learned:])
        return fitted, run.mean(axis=1)

    def _lag_count(self, wander: FloatArray) -> int:
        if self.n_lags is not None:
            n_lags = check_count(self.n_lags, "n_lags")
        elif self._has_default_trend:
            n_lags = useful_lags(wander)
        else:
            n_lags = max(min(self._usual_lags, len(wander) // 4), 1)
        if len(wander) <= n_lags:
            raise TooShortError(
                f"The history has {len(wander)} point(s) of {self.step_:g} h, too few for "
                f"{n_lags} lag(s); lower n_lags or step, or give a longer history."
            )
        return n_lags

    def _inputs(self, load: FloatArray, n_early: int = 0) -> FloatArray:
        """Return what is known ahead at each point, from the load since the grid's first."""
        standard = self._load.standardise(load)
        stops = self._load.stopped(load)[:, None][:, : self._has_stops]
        return np.hstack([standard, stops, self._patterns.inputs(standard, n_early)])

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        if self.trend_ is not None:
            return self.trend_._fitted(time, load) + self._at(self._pattern, time, load)
        learned = self._size * np.interp(time, self._grid.time, self._smooth)
        return self._plain.fitted(time, load) + self._scaling.factor * learned

    def _departures(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return what each member adds to the trend, (n_times, n_members); NaN once it diverges."""
        delayed = time + self._grid.delay * (self.trend_ is not None)
        ahead = self._grid.continued(delayed[-1])
        n_steps = int(min(max(self._weight.n_steps, 1), len(ahead.time) - 1))
        steps = np.arange(n_steps + 1, dtype=np.float64)[:, None]
        load = np.vstack([self._past_load, ahead.load(plan)[1 : n_steps + 1]])
        with one_thread(), np.errstate(over="ignore", invalid="ignore"):
            runs = self._run(self._series[-self.n_lags_ :].copy(), self._inputs(load)[-n_steps:])
            runs = np.vstack([np.full(runs.shape[1], self._smooth[-1]), runs])
            histories = steps * self.step_ / self.history_.span
            plausible = _DIVERGED * (np.abs(self._series).max() + 1) * (1 + histories)
            runs[~np.logical_and.accumulate(np.abs(runs) <= plausible, axis=0)] = np.nan
        runs *= self._size * self._scaling.factor
        if self.trend_ is not None:
            runs -= self.trend_._wander(ahead.time[: n_steps + 1])[:, None]
        weight = self._weight.at(steps)
        departures = ahead.between(delayed, np.where(weight > 0, weight * runs, 0))
        if self.trend_ is not None:
            departures[self._load.stopped(plan.at(time))] = 0
        return departures

    def _trend_forecast(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return (self._plain.forecast if self.trend_ is None else self.trend_._median)(time, plan)

    @one_thread()
    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        departures = self._departures(time, plan)
        most_diverged = np.isnan(departures).mean(axis=1) > 0.5
        median = self._trend_forecast(time, plan) + row_medians(departures)
        return np.where(most_diverged, np.nan, median)

    @one_thread()
    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        departures = self._departures(time, plan)
        n_members = departures.shape[1]
        if self.trend_ is None:
            members = np.resize(rng.permutation(n_members), n_paths)
            return self._plain.forecast(time, plan)[:, None] + departures[:, members]
        paths = self.trend_._paths(time, plan, n_paths, rng)
        return paths + departures[:, np.arange(n_paths) % n_members]

    def _add_past_errors(self, paths: FloatArray, time: FloatArray, seed: int) -> None:
        """The default trend allows for its own errors, so add only those of the learner's trial."""
        if self.trend_ is None:
            super()._add_past_errors(paths, time, seed)
        elif len(self._trial) and self._weight.skill:
            rows = slice(-len(self._trial), None)
            unseen = self._weight.skill * np.nan_to_num(self._trial).clip(*self._bounds)
            seen = self._pattern[rows] / self._size
            excess = np.var(self._series[rows] - unseen) - np.var(self._series[rows] - seen)
            variance = max(excess, 0.0) * (self._size * self._scaling.factor) ** 2
            errors = np.zeros_like(paths)
            process = ErrorProcess(variance, 0.0, 0.0, memory_of(self._series) * self.step_)
            self._add_error_process(errors, time, process, seed)
            paths += errors


def run_step_by_step(
    predict: Callable[[FloatArray], Any], lags: FloatArray, known: FloatArray, bounds: Any
) -> FloatArray:
    """Run any regressor free, as `_run` does. Its rows are the lags, then a row of `known`."""
    series, (low, high) = np.append(lags, np.full(len(known), np.nan)), bounds
    for k, inputs in enumerate(known):
        output = predict(np.concatenate((series[k : k + len(lags)], inputs))[None]).item()
        if not np.isfinite(output):
            break
        series[k + len(lags)] = min(max(output, low), high)
    return series[len(lags) :, None]
