"""The fleet's model as a regressor on a fleet table."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skfcprog._ageing.shapes import RATE_CHANGES
from skfcprog._fleet.labels import LifeRegressorMixin, read_labels
from skfcprog._fleet.lives import (
    Lives,
    refuse_a_share_of_the_load,
    signal_column,
    signal_readings,
)
from skfcprog._signals.layout import validate_table
from skfcprog._utils.estimator import Estimator, all_or_nothing
from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.series import spread_over
from skfcprog._utils.table import Table
from skfcprog._utils.validation import FloatArray, check_count, check_number
from skfcprog.base import RECENT_HOURS, Direction, History, Threshold, as_rule
from skfcprog.distribution import RULDistribution
from skfcprog.population._drivers import Drivers
from skfcprog.population._effects import effects_of
from skfcprog.population._fleet import Fleet, Forecast, Question, Request, Stack
from skfcprog.population._life_distribution import LifeDistribution
from skfcprog.population._shape import OWN_DEPTH, STEADY_PACE

# A stack is forecast anew each time that its age has grown by this share.
_UPDATE_GROWTH = 0.01
_FORECASTS_A_BATCH = 100
_STACKS_FOR_A_LIFE = 100

WhatIf = Mapping[Any, Any] | None


class PopulationRegressor(LifeRegressorMixin, Estimator):
    r"""Predicts each row's RUL from one model of the whole fleet's ageing. It needs no failure.

    The stacks share a shape, and each has its own start and pace, so older stacks show younger
    ones the way. A stack that leaves the shape is predicted from its own course, by
    `TrendRecoveryForecaster`, and so is a fleet of one. `skfcprog.population` has the equations.

    .. math:: y_i(t) = a_i + g\Big(\int_0^t p_i(u)\,s_i(u)\,du\Big) + r_i(t) + w_i(t) + \varepsilon,

    with the shared shape g, and a stack's own start a, pace p, run-in r and wander w. Its
    stress s follows from its use and its factors, whose effects are learned from the differences
    between the stacks and within them. In field data those are associations, not proven causes.

    The time must be each stack's age. A stack whose log begins late gets its start from its
    sisters. One that was in the fit is known by its first readings, and does not count twice.

    Parameters
    ----------
    signal : str or int, optional
        The health indicator's column. By default the first signal. Readings in stops, which a
        column named `current` shows, are left out.
    threshold : float, str or EndOfLife, optional
        The end-of-life level, or a loss from each stack's own start such as "10%". By default
        the failed stacks' median last value, which needs `y`.
    hold : float, default=0
        Hours that the signal must stay at or beyond the threshold.
    direction : {"down", "up"}, optional
        By default, away from where the fleet's signals begin.
    usage : list of str or int, optional
        Columns of running totals, such as those of `UsageTransformer` or an odometer. A total
        may start anywhere, and may be reset.
    factors : list of str or int, optional
        Columns that may speed the wear up. One of text or of categories makes groups. One that
        is named as a temperature acts by Arrhenius' law; it is in °C unless its heading says
        otherwise or it is always over 250. Any other number acts log-linearly.
    failed : str or int, optional
        A column that is 1 from the row on at which a stack has failed, for a cause that its signal
        does not show, such as a leak. Each stack then runs the fleet's risk of such a failure too.
    recent : float, default=200
        A stack is predicted under its mean use and factors over so many of its last hours.
    horizon : float, optional
        Hours to look ahead, and the cap on `predict`. By default ten times the longest record,
        or five times the life that the fleet's pace points to if that is more. A `what_if` that
        is gentler than the fleet's use stretches that default in proportion.
    rate_changes : float, default=1/3
        As for `TrendRecoveryForecaster`, past the most worn stack. 0 is for steady ageing.
    n_samples : int, default=500
        Draws in each row's distribution.
    random_state : int, RandomState, Generator or None, default=0

    Attributes
    ----------
    threshold_ : float
        The level; for a percentage, the training stacks' median level.
    horizon_ : float
    pace_spread_ : float
        The standard deviation of the logarithm of the stacks' paces.
    effects_ : DataFrame
        A row an effect: `name`, `kind`, `value`, and the `lower` and `upper` end of its 90%
        interval. The value of a "usage" is its share of the fleet's wear; of a "group", its life
        over the first group's; of a "temperature", the activation energy in eV; and of a "slope",
        the change in the logarithm of the life per unit.
    joint_effects_ : DataFrame
        For kinds of use that go together: their `names`, and their joint share as `value`, `lower`
        and `upper`. Each one's own share is then unresolved.
    unresolved_ : list of str
        The effects that the data cannot tell from the others, or from age.
    misfitting_ : list of str
        The factors whose levels clearly disagree with their law. Any disagreement widens the
        effect's interval, and the lives at another value of that factor.
    censored_stacks_ : list
        The ids of the training stacks that have not reached the threshold, nor failed.

    See Also
    --------
    LocalEnsembleRegressor : Joins it with a `SimilarityRegressor`, where many stacks have failed.

    References
    ----------
    C. J. Lu and W. Q. Meeker, Technometrics 35, 1993.

    The manual: :doc:`/fleets`.

    Examples
    --------
    >>> from skfcprog.datasets import make_fleet
    >>> X, _ = make_fleet(20, observed_until=500, random_state=0)
    >>> model = PopulationRegressor("soh", 0.15).fit(X)
    >>> median = model.life_distribution().life_quantile(0.5)
    >>> median.lower < 1038 < median.upper  # the true one
    True
    """

    def __init__(
        self,
        signal: str | int | None = None,
        threshold: Threshold | None = None,
        *,
        hold: float = 0.0,
        direction: Direction = None,
        usage: Sequence[str | int] | None = None,
        factors: Sequence[str | int] | None = None,
        failed: str | int | None = None,
        recent: float = RECENT_HOURS,
        horizon: float | None = None,
        rate_changes: float = RATE_CHANGES,
        n_samples: int = 500,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.signal = signal
        self.threshold = threshold
        self.hold = hold
        self.direction = direction
        self.usage = usage
        self.factors = factors
        self.failed = failed
        self.recent = recent
        self.horizon = horizon
        self.rate_changes = rate_changes
        self.n_samples = n_samples
        self.random_state = random_state

    @all_or_nothing
    @one_thread()
    def fit(self, X: Any, y: Any = None) -> "PopulationRegressor":
        """Learn from every stack's course. Each row's RUL is needed only to find a threshold."""
        check_count(self.n_samples, "n_samples", at_most=100_000)
        check_number(self.rate_changes, "rate_changes", at_least=0)
        if self.horizon is not None:
            check_number(self.horizon, "horizon", above=0)
        table = validate_table(self, X, reset=True)
        lives = None if y is None else Lives.read(table, read_labels(self, table, y))
        drivers = Drivers(
            table, self.usage, self.factors, check_number(self.recent, "recent", above=0)
        )
        if self._signal_column(table) in drivers.columns:
            raise ValueError("The signal cannot be a usage or a factor too; name it with signal.")
        self._failed_columns = [] if self.failed is None else [table.position(self.failed)]
        if self._signal_column(table) in self._failed_columns:
            raise ValueError("The signal cannot mark the failures too; name it with signal.")
        stacks = {name: stack for name, _, stack in self._stacks(table, drivers)}
        histories = {name: stack.history for name, stack in stacks.items()}
        measured = {name: stack for name, stack in stacks.items() if len(stack.history.time)}
        if not measured:
            raise ValueError(f"signal={self.signal!r} is NaN on every row; choose another.")
        threshold = (
            _level_at_failure(lives, histories) if self.threshold is None else self.threshold
        )
        rule = as_rule(threshold, self.hold, self.direction)
        if rule.percentage is not None and (current := table.current()) is not None:
            refuse_a_share_of_the_load(rule, table, self._readings(table), current)
        seed = draw_seed(self.random_state)
        self._fleet = fleet = Fleet(
            list(measured.values()), drivers, rule, self.horizon, self.rate_changes, seed
        )
        self._examples = spread_over(
            list(zip(measured.values(), fleet.ends, strict=True)), _STACKS_FOR_A_LIFE
        )
        self.threshold_, self.horizon_ = fleet.scale.level, fleet.horizon
        self.pace_spread_ = float(
            np.sqrt(fleet.population.sizes.traits[[STEADY_PACE, OWN_DEPTH]].sum())
        )
        effects = effects_of(drivers, fleet.population, fleet.misfit)
        self.effects_, self.joint_effects_, self.unresolved_, self.misfitting_ = effects
        failed = {stack for stack, end in zip(measured, fleet.ends, strict=True) if end < np.inf}
        self.censored_stacks_ = [stack for stack in histories if stack not in failed]
        return self

    def predict(self, X: Any, what_if: WhatIf = None) -> FloatArray:
        """Return each row's median RUL, capped at the horizon; see `predict_distribution`."""
        table, question = self._read(X), self._question(what_if)
        medians = np.empty(len(table.time))
        for rows, lives, _ in self._by_stack(table, np.arange(len(medians)), question):
            medians[rows] = RULDistribution(lives).median()
        return np.minimum(medians, question.horizon)

    def predict_distribution(self, X: Any, what_if: WhatIf = None) -> RULDistribution:
        """Return the distribution of each row's RUL, as a batch.

        Parameters
        ----------
        X : table
        what_if : dict, optional
            What holds from each row on, by column: a usage per hour, or a factor's value. The
            others stay as they were of late. It warns of a value that the fleet has not seen.
        """
        table = self._read(X)
        return self._with_departures(table, np.arange(len(table.time)), what_if)[0]

    def sample_lives(self, X: Any, what_if: WhatIf = None) -> pd.DataFrame:
        """Draw the RULs of all stacks together, at their last rows.

        Within a draw the stacks share the error of the fleet's shape, as a count of failures must.

        Returns
        -------
        DataFrame
            A row a draw, and a column a stack; `inf` is past the horizon.
        """
        table, question = self._read(X), self._question(what_if)
        found = self._by_stack(table, table.last_rows(), question, jointly=True)
        draws = np.column_stack([lives[0] for _, lives, _ in found])
        return pd.DataFrame(
            np.where(draws > question.horizon, np.inf, draws), columns=list(table.stacks())
        )

    def life_distribution(self, what_if: WhatIf = None) -> LifeDistribution:
        """Return a new stack's whole life, with B10 and the median life and their intervals.

        It is at the fleet's mean use and with its mix of groups, unless `what_if` says otherwise.
        """
        asked, fleet = self._question(what_if), self._fleet
        lives, entry = np.empty((asked.n, len(self._examples))), np.zeros(len(self._examples))
        for k, (stack, end) in enumerate(self._examples):
            history, origin = stack.history, fleet.scale.sisters.origin
            now = min(end, history.time[-1])
            lives[:, k], entry[k] = end, history.time[0] * fleet.scale.sisters.is_late(history)
            if np.isinf(end) or fleet.drivers.names:
                usual = fleet.drivers.at_mean_use(stack.exposure.recent(now, self.recent))
                question = asked._replace(
                    drivers=np.where(np.isnan(asked.drivers), usual, asked.drivers)
                )
                (forecast,) = fleet.forecast([Request(stack, now, question, k + 1)])
                # The hours so far are restated as those that would have worn the stack as much.
                lives[:, k] = origin + (now - origin) / forecast.speed_up
                lives[:, k] += forecast.lives if np.isinf(end) else 0
                entry[k] /= np.median(forecast.speed_up)
        return LifeDistribution(lives, asked.horizon, stream(fleet.seed, "life"), entry)

    def explain(self, X: Any) -> pd.DataFrame:
        """Return a row for each stack of `X`, as at its last row.

        Returns
        -------
        DataFrame
            By stack: the probability that it `follows` the shared shape, and if so its `pace`
            over that of a usual stack under the same use. With usage or factors, `speed_up` is
            how fast its recent use wears it, over its mean use so far.
        """
        table = self._read(X)
        stacks = self._by_stack(table, table.last_rows(), self._question(None))
        found = [forecasts[0] for _, _, forecasts in stacks]
        columns = {"follows": [one.follows for one in found], "pace": [one.pace for one in found]}
        if self._fleet.drivers.columns:
            columns["speed_up"] = [float(np.median(one.speed_up)) for one in found]
        return pd.DataFrame(columns, index=pd.Index(list(table.stacks()), name="stack"))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.threshold is None
        return tags

    @property
    def _driver_columns(self) -> list[int]:
        return self._fleet.drivers.columns + self._failed_columns

    def _question(self, what_if: WhatIf) -> Question:
        check_is_fitted(self, "censored_stacks_")
        drivers = self._fleet.drivers.supposed(what_if)
        horizon = self.horizon or self.horizon_ * self._fleet.gentler_by(drivers)
        return Question(self.n_samples, horizon, drivers)

    def _with_departures(
        self, table: Table, asked: np.ndarray, what_if: WhatIf = None
    ) -> tuple[RULDistribution, np.ndarray]:
        """Return the rows' distributions, and at which of them the stack has left the shape."""
        question = self._question(what_if)
        draws, left = np.empty((len(asked), self.n_samples)), np.empty(len(asked), dtype=bool)
        place = np.empty(len(table.time), dtype=np.intp)
        place[asked] = np.arange(len(asked))
        for rows, lives, forecasts in self._by_stack(table, asked, question):
            draws[place[rows]], left[place[rows]] = lives, [one.follows < 0.5 for one in forecasts]
        left &= draws.any(axis=1) & (len(self._fleet.ends) > 1)
        return RULDistribution(draws, horizon=question.horizon, time=table.time[asked]), left

    def _starts_late(self, table: Table) -> np.ndarray:
        late = np.empty(len(table.time), dtype=bool)
        for _, rows, stack in self._stacks(table, self._fleet.drivers):
            late[rows] = self._fleet.scale.sisters.is_late(stack.history)
        return late

    def _read(self, X: Any) -> Table:
        check_is_fitted(self, "censored_stacks_")
        return validate_table(self, X, reset=False)

    def _signal_column(self, table: Table) -> int:
        return signal_column(table, self.signal)

    def _readings(self, table: Table) -> FloatArray:
        return signal_readings(table, self._signal_column(table), table.current())

    def _stacks(self, table: Table, drivers: Drivers) -> Iterator[tuple[Any, np.ndarray, Stack]]:
        values, exposures = self._readings(table), drivers.exposures(table)
        failed_at = np.full(len(values), np.inf)
        if self.failed is not None:
            failed_at = np.where(table.values(self.failed) > 0, table.time, np.inf)
        for (name, rows), exposure in zip(table.stacks().items(), exposures, strict=True):
            history = History(table.time[rows], values[rows], np.empty((len(rows), 0)))
            yield name, rows, Stack(history, exposure, float(failed_at[rows].min()))

    def _by_stack(
        self,
        table: Table,
        asked: np.ndarray,
        question: Question,
        jointly: bool = False,
        leads: Sequence[FloatArray] = (),
    ) -> Iterator[tuple[np.ndarray, FloatArray, list[Forecast]]]:
        """Yield each stack's asked rows, their draws, and the forecasts behind them."""
        is_asked = np.zeros(len(table.time), dtype=bool)
        is_asked[asked] = True
        stacks, requests = [], []
        for index, (_, rows, stack) in enumerate(self._stacks(table, self._fleet.drivers)):
            rows = rows[is_asked[rows]]
            times = np.unique(_last_updates(stack.history, table.time[rows]), return_inverse=True)
            own = question._replace(leads=leads[index]) if leads else question
            requests += [Request(stack, time, own, (index + 1) * jointly) for time in times[0]]
            stacks.append((rows, stack, *times))
        answers = chain.from_iterable(
            self._fleet.forecast(requests[first : first + _FORECASTS_A_BATCH])
            for first in range(0, len(requests), _FORECASTS_A_BATCH)
        )
        for rows, stack, forecast_times, latest in stacks:
            time, history = table.time[rows], stack.history
            forecasts = list(islice(answers, len(forecast_times)))
            lives = np.array([one.lives for one in forecasts]).reshape(-1, self.n_samples)[latest]
            lives = np.maximum(lives - (time - forecast_times[latest])[:, None], 0)
            lives[self._fleet.has_ended(history, time) | (time >= stack.failed_at)] = 0
            yield rows, lives, [forecasts[k] for k in latest]


def _last_updates(history: History, time: FloatArray) -> FloatArray:
    """Return for each time that of the forecast to count down from. No later row has a say."""
    if not len(history.time):
        return time
    span = history.time - history.time[0]
    with np.errstate(divide="ignore"):
        stage = np.floor(np.log(span) / _UPDATE_GROWTH)
    updates = history.time[np.append(True, stage[1:] != stage[:-1])]
    latest = updates.searchsorted(time, "right") - 1
    return np.where(latest < 0, time, updates[latest])


def _level_at_failure(lives: Lives | None, histories: dict[Any, History]) -> float:
    if lives is None:
        raise ValueError(
            "Without a threshold, PopulationRegressor requires y to be passed, but the target y "
            "is None. Give the threshold."
        )
    stacks = zip(histories.values(), lives.end, lives.failed, strict=True)
    records = [one.until(max(end, one.row_time[0])).values for one, end, failed in stacks if failed]
    if not (last_values := [values[-1] for values in records if len(values)]):
        raise ValueError("No stack with a reading has failed, so y shows no threshold; give one.")
    return float(np.median(last_values))
