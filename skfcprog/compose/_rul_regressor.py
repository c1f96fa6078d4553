"""Any forecaster as a regressor on a fleet table."""

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import chain
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skfcprog._fleet.intervals import IntervalCalibration
from skfcprog._fleet.labels import LifeRegressorMixin, read_labels
from skfcprog._fleet.lives import (
    LifeTable,
    Lives,
    refuse_a_share_of_the_load,
    signal_column,
    signal_readings,
)
from skfcprog._signals.layout import validate_table
from skfcprog._utils.estimator import Estimator, Memo, all_or_nothing
from skfcprog._utils.series import spread_over
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_count, check_number
from skfcprog.base import (
    BASELINE_HOURS,
    BaseForecaster,
    Direction,
    EndOfLife,
    History,
    Threshold,
    TooShortError,
    as_rule,
    check_forecaster,
    fleet_rule,
    growing_leads,
    hours_beyond,
    progress_of_hold,
    remaining_lives,
    resolve_rule,
)
from skfcprog.distribution import RULDistribution
from skfcprog.particle import ParticleFilterForecaster

_REFITS_PER_LIFE = 20
_STACKS_FOR_A_DIRECTION = 15
# A fleet needs paths at every row, so they are coarse: their steps start at this fraction of the
# reach, and grow to this share of the lead.
_FIRST_STEPS = 500
_STEP_GROWTH = 0.1
# A filter is calibrated on some stacks, at these shares of their lives.
_FEWEST_TO_CALIBRATE = 3
_STACKS_TO_CALIBRATE = 12
_TRIAL_SHARES = np.array([0.1, 0.35, 0.6, 0.85])


class RULRegressor(LifeRegressorMixin, Estimator):
    r"""Predicts each row's RUL by running a forecaster on that stack's signal up to that row.

    `fit` learns the fleet's prior for the particle filters and `TrendRecoveryForecaster`. A
    stack that never failed, with NaN in `y`, adds its signal to the prior and its survival to
    the life table. That table answers for rows before the forecaster has enough to go on.
    Between updates the RUL counts down.

    .. math:: \text{RUL}(t) = \inf\{\, s \ge 0 : x(t + s) \text{ stays past the threshold} \,\},

    for each path x that the forecaster draws from the rows up to t.

    Parameters
    ----------
    forecaster : forecaster
    signal : str or int, optional
        The health indicator's column, by name or position. By default the first signal.
    threshold : float, str or EndOfLife, optional
        The end-of-life level, or a loss from each stack's own start such as "10%". By default
        the failed stacks' median last value.
    load : str, int or list of them, optional
        Load columns for the forecaster. Readings in stops are left out; the first load shows
        those, or else a column named `current`.
    hold : float, default=0
        Hours that the signal must stay at or beyond the threshold.
    direction : {"down", "up"}, optional
        By default, away from where the fleet's signals begin.
    horizon : float, optional
        Hours to look ahead, and the cap on `predict`. By default three times the longest life.
    update_every : float, optional
        The fewest hours between two forecasts of a stack. By default a particle filter, which
        makes one pass a stack, forecasts at every measurement. Other forecasters, and a filter
        whose `load` varies, refit every twentieth of the fleet's median life.
    n_samples : int, default=200
        Draws in each row's distribution.

    Attributes
    ----------
    threshold_ : float
        The level; for a percentage, the training stacks' median level.
    horizon_, update_every_ : float
    censored_stacks_ : list
        The ids of the training stacks that never failed.

    See Also
    --------
    SimilarityRegressor : Needs no threshold, and learns a knee.
    LocalEnsembleRegressor : Corrects regressors by their errors on the fleet.

    References
    ----------
    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/fleets`.

    Examples
    --------
    >>> from skfcprog.datasets import make_fleet
    >>> model = RULRegressor(ParticleFilterForecaster(random_state=0), signal="soh", threshold=0.15)
    >>> model.fit(*make_fleet(20, random_state=0)).score(*make_fleet(5, random_state=1)) > 0.8
    True
    """

    def __init__(
        self,
        forecaster: BaseForecaster,
        signal: str | int | None = None,
        threshold: Threshold | None = None,
        load: str | int | Sequence[str | int] | None = None,
        hold: float = 0.0,
        *,
        direction: Direction = None,
        horizon: float | None = None,
        update_every: float | None = None,
        n_samples: int = 200,
    ) -> None:
        self.forecaster = forecaster
        self.signal = signal
        self.threshold = threshold
        self.load = load
        self.hold = hold
        self.direction = direction
        self.horizon = horizon
        self.update_every = update_every
        self.n_samples = n_samples

    @all_or_nothing
    def fit(self, X: Any, y: Any) -> "RULRegressor":
        """Learn the fleet's prior and life table from a fleet table and each row's RUL."""
        self._template = clone(check_forecaster(self.forecaster, "forecaster"))
        check_number(self.hold, "hold", at_least=0)
        check_count(self.n_samples, "n_samples", at_most=100_000)
        table = validate_table(self, X, reset=True)
        lives = Lives.read(table, read_labels(self, table, y))
        time, values, load = self._columns(table)
        fleet, last_values = [], []
        for rows, end, failed in zip(lives.rows, lives.end, lives.failed, strict=True):
            rows = rows[time[rows] <= max(end, time[rows[0]])]
            if not np.isnan(values[rows]).all():
                fleet.append(History(time[rows], values[rows], load[rows]))
                last_values += [fleet[-1].values[-1]] * int(failed)
        if not fleet or (self.threshold is None and not last_values):
            raise ValueError(
                f"signal={self.signal!r} is NaN on every row of the stacks that could show its "
                "threshold; choose another signal, or give the threshold."
            )
        threshold = np.median(last_values) if self.threshold is None else self.threshold
        rule = as_rule(threshold, self.hold, self.direction)
        if rule.percentage is not None and (current := table.current()) is not None:
            refuse_a_share_of_the_load(rule, table, values, current)
        asked = fleet if rule.percentage else spread_over(fleet, _STACKS_FOR_A_DIRECTION)
        self._rule, self.threshold_ = fleet_rule(
            rule, [resolve_rule(rule, stack) for stack in asked]
        )
        horizon = lives.horizon if self.horizon is None else self.horizon
        self.horizon_ = check_number(horizon, "horizon", above=0)
        self._seed, self._prior = self._template._new_seed(), self._template._learn_prior(fleet)
        longest = max(fleet, key=lambda history: len(history.time))
        if longest.n_times >= 3:  # a bad parameter should show now, not in predict
            clone(self._template)._fit_history(longest, prior=self._prior, seed=self._seed)
        # A filter makes one pass a stack, unless it must learn the load's effect anew as it goes.
        is_a_filter = isinstance(self._template, ParticleFilterForecaster)
        self._filters = is_a_filter and bool(self._prior) and self._prior.load is None
        usual = 0 if self._filters else lives.typical / _REFITS_PER_LIFE
        every = usual if self.update_every is None else self.update_every
        self.update_every_ = check_number(every, "update_every", at_least=0)
        self._life_table, self.censored_stacks_ = LifeTable.of(lives), lives.censored_ids
        self._memo, self._trials, self._lives, self._reach = Memo(), [], lives, self.horizon_
        if self._filters and self._template.get_params()["calibrate"]:
            self._reach = max(self.horizon_, lives.horizon)  # errors show only in whole lives
            failed = np.flatnonzero(lives.failed)
            failed = failed[np.argsort(lives.end[failed], kind="stable")]
            for stack in spread_over(failed, _STACKS_TO_CALIBRATE):
                rows = lives.rows[stack]
                self._trials.append((lives.end[stack], time[rows], values[rows], load[rows]))
        return self

    def _calibration(self) -> IntervalCalibration | None:
        """Try the filter on a few failed stacks. Its prior has seen them, but holds little."""
        draws, truth = [], []
        for end, time, values, load in self._trials:
            measured = np.unique(time[~np.isnan(values) & (time < end)])
            if len(measured):
                updates = np.unique(measured[(_TRIAL_SHARES * len(measured)).astype(np.intp)])
                draws.append(np.sort([d for _, d in self._filter(updates, time, values, load)]))
                truth.append(end - updates)
        if len(draws) < _FEWEST_TO_CALIBRATE:
            return None
        sorted_draws = np.vstack(draws)
        median = np.minimum(RULDistribution(sorted_draws).median(), self._reach)
        return IntervalCalibration.learn(
            sorted_draws, median, np.concatenate(truth), self._lives, self._reach, 1.0
        )

    def predict(self, X: Any) -> FloatArray:
        """Return each row's median RUL, capped at the horizon."""
        table = self._read(X)
        medians = np.empty(len(table.time))
        for rows, lives in self._by_stack(table, np.arange(len(medians))):
            medians[rows] = RULDistribution(lives).median()
        return np.minimum(medians, self.horizon_)

    def predict_distribution(self, X: Any) -> RULDistribution:
        """Return the distribution of each row's RUL, as a batch."""
        table = self._read(X)
        return self._at_rows(table, np.arange(len(table.time)))

    def _at_rows(self, table: Table, asked: np.ndarray, calibrate: bool = True) -> RULDistribution:
        rows, lives = map(np.concatenate, zip(*self._by_stack(table, asked), strict=True))
        order = np.argsort(rows)
        draws = lives[order[rows[order].searchsorted(asked)]]
        if calibrate and "calibration" not in self._memo:
            self._memo["calibration"] = self._calibration()
        if calibrate and self._memo["calibration"] is not None:
            draws = self._memo["calibration"].apply(np.sort(draws))
        return RULDistribution(draws, horizon=self.horizon_, time=table.time[asked])

    def _read(self, X: Any) -> Table:
        check_is_fitted(self, "censored_stacks_")
        return validate_table(self, X, reset=False)

    def _signal_column(self, table: Table) -> int:
        return signal_column(table, self.signal)

    def _columns(self, table: Table) -> tuple[FloatArray, FloatArray, FloatArray]:
        chosen: Any = [] if self.load is None else self.load
        loads = [table.values(column) for column in (chosen if np.ndim(chosen) else [chosen])]
        load = np.column_stack(loads) if loads else np.empty((len(table.time), 0))
        current = loads[0] if loads else table.current()
        return table.time, signal_readings(table, self._signal_column(table), current), load

    def _by_stack(self, table: Table, asked: np.ndarray) -> Iterator[tuple[np.ndarray, FloatArray]]:
        """Yield each stack's asked rows and their draws. All start the same random stream."""
        time, values, load = self._columns(table)
        is_asked = np.zeros(len(time), dtype=bool)
        is_asked[asked] = True
        for all_rows in table.stacks().values():
            rows = all_rows[is_asked[all_rows]]
            measured = np.unique(time[all_rows][~np.isnan(values[all_rows])])
            known = np.unique(measured.searchsorted(time[rows], "right"))
            updates = self._updates(measured[known[known > 0] - 1])
            columns = updates, time[all_rows], values[all_rows], load[all_rows]
            forecasts = dict(self._filter(*columns) if self._filters else self._refit(*columns))
            forecast_times = np.array(list(forecasts))
            latest = forecast_times.searchsorted(time[rows], "right") - 1
            early = latest < 0
            lives = np.empty((len(rows), self.n_samples))
            if early.any():
                lives[early] = self._life_table.remaining(time[rows][early], self.n_samples)
            if forecasts:
                elapsed = (time[rows] - forecast_times[latest])[~early, None]
                lives[~early] = np.array(list(forecasts.values()))[latest[~early]] - elapsed
            yield rows, np.maximum(lives, 0)

    def _stack_rule(self, history: History) -> EndOfLife:
        return self._rule if self._rule.percentage is None else resolve_rule(self._rule, history)

    def _updates(self, measured: FloatArray) -> FloatArray:
        """Return the times of measurement at which to forecast anew."""
        if not self.update_every_:
            return measured
        chosen = [-np.inf]
        for candidate in measured:
            if candidate - chosen[-1] >= self.update_every_ * (1 - 1e-9):
                chosen.append(candidate)
        return np.array(chosen[1:])

    def _filter(
        self, updates: FloatArray, time: FloatArray, values: FloatArray, load: FloatArray
    ) -> Iterator[tuple[float, FloatArray]]:
        if not len(updates):
            return
        history = History(time, values, load)
        stops = history.time.searchsorted(updates, "right")
        leads = growing_leads(
            self._reach + self._rule.hold, self._reach / _FIRST_STEPS, _STEP_GROWTH
        )
        model: Any = copy(self._template)
        along = model._paths_along(history, self._prior, self._seed, stops, leads, self.n_samples)
        settled = False
        for update, last, paths in zip(
            updates.tolist(), (stops - 1).tolist(), chain.from_iterable(along), strict=True
        ):
            if not settled:  # a percentage's baseline is not known before the first day is over
                rule = self._rule
                if rule.percentage is not None:
                    rule = self._stack_rule(history.until(update))
                hold, scaling = float(rule.hold), model._scaling
                held, ended = hours_beyond(
                    history.time, history.values, rule.level, rule.sign, hold
                )
                limit = scaling.apply(rule.level), rule.sign * np.sign(scaling.factor), hold
                settled = rule is self._rule or update >= history.time[0] + BASELINE_HOURS
            lives = remaining_lives(leads, paths, *limit, held[last])
            over = ended[last] or (
                held[last] > 0 and progress_of_hold(rule, history.until(update))[1]
            )
            yield update, np.zeros_like(lives) if over else lives

    def _refit(
        self, updates: FloatArray, time: FloatArray, values: FloatArray, load: FloatArray
    ) -> Iterator[tuple[float, FloatArray]]:
        for update in updates:
            known = time <= update
            history = History(time[known], values[known], load[known])
            try:
                model = clone(self._template)._fit_history(
                    history, prior=self._prior, seed=self._seed
                )
            except TooShortError:
                continue
            rul = model.predict_rul(
                self._stack_rule(history), horizon=self.horizon_, n_samples=self.n_samples
            )
            yield update, rul.samples
