"""The contract that every single-stack forecaster keeps."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._signals.running import stop_current
from skfcprog._utils.conversion import unmasked
from skfcprog._utils.estimator import Estimator, Memo, PartialTruthRegressorMixin, all_or_nothing
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.robust import row_quantiles
from skfcprog._utils.validation import (
    MAX_PATH_VALUES,
    FloatArray,
    check_count,
    check_number,
    check_option,
)
from skfcprog.base._calibration import PATHS_FOR_A_VARIANCE, ErrorProcess, PastErrors
from skfcprog.base._end_of_life import (
    Direction,
    EndOfLife,
    Threshold,
    as_rule,
    progress_of_hold,
    resolve_rule,
)
from skfcprog.base._history import RECORDS_AHEAD, History, Scaling, TooShortError
from skfcprog.base._input_checks import (
    check_time_is_first,
    load_matters,
    refuse_a_fleet,
    refuse_dates,
    refuse_standardised,
    warn_of_held_out_rows,
    warn_of_stray_readings,
)
from skfcprog.base._load_plan import LoadPlan, load_layers
from skfcprog.base._passage import (
    even_leads,
    growing_leads,
    remaining_lives,
    stepped_leads,
)
from skfcprog.base._subclass_checks import check_noise, checked_paths, checked_series
from skfcprog.distribution import RULDistribution

_Self = TypeVar("_Self", bound="BaseForecaster")

_INTERVAL_PATHS = 2000
_INTERVAL_TIMES = 2000
_MEDIAN_PATHS = 1000
# A path's step is the history's own, but within these shares of the history. Under a load it stays
# even for so many steps; otherwise it grows to a share of the lead, coarser for a smooth median.
_STEPS_A_HISTORY = 1000
_FEWEST_STEPS = 20
_EVEN_STEPS = 10_000
_RUL_GROWTH = 0.01
_MEDIAN_GROWTH = 0.05


class DivergenceWarning(UserWarning):
    """A free run left all plausible values, or a filter lost the signal."""


class IgnoredLoadWarning(UserWarning):
    """A forecaster that takes no load was fitted on an indicator that follows it."""


class PathsAndLives(NamedTuple):
    """Noise-free `paths` (n_leads, n_paths) at `leads` after `time`, and each one's life."""

    leads: FloatArray
    paths: FloatArray
    lives: FloatArray
    horizon: float
    time: float

    @property
    def rul(self) -> RULDistribution:
        return RULDistribution(self.lives, horizon=self.horizon, time=self.time)


class BaseForecaster(PartialTruthRegressorMixin, Estimator, ABC):
    """Base class of the forecasters of one stack's health indicator.

    Column 0 of `X` is the time in hours and further columns are the load; `y` is the indicator.
    Times may be irregular, unsorted and repeated. NaN in `y` is a missing measurement, and NaN
    in a load column an unknown load.

    A subclass writes `_fit`, `_fitted` and `_paths`, and gets validation, intervals,
    calibration (if it has a `calibrate` parameter) and first passage from here. What those
    methods set and return is checked, with a message that names the mistake.

    Attributes
    ----------
    history_ : History
        The rows fitted so far: `time`, `values` and `load` of the measured ones, in time order.
    noise_ : float
        Standard deviation of the white measurement noise, in the indicator's unit.
    """

    _min_times = 3
    _follows_load = False
    _reads_stops = True
    _parts: list[History]
    noise_: float

    @abstractmethod
    def _fit(self, history: History) -> None:
        """Check the parameters, learn from the history and set `noise_`."""

    @abstractmethod
    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        """Return the fitted values at times up to the last measurement."""

    @abstractmethod
    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """Draw noise-free paths (n_times, n_paths) at rising times from the last measurement on.

        A path is NaN from where it diverges. Later times must not change the earlier values.
        """

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return the median forecast at the times that `_paths` takes; NaN once it diverges."""
        leads = self._smooth_leads(time[-1])
        origin = self.history_.time[-1]
        paths = checked_paths(
            self, origin + leads, plan, _MEDIAN_PATHS, stream(self._seed, "median")
        )
        return np.interp(time - origin, leads, np.median(paths, axis=1))

    def _update(self, new: History) -> None:
        """Take in rows that `history_` already ends with."""
        self._refit()

    def _warn_if_unsound(self) -> None:
        """Warn if the fitted model is known to be wrong, before it answers."""

    def _other_end_of_life(self, rule: EndOfLife, X: Any) -> float:
        """Return when later rows end the life by a limit of this forecaster's own."""
        return np.inf

    def _learn_prior(self, fleet: list[History]) -> Any:
        """Return what a fleet says about a new stack, to come back as `_prior`; or None."""
        return None

    @all_or_nothing
    def fit(self: _Self, X: ArrayLike, y: ArrayLike) -> _Self:
        """Learn from one stack's history.

        Parameters
        ----------
        X : array-like of shape (n, 1 + n_loads)
            The time in hours, then the load.
        y : array-like of shape (n,)
            The health indicator, NaN where it was not measured.
        """
        self._fit_history(self._read_history(X, y, reset=True))
        self._warn_if_load_is_ignored()
        return self

    @all_or_nothing
    def partial_fit(self: _Self, X: ArrayLike, y: ArrayLike) -> _Self:
        """Add new rows to the history, and bring the model up to date."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        new = self._read_history(X, y, reset=False)
        if not self._reads_stops and new.load.shape[1]:
            new = new.without(np.abs(new.row_load[:, 0]) <= self._stop_current)
        in_order = new.row_time[0] >= self._parts[-1].end
        self._parts, self._memo = [*self._parts, new], Memo()
        if in_order:
            self._update(new)
        else:
            self._refit()
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """Return the median forecast at the rows of `X`; inside the history, the fitted value."""
        return self._predict_rows(*self._read_questions(X))

    def predict_interval(self, X: ArrayLike, coverage: float = 0.9) -> FloatArray:
        """Return the central band that holds a measurement with probability `coverage`.

        Returns
        -------
        ndarray of shape (n, 2)
            The lower and the upper bound.
        """
        time, load = self._read_questions(X)
        tail = (1 - check_number(coverage, "coverage", above=0, below=1)) / 2
        # The band's width changes slowly, so a long X needs draws at some of its rows only.
        rows = np.argsort(time, kind="stable")
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _INTERVAL_TIMES)).astype(int)]
        plan = LoadPlan(self.history_, time, load)
        draws = self._sample_rows(time[rows], load[rows], plan, _INTERVAL_PATHS, self._seed)
        median = self._predict_rows(time, load)
        reach = np.array(row_quantiles(draws, tail, 1 - tail)) - median[rows]
        below, above = (np.interp(time, time[rows], side) for side in reach)
        below[rows], above[rows] = reach  # rows of one time may differ in their load
        return np.column_stack([median + np.minimum(below, 0), median + np.maximum(above, 0)])

    def sample_paths(
        self, X: ArrayLike, n_samples: int = 500, random_state: RandomStateLike = None
    ) -> FloatArray:
        """Draw possible measurements at the rows of `X`, measurement noise included.

        Without a `random_state`, every call returns the same draws.

        Returns
        -------
        ndarray of shape (n_samples, n)
        """
        time, load = self._read_questions(X)
        _check_size(n_samples, len(time))
        seed = self._seed if random_state is None else draw_seed(random_state)
        return self._sample_rows(time, load, LoadPlan(self.history_, time, load), n_samples, seed).T

    def predict_rul(
        self,
        threshold: Threshold,
        *,
        hold: float = 0.0,
        horizon: float | None = None,
        direction: Direction = None,
        X: ArrayLike | None = None,
        n_samples: int = 1000,
        step: float | None = None,
    ) -> RULDistribution:
        """Return the distribution of the remaining useful life, from the last time fitted.

        Parameters
        ----------
        threshold : float, str or EndOfLife
            The end-of-life level in the indicator's unit, a loss such as "10%", or a whole rule.
        hold : float, default=0
            Hours that the indicator must stay at or beyond the threshold. The life ends at
            the start of that stretch.
        horizon : float, optional
            Hours to look ahead from the last time fitted; a path that has not failed by then
            is censored. By default ten times the history's length.
        direction : {"down", "up"}, optional
            The way the indicator goes to fail. By default, away from where the history began.
        X : array-like, optional
            The planned load, in the columns of `fit`. It repeats after its last row. Without
            it, the last week of the history repeats.
        n_samples : int, default=1000
            Number of paths.
        step : float, optional
            Hours between the points of a path. By default the history's own step, growing to
            1% of the lead where the load plays no part.
        """
        rule = as_rule(threshold, hold, direction)
        check_is_fitted(self)
        warn_of_stray_readings(self._running)
        return self._paths_and_lives(rule, horizon, X, n_samples, step).rul

    def _paths_and_lives(
        self,
        rule: EndOfLife,
        horizon: float | None,
        X: ArrayLike | None,
        n_samples: int = 1000,
        step: float | None = None,
        *,
        past_the_end: bool = False,
    ) -> PathsAndLives:
        """Draw the paths behind `predict_rul`; for a life that is over, only `past_the_end`."""
        check_is_fitted(self)
        history = self.history_
        refuse_standardised(history.row_time)
        self._warn_if_unsound()
        running = self._running
        rule = resolve_rule(rule, running)
        horizon = check_number(
            RECORDS_AHEAD * history.span if horizon is None else horizon, "horizon", above=0
        )
        plan = LoadPlan(history) if X is None else LoadPlan(history, *self._read_rows(X))
        leads = self._rul_leads(horizon + rule.hold, step)
        _check_size(n_samples, len(leads))
        if self._follows_load:  # a path counts only while the stack is to run
            leads = leads[~LoadTerms.of(history.row_load).stopped(plan.at(history.end + leads))]
        limit = rule.level, rule.sign, float(rule.hold)
        held, ended = progress_of_hold(rule, running)
        if not len(leads) or (ended and not past_the_end):
            lives = np.full(n_samples, 0.0 if ended else np.inf)
            return PathsAndLives(leads[:0], np.empty((0, n_samples)), lives, horizon, history.end)
        paths, n_finite = self._draw(history.end + leads, plan, n_samples, self._seed, True)
        if ended:
            return PathsAndLives(leads, paths, np.zeros(n_samples), horizon, history.end)
        lives = remaining_lives(leads, paths, *limit, held)
        diverged = (n_finite < len(leads)) & ((n_finite == 0) | (lives > leads[n_finite - 1]))
        if diverged.any():
            self._after_divergence(f"{diverged.mean():.0%} of the paths")
            lives[diverged] = np.inf
        return PathsAndLives(leads, paths, lives, horizon, history.end)

    def _paths_at(self, time: FloatArray, n_paths: int) -> FloatArray:
        """Draw noise-free paths at rising times from the last one fitted, under the usual load."""
        return self._draw(time, LoadPlan(self.history_), n_paths, self._seed, True)[0]

    @property
    def history_(self) -> History:
        if "history" not in self._memo:
            self._memo["history"] = History.join(self._parts)
        return self._memo["history"]

    @property
    def _running(self) -> History:
        if "running" not in self._memo:
            self._memo["running"] = self.history_.running
        return self._memo["running"]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "noise_")

    def _fit_history(
        self: _Self, history: History, *, prior: Any = None, seed: int | None = None
    ) -> _Self:
        """Fit on rows that are already checked; with a fleet's prior, one measurement will do."""
        check_option(getattr(self, "calibrate", False), "calibrate", (True, False))
        if not self._reads_stops and history.load.shape[1]:
            self._stop_current = stop_current(history.row_load[:, 0])
            history = _without_readings_in_stops(history)
        if history.n_times < (self._min_times if prior is None else 1):
            remedy = "give a longer history" if history.n_times else "see why it is all NaN"
            raise TooShortError(
                f"{type(self).__name__} needs measurements at {self._min_times} or more different "
                f"times, but y has {len(history.time)} sample(s) that are not NaN, at "
                f"{history.n_times} time(s); {remedy}."
            )
        self._seed = self._new_seed() if seed is None else seed
        self._prior, self._parts, self._memo = prior, [history], Memo()
        self._fit(history)
        if not hasattr(self, "noise_"):  # its value is checked where it is used
            check_noise(self)
        return self

    def _warn_if_load_is_ignored(self) -> None:
        history = self._running
        if self._follows_load or not load_matters(history):
            return
        # A subclass may follow the load without the flag that says so.
        time, load = history.time[-1:], np.quantile(history.load, [0, 1], axis=0)
        try:
            is_ignored = np.array_equal(self._fitted(time, load[:1]), self._fitted(time, load[1:]))
        except NotImplementedError:
            return
        if is_ignored:
            warnings.warn(
                f"{type(self).__name__} ignores the load, which moves y more than all its other "
                "scatter does, so the forecast and the RUL may be far off. Take a model that "
                "follows the load, such as TrendRecoveryForecaster, or take the load's effect out "
                "with ReferenceVoltageTransformer.",
                IgnoredLoadWarning,
                stacklevel=4,
            )

    def _new_seed(self) -> int:
        return draw_seed(getattr(self, "random_state", 0))

    def _refit(self) -> None:
        self._fit_history(self.history_, prior=self._prior, seed=self._seed)

    def _read_history(self, X: ArrayLike, y: ArrayLike, *, reset: bool) -> History:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        refuse_dates(X, "X")
        refuse_dates(y, "y")
        numbers = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
        separately = (numbers, numbers | {"ensure_2d": False})
        rows, values = validate_data(
            self, unmasked(X), unmasked(y), reset=reset, validate_separately=separately
        )
        if reset:
            check_time_is_first(X, rows)
        values = column_or_1d(values, warn=True)
        check_consistent_length(rows, values)
        time, load = self._split_columns(rows)
        refuse_a_fleet(X, time, values, load)
        return History(time, values, load)

    def _read_rows(self, X: ArrayLike) -> tuple[FloatArray, FloatArray]:
        check_is_fitted(self)
        refuse_dates(X, "X")
        self._warn_if_unsound()
        numbers = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
        return self._split_columns(validate_data(self, unmasked(X), reset=False, **numbers))

    def _read_questions(self, X: ArrayLike) -> tuple[FloatArray, FloatArray]:
        time, load = self._read_rows(X)
        warn_of_held_out_rows(self.history_, time)
        return time, load

    def _split_columns(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        if np.isnan(rows[:, 0]).any():
            raise ValueError(
                "The time, column 0 of X, contains NaN; drop the rows that have no time."
            )
        return rows[:, 0], rows[:, 1:]

    def _predict_rows(self, time: FloatArray, load: FloatArray) -> FloatArray:
        def forecast(times: FloatArray, plan: LoadPlan) -> FloatArray:
            median = checked_series(self, "_median", self._median(times, plan), times)
            if np.isnan(median).any():
                median = np.where(np.isnan(median), self._after_divergence("The forecast"), median)
            return median[:, None]

        return self._at_rows(time, load, LoadPlan(self.history_, time, load), forecast, 1)[:, 0]

    def _sample_rows(
        self, time: FloatArray, load: FloatArray, plan: LoadPlan, n_paths: int, seed: int
    ) -> FloatArray:
        def forecast(times: FloatArray, plan: LoadPlan) -> FloatArray:
            return self._draw(times, plan, n_paths, seed)[0]

        check_noise(self)
        result = self._at_rows(time, load, plan, forecast, n_paths)
        noise = stream(seed, "noise").standard_normal(result.shape)
        noise *= self.noise_
        in_order = (time[1:] >= time[:-1]).all()
        result[slice(None) if in_order else np.argsort(time, kind="stable")] += noise
        return result

    def _at_rows(
        self,
        time: FloatArray,
        load: FloatArray,
        plan: LoadPlan,
        forecast: Callable[[FloatArray, LoadPlan], FloatArray],
        n_columns: int,
    ) -> FloatArray:
        """Return fitted values inside the history, and after it `forecast` at each row's load."""
        past = time <= self.history_.time[-1]
        result = np.empty((len(time), n_columns))
        result[past] = self._fitted_rows(time[past], load[past], plan)[:, None]
        ahead = np.flatnonzero(~past)
        if not len(ahead):
            return result
        distinct, position = np.unique(time[ahead], return_inverse=True)
        reads_load = self._reads_stops or self._follows_load
        layers = load_layers(time[ahead], load[ahead, : None if reads_load else 0])
        for layer in range(layers.max() + 1):
            chosen, own_plan = layers == layer, plan
            if layers.any():
                rows = ahead[chosen][np.argsort(time[ahead[chosen]], kind="stable")]
                own_plan = plan.with_instants(time[rows], load[rows])
            result[ahead[chosen]] = forecast(distinct, own_plan)[position[chosen]]
        return result

    def _fitted_rows(self, time: FloatArray, load: FloatArray, plan: LoadPlan) -> FloatArray:
        if not len(time):
            return time
        unknown = np.isnan(load)
        load = np.where(unknown, plan.at(time), load) if unknown.any() else load
        return checked_series(self, "_fitted", self._fitted(time, load), time)

    def _draw(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, seed: int, for_lives: bool = False
    ) -> tuple[FloatArray, np.ndarray]:
        """Return calibrated noise-free paths, and for how many times each has not diverged.

        `for_lives`, a diverged path stays where it was last, so a crossing before that holds.
        """
        calibrate = getattr(self, "calibrate", False)
        n_drawn = max(n_paths, PATHS_FOR_A_VARIANCE) if calibrate else n_paths
        paths = checked_paths(self, time, plan, n_drawn, stream(seed, "paths"))
        n_finite = np.full(n_drawn, len(time))
        if not np.isfinite(paths.sum()):
            finite = np.logical_and.accumulate(np.isfinite(paths), axis=0)
            n_finite = finite.sum(axis=0)
            if for_lives:
                last = paths[n_finite - 1, np.arange(n_drawn)]
                fill_value: Any = np.where(n_finite, last, self.history_.values[-1])
            else:
                fill_value = self._after_divergence(f"{1 - finite[-1].mean():.0%} of the paths")
            paths = np.where(finite, paths, fill_value)
        if calibrate:
            self._add_past_errors(paths, time, seed)
        return np.ascontiguousarray(paths[:, :n_paths]), n_finite[:n_paths]

    def _add_past_errors(self, paths: FloatArray, time: FloatArray, seed: int) -> None:
        """Widen the paths, in place, to the errors that refits made on the stack's own past."""
        if "errors" not in self._memo:
            self._memo["errors"] = ErrorProcess.fit(self._past_errors(), self.history_, self.noise_)
        self._add_error_process(paths, time, self._memo["errors"], seed)

    def _add_error_process(
        self, paths: FloatArray, time: FloatArray, errors: ErrorProcess, seed: int
    ) -> None:
        sign, rng = np.sign(Scaling.of(self.history_).factor), stream(seed, "calibration")
        errors.widen(paths, time - self.history_.time[-1], sign, rng)

    def _past_errors(self) -> PastErrors:
        return PastErrors.collect(self.history_, self._forecast_from)

    def _forecast_from(self, past: History, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return what a refit on `past` alone forecasts."""
        earlier = clone(self)._fit_history(past, prior=self._prior, seed=self._seed)
        median = earlier._median(time, plan)
        return np.where(np.isnan(median), past.values[-1], median)

    def _after_divergence(self, subject: str) -> float:
        """Warn, and return the level that stands in for a diverged forecast."""
        warnings.warn(
            f"{subject} of {type(self).__name__} diverged, and from there on counts as a stack "
            "that stays as it is, with a censored RUL. Learn around a trend, or regularise more.",
            DivergenceWarning,
            stacklevel=4,
        )
        return float(self._fitted(self.history_.time[-1:], self.history_.load[-1:])[0])

    def _rul_leads(self, reach: float, step: float | None) -> FloatArray:
        if step is not None:
            return even_leads(reach, check_number(step, "step", above=0))
        usual, span = self.history_.step, self.history_.span or self.history_.step
        if self._follows_load:
            own_step = min(usual * np.ceil(span / _STEPS_A_HISTORY / usual), span)
            return stepped_leads(reach, own_step, _EVEN_STEPS)
        first_step = np.clip(usual, span / _STEPS_A_HISTORY, span / _FEWEST_STEPS)
        return growing_leads(reach, first_step, _RUL_GROWTH)

    def _smooth_leads(self, last_time: float) -> FloatArray:
        """Return leads to interpolate a smooth forecast from, whatever times are asked for."""
        first_step = max(self.history_.step, self.history_.span / _STEPS_A_HISTORY)
        reach = last_time - self.history_.time[-1] + first_step
        return growing_leads(reach, first_step, _MEDIAN_GROWTH)


def check_forecaster(candidate: Any, label: str) -> BaseForecaster:
    """Refuse anything but a forecaster, where a meta-estimator needs one."""
    if not isinstance(candidate, BaseForecaster):
        raise ValueError(
            f"{label} must be a forecaster, such as TrendRecoveryForecaster(); got {candidate!r}."
        )
    return candidate


def _without_readings_in_stops(history: History) -> History:
    """Leave out the readings in stops if they are unlike any under load: 0 V, or open circuit."""
    in_stops, running = history.row_values[history.stopped], history.running
    in_stops = in_stops[~np.isnan(in_stops)]
    unlike = (
        len(in_stops) and not running.values.min() <= np.median(in_stops) <= running.values.max()
    )
    return running if unlike and running.n_times >= 3 else history


def _check_size(n_samples: int, n_times: int) -> None:
    if check_count(n_samples, "n_samples") * n_times > MAX_PATH_VALUES:
        raise ValueError(
            f"{n_samples:,} paths of {n_times:,} points exceed the limit of {MAX_PATH_VALUES:,} "
            "values; lower n_samples, or ask for fewer times."
        )
