"""The contract that every single-stack forecaster keeps."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import (
    MAX_PATH_VALUES,
    FloatArray,
    check_count,
    check_number,
    check_option,
)
from skfcprog.base._calibration import ErrorProcess, PastErrors
from skfcprog.base._end_of_life import Direction, Threshold, as_rule
from skfcprog.base._history import History, Scaling, TooShortError
from skfcprog.base._load_plan import LoadPlan
from skfcprog.base._load_terms import LoadTerms
from skfcprog.base._passage import even_leads, growing_leads, hours_beyond, remaining_lives
from skfcprog.base._score import PartialTruthRegressorMixin
from skfcprog.base._stops import stop_current
from skfcprog.distribution import RULDistribution

_Self = TypeVar("_Self", bound="BaseForecaster")

_INTERVAL_PATHS = 2000
_INTERVAL_TIMES = 2000
_PATHS_FOR_A_VARIANCE = 250


class DivergenceWarning(UserWarning):
    """A free-running forecast left all plausible values, and counts as censored."""


class _Memo(dict[str, Any]):
    """Results computed on first use. They are not the estimator's state, so no pickle has them."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Memo, ()


class BaseForecaster(PartialTruthRegressorMixin, BaseEstimator, ABC):
    """Base class of the forecasters of one stack's health indicator.

    Column 0 of `X` is the time in hours and further columns are the load; `y` is the indicator.
    Times may be irregular, unsorted and repeated. NaN in `y` is a missing measurement, and NaN
    in a load column an unknown load.

    A subclass writes `_fit`, `_fitted` and `_paths`, and gets validation, intervals,
    calibration (if it has a `calibrate` parameter) and first passage from here.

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

        A path that diverges holds NaN.
        """

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return the median forecast at the times that `_paths` takes, NaN if it diverges."""
        leads = self._smooth_leads(time[-1])
        origin = self.history_.time[-1]
        paths = self._paths(origin + leads, plan, 1000, stream(self._seed, "median"))
        return np.interp(time - origin, leads, np.median(paths, axis=1))

    def _update(self, new: History) -> None:
        """Take in rows that `history_` already ends with."""
        self._refit()

    def _learn_prior(self, fleet: list[History]) -> Any:
        """Return what a fleet says about a new stack, to come back as `_prior`; or None."""
        return None

    def fit(self: _Self, X: ArrayLike, y: ArrayLike) -> _Self:
        """Learn from one stack's history.

        Parameters
        ----------
        X : array-like of shape (n, 1 + n_loads)
            The time in hours, then the load.
        y : array-like of shape (n,)
            The health indicator, NaN where it was not measured.
        """
        return self._fit_history(self._read_history(X, y, reset=True))

    def partial_fit(self: _Self, X: ArrayLike, y: ArrayLike) -> _Self:
        """Add new rows to the history, and bring the model up to date."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        new = self._read_history(X, y, reset=False)
        if not self._reads_stops and new.load.shape[1]:
            new = new.without(np.abs(new.row_load[:, 0]) <= self._stop_current)
        in_order = new.row_time[0] >= self._parts[-1].end
        self._parts, self._memo = [*self._parts, new], _Memo()
        if in_order:
            self._update(new)
        else:
            self._refit()
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """Return the median forecast at the rows of `X`; inside the history, the fitted value."""
        return self._predict_rows(*self._read_rows(X))

    def predict_interval(self, X: ArrayLike, coverage: float = 0.9) -> FloatArray:
        """Return the central band that holds a measurement with probability `coverage`.

        Returns
        -------
        ndarray of shape (n, 2)
            The lower and the upper bound.
        """
        time, load = self._read_rows(X)
        tail = (1 - check_number(coverage, "coverage", above=0, below=1)) / 2
        # The band's width changes slowly, so a long X needs draws at some of its rows only.
        rows = np.argsort(time, kind="stable")
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _INTERVAL_TIMES)).astype(int)]
        plan = LoadPlan(self.history_, time, load)
        draws = self._sample_rows(time[rows], load[rows], plan, _INTERVAL_PATHS, self._seed)
        median = self._predict_rows(time, load)
        reach = np.quantile(draws, [tail, 1 - tail], axis=1) - median[rows]
        below, above = (np.interp(time, time[rows], side) for side in reach)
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
        time, load = self._read_rows(X)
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
        check_is_fitted(self)
        history = self.history_
        running = history.running
        rule = as_rule(threshold, hold, direction)._resolve(running)
        horizon = check_number(
            10 * history.span if horizon is None else horizon, "horizon", above=0
        )
        plan = LoadPlan(history) if X is None else LoadPlan(history, *self._read_rows(X))
        leads = self._rul_leads(horizon + rule.hold, step)
        _check_size(n_samples, len(leads))
        if self._follows_load:  # a path counts only while the stack is to run
            leads = leads[~LoadTerms.of(history.row_load).idle(plan.at(history.end + leads))]
            if not len(leads):
                return RULDistribution(
                    np.full(n_samples, np.inf), horizon=horizon, time=history.end
                )
        limit = rule.level, rule.sign, float(rule.hold)
        held, ended = hours_beyond(running.time, running.values, *limit)
        if ended[-1]:
            return RULDistribution(np.zeros(n_samples), horizon=horizon, time=history.end)
        paths, diverged = self._draw(history.end + leads, plan, n_samples, self._seed)
        lives = remaining_lives(leads, paths, *limit, held[-1])
        lives[diverged] = np.inf
        return RULDistribution(lives, horizon=horizon, time=history.end)

    @property
    def history_(self) -> History:
        if "history" not in self._memo:
            self._memo["history"] = History.join(self._parts)
        return self._memo["history"]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "noise_")

    def _fit_history(
        self: _Self, history: History, *, prior: Any = None, seed: int | None = None
    ) -> _Self:
        """Fit on rows that are already checked; with a fleet's prior, one measurement will do."""
        if self.__sklearn_is_fitted__():
            del self.noise_  # a fit that fails must not leave a half-updated model
        check_option(getattr(self, "calibrate", False), "calibrate", (True, False))
        if not self._reads_stops and history.load.shape[1]:
            self._stop_current = stop_current(history.row_load[:, 0])
            history = _without_idle_readings(history)
        if history.n_times < (self._min_times if prior is None else 1):
            raise TooShortError(
                f"{type(self).__name__} needs measurements at {self._min_times} or more different "
                f"times, but y has {len(history.time)} sample(s) that are not NaN, at "
                f"{history.n_times} time(s); give a longer history."
            )
        self._seed = self._new_seed() if seed is None else seed
        self._prior, self._parts, self._memo = prior, [history], _Memo()
        self._fit(history)
        return self

    def _new_seed(self) -> int:
        return draw_seed(getattr(self, "random_state", 0))

    def _refit(self) -> None:
        self._fit_history(self.history_, prior=self._prior, seed=self._seed)

    def _read_history(self, X: ArrayLike, y: ArrayLike, *, reset: bool) -> History:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        _refuse_dates(X)
        if "time" in list(getattr(X, "columns", []))[1:]:
            raise ValueError(
                "The time must be column 0 of X, before the load; reorder the columns."
            )
        numbers = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
        separately = (numbers, numbers | {"ensure_2d": False})
        rows, values = validate_data(self, X, y, reset=reset, validate_separately=separately)
        values = column_or_1d(values, warn=True)
        check_consistent_length(rows, values)
        time, load = _split_columns(rows)
        return History(time, values, load)

    def _read_rows(self, X: ArrayLike) -> tuple[FloatArray, FloatArray]:
        check_is_fitted(self)
        _refuse_dates(X)
        rows = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        return _split_columns(rows)

    def _predict_rows(self, time: FloatArray, load: FloatArray) -> FloatArray:
        plan = LoadPlan(self.history_, time, load)
        ahead = time > self.history_.time[-1]
        result = np.empty(len(time))
        result[~ahead] = self._fitted_rows(time[~ahead], load[~ahead], plan)
        if ahead.any():
            distinct, position = np.unique(time[ahead], return_inverse=True)
            median = self._median(distinct, plan)
            if np.isnan(median).any():
                median = np.full(len(distinct), self._after_divergence("The forecast"))
            result[ahead] = median[position]
        return result

    def _sample_rows(
        self, time: FloatArray, load: FloatArray, plan: LoadPlan, n_paths: int, seed: int
    ) -> FloatArray:
        ahead = time > self.history_.time[-1]
        result = np.empty((len(time), n_paths))
        result[~ahead] = self._fitted_rows(time[~ahead], load[~ahead], plan)[:, None]
        if ahead.any():
            distinct, position = np.unique(time[ahead], return_inverse=True)
            result[ahead] = self._draw(distinct, plan, n_paths, seed)[0][position]
        noise = stream(seed, "noise").standard_normal(result.shape)
        result[np.argsort(time, kind="stable")] += self.noise_ * noise
        return result

    def _fitted_rows(self, time: FloatArray, load: FloatArray, plan: LoadPlan) -> FloatArray:
        if not len(time):
            return time
        unknown = np.isnan(load)
        return self._fitted(time, np.where(unknown, plan.at(time), load) if unknown.any() else load)

    def _draw(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, seed: int
    ) -> tuple[FloatArray, np.ndarray]:
        """Return calibrated noise-free paths, and which of them diverged."""
        calibrate = getattr(self, "calibrate", False)
        n_drawn = max(n_paths, _PATHS_FOR_A_VARIANCE) if calibrate else n_paths
        rng = stream(seed, "paths")
        paths = np.ascontiguousarray(self._paths(time, plan, n_drawn, rng))
        diverged = ~np.isfinite(paths.sum(axis=0))
        if diverged.any():
            paths[:, diverged] = self._after_divergence(f"{diverged.mean():.0%} of the paths")
        if calibrate:
            if "errors" not in self._memo:
                errors = self._past_errors()
                self._memo["errors"] = ErrorProcess.fit(errors, self.history_, self.noise_)
            sign = np.sign(Scaling.of(self.history_).factor)
            self._memo["errors"].widen(paths, time - self.history_.time[-1], sign, rng)
        return np.ascontiguousarray(paths[:, :n_paths]), diverged[:n_paths]

    def _past_errors(self) -> PastErrors:
        return PastErrors.collect(self.history_, self._forecast_from)

    def _forecast_from(self, past: History, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return what a refit on `past` alone forecasts."""
        earlier = clone(self)._fit_history(past, prior=self._prior, seed=self._seed)
        median = earlier._median(time, plan)
        return np.full(len(time), past.values[-1]) if np.isnan(median).any() else median

    def _after_divergence(self, subject: str) -> float:
        """Warn, and return the level that stands in for a diverged forecast."""
        warnings.warn(
            f"{subject} of {type(self).__name__} diverged, and counts as a stack that stays as it "
            "is, with a censored RUL. Learn around a trend, or regularise more strongly.",
            DivergenceWarning,
            stacklevel=4,
        )
        return float(self._fitted(self.history_.time[-1:], self.history_.load[-1:])[0])

    def _rul_leads(self, reach: float, step: float | None) -> FloatArray:
        if step is not None:
            return even_leads(reach, check_number(step, "step", above=0))
        own_step = min(self.history_.step, reach / 200)
        if self._follows_load:
            # A whole number of the history's steps, so that the points fall on planned rows.
            own_step = self.history_.step * max(1, np.ceil(reach / 10_000 / self.history_.step))
            return even_leads(reach, min(own_step, reach / 10))
        return growing_leads(reach, max(own_step, reach / 10_000), growth=0.01)

    def _smooth_leads(self, last_time: float) -> FloatArray:
        """Leads to interpolate a smooth forecast from; none depends on the times asked for."""
        first_step = max(self.history_.step, self.history_.span / 1000)
        reach = 1.1 * (last_time - self.history_.time[-1]) + 2 * first_step
        return growing_leads(reach, first_step, growth=0.05)[:-1]


def check_forecaster(candidate: Any, label: str) -> BaseForecaster:
    """Refuse anything but a forecaster, where a meta-estimator needs one."""
    if not isinstance(candidate, BaseForecaster):
        raise ValueError(
            f"{label} must be a forecaster, such as TrendRecoveryForecaster(); got {candidate!r}."
        )
    return candidate


def _without_idle_readings(history: History) -> History:
    """Leave out the readings in stops if they are unlike any under load: 0 V, or open circuit."""
    idle, running = history.row_values[history.stopped], history.running
    idle = idle[~np.isnan(idle)]
    unlike = len(idle) and not running.values.min() <= np.median(idle) <= running.values.max()
    return running if unlike and running.n_times >= 3 else history


def _split_columns(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    if np.isnan(rows[:, 0]).any():
        raise ValueError("The time, column 0 of X, contains NaN; drop the rows that have no time.")
    return rows[:, 0], rows[:, 1:]


def _refuse_dates(X: Any) -> None:
    """Dates would pass for numbers, as nanoseconds."""
    types = np.ravel(np.array(getattr(X, "dtypes", getattr(X, "dtype", "")), dtype=object))
    if any(str(kind).lower().startswith(("date", "time", "duration")) for kind in types):
        raise ValueError(
            "X holds dates or durations; give the time in hours, such as "
            "(stamps - stamps.min()) / pandas.Timedelta(hours=1)."
        )


def _check_size(n_samples: int, n_times: int) -> None:
    if check_count(n_samples, "n_samples") * n_times > MAX_PATH_VALUES:
        raise ValueError(
            f"{n_samples:,} paths of {n_times:,} points exceed the limit of {MAX_PATH_VALUES:,} "
            "values; lower n_samples, or ask for fewer times."
        )
