"""Trends by least squares: a learner's plain ones, and a rough one to look for patterns around."""

from typing import NamedTuple

import numpy as np

from skfcprog._ageing.load_terms import AGEING_PRIOR, BEND_PRIOR, LoadTerms
from skfcprog._learners.grid import Grid
from skfcprog._utils.robust import clip_spikes, robust_fit
from skfcprog._utils.validation import FloatArray
from skfcprog.base import History, LoadPlan, Scaling

# A record's rows err together, and count for about this many independent ones.
_INDEPENDENT_ROWS = 40


class Regressors(NamedTuple):
    """A trend's regressors by row: see `LoadTerms`. While `stopped`, the others do not apply."""

    age: FloatArray
    stopped: np.ndarray
    immediate: FloatArray
    ageing: FloatArray

    def design(self, powers: tuple[float, ...]) -> FloatArray:
        curves = [np.maximum(self.age, 0) ** power for power in powers]
        running = np.column_stack([*curves, np.ones(len(self.age)), self.immediate, self.ageing])
        return np.column_stack([running * ~self.stopped[:, None], self.stopped])


class PlainTrend:
    """Some `powers` of the age, a constant and terms in the load; in stops, a level of its own.

    Without powers it is the mean alone. With them, spikes are cut down in the fit and in the
    `residuals`. Those are in the units of the `scaling`.
    """

    def __init__(
        self,
        powers: tuple[float, ...],
        history: History,
        grid: Grid,
        load: LoadTerms,
        scaling: Scaling,
    ) -> None:
        self._powers, self._grid, self._load, self._scaling = powers, grid, load, scaling
        self._first, self._span = history.time[0], history.span
        self._has_stop_readings = bool(load.stopped(history.load).any())
        self._exposure = load.exposure(self._age(grid.time), grid.load(LoadPlan(history)))
        terms, values = self._past_terms(history.time, history.load), scaling.apply(history.values)
        if powers:
            self._coefficients, residuals = _fit_with_load(terms, values, powers)
            self.residuals = clip_spikes(residuals)
        else:
            self._coefficients = np.zeros(terms.design(powers).shape[1])
            self._coefficients[[0, -1]] = values.mean()
            self.residuals = values - values.mean()

    def fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        return self._at(self._past_terms(time, load))

    def forecast(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        ahead = self._grid.continued(time[-1])
        exposure = self._exposure[-1] + self._load.exposure(self._age(ahead.time), ahead.load(plan))
        return self._at(self._terms(time, plan.at(time), ahead.between(time, exposure)))

    def _at(self, terms: Regressors) -> FloatArray:
        return self._scaling.invert(terms.design(self._powers) @ self._coefficients)

    def _age(self, time: FloatArray) -> FloatArray:
        return (time - self._first) / self._span

    def _past_terms(self, time: FloatArray, load: FloatArray) -> Regressors:
        return self._terms(time, load, self._grid.between(time, self._exposure))

    def _terms(self, time: FloatArray, load: FloatArray, exposure: FloatArray) -> Regressors:
        age, stopped = self._age(time), self._load.stopped(load) & self._has_stop_readings
        return Regressors(
            age, stopped, self._load.immediate(load), self._load.ageing(age, load, exposure)
        )


def _fit_with_load(
    terms: Regressors, values: FloatArray, powers: tuple[float, ...]
) -> tuple[FloatArray, FloatArray]:
    design = terms.design(powers)
    gram, prior_target = design.T @ design, np.zeros(design.shape[1])
    if terms.ageing.shape[1]:
        pull, towards = _load_prior(terms, values)
        held = np.arange(len(gram) - 4, len(gram) - 1)
        gram[held, held] += pull
        prior_target[held] = pull * towards
    inverse = np.linalg.pinv(gram, 1e-13, hermitian=True)
    return robust_fit(design, values, lambda kept: inverse @ (kept @ design + prior_target))


def _load_prior(terms: Regressors, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a ridge and its centre for the squared load and the two ageing terms.

    A history with few load levels cannot tell those from each other or from age.
    """
    plain = terms._replace(immediate=terms.immediate[:, :-1], ageing=terms.ageing[:, :0])
    design = plain.design((1,))
    rough = np.linalg.lstsq(design, values, rcond=None)[0]
    scatter, (loss, _, load_effect) = np.std(values - design @ rough) + 1e-9, rough[:3]
    spread = np.array([BEND_PRIOR * load_effect, AGEING_PRIOR * loss, AGEING_PRIOR * loss])
    pull = len(values) / _INDEPENDENT_ROWS * scatter**2 / (spread**2 + scatter**2)
    return pull, spread * [0, 1, 1]
