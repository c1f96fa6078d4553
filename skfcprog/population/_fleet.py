"""A fitted fleet, and the lives that it gives a stack at some of its times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.normals import normals
from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.base import (
    BASELINE_HOURS,
    RECORDS_AHEAD,
    EndOfLife,
    History,
    collapse_start,
    find_end_of_life,
    growing_leads,
    hours_beyond,
    progress_of_hold,
    remaining_lives,
)
from skfcprog.population._collapses import Collapses
from skfcprog.population._courses import N_STRETCHES, SLOTS_A_STRETCH, Courses
from skfcprog.population._drivers import Drivers, Exposure
from skfcprog.population._inference import Population, StackPosterior
from skfcprog.population._law_check import misfit_variances
from skfcprog.population._paths import Present, Streams, draw_paths, draw_present
from skfcprog.population._scale import Scale, Start
from skfcprog.population._shape import DEPTH, PACES, STRESS
from skfcprog.population._stress import StressPrior
from skfcprog.trend import TrendRecoveryForecaster

# A stack that was in the fit is known by so many of its first readings.
_READINGS_COMPARED = 16
# The default horizon: in usual lives, and at most in longest records.
_LIVES_AHEAD = 5
_MOST_RECORDS_AHEAD = 200
# A path's steps start at this share of the usual record, and grow to this share of the lead.
_FIRST_STEP = 0.01
_STEP_GROWTH = 0.1
# A smaller share of the draws is not worth a fit of the default forecaster.
_LEAST_OWN_SHARE = 0.03
# A stack is young under this share of its oldest sister's age, and of the way to its end.
_YOUNG_SHARE = 0.1


class Stack(NamedTuple):
    """One stack's readings, what it has been exposed to, and when it is said to have failed."""

    history: History
    exposure: Exposure
    failed_at: float = np.inf


class Question(NamedTuple):
    """How many draws, how far ahead, and under which drivers; NaN leaves one as it is of late.

    The signal itself is forecast at the `leads`.
    """

    n: int
    horizon: float
    drivers: FloatArray
    leads: FloatArray = np.empty(0)


class Request(NamedTuple):
    """A question about one stack at one time. Stacks with one `own_stream` draw alike."""

    stack: Stack
    time: float
    question: Question
    own_stream: int


class Forecast(NamedTuple):
    """Draws of the RUL, the probability of the shared shape, and the pace along that.

    `speed_up` has draws of the stress ahead over the mean stress so far, and `levels` a row of
    draws of the signal for each of the question's leads.
    """

    lives: FloatArray
    follows: float
    pace: float
    speed_up: FloatArray
    levels: FloatArray


class _Paths(NamedTuple):
    """Draws of the RUL, and a row of the signal for each lead."""

    lives: FloatArray
    leads: FloatArray
    levels: FloatArray

    def at(self, leads: FloatArray) -> FloatArray:
        """Return the levels at other leads, of which each draw has its own column."""
        if len(self.leads) < 2:
            return np.full(leads.shape, np.nan)
        after = self.leads.searchsorted(leads).clip(1, len(self.leads) - 1)
        share = (leads - self.leads[after - 1]) / (self.leads[after] - self.leads[after - 1])
        draws = np.arange(leads.shape[1])
        return (1 - share) * self.levels[after - 1, draws] + share * self.levels[after, draws]


class _Case(NamedTuple):
    """One stack as it was known at one time, and its place in a posterior."""

    posterior: StackPosterior
    place: int
    past: History
    start: Start
    streams: Streams


class Fleet:
    """What all stacks' courses, each up to its end of life, say of ageing."""

    def __init__(
        self,
        stacks: list[Stack],
        drivers: Drivers,
        rule: EndOfLife,
        horizon: float | None,
        rate_changes: float,
        seed: int,
    ) -> None:
        histories = [stack.history for stack in stacks]
        self.scale, self.rate_changes, self.seed = Scale.of(histories, rule), rate_changes, seed
        self.drivers = drivers
        self._first_readings = np.array([_first_readings(history) for history in histories])
        courses, self.ends, collapsed = [], [], []
        for history, exposure, failed_at in stacks:
            start, failed_at = self.scale.start(history), max(failed_at, history.time[0])
            self.ends.append(end := min(find_end_of_life(start.rule, history), failed_at))
            collapsed.append(
                end < np.inf and end in (failed_at, collapse_start(start.rule, history))
            )
            history = history.until(end)
            courses.append(self._course(Stack(history, exposure), start, history.time[-1]))
        joined = Courses.join(courses)
        stress_prior = StressPrior.of(len(drivers.usage), drivers.effect_spreads)
        self.population = Population.fit(joined, stress_prior)
        self.misfit = misfit_variances(drivers, self.population, joined)
        first, last = np.array([history.time[[0, -1]] for history in histories]).T
        self._collapses = None
        if any(collapsed):
            self._collapses = Collapses(first, np.minimum(last, self.ends), np.array(collapsed))
        self.horizon = horizon or self._default_horizon(joined)

    @one_thread()
    def forecast(self, requests: Sequence[Request]) -> list[Forecast]:
        """Forecast each stack from its readings up to its time alone. A batch shares the work."""
        pasts = [one.stack.history.until(one.time) for one in requests]
        starts = [self.scale.start(past) for past in pasts]
        fitted_indices = np.array([self._fitted_index(past) for past in pasts])
        forecasts = {}
        for fitted_index in np.unique(fitted_indices).tolist():
            chosen = np.flatnonzero(fitted_indices == fitted_index).tolist()
            courses = [
                self._course(
                    Stack(pasts[k], requests[k].stack.exposure), starts[k], requests[k].time
                )
                for k in chosen
            ]
            sisters = self.population if fitted_index < 0 else self.population.without(fitted_index)
            posterior = StackPosterior(Courses.join(courses), sisters)
            for place, k in enumerate(chosen):
                stack, time, question, own_stream = requests[k]
                streams = Streams(stream(self.seed, "shared"), stream(self.seed, "own", own_stream))
                recent = stack.exposure.recent(time, self.drivers.recent)
                ahead = np.where(np.isnan(question.drivers), recent, question.drivers)
                case = _Case(posterior, place, pasts[k], starts[k], streams)
                forecasts[k] = self._forecast(case, question._replace(drivers=ahead))
        return [forecasts[k] for k in range(len(requests))]

    def gentler_by(self, drivers: FloatArray) -> float:
        """Return how many times longer than the fleet's a life may be under these drivers."""
        return max(1 / self.stress(drivers), 1.0)

    @one_thread()
    def stress(self, drivers: FloatArray) -> float:
        """Return how fast these drivers likely wear a stack, relative to the fleet's mean."""
        mean = np.linalg.inv(self.population.information) @ self.population.evidence
        return float(self.drivers.conditions(drivers).stress(mean[STRESS]))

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
            ended[k] = progress_of_hold(self.scale.start(past).rule, past)[1]
        return ended

    def _course(self, stack: Stack, start: Start, now: float) -> Courses:
        age, loss = self.scale.age(stack.history.time), start.loss(stack.history.values)
        n_slots = N_STRETCHES * (SLOTS_A_STRETCH if self.drivers.names else 1)
        edges = np.linspace(min(self.scale.sisters.origin, now), now, n_slots + 1)
        conditions = self.drivers.conditions(stack.exposure.rates(edges))
        return Courses.of(age, loss, float(self.scale.age(now)), start.variance, conditions)

    def _fitted_index(self, history: History) -> int:
        """Return which of the fitted stacks this one is, or -1."""
        if not len(history.time):
            return -1
        own = _first_readings(history)
        same = np.isnan(own) | np.isnan(self._first_readings) | (self._first_readings == own)
        found = np.flatnonzero(same.all(axis=(1, 2)))
        if len(found) > 1:  # a stack of a reading or two is like many
            found = found[(self._first_readings[found] == own).all(axis=1)[:, -1]]
        return int(found[0]) if len(found) else -1

    def _forecast(self, case: _Case, question: Question) -> Forecast:
        """Draw the lives at the stack's mean stress so far, and then run their clocks faster."""
        (posterior, k, past, _, streams), n = case, question.n
        follows = float(posterior.follows[k]) if len(posterior.population.follows) else 0.0
        stays = 0.0
        if _is_too_young_for_a_course(case):
            follows = stays = 1.0
        elif follows:  # one that has kept to the shape so far may yet leave it, as others have
            stays = follows * posterior.population.follows.mean()
        n_own = round(n * (1 - stays)) if 1 - stays > _LEAST_OWN_SHARE else 0
        lives, speed_up = np.empty(n), np.ones(n)
        if n_own < n or self.drivers.names:
            present = draw_present(posterior, k, n, streams)
            stress = self.drivers.conditions(question.drivers).stress(
                present.coefficients[:, STRESS]
            )
            speed_up = stress / present.stress * self._error_of_the_laws(case, question)
        reach = question.horizon * float(speed_up.max())
        leads = question.leads[:, None] * speed_up
        levels = np.empty(leads.shape)
        if n_own < n:
            paths = self._along_the_shape(case, present, reach)
            lives, levels = paths.lives, paths.at(leads)
        if n_own:
            chosen, paths = streams.own.permutation(n)[:n_own], self._on_its_own(case, n_own, reach)
            lives[chosen], levels[:, chosen] = paths.lives, paths.at(leads[:, chosen])
        if self._collapses and len(past.time):
            lives = np.minimum(lives, self._collapses.waits(past.row_time[-1], n, streams.own))
        traits = posterior.states.traits[k]
        pace = float(np.exp(traits[PACES].mean() + traits[DEPTH]))
        return Forecast(lives / speed_up, follows, pace, speed_up, levels)

    def _error_of_the_laws(self, case: _Case, question: Question) -> FloatArray:
        """Draw a factor on the stress, which grows with the way from the stack's own conditions."""
        so_far = case.posterior.states.courses.factors[case.place].mean(axis=0)
        way = self.drivers.conditions(question.drivers).factors - so_far
        spreads = way * np.sqrt(self.misfit[len(self.drivers.usage) :])
        rng = stream(self.seed, "laws")  # the error is the whole fleet's
        return np.exp(sum((one * normals(question.n, True, rng) for one in spreads), np.zeros(1)))

    def _on_its_own(self, case: _Case, n: int, reach: float) -> _Paths:
        """Ask the default forecaster, on a clock that runs faster where the stress was higher."""
        past, states = case.past, case.posterior.states
        if self.drivers.names:
            conditions = states.courses.conditions.of_stack(case.place)
            stress = conditions.stress(case.posterior.coefficients[case.place, STRESS])
            edges = np.linspace(self.scale.sisters.origin, past.end, len(stress) + 1)
            equivalent_age = (
                edges[0] + np.ptp(edges) * np.append(0, np.cumsum(stress)) / stress.sum()
            )
            time = past.row_time + np.interp(past.row_time, edges, equivalent_age - edges)
            past = History(time, past.row_values, past.row_load)
        model = TrendRecoveryForecaster(rate_changes=self.rate_changes)
        model._fit_history(past, seed=self.seed)
        drawn = model._paths_and_lives(case.start.rule, reach, None, n)
        return _Paths(drawn.lives, drawn.leads, drawn.paths)

    def _along_the_shape(self, case: _Case, present: Present, reach: float) -> _Paths:
        posterior, k, past, start, streams = case
        rule, length = start.rule, self.scale.length
        leads = growing_leads(reach + rule.hold, _FIRST_STEP * length, _STEP_GROWTH)
        paths = draw_paths(posterior, k, present, leads / length, self.rate_changes, streams)
        levels = start.level(paths)
        if start.from_sisters and rule.percentage is not None:  # the limit moves with the start
            paths -= present.start
        held = progress_of_hold(rule, past)[0] if len(past.time) else 0.0
        limit = float(start.loss(rule.level)), 1.0, float(rule.hold)
        return _Paths(
            remaining_lives(leads, np.ascontiguousarray(paths), *limit, held), leads, levels
        )

    def _default_horizon(self, courses: Courses) -> float:
        age = courses.age[:, -1]
        longest = float(age.max()) or 1.0
        loss = np.where(courses.seen, courses.loss, -np.inf).max(axis=1)
        usual_life = float(np.median(age / np.maximum(loss, 1e-9)))
        lengths = np.clip(_LIVES_AHEAD * usual_life / longest, RECORDS_AHEAD, _MOST_RECORDS_AHEAD)
        return float(lengths * longest * self.scale.length)


def _is_too_young_for_a_course(case: _Case) -> bool:
    """Whether a stack's own record is all run-in, which alone would point to an early end."""
    if case.past.n_times < TrendRecoveryForecaster._min_times:
        return True
    courses, oldest = case.posterior.states.courses, case.posterior.population.ages.max(initial=0)
    age, loss = courses.age[case.place, -1], courses.loss[case.place, courses.seen[case.place]][-1]
    return bool(age < _YOUNG_SHARE * oldest and loss < _YOUNG_SHARE)


def _first_readings(history: History) -> FloatArray:
    readings = np.full((2, _READINGS_COMPARED), np.nan)
    n = min(len(history.time), _READINGS_COMPARED)
    readings[:, :n] = history.time[:n], history.values[:n]
    return readings
