"""A cloud of particles under a user's own state model."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.base import Scaling
from skfcprog.particle import _kernels as kernels
from skfcprog.particle._cloud import PATHS_FOR_A_MEDIAN, Cloud
from skfcprog.particle._resampling import SYSTEMATIC, resample
from skfcprog.particle._state_model import CheckedModel


class LoadAhead(NamedTuple):
    """The ages of the model's `steps` from now on, the load in each, and at the ages asked for."""

    steps: FloatArray
    in_steps: Any
    when_asked: Any


class CustomCloud(Cloud):
    """Particles that a `StateModel` moves, while the kernels weigh and resample them.

    The kernels read the level's row. That is the model's first state, or else what it observes.
    """

    def start(self, model: CheckedModel, scaling: Scaling, first_value: float, load: Any) -> None:
        """Add the model's own states to the cloud."""
        self.model, self.scaling, self._load = model, scaling, load
        n_hidden = len(model.state_names) - (not model.observes)
        self.rows = np.vstack([self.rows, np.zeros((n_hidden, len(self.weights)))])
        self._store(model.initial(first_value, len(self.weights), self.rng, load), "initial")

    def filter(self, ages: FloatArray, values: FloatArray, loads: Any = None) -> FloatArray:
        """With `loads`, rows whose value is NaN carry the load up to the next measurement."""
        model, trace = self.model, [np.empty((0, len(kernels.TRACE_COLUMNS)))]
        for k in range(np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1):
            if ages[k] > self.age:
                states = model.advance(self._states(), self.age, ages[k], self.rng, self._load)
                self.age = ages[k]
                self._store(states, "advance")
            self._load = None if loads is None else loads[k]
            if np.isnan(values[k]):
                continue
            if model.observes:
                levels = model.observe(self._states(), self._load)
                model.refuse_unless_finite(levels, "observe", self.age)
                self.rows[kernels.LEVEL] = self.scaling.apply(levels)
            trace.append(super().filter(ages[k : k + 1], values[k : k + 1]))
        return np.vstack(trace)

    def paths(
        self,
        ages: FloatArray,
        n_paths: int,
        rng: np.random.Generator,
        load: LoadAhead | None = None,
    ) -> FloatArray:
        """Between two of the model's steps, the states are interpolated."""
        nothing = [None] * (len(ages) + 1)
        steps, in_steps, when_asked = load or (np.unique([self.age, *ages]), nothing, nothing)
        states, paths = self._states()[:, self._pick(n_paths, rng)], np.empty((len(ages), n_paths))
        before, k = states, int(steps.searchsorted(self.age))
        for row, age in enumerate(np.maximum(ages, self.age)):
            while steps[k] < age:
                before = states.copy()
                states = self.model.advance(states, steps[k], steps[k + 1], rng, in_steps[k])
                k += 1
            now = states
            if age < steps[k]:
                now = before + (states - before) * (age - steps[k - 1]) / (steps[k] - steps[k - 1])
            paths[row] = self.model.observe(now, when_asked[row])
        return self.scaling.apply(paths)

    def forecast_along(
        self,
        ages: FloatArray,
        values: FloatArray,
        stops: np.ndarray,
        leads: FloatArray,
        n_paths: int,
        seed: int,
    ) -> Iterator[FloatArray]:
        for start, stop in zip([0, *stops], stops, strict=False):
            self.filter(ages[start:stop], values[start:stop])
            yield self.paths(self.age + leads, n_paths, stream(seed, "paths"))[None]

    def median(
        self, ages: FloatArray, rng: np.random.Generator, load: LoadAhead | None = None
    ) -> FloatArray:
        # These paths come in no mirrored pairs, so it takes twice as many.
        return np.median(self.paths(ages, 2 * PATHS_FOR_A_MEDIAN, rng, load), axis=1)

    def posterior(self, scaling: Scaling, rng: np.random.Generator) -> dict[str, FloatArray]:
        chosen = self._pick(len(self.weights), rng)
        noise = self.rows[kernels.MEASUREMENT_NOISE, chosen] * abs(scaling.factor)
        named = zip(self.model.state_names, self._states()[:, chosen], strict=True)
        return dict(named, measurement_noise=noise)

    def _sampled_rows(self) -> np.ndarray:
        rows = super()._sampled_rows()
        return rows[rows != kernels.LEVEL] if self.model.observes else rows

    def _pick(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.permutation(resample(self.weights, n, SYSTEMATIC, rng))

    def _states(self) -> FloatArray:
        hidden = self.rows[kernels.N_ROWS :]
        if self.model.observes:
            return hidden.copy()
        return np.vstack([self.scaling.invert(self.rows[kernels.LEVEL]), hidden])

    def _store(self, states: FloatArray, method: str) -> None:
        self.model.refuse_unless_finite(states, method, self.age)
        if not self.model.observes:
            self.rows[kernels.LEVEL], states = self.scaling.apply(states[0]), states[1:]
        self.rows[kernels.N_ROWS :] = states
