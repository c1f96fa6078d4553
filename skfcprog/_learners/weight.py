"""How much of a learner's free run to add to the trend, by its skill on the stack's own past."""

from dataclasses import dataclass

import numpy as np

from skfcprog._utils.validation import FloatArray

# The last share of the history, over which a learner that has not seen it runs free.
TRIAL_SHARE = 0.35
# A correlation counts for nothing until it is this many standard errors from 0.
_LEAST_STANDARD_ERRORS = 2.5
# After this many of its memories, the series' present departure from the trend is forgotten.
_MEMORIES_TO_FORGET = 8


@dataclass(frozen=True)
class LearnerWeight:
    """Starts at 1, and falls with the series' `memory` to the `skill` found at some `leads`.

    Memory and leads are counted in steps.
    """

    memory: float
    leads: tuple[float, ...]
    skill: tuple[float, ...]

    @classmethod
    def fixed(cls, weight: float) -> "LearnerWeight":
        return cls(0.0, (0.0,), (weight,))

    @classmethod
    def from_trial(cls, series: FloatArray, run: FloatArray) -> "LearnerWeight":
        """Weigh a learner by its free `run` over the end of `series`. Each half gives a skill."""
        memory, truth = _memory(series), series[len(series) - len(run) :]
        halves = np.array_split(np.arange(len(run)), 2)
        skill = tuple(_skill(run[half], truth[half], memory) for half in halves)
        return cls(memory, (len(run) / 4, 3 * len(run) / 4), skill)

    @property
    def n_steps(self) -> float:
        """How far the run counts at all."""
        if self.skill[-1]:
            return np.inf
        return np.ceil(max(_MEMORIES_TO_FORGET * self.memory, self.leads[-1] * any(self.skill)))

    def at(self, leads: FloatArray) -> FloatArray:
        skill = np.interp(leads, self.leads, self.skill)
        if not self.memory:
            return skill
        decay = np.exp(-leads / self.memory) * (leads <= _MEMORIES_TO_FORGET * self.memory)
        return skill + (1 - skill) * decay


def _memory(series: FloatArray) -> float:
    """Return the first lag at which the autocorrelation is under 1/e."""
    spectrum = np.fft.rfft(series - series.mean(), 2 * len(series))
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)]
    return max(float(np.argmax(covariance < covariance[0] / np.e)), 1.0)


def _skill(run: FloatArray, truth: FloatArray, memory: float) -> float:
    """Return the best weight for the run's swings, shrunk by the chance that it is an accident."""
    n_independent = len(run) / memory - 2
    if n_independent <= 0 or not np.isfinite(run).all() or min(run.std(), truth.std()) < 1e-6:
        return 0.0
    correlation = min(np.corrcoef(run, truth)[0, 1], 1 - 1e-9)
    if correlation <= 0:
        return 0.0
    t_squared = n_independent * correlation**2 / (1 - correlation**2)
    best = min(correlation * truth.std() / run.std(), 1)
    return float(best * max(1 - _LEAST_STANDARD_ERRORS**2 / t_squared, 0))
