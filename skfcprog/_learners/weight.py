"""How much of a learner's free run to add to the trend, by its skill on the stack's own past."""

from typing import NamedTuple

import numpy as np

from skfcprog._learners.patterns import autocovariance
from skfcprog._learners.whitening import best_smoothing, innovations
from skfcprog._utils.validation import FloatArray

# The last share of the history, over which a learner that has not seen it runs free.
TRIAL_SHARE = 0.35
# Skill counts for nothing until it is this many standard errors from 0. Where the series is already
# known to have a pattern, one will do.
_LEAST_STANDARD_ERRORS = 3.0
# After this many of its memories, the series' present departure from the trend is forgotten.
_MEMORIES_TO_FORGET = 8


class LearnerWeight(NamedTuple):
    """Starts at 1, and falls to the `skill` with the series' `memory`, which is in steps."""

    skill: float
    memory: float = 0.0

    @property
    def n_steps(self) -> float:
        """How far the run counts at all."""
        return np.inf if self.skill else _MEMORIES_TO_FORGET * self.memory

    def at(self, steps: FloatArray) -> FloatArray:
        fading = np.exp(-steps / (self.memory or 1)) * (steps < _MEMORIES_TO_FORGET * self.memory)
        return self.skill + (1 - self.skill) * fading


def memory_of(series: FloatArray) -> float:
    """Return the first lag at which the autocorrelation is under 1/e."""
    covariance = autocovariance(series)
    return max(float(np.argmax(covariance < covariance[0] / np.e)), 1.0)


def skill_of(run: FloatArray, truth: FloatArray, has_patterns: bool) -> float:
    """Return the share of its best gain that a free run makes at full weight, unless by chance.

    The chance is judged on whitened series, since the stack's slow wander would hide the skill.
    """
    if not len(run) or not np.isfinite(run).all() or min(run.std(), truth.std()) < 1e-6:
        return 0.0
    whitened = innovations(np.column_stack([run, truth]), best_smoothing(truth - run))
    correlation = min(np.corrcoef(whitened[:, 0], whitened[:, 1])[0, 1], 1 - 1e-9)
    best_weight = min(np.cov(run, truth)[0, 1] / run.var(ddof=1), 1)
    if correlation <= 0 or best_weight <= 1 / 2:
        return 0.0
    t_squared = (len(run) - 2) * correlation**2 / (1 - correlation**2)
    least = 1.0 if has_patterns else _LEAST_STANDARD_ERRORS
    return float((2 * best_weight - 1) / best_weight**2 * max(1 - least**2 / t_squared, 0))
