"""A weighted cloud of particles in scaled units, under a built-in model or a user's own."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
from sklearn.utils import gen_batches

from skfcprog._utils.random import stream
from skfcprog._utils.validation import FloatArray
from skfcprog.base import Scaling
from skfcprog.particle import _kernels as kernels
from skfcprog.particle._fleet_kernels import UnitPaths, forecast_along
from skfcprog.particle._priors import NAMES, Prior, unit_of, used_names
from skfcprog.particle._resampling import optimal_bandwidth

_VALUES_A_BATCH = 400_000  # so that the paths stay in the processor's cache
PATHS_FOR_A_MEDIAN = 1000  # in mirrored pairs


class Cloud:
    """Particles under a built-in model. Ages are hours since the first measurement."""

    def __init__(
        self,
        priors: Mapping[str, Prior],
        n_particles: int,
        dynamics: kernels.Dynamics,
        resampling: kernels.Resampling,
        rng: np.random.Generator,
    ) -> None:
        self.dynamics, self.resampling, self.rng, self.age = dynamics, resampling, rng, 0.0
        self.weights = np.full(n_particles, 1 / n_particles)
        self.rows = np.zeros((kernels.N_ROWS, n_particles))
        for name in used_names(dynamics.model):
            row = NAMES.index(name)
            if dynamics.marginalize and not name.endswith("noise"):
                self.rows[row], spread = priors[name].moments()
                self.rows[kernels.FIRST_VARIANCE + row] = spread**2
            else:
                self.rows[row] = priors[name].draw(n_particles, rng)
        if not np.isfinite(self.rows).all():
            raise ValueError("Each of the priors must have a finite mean and standard deviation.")

    def filter(self, ages: FloatArray, values: FloatArray) -> FloatArray:
        """Take in measurements, and return a row of `TRACE_COLUMNS` for each."""
        resampling, jittered = self._resampling()
        steps = np.concatenate(([self.age], ages))
        self.age = steps[-1]
        return kernels.run_filter(
            self.rows, self.weights, steps, values, self.dynamics, resampling, jittered, self.rng
        )

    def paths(self, ages: FloatArray, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Draw levels at `ages`, shape (n_ages, n_paths)."""
        states = self._draw_states(n_paths, rng)
        return kernels.simulate(states, np.concatenate(([self.age], ages)), self.dynamics, rng)

    def forecast_along(
        self,
        ages: FloatArray,
        values: FloatArray,
        stops: np.ndarray,
        leads: FloatArray,
        n_paths: int,
        seed: int,
    ) -> Iterator[FloatArray]:
        """Filter, and after the first `stop` values draw paths; yield a few stops' at a time."""
        (state_draws, unit), resampling = (
            _shared_draws(tuple(leads), n_paths, seed),
            self._resampling(),
        )
        steps, start = np.concatenate(([self.age], ages)), 0
        for batch in gen_batches(len(stops), max(_VALUES_A_BATCH // unit.walk.size, 1)):
            rows = steps[start:], values[start:], stops[batch] - start
            yield forecast_along(
                self.rows,
                self.weights,
                *rows,
                self.dynamics,
                *resampling,
                state_draws,
                unit,
                self.rng,
            )
            start = stops[batch][-1]
            self.age = steps[start]

    def median(self, ages: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return the median level at `ages`."""
        skewed = self.dynamics.model == kernels.GAMMA
        if self.dynamics.marginalize and not skewed:  # nearly Gaussian, so the mean will do
            states = self.rows[: kernels.N_STATE_ROWS] @ self.weights[:, None]
        else:
            states = self._draw_states(PATHS_FOR_A_MEDIAN, rng)
        if not skewed:  # symmetric noise would only roughen the median
            states[[kernels.PROCESS_NOISE, kernels.RATE_NOISE]] = 0
        paths = kernels.simulate(states, np.concatenate(([self.age], ages)), self.dynamics, rng)
        return np.median(paths, axis=1)

    def posterior(self, scaling: Scaling, rng: np.random.Generator) -> dict[str, FloatArray]:
        """Return equally likely draws of each quantity, in the user's units."""
        states, model = self._draw_states(len(self.weights), rng), self.dynamics.model
        return {
            name: unit_of(name, model, scaling).invert(states[NAMES.index(name)])
            for name in used_names(model)
        }

    @property
    def noise(self) -> float:
        """The root mean square of the particles' measurement noise."""
        return float(np.sqrt(self.weights @ self.rows[kernels.MEASUREMENT_NOISE] ** 2))

    def _draw_states(self, n: int, rng: np.random.Generator) -> FloatArray:
        state_draws = _state_draws(n, rng)
        return kernels.draw_states(
            self.rows, self.weights, n, state_draws, self.dynamics.model, rng
        )

    def _resampling(self) -> tuple[kernels.Resampling, np.ndarray]:
        """Return how to resample, and which rows to regularise."""
        if not self.resampling.bandwidth:
            return self.resampling, np.empty(0, dtype=np.int64)
        jittered = self._sampled_rows()
        scale = optimal_bandwidth(len(self.weights), len(jittered))
        return self.resampling._replace(bandwidth=self.resampling.bandwidth * scale), jittered

    def _sampled_rows(self) -> np.ndarray:
        """Return the rows to regularise: those that are drawn, unless a prior fixes them."""
        drawn = np.ptp(self.rows, axis=1) > 0
        drawn[kernels.LEVEL] = True
        drawn[: kernels.PROCESS_NOISE] &= not self.dynamics.marginalize
        drawn[kernels.N_STATE_ROWS : kernels.N_ROWS] = False
        return np.flatnonzero(drawn)


def _state_draws(n: int, rng: np.random.Generator) -> kernels.StateDraws:
    """Systematic sampling, in a shuffled order so that the first few are a fair sample too."""
    n_pairs = (n + 1) // 2
    positions = (rng.random() + np.arange(n_pairs)) / n_pairs
    return kernels.StateDraws(
        positions, rng.permutation(n_pairs), rng.standard_normal((n_pairs, 3))
    )


@lru_cache(maxsize=2)
def _shared_draws(
    leads: tuple[float, ...], n: int, seed: int
) -> tuple[kernels.StateDraws, UnitPaths]:
    """Every stack of a fleet is forecast with the same draws."""
    rng = stream(seed, "paths")
    return _state_draws(n, rng), UnitPaths.draw(np.array(leads), n, rng)
