"""A fitted fleet, and the lives that it gives a stack at some of its times."""

from typing import NamedTuple

import numpy as np

from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.base import EndOfLife
from skfcprog.base._internal import (
    BASELINE_HOURS,
    History,
    growing_leads,
    hours_beyond,
    remaining_lives,
)
from skfcprog.population._collapses import Collapses
from skfcprog.population._courses import Courses
from skfcprog.population._inference import Population, StackPosterior
from skfcprog.population._paths import Streams, draw_paths, draw_present
from skfcprog.population._scale import Scale, Start
from skfcprog.population._shape import DEPTH, PACES
from skfcprog.trend import TrendRecoveryForecaster

# A stack that was in the fit is known by so many of its first readings.
_READINGS_COMPARED = 16
# The default horizon: in longest records, and in usual lives, but no more than the last.
_RECORDS_AHEAD, _LIVES_AHEAD, _MOST_RECORDS_AHEAD = 10, 5, 200
# A path's steps start at this share of the usual record, and grow to this share of the lead.
_FIRST_STEP = 0.01
_GROWTH = 0.1
# A smaller share of the draws is not worth a fit of the default forecaster.
_LEAST_OWN_SHARE = 0.03


class Forecast(NamedTuple):
    """Draws of the RUL, the probability of the shared shape, and the pace along that."""

    lives: FloatArray
    follows: float
    pace: float


class Fleet:
    """What all stacks' courses, each up to its end of life, say of ageing."""

    def __init__(
        self,
        histories: list[History],
        rule: EndOfLife,
        horizon: float | None,
        rate_changes: float,
        seed: int,
    ) -> None:
        self.scale, self.rate_changes, self.seed = Scale.of(histories, rule), rate_changes, seed
        self._first_readings = np.array([_first_readings(history) for history in histories])
        courses, self.ends, collapsed = [], [], []
        for history in histories:
            start = self.scale.start(history)
            self.ends.append(end := start.rule._find(history))
            collapsed.append(end < np.inf and end == start.rule._collapse(history))
            history = history.until(end)
            courses.append(self._course(history, start, history.time[-1]))
        joined = Courses.join(courses)
        self.population = Population.fit(joined)
        first, last = np.array([history.time[[0, -1]] for history in histories]).T
        self._collapses = None
        if any(collapsed):
            self._collapses = Collapses(first, np.minimum(last, self.ends), np.array(collapsed))
        self.horizon = horizon or self._default_horizon(joined)

    def forecast(
        self, history: History, times: FloatArray, n: int, own_stream: int = 0
    ) -> list[Forecast]:
        """Forecast at each of the rising times, from the readings up to it alone."""
        pasts = [history.until(time) for time in times]
        starts = [self.scale.start(past) for past in pasts]
        twins = np.array([self._twin(past) for past in pasts])
        forecasts = {}
        for twin in np.unique(twins).tolist():
            chosen = np.flatnonzero(twins == twin).tolist()
            courses = Courses.join([self._course(pasts[k], starts[k], times[k]) for k in chosen])
            sisters = self.population if twin < 0 else self.population.without(twin)
            posterior = StackPosterior(courses, sisters)
            for place, k in enumerate(chosen):
                streams = Streams(stream(self.seed, "shared"), stream(self.seed, "own", own_stream))
                forecasts[k] = self._forecast(posterior, place, pasts[k], starts[k], n, streams)
        return [forecasts[k] for k in range(len(times))]

    def has_ended(self, history: History, times: FloatArray) -> np.ndarray:
        """Return at which of the times the readings so far have ended the life."""
        ended, known = np.zeros(len(times), dtype=bool), history.time.searchsorted(times, "right")
        if not known.any():
            return ended
        rule = self.scale.start(history).rule
        held, over = hours_beyond(history.time, history.values, rule.level, rule.sign, rule.hold)
        ended[known > 0] = over[known[known > 0] - 1]
        # A collapse, or a percentage whose first day is not over, is judged by the rows so far.
        first_day = times < history.time[0] + BASELINE_HOURS
        for k in np.flatnonzero((known > 0) & (first_day | ((held[known - 1] > 0) & ~ended))):
            past = history.until(times[k])
            ended[k] = self.scale.start(past).rule._progress(past)[1]
        return ended

    def _course(self, history: History, start: Start, now: float) -> Courses:
        age, loss = self.scale.age(history.time), start.loss(history.values)
        return Courses.of(age, loss, float(self.scale.age(now)), start.variance)

    def _twin(self, history: History) -> int:
        """Return which of the fitted stacks this one is, or -1."""
        if not len(history.time):
            return -1
        own = _first_readings(history)
        same = np.isnan(own) | np.isnan(self._first_readings) | (self._first_readings == own)
        found = np.flatnonzero(same.all(axis=(1, 2)))
        if len(found) > 1:  # a stack of a reading or two is like many
            found = found[(self._first_readings[found] == own).all(axis=1)[:, -1]]
        return int(found[0]) if len(found) else -1

    def _forecast(
        self,
        posterior: StackPosterior,
        k: int,
        past: History,
        start: Start,
        n: int,
        streams: Streams,
    ) -> Forecast:
        follows = float(posterior.follows[k]) if len(posterior.population.follows) else 0.0
        stays = 0.0
        if past.n_times < TrendRecoveryForecaster._min_times:
            follows = stays = 1.0
        elif follows:  # one that has kept to the shape so far may yet leave it, as others have
            stays = follows * posterior.population.follows.mean()
        n_own = round(n * (1 - stays)) if 1 - stays > _LEAST_OWN_SHARE else 0
        lives = np.empty(n)
        if n_own < n:
            lives = self._along_the_shape(posterior, k, past, start, n, streams)
        if n_own:
            model = TrendRecoveryForecaster(rate_changes=self.rate_changes)
            model._fit_history(past, seed=self.seed)
            own = model._paths_and_lives(start.rule, self.horizon, None, n_own).lives
            lives[streams.own.permutation(n)[:n_own]] = own
        if self._collapses and len(past.time):
            lives = np.minimum(lives, self._collapses.waits(past.row_time[-1], n, streams.own))
        traits = posterior.states.traits[k]
        return Forecast(lives, follows, float(np.exp(traits[PACES].mean() + traits[DEPTH])))

    def _along_the_shape(
        self,
        posterior: StackPosterior,
        k: int,
        past: History,
        start: Start,
        n: int,
        streams: Streams,
    ) -> FloatArray:
        rule, length = start.rule, self.scale.length
        leads = growing_leads(self.horizon + rule.hold, _FIRST_STEP * length, _GROWTH)
        present = draw_present(posterior, k, n, streams)
        paths = draw_paths(posterior, k, present, leads / length, self.rate_changes, streams)
        if start.from_sisters and rule.percentage is not None:  # the limit moves with the start
            paths -= present.start
        held = rule._progress(past)[0] if len(past.time) else 0.0
        limit = float(start.loss(rule.level)), 1.0, float(rule.hold)
        return remaining_lives(leads, np.ascontiguousarray(paths), *limit, held)

    def _default_horizon(self, courses: Courses) -> float:
        age = courses.age[:, -1]
        longest = float(age.max()) or 1.0
        loss = np.where(courses.seen, courses.loss, -np.inf).max(axis=1)
        usual_life = float(np.median(age / np.maximum(loss, 1e-9)))
        lengths = np.clip(_LIVES_AHEAD * usual_life / longest, _RECORDS_AHEAD, _MOST_RECORDS_AHEAD)
        return float(lengths * longest * self.scale.length)


def _first_readings(history: History) -> FloatArray:
    readings = np.full((2, _READINGS_COMPARED), np.nan)
    n = min(len(history.time), _READINGS_COMPARED)
    readings[:, :n] = history.time[:n], history.values[:n]
    return readings
