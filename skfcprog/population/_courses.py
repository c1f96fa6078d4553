"""Stacks' records as a few bins each, and how those bins vary together about the shared shape."""

from dataclasses import dataclass, fields

import numpy as np

from skfcprog._utils.robust import white_noise
from skfcprog._utils.validation import FloatArray
from skfcprog.population._stress import Conditions
from skfcprog.trend import spikes

N_BINS = 30
# The bins are narrow at both ends, for the run-in and for the present rate.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, N_BINS + 1))) / 2
# Time constants, in lengths of the fleet's usual record.
RUN_IN_TIMES = np.array([0.04, 0.2])
WANDER_TIMES = (0.005, 0.05)
# The parts that are a stack's own, besides its noise.
FAST_WANDER, SLOW_WANDER, WALK, OWN_RUN_IN, N_PARTS = range(5)
_READINGS_FOR_A_NOISE = 8
# A record has so many stretches with a pace each, and each of those so many slots with a stress.
N_STRETCHES = 8
SLOTS_A_STRETCH = 6
_NO_DRIVERS = Conditions(np.empty((N_STRETCHES, 0)), np.empty((N_STRETCHES, 0)))


@dataclass(frozen=True)
class Courses:
    """A row a stack, and a column a bin. The last column is the present, and holds no reading.

    Losses are shares of the way to the end of life, and ages lengths of the usual record.
    """

    age: FloatArray
    loss: FloatArray
    count: FloatArray
    width: FloatArray
    noise: FloatArray  # a stack's, and NaN where it has too few readings to show it
    start_variance: FloatArray
    # The stack's `Conditions` in equal slots of its age up to the present.
    usage: FloatArray
    factors: FloatArray

    @classmethod
    def of(
        cls,
        age: FloatArray,
        loss: FloatArray,
        now: float,
        start_variance: float,
        conditions: Conditions = _NO_DRIVERS,
    ) -> "Courses":
        """Bin one stack's readings, which are in time order."""
        noise = np.nan
        if len(age) >= _READINGS_FOR_A_NOISE:
            sound = ~spikes(loss)
            age, loss = age[sound], loss[sound]
            noise = white_noise(loss)
        first, span = (age[0], age[-1] - age[0]) if len(age) else (now, 0.0)
        place = np.minimum(
            _EDGES.searchsorted((age - first) / (span or 1.0) + 1e-9) - 1, N_BINS - 1
        )
        count = np.bincount(place, minlength=N_BINS + 1).astype(np.float64)
        mean_age, mean_loss = (
            np.bincount(place, values, N_BINS + 1) / np.maximum(count, 1) for values in (age, loss)
        )
        width = np.append(span * np.diff(_EDGES), 0) * (count > 1)
        row = np.where(count > 0, mean_age, now), mean_loss, count, width, noise, start_variance
        return cls(*(np.array([part]) for part in (*row, *conditions)))

    @classmethod
    def join(cls, parts: list["Courses"]) -> "Courses":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def seen(self) -> np.ndarray:
        return self.count > 0

    @property
    def conditions(self) -> Conditions:
        return Conditions(self.usage, self.factors)

    @property
    def run_in(self) -> FloatArray:
        """The run-in's terms, of shape (n_stacks, n_bins, n_terms)."""
        return run_in_terms(self.age)

    def parts(self) -> FloatArray:
        """Return the covariance of each part at unit size: (N_PARTS, n_stacks, n_bins, n_bins)."""
        one, other = self.age[:, :, None], self.age[:, None, :]
        wanders = []
        for time in WANDER_TIMES:
            kept = 1 / np.sqrt(1 + self.width / (2 * time))  # a wide bin averages it out
            wanders.append(np.exp(-np.abs(one - other) / time) * kept[:, :, None] * kept[:, None])
        walk = np.minimum(one, other)
        return np.array([*wanders, walk, self.run_in @ self.run_in.swapaxes(1, 2)])

    def noise_covariance(self, usual_noise: float, floor: float) -> FloatArray:
        noise = np.maximum(np.where(np.isnan(self.noise), usual_noise, self.noise), floor)
        variance = noise[:, None] ** 2 * self.seen / np.maximum(self.count, 1)
        return variance[:, :, None] * np.eye(N_BINS + 1)

    def precision(self, covariance: FloatArray) -> FloatArray:
        """Return a covariance's inverse over the bins with readings."""
        return np.linalg.inv(self._padded(covariance)) * self._both_seen

    def log_determinant(self, covariance: FloatArray) -> FloatArray:
        return np.linalg.slogdet(self._padded(covariance))[1]

    @property
    def _both_seen(self) -> np.ndarray:
        return self.seen[:, :, None] & self.seen[:, None]

    def _padded(self, covariance: FloatArray) -> FloatArray:
        return np.where(self._both_seen, covariance, np.eye(N_BINS + 1))


def run_in_terms(age: FloatArray) -> FloatArray:
    return -np.expm1(-age[..., None] / RUN_IN_TIMES)
